"""Separate parts for marginals that are cheap apart and dear together.

A variable that no evidence depends on matters only to its own marginal. Many such variables with
many parents can make one tree far wider than any of them needs.
"""

from collections.abc import Callable
from dataclasses import replace

from mmcompile._passes.problem import Problem
from mmcompile._passes.simplify import barren_variables, prune_barren
from mmcompile._planner.draft import Draft

_SECONDS_PER_FACTOR = 5e-5  # to plan one more part
_WORTH = 16  # times cheaper than the whole, which a longer search would still improve


def split_barren(problem: Problem, draft: Callable[[Problem], Draft], to_beat: float) -> list[Draft] | None:
    """Drafts that answer for the wanted variables between them, if far quicker than `to_beat` seconds."""
    barren = [v for v in barren_variables(replace(problem, wanted=problem.late)) if v in problem.wanted]
    if not barren:
        return None

    def attempt(wanted: frozenset[int]) -> tuple[Draft, float, frozenset[int]]:
        pruned = prune_barren(replace(problem, wanted=wanted | problem.late))
        answered = wanted | problem.late | waiting.intersection(v for f in pruned.factors for v in f.scope)
        return draft(replace(pruned, wanted=answered)), len(pruned.factors) * _SECONDS_PER_FACTOR, answered

    waiting = frozenset(barren)
    core, planning, _ = attempt(problem.wanted - waiting)
    drafts, spent, count = [core], core.seconds + planning, 4
    if spent * _WORTH * 4 > to_beat or core.seconds > 3600:
        return None
    while waiting:
        barren = [v for v in barren if v in waiting]
        found, planning, answered = attempt(frozenset(barren[:count]))
        spent += planning
        if count > 1 and found.seconds > 2 * (core.seconds + planning):
            count //= 2
            continue
        drafts.append(found)
        waiting -= answered
        spent += found.seconds
        count += count // 4 + 1
        if spent * _WORTH > to_beat:
            return None
    return drafts
