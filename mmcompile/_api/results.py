"""What a run returns."""

import operator
from functools import cached_property
from typing import Any

import numpy as np

from mmcompile._engine.answers import Answer, Batch
from mmcompile._engine.request import Request
from mmcompile._errors import LimitError
from mmcompile._ir import Array
from mmcompile._planner import Settings


def _expect(request: Request, name: str, *tasks: str) -> None:
    if request.task not in tasks:
        raise AttributeError(f"task {request.task!r} gives no {name}; compile with task={tasks[0]!r}")


class Result:
    """The answer for one case. Which attributes it has depends on the task."""

    def __init__(self, answer: Answer, settings: Settings | None = None) -> None:
        """`settings` are for further questions to the model, so a stored plan has none."""
        self._answer, self._settings = answer, settings

    @property
    def evidence(self) -> dict[str, Any]:
        """The evidence as it was understood."""
        return self._answer.evidence.named(self._answer.request.network)

    @property
    def log10_pe(self) -> float:
        """log10 P(e), or `-inf`. For a Markov network it is of the product as written."""
        _expect(self._answer.request, "log10_pe", "pr", "mar", "joint")
        return self._answer.log10

    @property
    def pe(self) -> float:
        """P(e). Past float64's range it is 0 or `inf`, and only `log10_pe` tells."""
        _expect(self._answer.request, "pe", "pr", "mar", "joint")
        with np.errstate(over="ignore", under="ignore"):
            return float(np.power(10.0, self.log10_pe))

    @cached_property
    def marginals(self) -> dict[str, dict[str, float]]:
        """The posterior of each variable, by state."""
        _expect(self._answer.request, "marginals", "mar")
        return self._answer.marginals()

    @property
    def joint(self) -> Array:
        """The joint posterior, with an axis per query variable."""
        _expect(self._answer.request, "joint", "joint")
        return self._answer.joint()

    @property
    def assignment(self) -> dict[str, str]:
        """The most probable states."""
        _expect(self._answer.request, "assignment", "mpe", "mmap")
        return self._answer.assignment()

    @property
    def log10_value(self) -> float:
        """log10 P(assignment, e)."""
        _expect(self._answer.request, "log10_value", "mpe", "mmap")
        return self._answer.log10

    @cached_property
    def posterior(self) -> float:
        """P(assignment | e). It finds P(e) when first read, which may take longer than the assignment did."""
        from mmcompile._jobs.assignments import log10_posterior

        _expect(self._answer.request, "posterior", "mpe", "mmap")
        if self._settings is None:
            raise LimitError("a stored plan for the best assignment cannot give P(e)")
        return 10 ** log10_posterior(self._answer, self._settings)

    @property
    def exact(self) -> bool:
        """`False` if the `time` ran out. Then only `log10_lower` and `log10_upper` are certain."""
        return self._answer.bounds is None

    @property
    def log10_lower(self) -> float:
        """The true `log10_pe`, or the best `log10_value`, is at least this. It may be `-inf`."""
        return self._answer.bounds[0] if self._answer.bounds else self._answer.log10

    @property
    def log10_upper(self) -> float:
        """The true `log10_pe`, or the best `log10_value`, is at most this."""
        return self._answer.bounds[1] if self._answer.bounds else self._answer.log10

    @property
    def log10_error_bound(self) -> float | None:
        """How far a `tolerance` can have moved the logarithm; `None` where no bound can be proven."""
        return self._answer.log10_error_bound

    def to_dict(self) -> dict[str, Any]:
        """What `mmcompile infer --json` prints. The caller owns it."""
        return self._answer.to_dict()

    def to_frame(self) -> Any:
        """A pandas frame: a row per state of each variable, per joint state, or per assigned variable."""
        import pandas

        from mmcompile._reports.answers import as_records

        header, rows = as_records(self._answer)
        return pandas.DataFrame(rows, columns=header)

    def __repr__(self) -> str:
        from mmcompile._reports.answers import as_line

        return f"<Result of {self._answer.request.task}: {as_line(self._answer)}>"

    def __str__(self) -> str:
        from mmcompile._reports.answers import as_text

        return as_text(self._answer, self._settings)

    def _repr_html_(self) -> str:
        from mmcompile._reports.answers import as_html

        return as_html(self._answer, self._settings)


class BatchResult:
    """The answers for many cases. `batch[i]` is a row's `Result`, or raises that row's error."""

    def __init__(self, batch: Batch, settings: Settings | None) -> None:
        self._batch, self._settings = batch, settings
        self.errors: dict[int, str] = dict(batch.errors)
        """Why each row that has no answer has none. Its numbers are NaN."""

    def __len__(self) -> int:
        return len(self._batch)

    def __repr__(self) -> str:
        task = self._batch.request.task
        inexact = len(self) - len(self.errors) - int(self.exact.sum())
        doubt = f", {inexact} NOT EXACT" if inexact else ""
        return f"<BatchResult of {task}: {len(self)} rows, {len(self.errors)} without an answer{doubt}>"

    def __getitem__(self, row: int) -> Result:
        if not -len(self) <= operator.index(row) < len(self):
            raise IndexError(f"there is no row {row} in a batch of {len(self)}")
        return Result(self._batch.answer(operator.index(row) % len(self)), self._settings)

    @property
    def exact(self) -> np.ndarray:
        """For each row, whether it has an answer that is exact. Its `Result` has the bounds."""
        answered, bounds = ~np.isnan(self._batch.log10), self._batch.bounds
        return answered if bounds is None else answered & np.isnan(bounds[:, 1])

    @property
    def log10_pe(self) -> Array:
        """log10 P(e) of each row."""
        _expect(self._batch.request, "log10_pe", "pr", "mar", "joint")
        return self._batch.log10

    @property
    def marginals(self) -> dict[str, Array]:
        """Per variable, a row of probabilities per case. Where it was observed, its state has 1."""
        _expect(self._batch.request, "marginals", "mar")
        return {name: self._batch.values[:, span] for _, name, _, span in self._batch.request.layout.spans}

    def to_frame(self) -> Any:
        """A pandas frame with a row per case, and a column `VAR=STATE` per probability."""
        from mmcompile._reports.tables import frame_of_batch

        return frame_of_batch(self._batch)
