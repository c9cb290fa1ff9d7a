"""A problem as a weighted formula, and the search that compiles it. `_native/compiler` has the loops.

All budgets are in units of work, of which `costs.PER_LOGIC_WORK` gives the nominal time.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmcompile._errors import LimitError, MemoryLimitError
from mmcompile._ir.plan import ClauseStep, Input, Question
from mmcompile._machine import show_size
from mmcompile._native.core.compiler import Search, encode
from mmcompile._passes.problem import Problem
from mmcompile._planner.core import find_core
from mmcompile._planner.draft import Circuit, Draft, maximised, weight_nodes
from mmcompile._planner.settings import Settings

_BYTES_PER_ENCODING_WORK = 8  # at most, with the copies that the solvers make
_MOST_ENCODING_WORK = 1e8
_FREE_BYTES = 2**22  # whatever the limit, so that a plan can be shown and refused with its size
_MOST_LINKS = 4  # between Booleans, that summing out one of them may add
_REWRITE_SHARE = 0.05  # of the budget, for each rewrite of the formula and for its decompositions
_MOST_REWRITE_WORK = 3e7  # for the rewrites that only thin the formula
_DECOMPOSITIONS = 4

# What makes a Boolean the next to branch on.
_PER_DEPTH = -20.0  # of its bag in the tree decomposition
_PER_CLAUSE = 1.0  # that has it and is still open
_PER_BALANCE = 4.0  # of those clauses between its two literals, since both branches should propagate
_PER_CONFLICT = 1.0  # that it was in lately


class Decomposition(NamedTuple):
    depths: list[int]  # per Boolean
    bits: float  # log2 of the joint states of all bags
    work: int


class Logic:
    """It keeps its state, so a search that gave up goes on where it stopped."""

    def __init__(self, problem: Problem, question: Question, settings: Settings) -> None:
        """For a simplified problem. A `LimitError` if it has few zeros, or its formula is too large."""
        self.problem, self._question, self._settings = problem, question, settings
        self._memory = max(settings.memory, _FREE_BYTES)
        late = maximised(problem, question)
        self._core = core = find_core(problem, late, question.query if question.task == "joint" else ())
        self._weights = weight_nodes(problem, question)
        weighted = [(v, self._weights[v].tolist()) for v in core.eliminated if v in self._weights]
        # A posterior is the derivative by an indicator, a weight of 1 on a state.
        self._zero = sum(map(len, self._weights.values()))
        self._indicators: dict[int, int] = {}
        node = self._zero + 2
        for v in sorted(problem.wanted.intersection(question.query, core.eliminated)):
            self._indicators[v] = node
            weighted.append((v, list(range(node, node + problem.sizes[v]))))
            node += problem.sizes[v]
        work = min(_MOST_ENCODING_WORK * settings.effort, self._memory / _BYTES_PER_ENCODING_WORK)
        found = encode(problem.sizes, core.tables, weighted, core.eliminated, core.kept, [*late], node, work)
        if found is None:
            raise LimitError("the tables are too large as a formula")
        self._formula, numbers, self.spent = found
        self._parameters = np.array([0.0, *[1.0] * (node - self._zero - 1), *numbers])
        self.booleans = self._formula.booleans
        self._is_merged = False
        self._search: Search | None = None

    @property
    def literals(self) -> list[list[int]]:
        """Per variable, what `apply_deductions` takes."""
        return self._formula.states

    def merge(self, work: float) -> float:
        """Find the forced and the equivalent literals. Returns the share of the Booleans that are gone."""
        if not self._is_merged:
            spent = self._formula.merge_equivalent(self._settings.seed, work, self._settings.pulse)
            self.spent += spent
            self._is_merged = spent < work
        return 1 - self._formula.booleans / self.booleans

    def decompose(self, work: float, tries: int = 1) -> Decomposition:
        found: list[Decomposition] = []
        while not found or (len(found) < tries and work > found[-1].work):
            seed = self._settings.seed ^ len(found)
            found.append(Decomposition(*self._formula.decompose(seed, work, self._settings.pulse)))
            work -= found[-1].work
            self.spent += found[-1].work
        return min(found, key=lambda decomposition: decomposition.bits)

    def _start(self, budget: float) -> Search:
        formula, work = self._formula, _REWRITE_SHARE * budget
        self.merge(4 * work)
        thinning = min(work, _MOST_REWRITE_WORK)
        self.spent += formula.shorten_clauses(thinning, self._settings.pulse) + formula.set_aside_implied(
            thinning, self._settings.pulse
        )
        before = formula.booleans
        self.spent += formula.eliminate_determined(_MOST_LINKS, work, self._settings.pulse)
        if formula.booleans < before:
            self.spent += formula.set_aside_implied(thinning, self._settings.pulse)
        depths = self.decompose(work, _DECOMPOSITIONS).depths
        search = Search(formula, self._zero + len(self._parameters), self._zero, self._zero + 1)
        search.restart([_PER_DEPTH * depth for depth in depths], _PER_CLAUSE, _PER_BALANCE, _PER_CONFLICT)
        return search

    @property
    def forecast(self) -> float:
        """A rough guess at the work of the whole search. It errs high, since parts recur."""
        done = self._search.share_done if self._search else 0
        return self.spent / done if done else math.inf

    def compile(self, until: float, budget: float) -> Draft | None:
        """Search until that much work is spent in all, out of a `budget`. `None` if that is not enough."""
        search = self._search = self._search or self._start(budget)
        status, spent = search.run(max(0, until - self.spent), self._memory, self._reporter(until, budget))
        self.spent += spent
        if status == "paused":
            return None
        self._search = None
        if status == "full":
            raise MemoryLimitError(f"the graph needs more than {show_size(self._memory)} of memory")
        return self._draft(search)

    def _reporter(self, until: float, budget: float) -> Callable[[float], None] | None:
        progress, start = self._settings.progress, self.spent
        if progress is None:
            return None
        return lambda share: progress("compiling", min(1, (start + share * (until - start)) / budget))

    def _draft(self, search: Search) -> Draft:
        core, sizes = self._core, self.problem.sizes
        operations, results, counts = search.circuit(len(sizes))
        inputs = [Input(tuple(core.kept), (), results.reshape([sizes[v] for v in core.kept]))]
        inputs += [Input(table.scope, (), table.values) for table in core.others]
        gone = set(core.eliminated)
        inputs += [Input((v,), (), own) for v, own in self._weights.items() if v not in gone]
        # A step per variable, with the operations that were made while branching on it.
        elements = [max(1, counts[v]) for v in core.eliminated]
        if elements:
            elements[0] += sum(counts) - sum(counts[v] for v in core.eliminated)
        steps = tuple(ClauseStep(v, count, 1.0) for v, count in zip(core.eliminated, elements))
        circuit = Circuit(self._parameters, operations, steps, self._indicators)
        # Every observed variable comes in by its weights here.
        question = replace(self._question, given=(), optional=self._question.observed)
        return Draft(self.problem, question, inputs, circuit, self._settings.seed)
