"""The choice among routes: plain tables, structure as small tables, or clause steps."""

import math
from contextlib import suppress

from mmcompile._errors import LimitError, QuestionError
from mmcompile._ir import Network, NoisyMax, Product, Table
from mmcompile._ir.plan import Plan, Question
from mmcompile._machine import show_size
from mmcompile._passes.problem import Problem
from mmcompile._passes.simplify import apply_evidence, prune_barren, simplify
from mmcompile._planner.candidate import Candidate
from mmcompile._planner.clause_steps import clause_draft
from mmcompile._planner.draft import MAX_COST, SLICING_OVERHEAD
from mmcompile._planner.routes import (
    by_paths,
    for_clause_steps,
    for_table_steps,
    has_wide_graph,
    lowerings,
    with_gates,
)
from mmcompile._planner.settings import Settings

_TRIVIAL = 2**12  # a plan of a lower total cost is not worth improving
_TABULATED = 2**20  # a stated structure with a larger table is taken to beat that table
_SECONDS_PER_LOOK = 1e-3  # of run time per factor that justify a look at every small table
_INSTANT = 0.01  # seconds; among plans this quick, the total cost decides
_SLOW = 2  # seconds of run time that justify clause steps on structure that nobody stated
_MOST_CLAUSE_WORK = 4e9
_SEARCH_GAIN = 0.6  # no search was seen to bring log(cost) below this share of its first round's


def _all_tables(problem: Problem) -> bool:
    return all(isinstance(factor, Table) for factor in problem.factors)


def _links(problem: Problem, sizes: tuple[int, ...]) -> int:
    """The factors that join two or more open variables."""
    return sum(sum(sizes[v] > 1 for v in factor.scope) > 1 for factor in problem.factors)


class _Planner:
    """Drafts every route that may pay. `plan` then searches on, and picks one."""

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
        self.table: Candidate | None = None
        self.others: list[Candidate] = []
        self._deduced: dict[int, int] = {}  # the states that zero propagation found
        refusal = None
        for draft_routes in self._draft_table, self._draft_structure:
            try:
                draft_routes()
            except LimitError as error:
                refusal = error
        if refusal and not self._candidates:
            raise refusal

    @property
    def _candidates(self) -> list[Candidate]:
        return [self.table, *self.others] if self.table else self.others

    @property
    def seconds(self) -> float:
        return min((candidate.seconds for candidate in self._candidates), default=math.inf)

    @property
    def _total_cost(self) -> float:
        return min((candidate.total_cost for candidate in self._candidates), default=math.inf)

    def _draft_table(self) -> None:
        """The baseline, which finds no structure."""
        observed = apply_evidence(self.problem)
        stated = [factor for factor in observed.factors if not isinstance(factor, Table)]
        if widest := max(stated, key=lambda factor: factor.entries, default=None):
            if widest.entries > _TABULATED and self.settings.form != "table":
                return
            widest.table()  # a refusal comes before any other table is built

        def lower(problem: Problem) -> Problem:
            simplified = simplify(problem)
            self._deduced = self._deduced or simplified.known
            return simplified

        self.table = Candidate.of(observed, lower, self.question, self.settings)

    def _draft_structure(self) -> None:
        form, stated = self.settings.form, not _all_tables(self.problem)
        if form == "table" or (form == "auto" and self._total_cost < _TRIVIAL):
            return
        thorough = form != "auto" or self.seconds > _SECONDS_PER_LOOK * len(self.problem.factors)
        gated = with_gates(self.problem.knowing(self._deduced), form, thorough)
        found = for_table_steps(gated, form, thorough)
        refusal = None
        try:
            # A negative finding leaves no trace of its gate but the lost link.
            if (
                stated
                or not _all_tables(found)
                or _links(found, found.sizes) < _links(self.problem, found.sizes)
            ):
                for lower in lowerings(found):
                    self.others.append(Candidate.of(found, lower, self.question, self.settings, self.seconds))
                    if len(self.others[-1].drafts) > 1:
                        break
        except LimitError as error:
            refusal = error
        if self.seconds > _INSTANT and has_wide_graph(found):
            with suppress(LimitError):
                self.others.append(Candidate.of(found, by_paths, self.question, self.settings, self.seconds))
        self._draft_clause_steps(gated)
        if refusal:
            raise refusal

    def _draft_clause_steps(self, gated: Problem) -> None:
        form, seconds = self.settings.form, self.seconds
        asked = form in ("decision-graph", "positive")
        stated = any(not isinstance(factor, Table | NoisyMax) for factor in self.problem.factors)
        # Clause steps take all factors as one part, and gain nothing on the gates that needed several.
        in_parts = any(len(candidate.drafts) > 1 for candidate in self._candidates)
        gates = sum(isinstance(factor, NoisyMax) for factor in gated.factors)
        gates_apart = in_parts and 2 * gates > _links(gated, gated.sizes)
        pays = self._total_cost > _TRIVIAL if stated else seconds > _SLOW and not gates_apart
        # Derivatives by signed ratios lose precision, so those take table steps.
        if not (asked or (form == "auto" and pays)) or (self.is_signed and self.question.task != "pr"):
            return
        work = min(_MOST_CLAUSE_WORK, (2e8 if stated else 1e7) * max(seconds, 2))
        with suppress(LimitError):
            if draft := clause_draft(for_clause_steps(gated, form), self.question, work, self.settings.seed):
                if asked and stated and draft.seconds < max(seconds, _SLOW):
                    self.others.clear()  # the form that was asked for, rather than its spelling as tables
                self.others.append(Candidate([draft]))

    def _choose(self) -> Candidate:
        """Structure must cost less than the table plan that the same seed gives, and not run much slower."""
        table = self.table
        other = min(self.others, key=lambda c: (max(c.seconds, _INSTANT), c.total_cost), default=None)
        if other and table and other.total_cost * (1.5 if table.seconds > _INSTANT else 1) > table.total_cost:
            other = None
        if other:
            other.refine(self.settings)
            if not table or (
                table.seconds > 10 * _INSTANT and other.total_cost < table.total_cost**_SEARCH_GAIN
            ):
                return other
        assert table
        table.refine(self.settings)
        margin = SLICING_OVERHEAD if table.seconds > _INSTANT else 1
        if (
            other
            and other.total_cost * margin < table.total_cost
            and other.seconds < max(_INSTANT, 1.5 * table.seconds)
        ):
            return other
        return table

    def plan(self) -> Plan:
        parts = tuple(draft.finish(self.settings, not self.is_signed) for draft in self._choose().drafts)
        return Plan(self.network.variables, self.question, parts, self.is_signed)


def make_plan(network: Network, question: Question, settings: Settings) -> Plan:
    """The best plan found, even one that is too large to run. A `LimitError` if no route exists."""
    return _Planner(network, question, settings).plan()


def make_quick_plan(network: Network, question: Question, settings: Settings, seconds: float) -> Plan | None:
    """`make_plan`, unless the first drafts predict a run of over `seconds`."""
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
