"""Run a plan on rows of evidence."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from mmcompile._backends.jobs import Division, Job, Partial, Report, Results, Rows, log10_of
from mmcompile._backends.lanes import lanes_for
from mmcompile._backends.signed import check_signed
from mmcompile._errors import Error, LimitError
from mmcompile._ir import Array, IntArray
from mmcompile._ir.plan import Plan
from mmcompile._native.core.execution import Executor
from mmcompile._native.core.lanes import Lanes

NO_LIMIT = 2**62  # bytes
_KEPT_BYTES = 2**29  # past this, the parts of a plan take turns in memory


@dataclass(slots=True, eq=False, repr=False)
class Answers:
    """Per row: log10 of the total, and each query variable's states side by side, or else the flat joint.

    The best assignment comes as a 1 at each chosen state. A row whose total is zero is all zeros,
    and so is a row in `errors`.
    """

    log10: Array
    values: Array
    errors: dict[int, Error] = field(default_factory=dict)


# Does a runner's jobs for some rows, and yields their results in the jobs' order.
Dispatch = Callable[["Runner", Rows], Results]


class Runner:
    """A plan made ready to run.

    The workspaces of all threads and parts keep to `memory` bytes, if the plan's `peak_bytes` does.
    """

    def __init__(self, plan: Plan, threads: int, memory: int = NO_LIMIT) -> None:
        self.plan, self.threads, self.memory = plan, threads, memory
        self.division = division = Division(plan)
        self._executors: dict[int, tuple[Executor, int]] = {}  # with the bytes that each may take
        self._lanes: dict[int, Lanes | None] = {}
        together = sum(part.peak_bytes for part in plan.parts)
        self._keeps_parts = len(plan.parts) == 1 or together < min(memory, _KEPT_BYTES)
        # What a part may take for the workspaces of further threads.
        spare = (memory - together) // len(plan.parts) if self._keeps_parts else memory - plan.peak_bytes
        self._spare_bytes = max(0, min(spare, NO_LIMIT))
        # Then the executor's output is the answer as it stands.
        self._is_direct = (
            len(plan.parts) == 1
            and not plan.parts[0].sliced
            and not plan.is_signed
            and division.width > 0
            and np.array_equal(division.columns[0], np.arange(division.width))
        )

    @property
    def held_bytes(self) -> int:
        """What stays allocated between runs, beside the plan itself."""
        executors, lanes = list(self._executors.values()), list(self._lanes.values())
        return sum(own.held_bytes for own, _ in executors) + sum(own.held_bytes for own in lanes if own)

    def release(self) -> None:
        """Free `held_bytes`. The next run prepares its steps again."""
        self._executors.clear()
        self._lanes.clear()

    def run(
        self,
        states: IntArray,
        likelihoods: Array | None = None,
        report: Report | None = None,
        dispatch: Dispatch | None = None,
    ) -> Answers:
        """`states` and `likelihoods` are those of `Rows`."""
        rows, count = Rows(states, likelihoods), len(states)
        if self._is_direct and not dispatch:
            execute = self._execute_batch if count > 1 else self._execute
            mantissas, exponents, values = execute(0, rows, report)
            return Answers(log10_of(mantissas, exponents), values)
        results = dispatch(self, rows) if dispatch else self.do_all(self.division.jobs(count), rows, report)
        totals, errors = self.division.assemble(results, count), {}
        if self.plan.is_signed:
            if 2 * self.plan.peak_bytes > self.memory:
                self.release()
            errors = check_signed(self.plan, totals, rows)
        return Answers(log10_of(totals.mantissas, totals.exponents), totals.values, errors)

    def do(self, job: Job, rows: Rows, report: Report | None = None) -> Partial:
        """One job. `rows` holds only its own."""
        part = self.plan.parts[job.part]
        execute = self._execute_batch if job.is_of_batch else self._execute
        if not part.sliced:
            return execute(job.part, rows, report)
        flat = execute(job.part, rows.in_slices(part, job.slices), report)
        shape = len(job.slices), len(job.rows)
        return self.division.merge(Partial(*(array.reshape(*shape, *array.shape[1:]) for array in flat)))

    def do_all(self, jobs: Iterable[Job], rows: Rows, report: Report | None) -> Results:
        """Do the jobs here, one after another."""
        count = len(rows.states)
        whole = self.division.size(count)
        for job in jobs:

            def scaled(share: float, job: Job = job) -> None:
                if report:
                    report((self.division.before(job, count) + share * job.size) / whole)

            scaled(0)
            yield job, self.do(job, rows.take(job.span), scaled)

    def _execute_batch(self, index: int, rows: Rows, report: Report | None) -> Partial:
        """In lanes where they pay. A row that fails their range checks is done again with care."""
        if rows.likelihoods is not None:
            return self._execute(index, rows, report)
        try:
            lanes = self._lanes[index]
        except KeyError:
            lanes = lanes_for(self.plan, self.plan.parts[index], self._spare_bytes)
            if self._keeps_parts:
                self._lanes[index] = lanes
        if lanes is None:
            return self._execute(index, rows, report)
        room = self._spare_bytes - lanes.held_bytes
        found = Partial(*lanes.run(rows.states, None, self.threads, report, room))
        if len(failed := np.flatnonzero(np.isnan(found.mantissas))):
            for whole, careful in zip(found, self._execute(index, rows.take(failed), report)):
                whole[failed] = careful
        return found

    def _execute(self, index: int, rows: Rows, report: Report | None) -> Partial:
        try:
            executor, room = self._executors.get(index) or self._prepare(index)
            return Partial._make(executor.run(rows.states, rows.likelihoods, self.threads, report, room))
        except MemoryError:
            raise LimitError(
                f"out of memory for a plan of {self.plan.peak_bytes >> 20} MB; set a lower limit"
            ) from None

    def _prepare(self, index: int) -> tuple[Executor, int]:
        executor = Executor(self.plan.parts[index], self.plan.question.observed, self.plan.is_signed)
        prepared = executor, executor.workspace_bytes + self._spare_bytes
        if self._keeps_parts:
            self._executors[index] = prepared
        return prepared
