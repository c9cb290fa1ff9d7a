"""The search for an order: several greedy starts, then annealing for as long as the run time justifies.

Budgets count work, not seconds, so a seed reproduces a plan. The constants turn work into rough seconds.
"""

from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from threading import Thread

from mmcompile._native.core import Tree
from mmcompile._planner.settings import Settings

_SECONDS_PER_SCORE = 1e-10
_SECONDS_PER_MOVE = 6e-8
_SHARE = 0.6  # of the predicted run time that the search may take
_MOST_SECONDS = 30
_MOST_SECONDS_FOR_REUSE = 0.3
_HOPELESS = 2.0**62
_HEURISTICS = 3  # min-fill, weighted min-fill, min-weight


class Search:
    """The best contraction tree found so far."""

    def __init__(self, forest: Tree, order: Sequence[int], sweeps: int, seed: int) -> None:
        """`sweeps` is 1 for P(e), and 3 with the reverse sweep. `order` is one more start."""
        self._forest, self._sweeps, self._random = forest, sweeps, Random(seed)
        self._starts = [forest.greedy(0, 0, self._seed())]
        self.best = self._starts[0]
        self._spent = 0.0
        if order:
            self._starts.append(forest.eliminate(order))
        if self.seconds > 20 * self._sweep_seconds:
            self._starts += [forest.greedy(heuristic, 0, self._seed()) for heuristic in range(1, _HEURISTICS)]
        self.best = min(self._starts, key=_score)

    @property
    def seconds(self) -> float:
        """The predicted run time."""
        return self.best.score * self._sweeps * _SECONDS_PER_SCORE

    @property
    def _sweep_seconds(self) -> float:
        return max(1, self.best.movable) * _SECONDS_PER_MOVE

    def _seed(self) -> int:
        return self._random.getrandbits(63)

    def refine(self, settings: Settings, most: float = _MOST_SECONDS) -> None:
        """Rounds of doubling length. In each, one chain polishes the best tree and one makes a new start."""
        sweeps, turn = 32, 0
        while self.best.movable > 1:
            for_reuse = min(self.seconds * settings.runs, _MOST_SECONDS_FOR_REUSE)
            budget = min(most, _SHARE * max(self.seconds, for_reuse))
            if self.best.score > _HOPELESS:
                budget = min(budget, 0.5)
            sweeps = min(2 * sweeps, int((budget - self._spent) / self._sweep_seconds))
            if sweeps < 32 * 2 ** (turn / 2) or sweeps * self._sweep_seconds < self._spent / 16:
                return
            report = settings.progress and partial(_report, settings.progress, self._spent / budget)
            noisy = turn >= len(self._starts)
            start = (
                self._forest.greedy(turn % _HEURISTICS, 0.3, self._seed()) if noisy else self._starts[turn]
            )
            chains = [
                partial(self.best.anneal, sweeps, 4, 20, self._floor(), self._seed(), report),
                partial(start.anneal, sweeps, 2, 20, self._floor(), self._seed(), None),
            ]
            self.best = min(self.best, *_side_by_side(chains, settings.threads), key=_score)
            self._spent += sweeps * self._sweep_seconds
            turn += 1

    def _floor(self) -> float:
        return self.best.score * 1e-4

    def slice(self, variable: int, slices: int) -> None:
        """Fix a variable, which makes `slices` in all, and let the tree settle around that."""
        self.best = self.best.slice(variable)
        budget = min(0.03 * self.seconds * slices, 0.5)
        sweeps = int(budget / self._sweep_seconds)
        self.best = min(self.best, self.best.anneal(sweeps, 6, 20, 0, self._seed(), None), key=_score)


def _score(tree: Tree) -> float:
    return tree.score


def _report(progress: Callable[[str, float], None], done: float, _: float) -> None:
    progress("planning", done)


def _side_by_side(chains: Sequence[Callable[[], Tree]], threads: int) -> list[Tree]:
    first, second = chains
    if threads == 1:
        return [first(), second()]
    results: list[Tree] = []
    other = Thread(target=lambda: results.append(second()), daemon=True)
    other.start()
    own = first()
    other.join()
    return [own, *results]
