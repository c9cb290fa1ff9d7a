"""Separate parts for marginals that are cheap apart and dear together.

A variable that no evidence depends on matters only to its own marginal. Many such variables with
many parents can make one tree far wider than any of them needs.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from mmcompile._passes.problem import Problem
from mmcompile._passes.simplify import barren_variables
from mmcompile._planner import costs
from mmcompile._planner.draft import Draft


class Barren:
    """The wanted variables that nothing observed depends on, children first."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._own = barren_variables(replace(problem, wanted=problem.observed))
        gone = set(self._own.values())
        self._core = [factor for index, factor in enumerate(problem.factors) if index not in gone]
        self._sizes = [1 if v in self._own else size for v, size in enumerate(problem.sizes)]
        self.variables = [v for v in self._own if v in problem.wanted]
        self.widest = max((problem.factors[index].entries for index in gone), default=1)

    def _with(self, variables: Iterable[int], wanted: set[int]) -> Problem:
        """The core, these variables and their ancestors. It answers for those of them in `wanted`."""
        problem, sizes, added, stack = self._problem, list(self._sizes), set(), list(variables)
        while stack:
            if (v := stack.pop()) in self._own and v not in added:
                added.add(v)
                sizes[v] = problem.sizes[v]
                stack += problem.factors[self._own[v]].scope
        factors = (*self._core, *(problem.factors[self._own[v]] for v in sorted(added)))
        answered = wanted & added if added else problem.wanted.difference(self._own)
        return replace(problem, sizes=tuple(sizes), factors=factors, wanted=problem.observed | answered)

    def split(self, draft: Callable[[Problem], Draft], to_beat: float, runs: float) -> list[Draft] | None:
        """Drafts that answer for all wanted variables between them.

        `None` if planning them once and running them `runs` times takes over `to_beat` seconds a run,
        or if long planning is heading that way.
        """
        if not self.variables:
            return None
        core = draft(self._with((), set()))
        planning = len(self._core) * costs.PER_FACTOR_PLANNED / runs
        drafts, spent, count = [core], core.seconds + planning, 4
        if spent > costs.CORE_SHARE * to_beat or core.total_cost > costs.MAX_COST / len(self.variables):
            return None
        waiting, planned = self.variables, 0.0
        while waiting and spent < to_beat:
            problem = self._with(waiting[:count], set(waiting))
            found = draft(problem)
            planning = len(problem.factors) * costs.PER_FACTOR_PLANNED / runs
            spent += planning
            planned += planning * runs
            if count > 1 and found.seconds > 2 * (core.seconds + planning):
                count //= 2
                continue
            drafts.append(found)
            waiting = [v for v in waiting if v not in problem.wanted]
            spent += found.seconds
            count += count // 4 + 1
            share_done = 1 - len(waiting) / len(self.variables)
            if planned > costs.SLOW and spent > costs.MARGIN * to_beat * share_done:
                return None
        return drafts if spent < to_beat else None
