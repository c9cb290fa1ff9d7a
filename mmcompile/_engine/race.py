"""Answer one case within a time: exactly if that can be done, and otherwise with bounds.

The exact attempt and each solver has a thread. The caller's thread only watches the clock, so the
limit holds whatever they are in the middle of.
"""

import copy
import math
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

from mmcompile._anytime.best import Best, Finding
from mmcompile._anytime.job import Job
from mmcompile._anytime.solvers import Solver, solvers_for
from mmcompile._backends.run import Runner
from mmcompile._engine.answers import Answer
from mmcompile._engine.cache import Cache
from mmcompile._engine.engine import Engine
from mmcompile._engine.limit import TimeLimit
from mmcompile._engine.turns import Clock, Turns, Worker
from mmcompile._errors import LimitError
from mmcompile._ir import Evidence
from mmcompile._planner import costs, show_seconds

# Shares of the time, each with the least and the most seconds that it comes to.
_HEAD_START = 0.25, 0.1, 2.5  # the exact attempt works alone
_FALLBACK = 0.1, 0.0, 1.0  # the solvers work before a long exact run
_RESERVE = 0.03, 0.0, 0.25  # for stopping and printing
_PER_NUMBER = 4e-6  # seconds to print one
_SAFE_RUN = 0.25, 0.0, 5.0  # a run that is predicted to be this short needs no fallback
_PROBATION = 0.1, 0.2, 10.0  # a run's speed is judged after this long
_SHORT_RUN = 0.01  # of the time
_OPTIMISM = 2  # a run is begun if it is predicted to take up to this many times what is left
_GRACE = 1.0  # seconds past the limit, for a first assignment to go with a bound
_SOLVERS_MEMORY = 0.25  # their share while the planner works
_TICK = 0.02  # seconds


def _share(rule: tuple[float, float, float], seconds: float) -> float:
    return min(max(rule[0] * seconds, rule[1]), rule[2])


