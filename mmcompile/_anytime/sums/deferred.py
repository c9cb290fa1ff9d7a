"""Variables that are asked about, but are best left out until the others have been drawn.

Barren variables, with no evidence below them, cannot change P(e) and would only loosen its bounds.
The links of a gate that is spelled as a chain hide that gate from the passes.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mmcompile._anytime.job import Job
from mmcompile._anytime.sums.leaves import Leaves
from mmcompile._errors import LimitError
from mmcompile._ir import Array, Evidence, Factor, IntArray, NoisyMax, Table
from mmcompile._passes.links import find_chains
from mmcompile._passes.simplify import barren_variables

_LARGEST_TABLE = 2**16  # entries that another form may become
_LARGEST_LINK = 2**7
_TINY = 1e-300  # lets a sample of no weight be completed too

Drawn = Iterator[tuple[int, Array]]  # variables, each with its distribution in each sample


class Deferred:
    def __init__(self, job: Job) -> None:
        problem, question = job.study.problem, job.question
        awkward = frozenset(v for f in problem.factors if not _can_draw(f) for v in f.scope)
        found = barren_variables(replace(problem, wanted=awkward)) if question.query else {}
        self._barren = {v: _drawable(problem.factors[index]) for v, index in reversed(found.items())}
        used = {v for factor in self._barren.values() for v in factor.scope}.union(question.query)
        core = _without(job, found)
        self._chains = _chains(core, used.difference(found), awkward)
        tables = [table for chain in self._chains for table in chain]
        self.variables = {*found, *(table.scope[-1] for chain in self._chains for table in chain[1:])}
        # The other variables that an answer depends on, and the question about those.
        self.needed = sorted(used.union(*(table.scope for table in tables)) - self.variables)
        self.rest = _asking(core, tuple(self.needed)) if self.variables else job
        self.leaves = _take_leaves(self._barren, question.query) if question.task == "mar" else []
        # For each sample. A draw has a number per state, and two of those count as one.
        self.work = sum(len(f.scope) * problem.sizes[v] // 2 for v, f in self._barren.items())
        self.work += sum(table.entries for table in tables) + sum(own.work for own in self.leaves)

    def draw(self, states: IntArray, random: np.random.Generator) -> Drawn:
        """Fills their rows of `states`, which has a column for each sample. The `leaves` are left out."""
        for chain in self._chains:
            yield from _draw_links(chain, states, random)
        for v, factor in self._barren.items():
            if isinstance(factor, NoisyMax):
                starts = np.cumsum([0, *factor.shape[:-1]])[:-1, None]
                below = np.concatenate([*factor.effects, factor.leak[None]]).cumsum(axis=1)
                below = below[-1] * below[starts + states[list(factor.scope[:-1])]].prod(axis=0)
                chances = np.diff(below, prepend=0)[:, np.argsort(factor.order)]
            else:
                chances = _given(factor.table(), [v], states)
            states[v] = draw_states(chances, states.shape[1], random)
            yield v, chances


def draw_states(chances: Array, count: int, random: np.random.Generator) -> IntArray:
    """From one distribution, or from one in each row."""
    below = chances.cumsum(axis=-1)
    drawn: IntArray = (random.random((count, 1)) * below[..., -1:] >= below[..., :-1]).sum(axis=1)
    return drawn


def _take_leaves(barren: dict[int, Factor], query: tuple[int, ...]) -> list[Leaves]:
    """Removes the gates that are asked about and feed no other factor."""
    ends = set(query).difference(u for v, factor in barren.items() for u in factor.scope if u != v)
    by_levels: dict[int, list[NoisyMax]] = {}
    for v, factor in list(barren.items()):
        if isinstance(factor, NoisyMax) and factor.effects and v in ends:
            by_levels.setdefault(len(factor.order), []).append(factor)
            del barren[v]
    return [Leaves(gates) for gates in by_levels.values()]


def _without(job: Job, barren: dict[int, int]) -> Job:
    """Without the factors of those variables, and of those that were pruned already. Each gets some state."""
    problem, gone = job.study.problem, set(barren.values())
    factors = tuple(factor for index, factor in enumerate(problem.factors) if index not in gone)
    fixed = {v: 0 for v, size in enumerate(problem.sizes) if size == 1 or v in barren} | problem.known
    question = replace(job.question, evidence=Evidence(fixed))
    return Job(replace(job.network, factors=factors), question, job.settings)


def _asking(job: Job, query: tuple[int, ...]) -> Job:
    return Job(job.network, replace(job.question, task="mar" if query else "pr", query=query), job.settings)


def _can_draw(factor: Factor) -> bool:
    return isinstance(factor, Table | NoisyMax) or factor.entries <= _LARGEST_TABLE


def _drawable(factor: Factor) -> Factor:
    return factor if isinstance(factor, NoisyMax) else factor.table()


def _chains(job: Job, used: set[int], awkward: frozenset[int]) -> list[list[Table]]:
    """The tables of each chain with a `used` link. Each comes before those that feed it."""
    if not used or all(len(factor.scope) < 3 for factor in job.network.factors):
        return []
    gates = _asking(job, tuple(sorted(awkward))).study.with_gates
    found = ([gates.factors[i] for i in c.members] for c in find_chains(gates) if used.intersection(c.links))
    with suppress(LimitError):  # a chance may be too small for a table
        return [[f.table() for f in own] for own in found if all(f.entries <= _LARGEST_LINK for f in own)]
    return []


def _given(table: Table, free: list[int], states: IntArray) -> Array:
    """For each sample, the table over the `free` variables."""
    fixed = [v for v in table.scope if v not in free]
    values = table.values.transpose([table.scope.index(v) for v in fixed + free])
    return np.broadcast_to(values[tuple(states[fixed])], (states.shape[1], *values.shape[len(fixed) :]))


def _draw_links(chain: list[Table], states: IntArray, random: np.random.Generator) -> Drawn:
    """Given its causes a chain is a tree: sum towards its end, and draw on the way back."""
    count = states.shape[1]
    priors: dict[int, Array] = {}
    steps = []
    for table in reversed(chain):
        *parents, child = table.scope
        links = [v for v in parents if v in priors]
        weights = _given(table, [*links, child], states)
        for axis, v in enumerate(links, 1):
            others = [a for a in range(1, weights.ndim) if a != axis]
            weights = weights * np.expand_dims(priors[v], others)
        priors[child] = weights.sum(axis=tuple(range(1, weights.ndim - 1)))
        steps += [(links, child, weights)] if links else []
    for links, child, weights in reversed(steps):
        joint = weights[np.arange(count), ..., states[child]] + _TINY
        joint /= joint.sum(axis=tuple(range(1, joint.ndim)), keepdims=True)
        states[links] = np.unravel_index(
            draw_states(joint.reshape(count, -1), count, random), joint.shape[1:]
        )
        for axis, v in enumerate(links, 1):
            yield v, joint.sum(axis=tuple(a for a in range(1, joint.ndim) if a != axis))
