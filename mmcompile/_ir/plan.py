"""The plan: plain data that every backend runs or emits."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmcompile._ir.evidence import Evidence
from mmcompile._ir.factor import Array, IntArray
from mmcompile._ir.network import Variable

TASKS = ("mar", "pr", "joint", "mpe", "mmap")
SAMPLE = "sample"  # a task of plans that are walked, and not run: they keep the joint of their query
FORMS = ("auto", "table", "decision-graph", "positive", "noisy-or")
MULTIPLY, DIVIDE, ADD, MAX = range(4)  # the codes of `Part.operations`; x / 0 is 0


@dataclass(frozen=True, slots=True, repr=False)
class Question:
    """What is asked. Variables are numbers."""

    task: str
    query: tuple[int, ...]  # in the order of the answer; empty for `pr`
    evidence: Evidence  # compiled in
    given: tuple[int, ...] = ()  # each run has a state for these
    optional: tuple[int, ...] = ()  # each run has a state, likelihoods or nothing for these

    @property
    def observed(self) -> tuple[int, ...]:
        """The columns of a run's states."""
        return self.given + self.optional

    @property
    def maximises(self) -> bool:
        return self.task in ("mpe", "mmap")


class Input(NamedTuple):
    """A table that no table step makes. The states of `given`, its leading axes, pick it at run time."""

    scope: tuple[int, ...]
    given: tuple[int, ...]  # observed or sliced variables
    values: np.ndarray[Any, Any]  # float64 numbers, or int32 nodes


class TableStep(NamedTuple):
    """Multiply two tables, then sum or maximise out `eliminated`. Tables are numbered inputs first."""

    left: int
    right: int
    scope: tuple[int, ...]  # the result's axes, in order
    eliminated: tuple[int, ...]
    maximise: bool


class ClauseStep(NamedTuple):
    """One use of Algorithm 2. Its arithmetic is in `Part.operations`."""

    variable: int
    elements: int
    diam: float


class Target(NamedTuple):
    """A variable to report. If a clause step eliminates it, its indicators are the nodes from `node` on."""

    variable: int
    node: int = -1


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Part:
    """Clause steps, then one tree of table steps, whose last table sums to P(e).

    Nodes are the scalars of the clause steps: first a weight per state of each observed variable,
    then `parameters`, then the result of each row (code, node, node) of `operations`.
    """

    sizes: tuple[int, ...]  # states left, per variable; auxiliary variables follow the network's
    domains: dict[int, tuple[int, ...]]  # which states those are, where some were ruled out
    parameters: Array
    operations: IntArray
    clause_steps: tuple[ClauseStep, ...]
    inputs: tuple[Input, ...]
    steps: tuple[TableStep, ...]
    targets: tuple[Target, ...]  # none for `pr` and `joint`, whose answer is the last table
    sliced: tuple[int, ...]  # the part runs once per joint state of these
    segment: int  # the reverse sweep recomputes about this many entries at a time; 0 keeps them all
    peak_bytes: int

    @property
    def slices(self) -> int:
        return math.prod(self.sizes[v] for v in self.sliced)

    def entries(self, variables: tuple[int, ...]) -> int:
        return math.prod(self.sizes[v] for v in variables)

    def costs(self) -> list[float]:
        """|S⁻(W)|·diam of each step of one slice, clause steps first."""
        tables = (self.entries(step.scope + step.eliminated) for step in self.steps)
        return [*(step.elements * step.diam for step in self.clause_steps), *tables]

    def states(self, variable: int) -> tuple[int, ...]:
        return self.domains.get(variable) or tuple(range(self.sizes[variable]))


class Findings(NamedTuple):
    """Unobserved noisy-OR findings that are answered after the parts, from their causes' marginals."""

    query: tuple[int, ...]  # of the answer; the plan's own has the causes in place of the findings
    variables: IntArray
    is_reversed: np.ndarray[Any, Any]  # per finding, whether its second state is "off"
    leaks: Array  # per finding: off, on
    first_edges: np.ndarray[Any, Any]  # per finding, and one more
    causes: IntArray  # per edge
    effects: Array  # per edge and state of its cause: off, on
    weighed: "Plan | None" = None  # for P(e), with likelihoods on the causes that the evidence links
    rows: int = 0  # about how often that runs


class Left(NamedTuple):
    """What a pass left."""

    name: str
    variables: int
    elements: int


class Verdict(NamedTuple):
    """What came of a route: a draft's total cost and predicted seconds, or the reason why it has none."""

    name: str
    total_cost: float | None = None
    seconds: float | None = None
    reason: str = ""
    gave_up: bool = False  # a longer search might have found a draft
    lacks_memory: bool = False  # so might a larger memory limit


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """How to answer a question. Marginals that are cheap apart and dear together get separate parts."""

    variables: tuple[Variable, ...]
    question: Question
    parts: tuple[Part, ...]
    is_signed: bool  # some parameter is negative
    findings: Findings | None = None  # such a plan is never stored
    # How the plan came about. A stored plan has none of this, and no run depends on it.
    seconds: float = field(default=0.0, compare=False)  # predicted for one run
    route: str = field(default="", compare=False)
    routes: tuple[Verdict, ...] = field(default=(), compare=False)
    passes: tuple[Left, ...] = field(default=(), compare=False)

    def runs(self) -> list[tuple[Part, int]]:
        """Every part, with the rows that it runs for in one run of the plan."""
        own = [(part, 1) for part in self.parts]
        if self.findings and self.findings.weighed:
            own += [(part, self.findings.rows) for part in self.findings.weighed.parts]
        return own

    @property
    def cost(self) -> float:
        return max(max(part.costs()) for part, _ in self.runs())

    @cached_property
    def total_cost(self) -> float:
        return sum(rows * part.slices * sum(part.costs()) for part, rows in self.runs())

    @cached_property
    def peak_bytes(self) -> int:
        return max(part.peak_bytes for part, _ in self.runs())

    @property
    def input_bytes(self) -> int:
        """What the plan's own numbers take."""
        arrays = (a for part in self.parts for a in (part.operations, *(i.values for i in part.inputs)))
        return sum(array.nbytes for array in arrays)
