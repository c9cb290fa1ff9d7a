"""The choice among routes: plain tables, structure as small tables, or clause steps."""

import math
from collections.abc import Callable
from contextlib import suppress

from mmcompile._errors import LimitError, QuestionError
from mmcompile._ir import Network, Product, Table
from mmcompile._ir.plan import Plan, Question
from mmcompile._machine import show_size
from mmcompile._passes.problem import Problem
from mmcompile._passes.simplify import apply_evidence, prune_barren, simplify
from mmcompile._planner.clause_steps import clause_draft
from mmcompile._planner.draft import MAX_COST, Draft
from mmcompile._planner.parts import split_barren
from mmcompile._planner.routes import for_clause_steps, for_table_steps, lowerings, with_gates
from mmcompile._planner.settings import Settings

_TRIVIAL = 2**11  # a table plan of this total cost is not worth improving
_TABULATED = 2**20  # a stated structure with a larger table is taken to beat that table
_SLOW = 0.5  # seconds of run time, past which the dearer routes are tried
_SECONDS_PER_LOOK = 1e-3  # of run time per factor that justify a look at every small table
_MOST_CLAUSE_WORK = 4e9
_SEARCH_GAIN = 0.6  # no search was seen to bring log(cost) below this share of the greedy start's


class _Candidate:
    """One route's drafts for the whole question."""

    def __init__(
        self, problem: Problem, draft: Callable[[Problem], Draft], whole: Draft | None = None
    ) -> None:
        self._problem, self._draft = problem, draft
        self.drafts = [whole or draft(problem)]

    @property
    def seconds(self) -> float:
        return sum(draft.seconds for draft in self.drafts)

    @property
    def total_cost(self) -> float:
        return sum(draft.total_cost for draft in self.drafts)

    def split(self, to_beat: float) -> None:
        if to_beat > _SLOW and not self.drafts[0].has_clause_steps:
            with suppress(LimitError):
                self.drafts = split_barren(self._problem, self._draft, to_beat) or self.drafts

    def refine(self, settings: Settings) -> None:
        for draft in self.drafts:
            draft.search.refine(settings)


def _has_structure(problem: Problem) -> bool:
    return not all(isinstance(factor, Table) for factor in problem.factors)


