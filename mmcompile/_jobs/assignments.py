"""How probable a best assignment is given the evidence. That takes P(e), which may be far harder to find."""

from mmcompile._engine.answers import Answer
from mmcompile._engine.engine import Engine
from mmcompile._engine.request import Request
from mmcompile._errors import Error
from mmcompile._ir import Evidence
from mmcompile._planner import Settings, make_quick_plan

_QUICK = 0.25  # nominal seconds


def log10_posterior(answer: Answer, settings: Settings) -> float:
    """log10 P(assignment | e). The answer must not be a stored plan's, whose network lacks the factors."""
    return min(0.0, answer.log10 - Engine.of(_total(answer, settings), settings).answer(Evidence()).log10)


def quick_log10_posterior(answer: Answer, settings: Settings) -> float | None:
    """`None` unless the answer is an assignment, and P(e) is quick to find."""
    if not answer.request.question.maximises or answer.is_timed:
        return None
    request = _total(answer, settings)
    try:
        is_quick = make_quick_plan(request.network, request.question, settings, _QUICK)
        return log10_posterior(answer, settings) if is_quick else None
    except Error:
        return None


def _total(answer: Answer, settings: Settings) -> Request:
    return Request.of(answer.request.network, "pr", (), answer.evidence, settings.memory)
