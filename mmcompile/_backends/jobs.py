"""The work of a plan cut into jobs, which can be done anywhere, and their results joined again."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mmcompile._ir import Array, IntArray
from mmcompile._ir.plan import Part, Plan

Report = Callable[[float], None]  # takes the share of the work that is done

_MAX_JOB_NUMBERS = 2**22  # of output, held at a time
_LOG10_2 = math.log10(2)


class Rows(NamedTuple):
    """Evidence at run time. `states` has a column per observed variable, with -1 for no state.

    Such a variable takes its weights from `likelihoods`, which has a column per state of each.
    """

    states: IntArray
    likelihoods: Array | None = None

    def take(self, which: Any) -> "Rows":
        """Some of the rows, by a slice or their numbers."""
        return Rows(self.states[which], None if self.likelihoods is None else self.likelihoods[which])

    def in_slices(self, part: Part, slices: range) -> "Rows":
        """All the rows for each slice in turn, with further columns for the sliced variables."""
        digits = np.repeat(digits_of(part, slices), len(self.states), axis=0)
        states = np.hstack([np.tile(self.states, (len(slices), 1)), digits])
        return Rows(states, None if self.likelihoods is None else np.tile(self.likelihoods, (len(slices), 1)))


class Job(NamedTuple):
    """Some slices of one part, for some rows."""

    part: int
    rows: range
    slices: range
    is_of_batch: bool = False  # then it runs in lanes, however few rows it has

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.slices)

    @property
    def span(self) -> slice:
        """Its rows, as an index."""
        return slice(self.rows.start, self.rows.stop)


class Partial(NamedTuple):
    """Per row, a total of mantissa × 2^exponent, and the part's output normalised by it.

    The mantissa is NaN where a signed sum left the range.
    """

    mantissas: Array
    exponents: np.ndarray
    values: Array


Results = Iterable[tuple[Job, Partial]]


class Division:
    """How a plan's work divides into jobs, and where their results go in a row of `width` answers."""

    def __init__(self, plan: Plan) -> None:
        self.plan, question = plan, plan.question
        sizes = [len(plan.variables[v].states) for v in question.query]
        self.width = math.prod(sizes) if question.task in ("pr", "joint") else sum(sizes)
        self.starts = dict(zip(question.query, np.cumsum([0, *sizes]).tolist()))
        self.columns = [self._place(part, sizes) for part in plan.parts]
        # Whether the best slice gives the answer, and not their sum. A plan that maximises has one part.
        first = plan.parts[0]
        self.picks_a_slice = bool(question.maximises and first.sliced) and (
            first.sliced[0] in question.query
            or (question.task == "mpe" and any(step.maximise for step in first.steps))
        )

    def _place(self, part: Part, sizes: list[int]) -> np.ndarray:
        """Where in a row of the answers each number of a part's output goes."""
        if part.targets or self.plan.question.task not in ("pr", "joint"):
            return np.array([self.starts[v] + s for v, _ in part.targets for s in part.states(v)], dtype=int)
        columns = np.zeros(1, dtype=int)
        for v, size in zip(self.plan.question.query, sizes):
            columns = np.add.outer(columns * size, part.states(v)).ravel()
        return columns

    def jobs(self, rows: int, pieces: int = 1) -> Iterator[Job]:
        """The work for `rows` rows, in about `pieces` jobs per part or more. Slices are cut before rows."""
        for index, part in enumerate(self.plan.parts):
            most = max(1, _MAX_JOB_NUMBERS // max(1, len(self.columns[index])))
            at_once = max(1, min(most, rows * part.slices // pieces))
            height, run = max(1, at_once // part.slices), min(at_once, part.slices)
            for top in range(0, rows, height):
                for first in range(0, part.slices, run):
                    yield Job(
                        index,
                        range(top, min(rows, top + height)),
                        range(first, min(part.slices, first + run)),
                        is_of_batch=rows > 1,
                    )

    def size(self, rows: int) -> int:
        """The sum of the sizes of all jobs."""
        return rows * sum(part.slices for part in self.plan.parts)

    def before(self, job: Job, rows: int) -> int:
        """The sum of the sizes of the jobs ahead of this one."""
        parts = self.plan.parts
        earlier = rows * sum(part.slices for part in parts[: job.part])
        return earlier + job.rows.start * parts[job.part].slices + len(job.rows) * job.slices.start

    def gather(self, results: Results) -> Results:
        """Each result joined with those of the earlier slices of its rows."""
        gathered: Partial | None = None
        for job, partial in results:
            if gathered and job.slices.start:
                partial = self.merge(Partial(*map(np.stack, zip(gathered, partial))))
            gathered = partial
            yield job._replace(slices=range(job.slices.stop)), gathered

    def merge(self, slices: Partial) -> Partial:
        """Sum or maximise along the first axis."""
        weights, top = on_one_scale(slices.mantissas, slices.exponents)
        if self.picks_a_slice:
            best, rows = weights.argmax(axis=0), np.arange(len(top))
            return Partial(weights[best, rows], top, slices.values[best, rows])
        total = weights.sum(axis=0)
        mean = np.einsum("sr,srv->rv", weights / np.where(total == 0, 1, total), slices.values)
        mantissas, shifts = np.frexp(total)
        return Partial(mantissas, top + shifts, mean)

    def assemble(self, results: Results, rows: int) -> Partial:
        """Whole rows of answers, from the results of all jobs in their order."""
        totals = Partial(np.zeros(rows), np.zeros(rows, dtype=np.int64), np.zeros((self.width, rows)).T)
        for job, gathered in self.gather(results):
            if job.slices.stop == self.plan.parts[job.part].slices:
                here, columns = job.span, self.columns[job.part]
                failed = np.isnan(totals.mantissas[here])  # in an earlier part
                totals.mantissas[here] = np.where(failed, np.nan, gathered.mantissas)
                totals.exponents[here] = gathered.exponents
                totals.values.T[columns, here] = gathered.values.T[: len(columns)]
        return totals


def digits_of(part: Part, slices: Any) -> IntArray:
    """The states of the sliced variables in one slice, or a row of them for each of several."""
    digits = np.unravel_index(slices, [part.sizes[v] for v in part.sliced])
    return np.stack(digits, axis=-1).astype(np.int32)


def on_one_scale(mantissas: Array, exponents: np.ndarray) -> tuple[Array, np.ndarray]:
    """Totals as multiples of the largest power of two along the first axis, and its exponent."""
    top = np.where(mantissas != 0, exponents, -(2**62)).max(axis=0)
    top = np.where(top == -(2**62), 0, top)
    return np.ldexp(mantissas, np.clip(exponents - top, -2000, 0).astype(np.int32)), top


def log10_of(mantissas: Array, exponents: np.ndarray) -> Array:
    # Doubling the mantissa makes the logarithm of 1 exactly 0.
    if len(mantissas) == 1 and (mantissa := mantissas.item()):
        return np.array([math.log10(2 * mantissa) + (exponents.item() - 1) * _LOG10_2])
    with np.errstate(divide="ignore"):
        return np.log10(2 * mantissas) + (exponents - 1) * _LOG10_2
