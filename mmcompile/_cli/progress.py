"""The line that shows how far a command has come."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mmcompile._planner.settings import Progress


@contextmanager
def progress_line() -> Iterator[Progress]:
    """Shows progress while a command works, and wipes it at the end."""
    show = _printer()
    try:
        yield show
    finally:
        show("", 1)


def _printer() -> Progress:
    """Progress on standard error, once work has lasted a while. A log gets a line now and then.

    An empty phase wipes the line, and a share of 0 or NaN is not shown.
    """
    live = sys.stderr.isatty()
    due, width = time.monotonic() + (1 if live else 5), 0
    starts: dict[str, tuple[float, float]] = {}

    def show(phase: str, done: float) -> None:
        nonlocal due, width
        if not phase:
            if width and live:  # with spaces, since some consoles know no escape codes
                print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
            width = 0
            return
        now = time.monotonic()
        began, first = starts.setdefault(phase.split(" ")[0], (now, done))
        if now < due:
            return
        due = now + (0.2 if live else 10)
        text = f"{phase}: {min(done, 1):.0%}" if done > 0 else phase
        if done > first and not phase.startswith("planning"):
            minutes, seconds = divmod(round((now - began) * max(0, 1 - done) / (done - first)), 60)
            text += f", {minutes}:{seconds:02} left"
        width = max(width, len(text))
        print(f"\r{text:{width}}" if live else text, end="" if live else "\n", file=sys.stderr, flush=True)

    return show
