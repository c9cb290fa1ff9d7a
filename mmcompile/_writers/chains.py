"""Wide structured factors as chains of small tables over added variables."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mmcompile._errors import LimitError
from mmcompile._ir import Clause, DecisionGraph, Node, NoisyMax, Product, Table

MAX_ENTRIES = 2**24  # that one structured factor may become

AddVariable = Callable[[Sequence[str]], int]  # from its states to its number


def gate_chain(gate: NoisyMax, states: Sequence[str], add: AddVariable) -> Iterator[Table]:
    """Each link is the higher of the link before and one parent's draw. The last link is the child."""
    size = len(states)
    copy = np.eye(size)[np.argsort(gate.order)]
    previous = None
    for index, (parent, effect) in enumerate(zip(gate.scope, gate.effects), 1):
        link = gate.scope[-1] if index == len(gate.effects) else add(states)
        if previous is None:
            yield NoisyMax((parent, link), (len(effect), size), gate.order, gate.leak, (effect,)).table()
        else:
            scope, shape = (previous, parent, link), (size, len(effect), size)
            yield NoisyMax(scope, shape, gate.order, copy[gate.order[0]], (copy, effect)).table()
        previous = link


def graph_chain(graph: DecisionGraph, states: Sequence[str], add: AddVariable) -> Iterator[Table]:
    """Each link looks at one variable, and holds the node that the tests have reached.

    At a leaf a link draws one of the child's `states` (or, with no child, takes the leaf's weight),
    and later links copy it. So the links follow from the original variables, and maxima are kept too.
    """
    width, sizes, total = graph.leaves.shape[1], graph.sizes, 0
    child = graph.scope[-1:] if graph.is_cpt else ()
    if not graph.nodes:
        yield Table(child, graph.leaves[0].reshape(graph.shape[-1:] if child else ()), graph.is_cpt)
        return
    waiting, previous = [0], None
    while waiting:
        variable = graph.nodes[waiting[0]].variable
        moves = [[_follow(graph, at, variable, s) for s in range(sizes[variable])] for at in waiting]
        waiting = sorted({to for targets in moves for to in targets if to >= 0})
        shape = (width + len(moves), sizes[variable], width + len(waiting))
        if (total := total + math.prod(shape)) > MAX_ENTRIES:
            raise LimitError("it is too large both as a table and as a chain of tables")
        values = np.zeros(shape)
        values[:width, :, :width] = np.eye(width)[:, None, :]
        columns = {at: width + index for index, at in enumerate(waiting)}
        for rows, targets in zip(values[width:], moves):
            for row, to in zip(rows, targets):
                if to < 0:
                    row[:width] = graph.leaves[~to]
                else:
                    row[columns[to]] = 1
        link = (add([*states, *(f"test{at}" for at in waiting)]),) if waiting else child
        if not link:
            values = values[..., 0]
        if previous is None:
            yield Table((variable, *link), values[width], graph.is_cpt)
        else:
            yield Table((*previous, variable, *link), values, graph.is_cpt)
        previous = link


def _follow(graph: DecisionGraph, at: int, variable: int, state: int) -> int:
    while at >= 0 and graph.nodes[at].variable == variable:
        at = graph.nodes[at].branches[state]
    return at


def product_parts(product: Product, limit: int) -> Iterator[Product | DecisionGraph]:
    """Factors with the same product: one per set of variables, or a graph per clause past `limit` entries."""
    sizes = product.sizes
    groups: dict[tuple[int, ...], list[int]] = {}
    for index, clause in enumerate(product.clauses):
        groups.setdefault(tuple(variable for variable, _ in clause), []).append(index)
    for scope, members in groups.items():
        shape = tuple(sizes[variable] for variable in scope)
        clauses, parameters = tuple(product.clauses[i] for i in members), product.parameters[members]
        if math.prod(shape) <= limit:
            yield Product(scope, shape, clauses, parameters)
        else:
            for clause, parameter in zip(clauses, parameters):
                yield DecisionGraph(scope, shape, _tests(clause, shape), np.array([[parameter], [1.0]]))


def _tests(clause: Clause, shape: tuple[int, ...]) -> tuple[Node, ...]:
    """Nodes that lead to leaf 0 where the clause holds, and else to leaf 1."""
    onward = [*range(1, len(clause)), ~0]
    return tuple(
        Node(variable, tuple(held if mask >> state & 1 else ~1 for state in range(size)))
        for (variable, mask), size, held in zip(clause, shape, onward)
    )