class _Planner:
    def __init__(self, network: Network, question: Question, settings: Settings) -> None:
        self.network, self.question, self.settings = network, question, settings
        self.problem = prune_barren(Problem.of(network, question))
        self.is_signed = any(
            isinstance(f, Product) and (f.parameters < 0).any() for f in self.problem.factors
        )
        if self.is_signed and question.maximises:
            raise QuestionError(
                f"task {question.task} cannot use negative parameters: they are invalid under max"
            )
        self._deduced: dict[int, int] = {}  # states that zero propagation finds
        self.table = self._table()
        self.others = self._others()
        if not self.table and not self.others:
            raise self.refusal

    def _of_tables(self, lower: Callable[[Problem], Problem]) -> Callable[[Problem], Draft]:
        return lambda problem: Draft.of_tables(lower(problem), self.question, self.settings.seed)

    def _table(self) -> _Candidate | None:
        """The baseline, which finds no structure."""
        observed = apply_evidence(self.problem)
        widest = max((f.entries for f in observed.factors if not isinstance(f, Table)), default=0)
        if widest > _TABULATED and self.settings.form != "table":
            return None
        try:
            for factor in observed.factors:  # refuse before any large table is built
                if factor.entries == widest:
                    factor.table()
            simplified = simplify(observed)
        except LimitError as error:
            self.refusal = error
            return None
        draft = self._of_tables(simplify)
        candidate = _Candidate(
            observed, draft, Draft.of_tables(simplified, self.question, self.settings.seed)
        )
        if self.question.task == "mar":
            candidate.split(candidate.seconds)
        self._deduced = simplified.known
        return candidate

    def _others(self) -> list[_Candidate]:
        form, table = self.settings.form, self.table
        if form == "table" or (form == "auto" and table and table.total_cost <= _TRIVIAL):
            return []
        seconds = table.seconds if table else math.inf
        thorough = form != "auto" or seconds > _SECONDS_PER_LOOK * len(self.problem.factors)
        gated = with_gates(self.problem.knowing(self._deduced), form, thorough)
        found = for_table_steps(gated, form, thorough)
        stated = _has_structure(self.problem)
        others = []
        for lower in lowerings(found) if stated or _has_structure(found) or self._was_split(found) else ():
            try:
                others.append(_Candidate(found, self._of_tables(lower)))
            except LimitError as error:
                self.refusal = error
        seconds = min([seconds, *(other.seconds for other in others)])
        asked = form in ("decision-graph", "positive")
        if asked or (form == "auto" and seconds > (_SLOW / 10 if stated else 4 * _SLOW)):
            work = min(_MOST_CLAUSE_WORK, (2e8 if stated else 1e7) * max(seconds, 2 * asked))
            if clauses := self._clauses(gated, work):
                if asked and stated and clauses.seconds < max(seconds, _SLOW):
                    return [clauses]
                others.append(clauses)
                seconds = min(seconds, clauses.seconds)
        for other in others if self.question.task == "mar" else ():
            other.split(seconds)
            seconds = min(seconds, other.seconds)
        return others

    def _was_split(self, found: Problem) -> bool:
        """Whether negative findings fell apart, which leaves no other trace of their gates."""
        return sum(len(f.scope) > 1 for f in found.factors) < sum(
            sum(found.sizes[v] > 1 for v in f.scope) > 1 for f in self.problem.factors
        )

    def _clauses(self, found: Problem, work: float) -> _Candidate | None:
        if self.is_signed and self.question.task != "pr":  # derivatives by signed ratios lose precision
            return None
        with suppress(LimitError):
            problem = for_clause_steps(found, self.settings.form)
            if draft := clause_draft(problem, self.question, work, self.settings.seed):
                return _Candidate(problem, self._of_tables(simplify), draft)
        return None

    @property
    def seconds(self) -> float:
        return min(candidate.seconds for candidate in [*self.others, self.table] if candidate)

    def _choose(self) -> _Candidate:
        """Structure must cost less than the table plan that the same seed gives, and not run much slower."""
        table = self.table
        other = min(self.others, key=lambda c: (c.seconds > 0.01 and c.seconds, c.total_cost), default=None)
        if other and table and other.total_cost > table.total_cost / (1.5 if table.seconds > 0.01 else 1):
            other = None
        if other:
            other.refine(self.settings)
            if not table or (table.seconds > 0.01 and other.total_cost < table.total_cost**_SEARCH_GAIN):
                return other
        assert table
        table.refine(self.settings)
        wins = (
            other and other.total_cost < table.total_cost and other.seconds < max(0.01, 1.5 * table.seconds)
        )
        return other if other and wins else table

    def plan(self) -> Plan:
        parts = tuple(draft.finish(self.settings, not self.is_signed) for draft in self._choose().drafts)
        return Plan(self.network.variables, self.question, parts, self.is_signed)


def make_plan(network: Network, question: Question, settings: Settings) -> Plan:
    """The best plan found, even one that is too large to run. A `LimitError` if no route exists."""
    return _Planner(network, question, settings).plan()


def make_quick_plan(network: Network, question: Question, settings: Settings, seconds: float) -> Plan | None:
    """`make_plan`, unless the greedy starts predict a run of over `seconds`."""
    try:
        planner = _Planner(network, question, settings)
    except LimitError:
        return None
    return planner.plan() if planner.seconds <= seconds else None


def check_fits(plan: Plan, settings: Settings) -> None:
    """Refuse a plan that cannot be run, before anything is allocated."""
    cost = plan.total_cost
    if plan.peak_bytes > settings.memory or cost > MAX_COST:
        raise LimitError(
            f"the job is too large: the best plan found needs {show_size(plan.peak_bytes)} of memory and "
            f"2^{math.log2(cost):.0f} operations, and no slicing brings it within the limits of "
            f"{show_size(settings.memory)} and 2^{math.log2(MAX_COST):.0f}"
        )
