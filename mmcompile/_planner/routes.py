"""The routes from a problem to a draft: which passes run, under which `--form`."""

from collections.abc import Callable, Iterator
from functools import partial

from mmcompile._ir import Table
from mmcompile._passes.chains import chain_gates, split_negative_findings
from mmcompile._passes.gates import find_gates, join_chains
from mmcompile._passes.graphs import find_graphs, layer_graphs, select_paths
from mmcompile._passes.problem import Problem, Worth
from mmcompile._passes.products import find_products, split_products
from mmcompile._passes.rewrite import form_of
from mmcompile._passes.simplify import apply_evidence, simplify

_WIDE = 7  # variables of a table that is always worth a look
_LARGE = 2**9  # entries; a smaller factor may be better off as a table
_LAYER_GAIN = 16  # layers pay only for a graph this much smaller than its table
_CLAUSE_GAIN = 3
_MOST_PATHS = 1024  # of a graph that is found for clause steps

Lowering = Callable[[Problem], Problem]  # to simplified tables


def _worth(thorough: bool) -> Worth:
    return lambda table: thorough or len(table.scope) >= _WIDE


def with_gates(problem: Problem, form: str, thorough: bool) -> Problem:
    """Gates are found before the evidence is applied. Unless `thorough`, narrow tables are left alone."""
    if form != "auto":  # another form becomes tables, unless some of its factors are too large for that
        kept = {form, *(form_of(f) for f in problem.factors if f.entries > _LARGE)}
        problem = problem.with_factors([f if form_of(f) in kept else f.table() for f in problem.factors])
    if form in ("auto", "noisy-or"):
        problem = join_chains(find_gates(problem, _worth(thorough)))
    return apply_evidence(split_negative_findings(problem))


def for_table_steps(problem: Problem, form: str, thorough: bool) -> Problem:
    """After `with_gates`: the products and graphs that small tables can spell."""
    if form in ("auto", "positive"):
        problem = find_products(problem, _worth(thorough), split_only=True)
    if form in ("auto", "decision-graph"):
        problem = find_graphs(
            problem, lambda table: table.entries >= _LARGE and _worth(thorough)(table), _LAYER_GAIN
        )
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


def has_wide_graph(problem: Problem) -> bool:
    return any(form_of(f) == "decision-graph" and f.entries >= _LARGE for f in problem.factors)


def by_paths(problem: Problem) -> Problem:
    """The lowering for a few wide graphs that share their variables."""
    return _lower(_LARGE, select_paths(problem, _LARGE))


def _lower(least: int, problem: Problem) -> Problem:
    return simplify(split_products(layer_graphs(chain_gates(problem, least), max(least, 32))))


def for_clause_steps(problem: Problem, form: str) -> Problem:
    """After `with_gates`: graphs and products where smaller. Graphs go first: disjoint clauses close best."""
    problem = apply_evidence(chain_gates(problem, _LARGE))
    if form == "auto":
        return find_products(
            find_graphs(problem, _not_tiny, _CLAUSE_GAIN, _MOST_PATHS), _not_tiny, split_only=True
        )
    if form == "positive":
        return find_products(problem, _worth(True), split_only=False)
    return find_graphs(problem, _worth(True), 1, _MOST_PATHS)


def _not_tiny(table: Table) -> bool:
    return table.entries >= 16
