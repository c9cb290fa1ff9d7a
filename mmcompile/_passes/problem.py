"""The value that passes rewrite."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Concatenate, ParamSpec

import numpy as np

from mmcompile._errors import MemoryLimitError
from mmcompile._ir import Array, Factor, Network, Table
from mmcompile._ir.plan import Left, Question
from mmcompile._machine import show_size

EXACT = 1e-12
_BYTES_PER_ENTRY = 16
_FREE_ENTRIES = 2**17  # whatever the limit, so that a plan can be shown and refused with its size

P = ParamSpec("P")
Worth = Callable[[Table], bool]  # whether a pass should spend time on a table


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Problem:
    """A product of factors, to be summed over every variable that is not `wanted`."""

    sizes: tuple[int, ...]  # states left; 1 for a variable that is observed or already summed out
    factors: tuple[Factor, ...]
    wanted: frozenset[int]  # asked about, or observed at run time
    observed: frozenset[int]  # at run time: these keep all their states
    domains: dict[int, tuple[int, ...]]  # the states left, where some are ruled out
    noisy: frozenset[int] = frozenset()  # auxiliary variables that must be summed even under max
    order: tuple[int, ...] = ()  # an elimination order that a pass recommends
    memory: float = math.inf  # bytes that the tables which a pass makes may take
    trail: tuple[Left, ...] | None = None  # what each pass so far left, if anybody asked

    @classmethod
    def of(
        cls, network: Network, question: Question, memory: float = math.inf, explains: bool = False
    ) -> "Problem":
        observed = frozenset(question.observed)
        known = {v: 0 for v, size in enumerate(network.sizes) if size == 1} | question.evidence.hard
        soft = tuple(Table((v,), likelihoods) for v, likelihoods in question.evidence.soft.items())
        wanted = observed.union(question.query)
        trail = () if explains else None
        problem = cls(network.sizes, network.factors + soft, wanted, observed, {}, memory=memory, trail=trail)
        return problem.knowing(known)

    @property
    def known(self) -> dict[int, int]:
        """The variables with one state left."""
        return {v: states[0] for v, states in self.domains.items() if len(states) == 1}

    def knowing(self, states: dict[int, int]) -> "Problem":
        """With more evidence. The factors change only in `apply_evidence`."""
        sizes = tuple(1 if v in states else size for v, size in enumerate(self.sizes))
        return replace(self, sizes=sizes, domains=self.domains | {v: (s,) for v, s in states.items()})

    def with_factors(self, factors: list[Factor], sizes: list[int] | None = None) -> "Problem":
        return replace(self, factors=tuple(factors), sizes=self.sizes if sizes is None else tuple(sizes))

    def afford(self, entries: float, what: str) -> None:
        """A `LimitError` unless that many entries, and the copies that make them, fit the memory."""
        if entries > _FREE_ENTRIES and _BYTES_PER_ENTRY * entries > self.memory:
            need, limit = show_size(_BYTES_PER_ENTRY * entries), show_size(self.memory)
            raise MemoryLimitError(
                f"{what} are too large: they need {need} of memory, and the limit is {limit}"
            )

    def is_hidden(self, variable: int) -> bool:
        """Whether it is neither asked about, nor observed, nor short of a state."""
        return variable not in self.wanted and variable not in self.domains

    def holders(self) -> dict[int, list[int]]:
        """For each variable, the factors that have it."""
        holders: dict[int, list[int]] = {}
        for index, factor in enumerate(self.factors):
            for v in factor.scope:
                holders.setdefault(v, []).append(index)
        return holders


def traced(rewrite: Callable[Concatenate[Problem, P], Problem]) -> Callable[Concatenate[Problem, P], Problem]:
    """Marks a pass, so that `mmcompile plan` can list it with what it left."""

    @wraps(rewrite)
    def run(problem: Problem, /, *arguments: P.args, **options: P.kwargs) -> Problem:
        after = rewrite(problem, *arguments, **options)
        if after.trail is None:
            return after
        variables = sum(size > 1 for size in after.sizes)
        left = Left(rewrite.__name__, variables, sum(factor.elements for factor in after.factors))
        return replace(after, trail=(*after.trail, left))

    return run


def matches(rewritten: Array, original: Array, tolerance: float = 0) -> bool:
    """The check on every rewrite: within `tolerance`, or else a relative 1e-12, so that a zero stays zero."""
    return bool(np.all(np.abs(rewritten - original) <= np.maximum(tolerance, EXACT * np.abs(original))))


def peak_of(values: Array) -> tuple[int, ...]:
    """The index of the largest entry."""
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))
