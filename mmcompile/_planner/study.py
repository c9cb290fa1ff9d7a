"""What the routes of one planning share."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from mmcompile._errors import LimitError, QuestionError
from mmcompile._ir import Network, Table
from mmcompile._ir.plan import SAMPLE, Question
from mmcompile._passes.chains import split_negative_findings
from mmcompile._passes.gates import find_gates
from mmcompile._passes.graphs import find_graphs
from mmcompile._passes.links import join_chains
from mmcompile._passes.problem import Problem
from mmcompile._passes.products import find_products
from mmcompile._passes.rewrite import form_of
from mmcompile._passes.simplify import apply_evidence, prune_barren
from mmcompile._passes.spell import spell
from mmcompile._planner import costs
from mmcompile._planner.candidate import Candidate
from mmcompile._planner.draft import Draft
from mmcompile._planner.parts import Barren
from mmcompile._planner.settings import Settings

if TYPE_CHECKING:
    from mmcompile._planner.logic import Logic

Lowering = Callable[[Problem], Problem]  # to simplified tables


class GaveUp(LimitError):
    """A route's search used up its allowance. It may be called again with a larger one."""

    def __init__(self, reason: str, spent: float = math.inf) -> None:
        """`spent` is for a search that stops early, to let other routes have their turn."""
        super().__init__(reason)
        self.spent = spent


