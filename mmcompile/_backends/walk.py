"""Samples and derivatives from a plan of one tree of table steps, for one case at a time."""

import math
from dataclasses import replace

import numpy as np

from mmcompile._backends.jobs import Rows, digits_of, on_one_scale
from mmcompile._errors import ImpossibleEvidenceError, LimitError
from mmcompile._ir import Array, IntArray
from mmcompile._ir.plan import Plan
from mmcompile._native.core.execution import Executor
from mmcompile._native.core.walk import Differentiator, Walker

_SLICES_AT_A_TIME = 2**16


class Walk:
    """Exact draws: the forward sweep, and then a walk down its tables for all samples together."""

    def __init__(self, plan: Plan, threads: int) -> None:
        (self._part,) = plan.parts
        self._observed, self._threads = plan.question.observed, threads
        self._walker = Walker(self._part, self._observed, False, threads)
        self._chances: tuple[bytes, Array] | None = None  # the last case, and the posterior of its slices

    def draw(self, case: IntArray, count: int, random: np.random.Generator) -> IntArray:
        """`count` states for each variable of the part. `case` has those of the observed, or -1."""
        part = self._part
        if not part.sliced:
            drawn = self._draw(case, count, random)
        else:
            chances = self._slice_chances(case)
            slices = random.choice(len(chances), count, p=chances)
            drawn = np.zeros((len(part.sizes), count), dtype=np.int32)
            for number in np.unique(slices):
                here, digits = np.flatnonzero(slices == number), digits_of(part, number)
                drawn[:, here] = self._draw(np.concatenate([case, digits]), len(here), random)
                drawn[np.ix_(np.array(part.sliced), here)] = digits[:, None]
        for v, states in part.domains.items():
            drawn[v] = np.array(states)[drawn[v]]
        return drawn

    def _draw(self, states: IntArray, count: int, random: np.random.Generator) -> IntArray:
        drawn = self._walker.draw(states, count, int(random.integers(2**63)))
        if drawn is None:
            raise ImpossibleEvidenceError
        return drawn

    def _slice_chances(self, case: IntArray) -> Array:
        if self._chances is None or self._chances[0] != case.tobytes():
            part, totals = self._part, []
            self._walker = Walker(part, self._observed, False, self._threads)  # frees its tables
            executor = Executor(replace(part, targets=()), self._observed, False)
            for first in range(0, part.slices, _SLICES_AT_A_TIME):
                slices = range(first, min(part.slices, first + _SLICES_AT_A_TIME))
                rows = Rows(case[None]).in_slices(part, slices)
                totals.append(executor.run(*rows, self._threads, None, part.peak_bytes)[:2])
            weights, _ = on_one_scale(*map(np.concatenate, zip(*totals)))
            if not weights.any():
                raise ImpossibleEvidenceError
            self._chances = case.tobytes(), weights / weights.sum()
        return self._chances[1]


def derivatives(plan: Plan, threads: int, likelihoods: Array, unit: int) -> tuple[float, list[Array]]:
    """The total, and its derivatives by the values of each input, all in units of 2^`unit`.

    Every observed variable of the plan is weighed by its `likelihoods`.
    """
    (part,), observed = plan.parts, plan.question.observed
    differentiator = Differentiator(part, observed, plan.is_signed, threads)
    total, sums = 0.0, [np.zeros(item.values.shape) for item in part.inputs]
    for digits in np.ndindex(*(part.sizes[v] for v in part.sliced)):
        states = np.array([-1] * len(observed) + list(digits), dtype=np.int32)
        own, adjoints = differentiator.run(states, likelihoods, unit)
        if math.isnan(own):
            raise LimitError("the signed sum leaves the range of float64")
        total, state_of = total + own, dict(zip(part.sliced, digits))
        for item, into, adjoint in zip(part.inputs, sums, adjoints):
            into[tuple(state_of[v] for v in item.given)] += adjoint.reshape(into.shape[len(item.given) :])
    return total, sums
