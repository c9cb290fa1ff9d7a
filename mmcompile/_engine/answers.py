"""The numbers that a run gives, with their names."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, product
from typing import Any

import numpy as np

from mmcompile._engine.request import Request
from mmcompile._errors import Error, ImpossibleEvidenceError, QuestionError
from mmcompile._ir import Array, Coded, Evidence, EvidenceRows

_IMPOSSIBLE = str(ImpossibleEvidenceError())
IMPOSSIBLE_MODEL = "the model is impossible: it gives every case probability zero, whatever the evidence"


class Answer:
    """For one case. `evidence` includes what is compiled in, and `values` is a row of `Answers.values`.

    Only an answer that `is_timed` may be inexact. It then has certain `bounds` on the true `log10`.
    """

    def __init__(
        self,
        request: Request,
        evidence: Evidence,
        log10: float,
        values: Array,
        bounds: tuple[float, float] | None = None,
        is_timed: bool = False,
    ) -> None:
        if log10 == -math.inf and request.task != "pr":
            has_evidence = evidence.hard or evidence.soft
            raise ImpossibleEvidenceError if has_evidence else ImpossibleEvidenceError(IMPOSSIBLE_MODEL)
        self.request, self.evidence, self.log10, self.values = request, evidence, log10, values
        self.bounds, self.is_timed = bounds, is_timed

    def spans(self) -> list[tuple[int, str, tuple[str, ...], slice]]:
        """Those of the layout that are shown."""
        hidden = self.evidence.hard if self.request.hides_observed else {}
        return [span for span in self.request.layout.spans if span[0] not in hidden]

    def marginals(self) -> dict[str, dict[str, float]]:
        values = self.values.tolist()
        marginals: dict[str, dict[str, float]] = {}
        for _, name, states, span in self.spans():  # `dict(zip(...))` would take longer than a small query
            posterior = marginals[name] = {}
            at = span.start
            for state in states:
                posterior[state] = values[at]
                at += 1
        return marginals

    def joint(self) -> Array:
        return self.values.reshape(self.request.layout.shape)

    def assignment(self) -> dict[str, str]:
        return {name: states[self.values[span].argmax()] for _, name, states, span in self.spans()}

    @cached_property
    def log10_error_bound(self) -> float | None:
        approximation, question = self.request.approximation, self.request.question
        if not approximation:
            return 0.0
        return approximation.log10_error_bound(self.evidence, self.log10, question.maximises)

    def to_dict(self) -> dict[str, Any]:
        """What `mmcompile infer --json` prints."""
        task = self.request.task
        answer: dict[str, Any] = {"evidence": self.evidence.named(self.request.network)}
        if self.is_timed:
            answer["exact"] = self.bounds is None
        if self.bounds:
            lower, upper = self.bounds
            if task not in ("mpe", "mmap"):
                answer["log10_lower"] = None if lower == -math.inf else lower
            answer["log10_upper"] = upper
        if task in ("mpe", "mmap"):
            answer |= {"assignment": self.assignment(), "log10_value": self.log10}
        else:
            answer["log10_pe"] = None if self.log10 == -math.inf else self.log10
        if task == "mar":
            answer["marginals"] = self.marginals()
        if task == "joint":
            answer["joint"] = self.joint().tolist()
        if self.request.approximation:
            answer["log10_error_bound"] = self.log10_error_bound
        return answer


class Batch:
    """For many cases. `errors` says why each row that has no answer has none; its numbers are NaN."""

    bounds: Array | None = None  # under a time limit, each row's lower and upper one; NaN where it is exact

    def __init__(
        self, request: Request, rows: EvidenceRows, log10: Array, values: Array, failures: dict[int, Error]
    ) -> None:
        """`failures` are those of the run. The rows have their own errors from reading."""
        self.request, self.rows, self.log10, self.values = request, rows, log10, values
        errors = rows.errors | {row: str(error) for row, error in failures.items()}
        if request.task != "pr":
            for row in np.flatnonzero(log10 == -np.inf).tolist():
                errors.setdefault(row, _IMPOSSIBLE)
        self.errors = dict(sorted(errors.items()))
        log10[list(errors)] = values[list(errors)] = np.nan

    def __len__(self) -> int:
        return len(self.log10)

    def answer(self, row: int) -> Answer:
        """Or else the row's error is raised."""
        if cause := self.errors.get(row):
            raise ImpossibleEvidenceError if cause == _IMPOSSIBLE else QuestionError(cause)
        evidence = self.request.with_fixed(Evidence.of_row(self.rows.variables, self.rows.states[row]))
        log10, values = float(self.log10[row]), self.values[row]
        if self.bounds is None:
            return Answer(self.request, evidence, log10, values)
        lower, upper = self.bounds[row].tolist()
        return Answer(
            self.request, evidence, log10, values, None if math.isnan(upper) else (lower, upper), True
        )

    def columns(self) -> list[tuple[str, Any]]:
        """The answers as a table."""
        bounds = None
        if self.request.approximation:
            rows = range(len(self))
            bounds = [None if row in self.errors else self.answer(row).log10_error_bound for row in rows]
        timed = _timed_columns(self.request, self.log10, self.bounds)
        return _columns(self.request, self.log10, self.values, bounds, self.errors, self.rows.passed, timed)