class Study:
    """The question, the candidates so far, and the structure that has been found. Routes only read it."""

    def __init__(self, network: Network, question: Question, settings: Settings) -> None:
        self.question, self.settings, self.form = question, settings, settings.form
        self.problem = prune_barren(Problem.of(network, question, settings.memory, settings.explains))
        factors = self.problem.factors
        self.is_signed = any(f.is_signed for f in factors)
        if self.is_signed and question.maximises:
            raise QuestionError(
                f"task {question.task} cannot use negative parameters: they are invalid under max"
            )
        self.has_stated_structure = not all(isinstance(factor, Table) for factor in factors)
        self.candidates: dict[Candidate, str] = {}  # with their routes' names
        self.deduced: dict[int, int] = {}  # the states that zero propagation found, if tables were tried

    @property
    def seconds(self) -> float:
        """Of the quickest candidate."""
        return min((candidate.seconds for candidate in self.candidates), default=math.inf)

    @property
    def total_cost(self) -> float:
        """Of the cheapest candidate."""
        return min((candidate.total_cost for candidate in self.candidates), default=math.inf)

    def against_structure(self) -> str | None:
        """The objection that all routes but plain tables share."""
        if self.form == "table":
            return "--form table uses no structure"
        if self.form == "auto" and self.total_cost < costs.TRIVIAL:
            return "there is a plan that costs next to nothing"
        return None

    def against_gates(self) -> str | None:
        if self.form in ("positive", "decision-graph"):
            return f"--form {self.form} looks for no gates"
        return self.against_structure()

    def against_circuits(self) -> str | None:
        """The objection of the routes whose plan is more than one tree of tables."""
        return (
            "a sampler walks one tree of tables" if self.question.task == SAMPLE else self.against_structure()
        )

    def against_logic(self) -> str | None:
        """The objection of the routes that follow zeros from table to table."""
        if self.form != "auto":
            return self.against_structure() or f"--form {self.form} looks at one factor at a time"
        if self.is_signed:
            return "some parameters are negative"
        return self.against_structure() or (
            "there is a quick plan" if self.seconds <= costs.INSTANT else None
        )

    def is_slow_sum_of_logic(self) -> bool:
        return self.seconds > costs.SLOW and not self.question.maximises and self.is_logic

    @cached_property
    def seconds_to_draft(self) -> float:
        """To take the problem through some passes and to a first order. A wide form makes many tables."""
        tables = sum(1 if isinstance(f, Table) else len(f.scope) for f in self.problem.factors)
        return tables * costs.PER_FACTOR_PLANNED

    @cached_property
    def _is_thorough(self) -> bool:
        look = costs.PER_FACTOR_MATCHED * len(self.problem.factors)
        return self.form != "auto" or look < costs.LOOK_SHARE * self.seconds

    def is_worth(self, table: Table) -> bool:
        """Whether to look for structure in a table. For a quick plan, narrow ones are left alone."""
        return self._is_thorough or len(table.scope) >= costs.WIDE_SCOPE

    @cached_property
    def with_gates(self) -> Problem:
        """The problem with its gates found, which must come before the evidence is applied."""
        problem = self.problem.knowing(self.deduced)
        if self.form != "auto":  # another form becomes tables, unless some of its factors are too large
            kept = {self.form, *(form_of(f) for f in problem.factors if f.entries > costs.LARGE_TABLE)}
            problem = problem.with_factors([f if form_of(f) in kept else f.table() for f in problem.factors])
        return find_gates(problem, self.is_worth) if self.form in ("auto", "noisy-or") else problem

    @cached_property
    def gated(self) -> Problem:
        """`with_gates`, with chains joined and the evidence applied."""
        joined = join_chains(self.with_gates) if self.form in ("auto", "noisy-or") else self.with_gates
        return apply_evidence(split_negative_findings(joined))

    @cached_property
    def structured(self) -> Problem:
        return self.with_products_and_graphs(self.gated)

    def with_products_and_graphs(self, problem: Problem) -> Problem:
        """Those that small tables can spell."""
        if self.form in ("auto", "positive"):
            problem = find_products(problem, self.is_worth, split_only=True)
        if self.form in ("auto", "decision-graph"):
            problem = find_graphs(
                problem,
                lambda table: table.entries >= costs.LARGE_TABLE and self.is_worth(table),
                costs.LAYER_GAIN,
            )
        return problem

    @cached_property
    def is_logic(self) -> bool:
        """Whether most factors that join variables are small tables of 0s and 1s, by a sample of them."""
        joining = [factor for factor in self.problem.factors if len(factor.scope) > 1]
        sample = joining[:: 1 + len(joining) // costs.LOGIC_SAMPLE]
        small = (f.values for f in sample if isinstance(f, Table) and len(f.scope) <= costs.LOGIC_SCOPE)
        return sum(bool(np.isin(values, (0, 1)).all()) for values in small) > costs.LOGIC_SHARE * len(sample)

    @cached_property
    def logic(self) -> "Logic":
        """The problem as a formula. Tables stay as they are, unless a large one is more than 0s and 1s."""
        from mmcompile._planner.logic import Logic  # an easy question does not load it

        plain = [c.drafts for c, name in self.candidates.items() if name == "tables" and len(c.drafts) == 1]
        problem = plain[0][0].problem if plain else None
        if problem is None or any(
            f.entries >= costs.LARGE_TABLE and not np.isin(f.table().values, (0, 1)).all()
            for f in problem.factors
        ):
            problem = spell(self.structured, costs.LARGE_TABLE)
        return Logic(problem, self.question, self.settings)

    def draft(
        self, problem: Problem, lower: Lowering, question: Question | None = None, rows: int = 1
    ) -> Draft:
        """One part of table steps, on what `lower` makes of the problem."""
        self.settings.pulse()
        return Draft.of_tables(lower(problem), question or self.question, self.settings.seed, rows)

    def table_steps(self, problem: Problem, lower: Lowering, question: Question | None = None) -> Candidate:
        """Table steps on what `lower` makes of the problem, in one part or, if that pays, in several."""
        draft = partial(self.draft, lower=lower, question=question)
        if self.question.task != "mar":
            return Candidate([draft(problem)])
        barren = Barren(problem) if any(f.entries > costs.WIDE_BARREN for f in problem.factors) else None
        if barren and len(barren.variables) > costs.MANY_BARREN and barren.widest > costs.WIDE_BARREN:
            return Candidate(barren.split(draft, self.seconds, 1) or [draft(problem)])
        whole = draft(problem)
        to_beat = min(whole.seconds, 8 * self.seconds)
        if to_beat * self.settings.runs > costs.SLOW / 2:
            runs = min(self.settings.runs, max(1, costs.REUSE_SECONDS / to_beat))
            with suppress(LimitError):
                return Candidate(
                    (barren or Barren(problem)).split(draft, to_beat / costs.MARGIN, runs) or [whole]
                )
        return Candidate([whole])
