"""What steers the planner."""

from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[str, float], None]  # a phase's name, and the share of it that is done


@dataclass(frozen=True, slots=True, repr=False)
class Settings:
    """What the user chose, and what the plan is for."""

    form: str
    memory: int  # bytes that a run may take
    threads: int  # never changes the plan
    seed: int
    runs: int = 1  # how often the plan is expected to run, which justifies a longer search
    slices: int = 1  # a long run is cut into at least this many
    progress: Progress | None = None
    taken: Callable[[], int] = int  # how many of the threads other work has just now
    effort: float = 1.0  # multiplies the longest time that a search may take
    explains: bool = False  # whether to record what each pass left
    stays_here: bool = False  # the plan runs only in this process, by `runner_of`

    def pulse(self, _: float = 0) -> None:
        """For long planning whose end is not in sight. It may raise, to stop the work."""
        if self.progress:
            self.progress("planning", 0)
