"""A network as tables alone, which is all that formats other than `.mm` hold."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from mmcompile._errors import LimitError, ModelError
from mmcompile._ir import Array, DecisionGraph, Factor, Network, NoisyMax, Rules, Table, Variable
from mmcompile._ir.conventions import ROW_EXACT, ROW_REFUSED
from mmcompile._writers.chains import MAX_ENTRIES, gate_chain, graph_chain, product_parts
from mmcompile._writers.text import some

_WIDE = (2**16, 2**14, 2**12, 2**10, 2**8)  # a structured factor with more entries becomes a chain
_MAX_TABULATED = 2**20  # the first of those limits applies that keeps all such tables within this


Keeps = Callable[[Factor], bool]  # whether the target holds a structured factor as it is


def as_tables(
    network: Network, notes: list[str], keep_cpts: bool = False, keeps: Keeps | None = None
) -> Network:
    """The same distribution over the network's variables. Chains add variables after those."""
    kept = [isinstance(factor, Table) or bool(keeps and keeps(factor)) for factor in network.factors]
    sizes = [factor.entries for factor, is_kept in zip(network.factors, kept) if not is_kept]
    limit = next((n for n in _WIDE if sum(size for size in sizes if size <= n) <= _MAX_TABULATED), _WIDE[-1])
    splitter = _Splitter(network, limit, keep_cpts)
    tables: list[Factor] = []
    wide, narrow = [], []
    for factor, is_kept in zip(network.factors, kept):
        if is_kept and not isinstance(factor, Table):
            tables.append(factor)
            continue
        try:
            parts = splitter.tables(factor)
        except LimitError as error:
            raise LimitError(f"cannot write {label(network, factor)}: {error}; .mm can hold it") from None
        if any(np.any(part.values < 0) for part in parts):
            raise ModelError(f"cannot write {label(network, factor)}: as tables it has negative numbers")
        if factor.entries > limit and sum(part.entries for part in parts) < factor.entries:
            wide.append(label(network, factor))
        elif not is_kept:
            narrow.append(label(network, factor))
        tables += parts
    if narrow:
        notes.append(f"written as plain tables, which lose their structure: {some(narrow)}")
    if wide:
        added = [repr(variable.name) for variable in splitter.variables[len(network.variables) :]]
        notes.append(
            f"too wide for one table, and written as equivalent small ones: {some(wide)}"
            + (f"; this adds the variables {some(added)}" if added else "")
        )
    return replace(network, variables=tuple(splitter.variables), factors=tuple(tables))


def as_cpts(
    network: Network,
    target: str,
    notes: list[str],
    *,
    keeps_decisions: bool = False,
    keeps: Keeps | None = None,
) -> Network:
    """As `as_tables`, for a target that holds only distributions. Factor `i` is variable `i`'s CPT."""
    if not network.is_bayesian:
        raise ModelError(f"{target} holds only Bayesian networks; write a Markov network as .uai or .mm")
    network = as_tables(network, notes, keep_cpts=True, keeps=keeps)
    cpts = sorted(network.factors, key=lambda cpt: cpt.scope[-1])
    errors = [row_error(cpt.values) if isinstance(cpt, Table) else 0.0 for cpt in cpts]
    for v in network.decisions:
        errors[v] = 0
        if not keeps_decisions:
            cpts[v] = Table((v,), np.full(network.sizes[v], 1 / network.sizes[v]), True)
    if network.decisions and not keeps_decisions:
        names = some([repr(network.variables[v].name) for v in network.decisions])
        notes.append(
            f"{target} holds no decisions, so these become uniform roots, which scales P(e): {names}"
        )
        network = replace(network, decisions=())
    if inexact := [repr(v.name) for v, error in zip(network.variables, errors) if error > ROW_EXACT]:
        worst = max(errors)
        if worst > ROW_REFUSED:
            raise ModelError(
                f"{target} holds only rows that sum to 1, but one of "
                f"{label(network, cpts[errors.index(worst)])} is off by {worst:.3g}; write .uai or .mm"
            )
        notes.append(
            f"rows miss a sum of 1 by up to {worst:.1g}, and {target} is taken to hold distributions, "
            f"so answers from it can differ slightly: the CPTs of {some(inexact)}"
        )
    return replace(network, factors=tuple(cpts))


def parents_first(network: Network) -> dict[int, int]:
    """Each variable's depth, in an order that is the model's own if that has parents first."""
    parents = [cpt.scope[:-1] for cpt in network.factors]
    children: list[list[int]] = [[] for _ in parents]
    for child, own in enumerate(parents):
        for parent in own:
            children[parent].append(child)
    waiting = list(map(len, parents))
    ready = [variable for variable, count in enumerate(waiting) if not count]
    depths: dict[int, int] = {}
    while ready:
        variable = heapq.heappop(ready)
        depths[variable] = max((depths[parent] + 1 for parent in parents[variable]), default=0)
        for child in children[variable]:
            waiting[child] -= 1
            if not waiting[child]:
                heapq.heappush(ready, child)
    return depths


def row_error(rows: Array) -> float:
    """How far from 1 the sum of a row is, at most."""
    with np.errstate(over="ignore"):
        return float(np.abs(rows.sum(axis=-1) - 1).max())


def label(network: Network, factor: Factor) -> str:
    names = [repr(network.variables[number].name) for number in factor.scope]
    return f"the CPT of {names[-1]}" if factor.is_cpt else f"the factor on ({some(names)})"


class _Splitter:
    """Turns factors into tables, and collects the variables that their chains need."""

    def __init__(self, network: Network, limit: int, keep_cpts: bool) -> None:
        self.variables = list(network.variables)
        self._taken = {variable.name.casefold() for variable in network.variables}
        self._counters: dict[str, Iterator[int]] = {}
        self._limit, self._keep_cpts = limit, keep_cpts

    def tables(self, factor: Factor) -> list[Table]:
        """The factor's table, or small tables if it is wide and they are smaller in all."""
        if factor.entries <= self._limit or isinstance(factor, Table):
            return [factor.table()]
        before = len(self.variables)
        try:
            parts = self._split(factor)
            if sum(part.entries for part in parts) < factor.entries:
                return parts
        except LimitError:
            if factor.entries > MAX_ENTRIES:
                raise
        del self.variables[before:]
        return [factor.table()]

    def _split(self, factor: Factor) -> list[Table]:
        owner = self.variables[factor.scope[-1]] if factor.is_cpt else Variable("factor", ("done",))
        add = partial(self._add_link, owner.name)
        if isinstance(factor, NoisyMax) and factor.effects:
            return list(gate_chain(factor, owner.states, add))
        if isinstance(factor, Rules | DecisionGraph):
            return list(
                graph_chain(factor.graph() if isinstance(factor, Rules) else factor, owner.states, add)
            )
        # The parts of a product are no CPTs, so splitting a CPT is the last resort.
        if factor.is_cpt and (self._keep_cpts or factor.entries <= MAX_ENTRIES):
            raise LimitError("it is too large for a table, and has no chain of small CPTs")
        return [table for part in product_parts(factor.model(), self._limit) for table in self.tables(part)]

    def _add_link(self, owner: str, states: Sequence[str]) -> int:
        names = (f"{owner}_link{number}" for number in self._counters.setdefault(owner, count(1)))
        name = next(name for name in names if name.casefold() not in self._taken)
        self._taken.add(name.casefold())
        if len(set(states)) < len(states):
            states = [f"s{number}" for number in range(len(states))]
        self.variables.append(Variable(name, tuple(states)))
        return len(self.variables) - 1