class _KeptOnly:
    """Stands in for a cache, and plans nothing."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def get(self, key: Hashable, make: object) -> Runner | None:
        return self._cache.kept(key)


def answer_in_time(engine: Engine, evidence: Evidence, limit: TimeLimit) -> Answer:
    """A short run of a kept plan needs no threads, which would take longer to start."""
    everything, plans, runner = engine.request.with_fixed(evidence), copy.copy(engine.plans), None
    plans.cache = cast(Cache, _KeptOnly(plans.cache))
    with suppress(KeyError):
        runner = plans.for_case(evidence)
    if runner is None or runner.plan.seconds > _SHORT_RUN * limit.seconds:
        return Race(engine, evidence, limit).answer()
    return Answer(engine.request, everything, *engine.execute_case(runner, evidence), is_timed=True)


class Race:
    def __init__(self, engine: Engine, evidence: Evidence, limit: TimeLimit) -> None:
        now, request = time.monotonic(), engine.request
        self._engine, self._limit, self._settings = engine, limit, engine.plans.settings
        self._evidence, self._everything = evidence, request.with_fixed(evidence)
        self._started = now if limit.started is None else limit.started
        numbers = (math.prod if request.task == "joint" else sum)(request.layout.shape)
        self._deadline = (
            self._started + limit.seconds - _share(_RESERVE, limit.seconds) - _PER_NUMBER * numbers
        )
        self._solve_from = now + _share(_HEAD_START, self._deadline - now)

        question = replace(request.question, evidence=self._everything)
        self._job = Job(request.network, question, replace(self._settings, progress=None, threads=1))
        self._best = Best(self._job)
        self._turns, self._wake = Turns(self._settings.threads), threading.Event()
        self._solvers: list[Worker] = []
        self._exact: Answer | None = None
        self._run: tuple[float, float] | None = None  # when the exact run began, and its predicted seconds
        self._run_done = 0.0
        self._told, self._tell_at = 0, 0.0
        self._attempt = self._start(self._try_exactly)

    def answer(self) -> Answer:
        try:
            while not self._is_over():
                self._steer()
                self._tell()
                self._wake.wait(_TICK)
                self._wake.clear()
        except KeyboardInterrupt:
            if not self._limit.on_interrupt or not (self._exact or self._best.finding()):
                raise
            self._limit.on_interrupt()
        finally:
            for worker in (self._attempt, *self._solvers):
                worker.clock.stop()
        if self._exact:
            return self._exact
        if finding := self._best.finding():
            return self._answer_of(finding)
        raise self._refusal()

    def _start(self, work: Callable[[Clock], None]) -> Worker:
        return Worker(work, Clock(self._deadline, self._solver_memory, self._turns), self._turns, self._wake)

    def _solver_memory(self) -> int:
        share = 1 if self._attempt.is_done else _SOLVERS_MEMORY
        return int(share * self._settings.memory / len(solvers_for(self._job.question)))

    def _try_exactly(self, clock: Clock) -> None:
        def hook(phase: str, done: float) -> None:
            self._run_done = done if self._run else 0
            clock.spend(0)

        plans = copy.copy(self._engine.plans)  # it shares the kept plans
        plans.settings = replace(
            self._settings,
            progress=hook,
            taken=lambda: len(self._solvers),
            effort=max(self._settings.effort, clock.left / costs.MOST_SECONDS),
            memory=int(self._settings.memory * (1 - _SOLVERS_MEMORY)),
        )
        runner = plans.for_case(self._evidence)
        seconds = runner.plan.seconds
        if seconds > _OPTIMISM * max(clock.left, _HEAD_START[1]):
            raise LimitError(f"the exact answer would take {show_seconds(seconds)}")
        if seconds > max(_share(_SAFE_RUN, clock.left), _HEAD_START[1]):
            self._solve_from = min(self._solve_from, time.monotonic())
            until = self._solve_from + _share(_FALLBACK, clock.left)
            self._turns.give()
            time.sleep(max(0, until - time.monotonic()))
            self._turns.take()
        self._run = time.monotonic(), seconds
        self._wake.set()
        log10, values = Engine(plans).execute_case(runner, self._evidence)
        self._exact = Answer(self._engine.request, self._everything, log10, values, is_timed=True)

    def _solve(self, solver: Solver, clock: Clock) -> None:
        if self._job.study.is_signed:
            raise LimitError("no bound can be proven for a model with negative parameters")
        solver(self._job, clock, self._best)

    def _steer(self) -> None:
        """The solvers work from the end of the head start, but not beside an exact run."""
        now, attempt = time.monotonic(), self._attempt
        if self._run and not attempt.is_done:
            for solver in self._solvers:
                solver.clock.stop()
            self._solvers = []
            if self._is_late(now, *self._run):
                attempt.clock.stop()
                self._run, self._solve_from = None, now
        elif not self._solvers and not self._exact and (attempt.is_done or now >= self._solve_from):
            for solve in solvers_for(self._job.question):
                self._solvers.append(self._start(partial(self._solve, solve)))

    def _is_late(self, now: float, began: float, predicted: float) -> bool:
        """Whether the run will miss the limit. Early on, its speed gets the benefit of the doubt."""
        elapsed, span = now - began, self._deadline - began
        if elapsed < _share(_PROBATION, span):
            return False
        whole = elapsed / self._run_done if self._run_done else max(predicted, 2 * elapsed)
        return whole > span * max(1, 1.5 - elapsed / max(span, _TICK))

    def _is_over(self) -> bool:
        workers = self._attempt, *self._solvers
        are_done = all(worker.is_done for worker in workers)
        for worker in workers:
            if worker.error and not isinstance(worker.error, LimitError | MemoryError):
                raise worker.error
        if self._exact or self._best.is_exact or (self._solvers and are_done):
            return True
        now = time.monotonic()
        if now < self._deadline or not self._solvers:
            return now >= self._deadline and self._best.finding() is not None
        if self._best.finding() or all(solver.is_done for solver in self._solvers):
            return True
        return self._job.question.maximises and self._best.upper < math.inf and now > self._deadline + _GRACE

    def _tell(self) -> None:
        now, progress, finding = time.monotonic(), self._settings.progress, self._best.finding()
        if progress:
            phase = "running exactly" if self._run and not self._attempt.is_done else "planning"
            if finding and finding.bounds:
                lower, upper = finding.bounds
                phase = f"log10 is from {lower:.7g} to {upper:.7g}; time used"
            done = (
                self._run_done if phase.startswith("running") else (now - self._started) / self._limit.seconds
            )
            progress(phase, done)
        if self._limit.on_better and finding and self._best.changes > self._told and now >= self._tell_at:
            self._told = self._best.changes
            self._limit.on_better(self._answer_of(finding))
            self._tell_at = time.monotonic() + (now - self._started) / 8

    def _answer_of(self, finding: Finding) -> Answer:
        log10, values, bounds = finding
        return Answer(self._engine.request, self._everything, log10, values, bounds, is_timed=True)

    def _refusal(self) -> BaseException:
        failed = next((solver.error for solver in self._solvers if solver.error), None)
        if isinstance(failed, MemoryError):
            return failed
        exact = self._attempt.error if isinstance(self._attempt.error, LimitError) else "the time ran out"
        found = "could be summed to" if self._job.question.task == "mmap" else "was found with"
        cause = failed or f"no assignment {found} a probability above zero; try a longer time"
        return LimitError(f"there is no exact answer ({exact}), and {cause}")
