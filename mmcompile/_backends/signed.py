"""The check on sums with negative parameters, whose terms may cancel."""

from dataclasses import replace

import numpy as np

from mmcompile._backends.jobs import Partial, Rows
from mmcompile._errors import Error, LimitError, QuestionError
from mmcompile._ir.plan import Input, Part, Plan
from mmcompile._native.core.execution import Executor

_MAX_CANCELLATION = 1e6


def check_signed(plan: Plan, totals: Partial, rows: Rows) -> dict[int, Error]:
    """Compare each sum with that of the magnitudes. A row with an error becomes zeros."""
    part = plan.parts[0]  # further parts only add factors that sum to 1, and none of those is signed
    bound = Partial(*Executor(_unsigned(part), plan.question.observed, False).run(*rows, 1, None))
    kept = np.ldexp(totals.mantissas, np.clip(totals.exponents - bound.exponents, -2000, 2).astype(np.int32))
    errors: dict[int, Error] = {}
    for row in np.flatnonzero((kept < 0) | (totals.values < -1e-9).any(axis=1)).tolist():
        errors[row] = QuestionError("the negative parameters make a probability negative")
    for row in np.flatnonzero(np.abs(kept) * _MAX_CANCELLATION < bound.mantissas).tolist():
        errors[row] = LimitError(
            "the negative parameters cancel the sum past the limit of float64's precision"
        )
    for row in np.flatnonzero(np.isnan(kept) | np.isnan(totals.values).any(axis=1)).tolist():
        errors.setdefault(row, LimitError("the signed sum leaves the range of float64"))
    for array in totals:
        array[list(errors)] = 0
    np.maximum(totals.values, 0, out=totals.values)
    return errors


def _unsigned(part: Part) -> Part:
    inputs = tuple(Input(scope, given, np.asarray(np.abs(values))) for scope, given, values in part.inputs)
    return replace(part, inputs=inputs, parameters=np.abs(part.parameters))
