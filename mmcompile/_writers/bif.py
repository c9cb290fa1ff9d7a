"""The Bayesian Interchange Format, laid out as bnlearn does."""

import re
from collections.abc import Iterator
from itertools import product

from mmcompile._ir import Network
from mmcompile._writers.names import Properties, Spelling, fit, note_unreadable, one_line, property_key
from mmcompile._writers.tables import as_cpts
from mmcompile._writers.text import number, rows

_BARE = re.compile(r"[\w.+<>=-]+(/[\w.+<>=-]+)*")
_KEYWORD = "network|variable|probability|property|type|discrete|default|table"
_PYAGRUM_VARIABLE = re.compile(rf"(?!({_KEYWORD})$)([0-9]+[A-Za-z_]|[A-Za-z_])[A-Za-z0-9_.-]*")
_NOT_FOR_PGMPY = re.compile(r"[,(){}]")
_INTEGER = re.compile(r"[+-]?[0-9]+")


def _name(text: str) -> str:
    return one_line(text) or "_"


_SPELLING = Spelling("BIF", _name, _name, property_key, one_line, _name)


def lines(network: Network, notes: list[str]) -> Iterator[str]:
    network = fit(as_cpts(network, "BIF", notes), _SPELLING, notes)
    variables = network.variables
    words = [v.name for v in variables] + [
        s for v in variables for s in v.states if not _INTEGER.fullmatch(s)
    ]
    note_unreadable("pyAgrum", [word for word in words if not _PYAGRUM_VARIABLE.fullmatch(word)], notes)
    note_unreadable("pgmpy", [word for word in words if _NOT_FOR_PGMPY.search(word)], notes)
    names = [_quoted(variable.name) for variable in variables]
    states = [[_quoted(state) for state in variable.states] for variable in variables]

    title = network.name if _PYAGRUM_VARIABLE.fullmatch(network.name) else f'"{network.name}"'
    yield f"network {title} {{"
    yield from _properties(network.properties)
    yield "}"
    for variable, name, own in zip(variables, names, states):
        yield f"variable {name} {{\n  type discrete [ {len(own)} ] {{ {', '.join(own)} }};"
        if variable.position:
            yield "  property position = ({}, {});".format(*map(number, variable.position))
        yield from _properties(variable.properties)
        yield "}"
    for cpt in network.factors:
        *parents, child = cpt.scope
        given = " | " + ", ".join(names[parent] for parent in parents) if parents else ""
        yield f"probability ( {names[child]}{given} ) {{"
        for key, row in zip(product(*(states[parent] for parent in parents)), rows(cpt.table().values, ", ")):
            yield f"  ({', '.join(key)}) {row};" if key else f"  table {row};"
        yield "}"


def _quoted(name: str) -> str:
    return name if _BARE.fullmatch(name) else f'"{name}"'


def _properties(properties: Properties) -> Iterator[str]:
    return (f'  property {key} = "{value}";' for key, value in properties)
