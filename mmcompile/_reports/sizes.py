"""The size of each factor under each form, as the paper counts it: elements and diam."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import Any, NamedTuple

import numpy as np

from mmcompile._errors import LimitError
from mmcompile._ir import DecisionGraph, Evidence, Factor, Network, Node, NoisyMax, Product, Rules, Table
from mmcompile._ir.clauses import diam
from mmcompile._ir.plan import FORMS, Question
from mmcompile._passes.gates import find_gates
from mmcompile._passes.links import join_chains
from mmcompile._passes.problem import Problem
from mmcompile._passes.rewrite import form_of, in_form

_EXACT_DIAM = 2**12  # elements; the exact figure takes quadratic time
_SAMPLE = 256
_TABULATED = 2**19  # entries in all, of stated structure that is tabulated to look for another
_OVERHEAD = 256  # what looking at one more factor costs, in entries


class Size(NamedTuple):
    form: str  # the one that the factor really has
    elements: int
    diam: float = 1.0
    exact: bool = True  # or else `diam` is estimated, or `elements` is an upper bound


class Sizes(NamedTuple):
    """One factor under every form."""

    forms: dict[str, Size]
    found: dict[str, Factor]  # by form, its gate and its graph; their variables are axes of the scope
    searched: bool  # or else it is stated structure that every form but `table` leaves as it is

    def found_in(self, factor: Factor, form: str) -> Factor | None:
        """The gate or the graph over the factor's own variables, if it has one."""
        return _renumbered(self.found[form], factor.scope) if form in self.found else None


def measure(network: Network, tolerance: float, report: Callable[[float], None] | None = None) -> list[Sizes]:
    """For each factor. Equal tables share their result."""
    limit = _search_limit(network)
    seen: dict[Hashable, Sizes] = {}
    measured = []
    for index, factor in enumerate(network.factors):
        if report:
            report(index / len(network.factors))
        key = (factor.shape, factor.is_cpt, factor.values.tobytes()) if isinstance(factor, Table) else index
        if key not in seen:
            seen[key] = _measure(factor, tolerance, isinstance(factor, Table) or factor.entries <= limit)
        measured.append(seen[key])
    return measured


def _search_limit(network: Network) -> int:
    """Thousands of wide gates take minutes to tabulate and search, so only the smallest have their turn."""
    limit = work = 0
    stated = Counter(f.entries for f in network.factors if not isinstance(f, Table))
    for entries, count in sorted(stated.items()):
        work += count * (entries + _OVERHEAD)
        if work > _TABULATED:
            break
        limit = entries
    return limit


def _measure(factor: Factor, tolerance: float, searched: bool) -> Sizes:
    def rewritten(form: str) -> Factor:
        try:
            return in_form(factor, form, tolerance) if searched else factor
        except LimitError:
            return factor

    found = {form: rewritten(form) for form in FORMS if form != "table"}
    distinct = {form_of(other): other for other in found.values()}  # `auto` repeats one of the others
    sizes = {got: _size(other) for got, other in distinct.items()} | {"table": Size("table", factor.entries)}
    forms = {form: sizes[form_of(found[form]) if form in found else "table"] for form in FORMS}
    axes = {v: axis for axis, v in enumerate(factor.scope)}
    by_axis = {got: own for got, other in distinct.items() if (own := _renumbered(other, axes))}
    return Sizes(forms, by_axis, searched)


def _renumbered(found: Factor, numbers: Mapping[int, int] | Sequence[int]) -> Factor | None:
    """A gate or a graph with other numbers for its variables. Rules count as a graph."""
    found = found.graph() if isinstance(found, Rules) else found
    scope = tuple(numbers[v] for v in found.scope)
    if isinstance(found, DecisionGraph):
        return replace(found, scope=scope, nodes=tuple(Node(numbers[v], to) for v, to in found.nodes))
    return replace(found, scope=scope) if isinstance(found, NoisyMax) else None


def total(sizes: list[dict[str, Any]]) -> dict[str, Any]:
    """Of sizes as dictionaries. The diam is the mean over all elements, so that elements·diam adds up."""
    elements = sum(size["elements"] for size in sizes)
    return {
        "elements": elements,
        "diam": 1.0 + sum(size["elements"] / max(elements, 1) * (size["diam"] - 1) for size in sizes),
        "exact": all(size["exact"] for size in sizes),
        "factors": dict(Counter(size["form"] for size in sizes).most_common()),
    }


def chained_gates(network: Network) -> dict[str, int]:
    """The gates that no one factor shows, since each is spelled as a chain of small ones."""
    links = find_gates(Problem.of(network, Question("pr", (), Evidence())), lambda _: False)
    apart = set(links.factors)
    causes = [len(factor.scope) - 1 for factor in join_chains(links).factors if factor not in apart]
    return {"gates": len(causes), "most_causes": max(causes, default=0)}


def _size(factor: Factor) -> Size:
    """The size of `factor.model()`, which is only built where it is small. Disjoint clauses have diam 1."""
    form = form_of(factor)
    if isinstance(factor, Table):
        return Size(form, factor.entries)
    if isinstance(factor, DecisionGraph):
        return Size(form, factor.count_paths() * factor.leaves.shape[1])
    if isinstance(factor, Rules):
        try:
            return Size(form, len(factor.paths()) * factor.shape[-1])
        except LimitError:  # some of these paths contradict themselves
            return Size(form, min(factor.entries, _size(factor.graph()).elements), exact=False)
    model = factor.model()
    if len(model.clauses) > _EXACT_DIAM:
        return Size(form, len(model.clauses), _sampled_diam(model), exact=False)
    return Size(form, len(model.clauses), diam(model.clauses, model.sizes))


def _sampled_diam(model: Product) -> float:
    """`diam` from a fixed sample of the elements. Each is the bit mask of the states that it excludes."""
    starts = dict(zip(model.scope, np.cumsum([0, *model.shape]).tolist()))
    sizes = model.sizes
    excluded = {
        (v, mask): ((1 << sizes[v]) - 1 & ~mask) << starts[v] for v, mask in set().union(*model.clauses)
    }
    masks = sorted({sum(map(excluded.__getitem__, clause)) for clause in model.clauses}, key=int.bit_count)
    elements = np.array(masks, dtype=np.uint64 if sum(model.shape) <= 64 else object)
    sample = Random(0).sample(range(len(masks)), min(_SAMPLE, len(masks)))
    links = 0
    for index in sample:
        below = elements[:index][elements[:index] | elements[index] == elements[index]]
        while len(below):  # the last is directly below, and hides all that are below it
            below = below[below | below[-1] != below[-1]]
            links += 1
    return max(1.0, links / len(sample))
