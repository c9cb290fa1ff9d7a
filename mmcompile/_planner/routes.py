"""The routes from a problem to a draft: which passes run, under which `--form`."""

from collections.abc import Callable, Iterator
from functools import partial

from mmcompile._passes.chains import chain_gates, split_negative_findings
from mmcompile._passes.gates import find_gates, join_chains
from mmcompile._passes.graphs import find_graphs, layer_graphs
from mmcompile._passes.problem import Problem
from mmcompile._passes.products import find_products, split_products
from mmcompile._passes.rewrite import form_of
from mmcompile._passes.simplify import apply_evidence, simplify

_LARGE = 2**9  # entries of a table that is always worth a look
_LAYER_GAIN = 16  # layers pay only for a graph this much smaller than its table
_CLAUSE_GAIN = 3

Lowering = Callable[[Problem], Problem]  # to simplified tables


def with_gates(problem: Problem, form: str, thorough: bool) -> Problem:
    """Gates are found before the evidence is applied. Unless `thorough`, small tables are left alone."""
    if form != "auto":
        problem = problem.with_factors(
            [f if form_of(f) == form or f.entries > _LARGE else f.table() for f in problem.factors]
        )
    if form in ("auto", "noisy-or"):
        problem = join_chains(find_gates(problem, 1 if thorough else _LARGE))
    return apply_evidence(split_negative_findings(problem))


def for_table_steps(problem: Problem, form: str, thorough: bool) -> Problem:
    """After `with_gates`: the products and graphs that small tables can spell."""
    if form in ("auto", "positive"):
        problem = find_products(problem, 1 if thorough else _LARGE, split_only=True)
    if form in ("auto", "decision-graph"):
        problem = find_graphs(problem, _LARGE, _LAYER_GAIN)
    return problem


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
    """After `with_gates`: graphs and products where they are smaller. Disjoint clauses close best, so graphs go first."""
    problem = apply_evidence(chain_gates(problem, _LARGE))
    if form == "auto":
        return find_products(find_graphs(problem, 16, _CLAUSE_GAIN), 16, split_only=True)
    return find_products(problem, 4, split_only=False) if form == "positive" else find_graphs(problem, 4, 1)
