"""The search for an order: several greedy starts, then annealing for as long as the run time justifies."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from random import Random
from threading import Event, Thread

from mmcompile._native.core.order import Tree
from mmcompile._planner import costs
from mmcompile._planner.settings import Settings

_HEURISTICS = 3  # min-fill, weighted min-fill, min-weight
_GREEDY_SWEEPS = 100  # a greedy order takes about as long as this many sweeps
_FIRST_SWEEPS = 128
_THREAD_SECONDS = 1e-3  # a shorter chain is done before a second thread would pay
_SLICE_SHARE, _SLICE_SECONDS = 0.02, 0.3  # of the run time, and at most, to settle after each slicing
_HOT, _WARM = 1.0, 2.5  # inverse temperatures: one forgets much of the start, the other keeps its shape

Pulse = Callable[[float], None] | None  # is called during long work, and raises to stop it
Chain = Callable[[Pulse], Tree]


class Search:
    """The best contraction tree found so far. A first short round makes its figures fit to compare."""

    def __init__(self, forest: Tree, order: Sequence[int], time: Callable[[float], float], seed: int) -> None:
        """`time` gives the seconds that a run takes, from its score. `order` is one more start."""
        self._forest, self._time, self._random = forest, time, Random(seed)
        self._starts = [forest.greedy(1, 0, self._seed(), None)]
        if order:
            self._starts.append(forest.eliminate(order))
        self.best = min(self._starts, key=_score)
        self._spent, self._sweeps, self._turn = 0.0, _FIRST_SWEEPS, 0
        sweeps = min(_FIRST_SWEEPS, int(costs.ORDER_SHARE * self.seconds / self._sweep_seconds))
        if sweeps >= 4 and self.best.score < costs.HOPELESS**1.5:
            self._anneal(sweeps, _WARM)
        sweeps = 8 * _FIRST_SWEEPS
        if self.seconds > 20 * sweeps * self._sweep_seconds and self.best.score < costs.HOPELESS:
            self._anneal(sweeps, _HOT)

    @property
    def seconds(self) -> float:
        """The predicted run time."""
        return self._time(self.best.score)

    @property
    def _sweep_seconds(self) -> float:
        return max(1, self.best.movable) * costs.PER_MOVE * max(1, math.log2(self.best.score) / 32)

    def _seed(self) -> int:
        return self._random.getrandbits(63)

    def _anneal(self, sweeps: int, beta: float) -> None:
        self._improve([self.best.anneal(sweeps, beta, self._seed(), None)], sweeps)

    def _improve(self, found: list[Tree], sweeps: int) -> None:
        self.best = min(self.best, *found, key=_score)
        self._spent += sweeps * self._sweep_seconds

    def refine(self, settings: Settings, parts: int, rival: float, until: float) -> bool:
        """Ever longer rounds. In each, one chain goes on from the best tree and one makes a new start.

        Another draft would run in `rival` seconds. It pauses, with `False`, once `until` seconds are spent.
        """
        while self.best.movable > 1:
            seconds = min(self.seconds, rival)
            for_reuse = min(seconds * settings.runs, costs.REUSE_SECONDS / 20 / parts)
            most = (
                costs.MOST_SECONDS * settings.effort
                if self.best.score < costs.HOPELESS
                else 2 * costs.FIRST_ROUND
            )
            budget = min(most, costs.ORDER_SHARE * max(seconds, for_reuse))
            room = int((budget - self._spent) / self._sweep_seconds)
            if room < self._sweeps / 2:
                break
            if self._spent >= until:
                return False
            sweeps = self._sweeps = min(self._sweeps * 3 // 2, room)
            report = settings.progress and partial(_report, settings.progress, self._spent / budget)
            onward = partial(self.best.anneal, sweeps, _WARM if self._turn % 2 else _HOT, self._seed())
            anew = partial(self._restart, self._turn, sweeps, self._seed())
            is_long = sweeps * self._sweep_seconds > _THREAD_SECONDS
            threads = settings.threads - settings.taken() if is_long else 1
            self._improve(_side_by_side(onward, anew, report, threads), sweeps)
            self._turn += 1
        return True

    def _restart(self, turn: int, sweeps: int, seed: int, pulse: Pulse) -> Tree:
        if sweeps < 1.5 * _GREEDY_SWEEPS:
            return self.best.anneal(sweeps, _WARM, seed, pulse)
        if turn % 4 == 3:
            return self._starts[-1].anneal(sweeps, _WARM, seed, pulse)
        start = self._forest.greedy(turn % _HEURISTICS, 0.3 * (turn >= _HEURISTICS), seed, pulse)
        return start.anneal(sweeps - _GREEDY_SWEEPS, _WARM if turn % 2 == 0 else _HOT, seed, pulse)

    def slice(self, variable: int, slices: int) -> None:
        """Fix a variable, which makes `slices` in all, and let the tree settle around that."""
        self.best = self.best.slice(variable)
        sweeps = int(min(_SLICE_SHARE * self.seconds * slices, _SLICE_SECONDS) / self._sweep_seconds)
        self._anneal(sweeps, _WARM)


def _score(tree: Tree) -> float:
    return tree.score


def _report(progress: Callable[[str, float], None], done: float, _: float) -> None:
    progress("planning", done)


def _side_by_side(first: Chain, second: Chain, report: Pulse, threads: int) -> list[Tree]:
    """Both chains' trees. No thread outlives an interruption."""
    if threads <= 1:
        return [first(report), second(report)]
    results: list[Tree] = []
    stop, done = Event(), Event()

    def pulse(_: float) -> None:
        if stop.is_set():
            raise InterruptedError

    def work() -> None:
        try:
            with suppress(InterruptedError, MemoryError):
                results.append(second(pulse))
        finally:
            done.set()

    other = Thread(target=work)
    try:
        other.start()
    except RuntimeError:  # the system allows no more threads
        return [first(report), second(report)]
    try:
        own = first(report)
        # An interrupted `join` would take the thread for finished. Windows takes Ctrl-C only between waits.
        while not done.wait(0.1):
            pass
    finally:
        stop.set()
        other.join()
    return [own, *results]
