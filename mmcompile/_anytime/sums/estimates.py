"""Pool weighted samples into estimates of P(e) and of the posterior."""

import math
import threading

import numpy as np

from mmcompile._anytime.best import Best
from mmcompile._anytime.job import Job
from mmcompile._anytime.sums.deferred import Deferred, draw_states
from mmcompile._ir import Array, IntArray
from mmcompile._native.core.bounds import tally
from mmcompile._passes.problem import Problem

LN10 = math.log(10)
EXACT_WORTH = 1e12  # in samples, of marginals that were not estimated at all
_DRAWS = 2**24  # the work of the deferred variables, times the samples that are completed at a time
_BYTES_PER_DRAW = 128  # which leaves most of the memory to the solvers
_FEWEST_SAMPLES = 32
_GUESSED_SAMPLES = 256
_LEAST_VARIANCE = 1e-12


class Estimates:
    """Samples have a row for each variable of `problem`, which is one made from `Deferred.rest`."""

    def __init__(self, job: Job, problem: Problem) -> None:
        self._deferred, self._problem, self._task = job.shared(Deferred), problem, job.question.task
        self._query, self._sizes = job.question.query, job.network.sizes
        self._lock, self._random = threading.Lock(), np.random.default_rng(job.settings.seed % 2**63)
        self._needs_samples = self._task == "joint" or bool(self._deferred.variables)
        draws = min(_DRAWS, job.settings.memory // _BYTES_PER_DRAW)
        self._most_samples = max(_FEWEST_SAMPLES, draws // (self._deferred.work + len(self._sizes) + 1))

        self._shape = [self._sizes[v] for v in self._query]
        self._in_row = dict(zip(self._query, np.cumsum([0, *self._shape]).tolist()))
        self._in_problem = np.cumsum([0, *problem.sizes]).tolist()
        direct = [v for v in self._query if v not in self._deferred.variables]
        self._columns = [self._in_row[v] + state for v in direct for state in self._states(v)]
        self._sources = [self._in_problem[v] + at for v in direct for at in range(problem.sizes[v])]

        width = math.prod(self._shape) if self._task == "joint" else sum(self._shape)
        self._sums, self._worth = np.zeros(width), 0.0
        self._guess, self._guess_worth = np.zeros(width), 0.0
        self._log_sums = self._precision = 0.0

    def _states(self, v: int) -> tuple[int, ...]:
        return self._problem.domains.get(v) or tuple(range(self._problem.sizes[v]))

    def add_sum(self, best: Best, log: float, variance: float) -> None:
        """The natural logarithm of an unbiased estimate, which is half its variance too low on average."""
        with self._lock:
            precision = 1 / max(variance, _LEAST_VARIANCE)
            self._log_sums += precision * (log + min(variance, 1) / 2)
            self._precision += precision
            best.estimate(self._log_sums / self._precision / LN10, self._precision)

    def add_samples(
        self, best: Best, states: IntArray, weights: Array, worth: float, marginals: Array | None = None
    ) -> None:
        """`worth` is in independent samples. `marginals` are better ones than the samples' own."""
        if self._task == "pr":
            return
        if marginals is None:
            marginals = tally(self._problem.sizes, states, weights)
        with self._lock:
            self._sums += worth * self._row(marginals, states, weights)
            self._worth += worth
            self._publish(best)

    def guess(self, best: Best, marginals: Array, worth: float) -> None:
        """Marginals that come from no samples. They take the place of any guess that is worth no more."""
        if self._task == "pr" or worth < self._guess_worth:
            return
        count = min(_GUESSED_SAMPLES, self._most_samples) if self._needs_samples else 0
        with self._lock:
            states = np.zeros((len(self._problem.sizes), count), dtype=np.int32)
            for v in self._deferred.needed if count else ():
                states[v] = draw_states(
                    marginals[self._in_problem[v] : self._in_problem[v + 1]], count, self._random
                )
            self._guess = self._row(marginals, states, np.ones(count) / max(count, 1))
            self._guess_worth = min(worth, count or worth)
            self._publish(best)

    def _publish(self, best: Best) -> None:
        worth = self._worth + self._guess_worth
        best.estimate_posterior((self._sums + self._guess_worth * self._guess) / worth, worth)

    def _row(self, marginals: Array, states: IntArray, weights: Array) -> Array:
        row = np.zeros(len(self._sums))
        if self._task == "mar":
            row[self._columns] = marginals[self._sources]
        if not self._needs_samples:
            return row
        picks = np.arange(len(weights))
        if len(weights) > self._most_samples:
            picks = self._random.choice(len(weights), self._most_samples, p=weights)
            weights = np.full(len(picks), 1 / len(picks))
        whole = np.zeros((len(self._sizes), len(picks)), dtype=np.int32)
        for v in self._deferred.needed:
            whole[v] = np.array(self._states(v))[states[v, picks]]
        for v, chances in self._deferred.draw(whole, self._random):
            if self._task == "mar" and v in self._in_row:
                row[self._in_row[v] : self._in_row[v] + self._sizes[v]] = weights @ chances
        for leaves in self._deferred.leaves:
            for v, chances in leaves.marginals(whole, weights):
                row[self._in_row[v] : self._in_row[v] + self._sizes[v]] = chances
        if self._task == "joint":
            cells = np.zeros(len(picks), dtype=np.int64)
            for v, size in zip(self._query, self._shape):
                cells = cells * size + whole[v]
            np.add.at(row, cells, weights)
        return row
