"""One route's drafts for a whole question."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from mmcompile._errors import LimitError
from mmcompile._ir.plan import Question
from mmcompile._passes.problem import Problem
from mmcompile._planner.draft import Draft
from mmcompile._planner.parts import Barren
from mmcompile._planner.settings import Settings

_WORTH_PARTS = 0.5  # seconds, over all expected runs
_MOST_SAVING = 4  # seconds that later runs are counted on to repay
_MANY_WIDE = 256, 2**30  # with this many barren variables, one of them this wide, one tree is not even tried


@dataclass(frozen=True, slots=True)
class Candidate:
    drafts: list[Draft]

    @classmethod
    def of(
        cls,
        problem: Problem,
        lower: Callable[[Problem], Problem],
        question: Question,
        settings: Settings,
        rival: float = math.inf,
    ) -> "Candidate":
        """Table steps on what `lower` makes, in one part or several. Another route takes `rival` seconds."""

        def draft(part: Problem) -> Draft:
            return Draft.of_tables(lower(part), question, settings.seed)

        if question.task != "mar":
            return cls([draft(problem)])
        barren = Barren(problem) if any(f.entries > _MANY_WIDE[1] for f in problem.factors) else None
        if barren and len(barren.variables) > _MANY_WIDE[0] and barren.widest > _MANY_WIDE[1]:
            return cls(barren.split(draft, math.inf, 1) or [draft(problem)])
        whole = draft(problem)
        to_beat = min(whole.seconds, 8 * rival)
        if to_beat * settings.runs > _WORTH_PARTS:
            runs = min(settings.runs, max(1, _MOST_SAVING / to_beat))
            with suppress(LimitError):
                return cls((barren or Barren(problem)).split(draft, 0.75 * to_beat, runs) or [whole])
        return cls([whole])

    @property
    def seconds(self) -> float:
        return sum(draft.seconds for draft in self.drafts)

    @property
    def total_cost(self) -> float:
        return sum(draft.total_cost for draft in self.drafts)

    def refine(self, settings: Settings) -> None:
        for draft in self.drafts:
            draft.search.refine(settings, len(self.drafts))
