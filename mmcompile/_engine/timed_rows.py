"""Many cases, each within a time limit."""

from dataclasses import replace

import numpy as np

from mmcompile._engine.answers import Batch
from mmcompile._engine.engine import Engine
from mmcompile._engine.limit import TimeLimit
from mmcompile._errors import Error, LimitError, QuestionError
from mmcompile._ir import Evidence, EvidenceRows


def answer_each(engine: Engine, rows: EvidenceRows, limit: TimeLimit) -> Batch:
    """Every row has the whole limit, from when its turn comes."""
    engine = engine.within(replace(limit, started=None, on_better=None, on_interrupt=None))
    request, count = engine.request, len(rows.states)
    log10, values, bounds = np.zeros(count), np.zeros((count, request.width)), np.full((count, 2), np.nan)
    errors: dict[int, Error] = {}
    for row in sorted(set(range(count)).difference(rows.errors)):
        try:
            answer = engine.answer(Evidence.of_row(rows.variables, rows.states[row]))
        except (LimitError, QuestionError) as error:
            errors[row] = error.with_traceback(None)
        else:
            log10[row], values[row], bounds[row] = answer.log10, answer.values, answer.bounds or np.nan
    batch = Batch(request, rows, log10, values, errors)
    batch.bounds = bounds
    return batch