def columns_of(answer: Answer) -> list[tuple[str, Any]]:
    """One answer as a table of one row."""
    bounds = [answer.log10_error_bound] if answer.request.approximation else None
    log10, ends = np.array([answer.log10]), np.array([answer.bounds or (np.nan, np.nan)])
    timed = _timed_columns(answer.request, log10, ends if answer.is_timed else None)
    return _columns(answer.request, log10, answer.values[None], bounds, {}, {}, timed)


def _timed_columns(request: Request, log10: Array, bounds: Array | None) -> dict[str, Any]:
    """An exact row is its own bounds."""
    if bounds is None:
        return {}
    is_exact = np.isnan(bounds[:, 1])
    lower, upper = np.where(is_exact, log10, bounds.T)
    ends = (
        {"log10_upper": upper} if request.question.maximises else {"log10_lower": lower, "log10_upper": upper}
    )
    return {"exact": is_exact & ~np.isnan(log10), **ends}


def _columns(
    request: Request,
    log10: Array,
    values: Array,
    bounds: list[float | None] | None,
    errors: dict[int, str],
    passed: dict[str, Any],
    timed: dict[str, Any],
) -> list[tuple[str, Any]]:
    """A name that is taken gets a `_` at its end."""
    columns: dict[str, Any] = {}
    own = {"log10_value" if request.question.maximises else "log10_pe": log10} | timed
    if bounds is not None:
        own["log10_error_bound"] = np.array(bounds, dtype=float)

    def add(named: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
        before = len(columns)
        for name, cells in named:
            while name in columns or name in own or name == "error":
                name += "_"
            columns[name] = cells
        return list(columns.items())[before:]

    answers = add(_answer_columns(request, values, errors))
    causes = [("error", [errors.get(row) for row in range(len(log10))])] if errors else []
    return [*add(passed.items()), *own.items(), *answers, *causes]


def _answer_columns(request: Request, values: Array, errors: dict[int, str]) -> Iterator[tuple[str, Any]]:
    spans, failed = request.layout.spans, np.fromiter(errors, int, len(errors))
    if request.question.maximises:
        for _, name, states, span in spans:
            picks = values[:, span].argmax(axis=1).astype(np.int32)
            picks[failed] = -1
            yield name, Coded(picks, states)
    else:
        labels = [[f"{name}={state}" for state in states] for _, name, states, _ in spans]
        names = map(",".join, product(*labels)) if request.task == "joint" else chain(*labels)
        yield from zip(names, values.T)
