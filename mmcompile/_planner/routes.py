"""The routes from a problem to a draft: which passes run, under which `--form`."""

from collections.abc import Callable, Iterator
from functools import partial

from mmcompile._passes.chains import chain_gates, split_negative_findings
from mmcompile._passes.gates import find_gates, join_chains
from mmcompile._passes.graphs import find_graphs, layer_graphs
from mmcompile._passes.problem import Problem
from mmcompile._passes.products import find_products, split_products
from mmcompile._passes.rewrite import form_of
from mmcompile._passes.simplify import apply_evidence, prune_barren, simplify

_LARGE = 2**9  # entries of a table that is always worth a look
_LAYER_GAIN = 16  # layers pay only for a graph this much smaller than its table
_CLAUSE_GAIN = 3

Lowering = Callable[[Problem], Problem]  # to simplified tables


def recognise(problem: Problem, form: str, thorough: bool) -> Problem:
    """Find the structure that table steps can use. Unless `thorough`, small tables are left alone."""
    least = 1 if thorough else _LARGE
    if form != "auto":
        factors = [
            f if form_of(f) in (form, "table") or f.entries > _LARGE else f.table() for f in problem.factors
        ]
        problem = problem.with_factors(factors)
    if form in ("auto", "noisy-or"):
        problem = join_chains(find_gates(problem, least))
    found = apply_evidence(split_negative_findings(problem))
    if form in ("auto", "positive"):
        found = find_products(found, least, split_only=True)
    if form in ("auto", "decision-graph"):
        found = find_graphs(found, _LARGE, _LAYER_GAIN)
    return found


def lowerings(problem: Problem) -> Iterator[Lowering]:
    """The distinct ways to spell the structure: all of it as chains, or only the large factors."""
    entries = [
        f.entries
        for f in problem.factors
        if form_of(f) in ("noisy-or", "decision-graph") and len(f.scope) > 3
    ]
    yield partial(_lower, 1)
    if min(entries, default=_LARGE) < _LARGE:
        yield partial(_lower, _LARGE)


def _lower(least: int, problem: Problem) -> Problem:
    return simplify(split_products(layer_graphs(chain_gates(problem, least), max(least, 32))))


def for_clause_steps(problem: Problem, form: str) -> Problem:
    """From `recognise`'s result: graphs and products wherever they are smaller, and gates as tables."""
    problem = apply_evidence(chain_gates(problem, _LARGE))
    if form != "positive":
        problem = find_graphs(problem, 16, _CLAUSE_GAIN) if form == "auto" else find_graphs(problem, 4, 1)
    if form == "positive":
        problem = find_products(problem, 4, split_only=False)
    return prune_barren(problem)
