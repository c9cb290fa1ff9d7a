"""A factor's own numbers as HTML: a gate's strengths, a graph's tests, a list's rules or a table's rows."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, product

import numpy as np

from mmcompile._ir import Clause, DecisionGraph, Factor, Network, NoisyMax, Product, Rules, Variable
from mmcompile._ir.clauses import states_of
from mmcompile._reports.drawing.cards import text
from mmcompile._reports.drawing.decisions import branches, graph_svg, used_leaves
from mmcompile._reports.text import counted

MOST_CELLS = 4000  # of structure
_MOST_TABLE_CELLS = 600
_MOST_DRAWN = 60  # tests and leaves; a larger graph is easier to follow as a list

Variables = Sequence[Variable]
Line = tuple[Sequence[str], Sequence[float]]  # a row's labels, and its numbers


def describe(
    network: Network,
    factor: Factor,
    child: int | None = None,
    embed: Callable[[str], str] = str,
    most_cells: int = MOST_CELLS,
) -> str:
    """A sentence and the numbers. `child` makes a table's columns, and `embed` wraps a picture."""
    variables = network.variables
    if isinstance(factor, NoisyMax):
        return _gate(factor, variables, most_cells)
    if isinstance(factor, DecisionGraph):
        return _graph(factor, variables, embed, most_cells)
    if isinstance(factor, Rules):
        outcome = variables[factor.scope[-1]]
        rules = (
            ([_condition(clause, variables, "otherwise")], row.tolist())
            for clause, row in zip(factor.conditions, factor.rows)
        )
        said = f"<p>Rules: the first that holds gives the distribution of {text(outcome.name)}.</p>"
        return said + _grid(["if"], outcome.states, rules, len(factor.conditions), most_cells)
    if isinstance(factor, Product):
        terms = (
            ([_condition(clause, variables, "always")], [value])
            for clause, value in zip(factor.clauses, factor.parameters.tolist())
        )
        said = "<p>A product of the parameters whose conditions hold.</p>"
        return said + _grid(["if"], ["times"], terms, len(factor.clauses), most_cells)
    child = factor.scope[-1] if factor.is_cpt else child
    return _table(factor, variables, child, min(most_cells, _MOST_TABLE_CELLS))


def _grid(labels: Sequence[str], columns: Sequence[str], lines: Iterable[Line], count: int, most: int) -> str:
    """A table of at most about `most` cells, which says what it leaves out."""
    width = min(len(columns), most)
    head = "".join(f"<th>{text(label)}</th>" for label in labels)
    head += "".join(f'<th class="number">{text(column)}</th>' for column in columns[:width])
    rows = [
        "<tr>"
        + "".join(f"<th>{text(label)}" for label in own)
        + "".join(f"<td>{value:.6g}" for value in values[:width])
        for own, values in islice(lines, max(1, most // max(1, len(labels) + width)))
    ]
    cuts = [f"{len(rows):,} of {count:,} rows"] * (len(rows) < count)
    cuts += [f"{width:,} of {len(columns):,} columns"] * (width < len(columns))
    note = f"<p>The first {' and '.join(cuts)}.</p>" if cuts else ""
    return f'<div class="wide"><table class="numbers"><tr>{head}{"".join(rows)}</table></div>{note}'


def _condition(clause: Clause, variables: Variables, empty: str) -> str:
    literals = (
        f"{variables[v].name} = {' or '.join(variables[v].states[s] for s in states_of(mask))}"
        for v, mask in clause
    )
    return " and ".join(literals) or empty


def _table(factor: Factor, variables: Variables, child: int | None, most: int) -> str:
    values, given = factor.table().values, [variables[v] for v in factor.scope if v != child]
    columns: Sequence[str]
    if child is None:
        said, columns, values = "A table of weights.", ("weight",), values[..., None]
    else:
        said, columns = (
            f"A table of the distribution of {text(variables[child].name)}.",
            variables[child].states,
        )
        values = np.moveaxis(values, factor.scope.index(child), -1)
    cases = zip(product(*(variable.states for variable in given)), np.ndindex(values.shape[:-1]))
    lines = ((states, values[index].tolist()) for states, index in cases)
    names = [variable.name for variable in given]
    return f"<p>{said}</p>" + _grid(names, columns, lines, math.prod(values.shape[:-1]), most)


def _gate(gate: NoisyMax, variables: Variables, most: int) -> str:
    child = variables[gate.scope[-1]]
    lowest, *levels = (child.states[state] for state in gate.order)
    lines: list[Line] = [(["leak (no cause)"], gate.leak[1:].tolist())]
    for v, effect in zip(gate.scope, gate.effects):
        rows = zip(variables[v].states, effect[:, 1:].tolist())
        lines += [([f"{variables[v].name} = {state}"], row) for state, row in rows if any(row)]
    if len(levels) == 1:
        said = f"A noisy-OR gate: each cause alone makes {child.name} = {levels[0]} with this chance."
    else:
        said = (
            f"A noisy-MAX gate: each cause alone raises {child.name} from {lowest} to a state with this "
            "chance, and the state furthest to the right wins."
        )
    return f"<p>{text(said)}</p>" + _grid(["cause"], levels, lines, len(lines), most)


def _graph(graph: DecisionGraph, variables: Variables, embed: Callable[[str], str], most: int) -> str:
    leaves, child = used_leaves(graph), variables[graph.scope[-1]] if graph.is_cpt else None
    tests_and_leaves = counted(len(graph.nodes), "test"), counted(len(leaves), "leaf", "leaves")
    said = f"A decision graph of {' and '.join(tests_and_leaves)}."
    if child:
        said += f" A leaf is a distribution of {text(child.name)}."
    rows = sum(len(set(targets)) for _, targets in graph.nodes) + np.count_nonzero(graph.leaves[leaves])
    if len(graph.nodes) + len(leaves) <= _MOST_DRAWN and rows <= most / 20:
        return f'<p>{said}</p><div class="wide">{embed(graph_svg(graph, variables))}</div>'

    def tests() -> Iterator[Line]:
        for test, (v, _) in enumerate(graph.nodes):
            ways = branches(graph, variables, test).items()
            onward = (
                f"{states} → {f'leaf {~to + 1}' if to < 0 else f'test {to + 1}'}" for to, states in ways
            )
            yield [str(test + 1), variables[v].name, "; ".join(onward)], ()

    values = (([str(leaf + 1)], graph.leaves[leaf].tolist()) for leaf in leaves)
    return (
        f"<p>{said} Start at test 1.</p>"
        + _grid(["test", "of", "leads on"], (), tests(), len(graph.nodes), most // 2)
        + _grid(["leaf"], child.states if child else ["weight"], values, len(leaves), most // 2)
    )
