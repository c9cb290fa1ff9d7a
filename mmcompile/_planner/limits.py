"""Which plans may run, and what to try where none may."""

import math
from collections.abc import Iterable, Sequence

from mmcompile._errors import LimitError
from mmcompile._ir.plan import SAMPLE, Plan, Question, Verdict
from mmcompile._machine import show_size
from mmcompile._planner import costs
from mmcompile._planner.settings import Settings


def _total_cost(plan: Plan) -> float:
    """The planner's own figure where there is one: adding up the steps again would slow every compile."""
    known = (verdict.total_cost for verdict in plan.routes if verdict.name == plan.route)
    return next(known, None) or plan.total_cost


def fits(plan: Plan, settings: Settings) -> bool:
    return plan.peak_bytes <= settings.memory and _total_cost(plan) <= costs.MAX_COST


def check_fits(plan: Plan, settings: Settings) -> None:
    """Refuse a plan that cannot be run, before anything is allocated."""
    if fits(plan, settings):
        return
    cost = _total_cost(plan)
    stopped = [verdict for verdict in plan.routes if verdict.gave_up or verdict.lacks_memory]
    lacks_memory = cost <= costs.MAX_COST or any(verdict.lacks_memory for verdict in stopped)
    searches = "".join(f"; {verdict.name}: {verdict.reason}" for verdict in stopped)
    raise LimitError(
        f"the job is too large: the best plan found needs {show_size(plan.peak_bytes)} of memory and "
        f"2^{math.log2(cost):.0f} operations, and no slicing brings it within the limits of "
        f"{show_size(settings.memory)} and 2^{math.log2(costs.MAX_COST):.0f}{searches}. "
        + advice(plan.question, settings, plan.routes, lacks_memory)
    )


def no_route(question: Question, settings: Settings, verdicts: Sequence[Verdict]) -> LimitError:
    """The refusal where no route has a draft."""
    causes: dict[str, str] = {}
    for verdict in verdicts[: 1 if settings.form == "table" else None]:
        causes.setdefault(verdict.reason, verdict.name)
    told = "; ".join(f"{name}: {reason}" for reason, name in causes.items())
    hint = advice(
        question, settings, verdicts, lacks_memory=any(verdict.lacks_memory for verdict in verdicts)
    )
    return LimitError(f"the job is too large for every route ({told}). {hint}")


def advice(question: Question, settings: Settings, verdicts: Iterable[Verdict], lacks_memory: bool) -> str:
    """A sentence on what to try."""
    tries = {
        "a larger --memory": lacks_memory,
        "--form auto": settings.form != "auto",
        f"--effort {4 * settings.effort:g} for a longer search": any(v.gave_up for v in verdicts),
        "asking about fewer variables with -q": question.task not in ("pr", SAMPLE)
        and len(question.query) > 1,
        "observing more variables": not lacks_memory,
        "infer --time SECONDS for certain bounds and an estimate": question.task != SAMPLE,
    }
    *first, last = (text for text, helps in tries.items() if helps)
    return f"Try {', '.join(first)}{', or ' * bool(first)}{last}"
