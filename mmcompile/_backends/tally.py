"""Expected counts: the posteriors of a plan's inputs and parameters, summed over rows of evidence."""

import math
from typing import NamedTuple

import numpy as np

from mmcompile._backends.jobs import Job, Partial, Rows, log10_of
from mmcompile._backends.lanes import lanes_for
from mmcompile._backends.run import NO_LIMIT, Runner
from mmcompile._errors import QuestionError
from mmcompile._ir import Array, IntArray
from mmcompile._ir.plan import Plan
from mmcompile._native.core.execution import Executor

_NUMBERS_AT_A_TIME = 2**20  # of the careful executor's output


class Tally(NamedTuple):
    """A row counts with its weight. An impossible one has a `log10` of -inf, and adds nothing."""

    log10: Array  # of each row's total
    inputs: list[Array]  # shaped as each input's values: the sum of input × adjoint / total
    shares: Array  # the sum of d log total / d log node, for the observed weights and then the parameters


class Tallier:
    """For a plan of one part that sums. `states` is as for a `Runner`."""

    def __init__(self, plan: Plan, threads: int, memory: int = NO_LIMIT) -> None:
        if len(plan.parts) > 1 or plan.question.task not in ("pr", "mar") or plan.is_signed:
            raise QuestionError("expected counts need one sum over all variables, and no negative parameter")
        self._plan, self._part, self._threads, self._memory = plan, plan.parts[0], threads, memory
        self._spare = max(0, memory - plan.peak_bytes)
        self._lanes = lanes_for(plan, self._part, self._spare, tallies=True)
        self._executor: Executor | None = None
        self._starts = np.cumsum([0, *(item.values.size for item in self._part.inputs)]).tolist()
        self._leaves = sum(self._part.sizes[v] for v in plan.question.observed) + len(self._part.parameters)

    def run(self, states: IntArray, weights: Array) -> Tally:
        """The sums are taken in an order that does not depend on the threads."""
        part, sums = self._part, np.zeros(self._starts[-1] + self._leaves)
        weights = np.asarray(weights, dtype=float)
        log10 = (self._add_slices if part.sliced else self._add)(sums, states, weights)
        *tables, shares = np.split(sums, self._starts[1:])
        return Tally(log10, [x.reshape(item.values.shape) for x, item in zip(tables, part.inputs)], shares)

    def _add_slices(self, sums: Array, states: IntArray, weights: Array) -> Array:
        """`_add` for each slice, which counts with its share of the row's total."""
        runner, rows = Runner(self._plan, self._threads, self._memory), Rows(states)
        jobs = [Job(0, range(len(states)), range(k, k + 1)) for k in range(self._part.slices)]
        own = np.array([log10_of(*runner.do(job, rows)[:2]) for job in jobs])
        runner.release()
        top = np.where(own.max(axis=0) == -math.inf, 0, own.max(axis=0))
        totals = (10 ** (own - top)).sum(axis=0)
        for logs, job in zip(own, jobs):
            wider = rows.in_slices(self._part, job.slices).states
            self._add(sums, wider, weights * 10 ** (logs - top) / np.maximum(totals, 1))
        with np.errstate(divide="ignore"):
            return top + np.log10(totals)

    def _add(self, sums: Array, states: IntArray, weights: Array) -> Array:
        """Add the rows of one slice to `sums`, and give the logarithms of their totals."""
        mantissas, exponents = np.full(len(states), np.nan), np.zeros(len(states), dtype=np.int64)
        if self._lanes:
            room = self._spare - self._lanes.held_bytes
            mantissas, exponents, found = self._lanes.run(states, weights, self._threads, None, room)
            sums += found[0]
        left = np.flatnonzero(np.isnan(mantissas))
        height = max(1, min(_NUMBERS_AT_A_TIME, self._spare // 32) // len(sums))
        for top in range(0, len(left), height):
            rows = left[top : top + height]
            careful = self._carefully(states[rows])
            mantissas[rows], exponents[rows] = careful[:2]
            self._add_beliefs(sums, states[rows], careful.values * weights[rows, None])
        return log10_of(mantissas, exponents)

    def _carefully(self, states: IntArray) -> Partial:
        if self._executor is None:
            self._executor = Executor(self._part, self._plan.question.observed, False, tallies=True)
        room = self._executor.workspace_bytes + self._spare // 2
        return Partial(*self._executor.run(states, None, self._threads, None, room))

    def _add_beliefs(self, sums: Array, states: IntArray, beliefs: Array) -> None:
        """Each row has every input's belief at its own given states, and then the shares."""
        part, at = self._part, 0
        columns = {v: column for column, v in enumerate(self._plan.question.observed + part.sliced)}
        for item, start in zip(part.inputs, self._starts):
            entries = part.entries(item.scope)
            table, belief = sums[start : start + item.values.size], beliefs[:, at : at + entries]
            if item.given:
                given = [np.maximum(states[:, columns[v]], 0) for v in item.given]
                places = np.ravel_multi_index(given, [part.sizes[v] for v in item.given])
                np.add.at(table.reshape(-1, entries), places, belief)
            else:
                table += belief.sum(axis=0)
            at += entries
        sums[self._starts[-1] :] += beliefs[:, at:].sum(axis=0)
