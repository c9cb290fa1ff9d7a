"""Hugin's NET language."""

import re
from collections.abc import Iterator

from mmcompile._ir import Network
from mmcompile._writers.names import Properties, Spelling, fit, identifier, note_unreadable, without_controls
from mmcompile._writers.tables import as_cpts
from mmcompile._writers.text import nested_rows, number

_KEYWORDS = re.compile(
    r"(?i)net|class|node|discrete|continuous|decision|utility|function|instance|potential|temporal"
)
_ATTRIBUTES = re.compile(r"(?i)states|state_values|subtype|position|name|node_size|data")
_PGMPY_STATE = re.compile(r"(?!.*(//|/\*|[(),\"\\]))[!-~]+")
_PYAGRUM_STATE = re.compile(r"(?!.*[\"\\])[ -~]+")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


def _word(text: str, reserved: re.Pattern[str]) -> str:
    word = identifier(text)
    return word + "_" if reserved.fullmatch(word) else word


def _text(text: str) -> str:
    return "\n".join(map(without_controls, text.split("\n")))


_SPELLING = Spelling(
    "NET",
    variable=lambda name: _word(name, _KEYWORDS),
    state=lambda name: _text(name) or "_",
    key=lambda key: _word(key, _ATTRIBUTES),
    value=_text,
    network=_text,
    position=lambda coordinate: float(round(coordinate)),
    has_labels=True,
)


def lines(network: Network, notes: list[str]) -> Iterator[str]:
    network = fit(as_cpts(network, "NET", notes, keeps_decisions=True), _SPELLING, notes)
    states = [state for variable in network.variables for state in variable.states]
    note_unreadable("pgmpy", [state for state in states if not _PGMPY_STATE.fullmatch(state)], notes)
    note_unreadable("pyAgrum", [state for state in states if not _PYAGRUM_STATE.fullmatch(state)], notes)
    yield f"net\n{{\n  name = {_string(network.name)};"
    yield from _attributes(network.properties)
    yield "}"
    decisions = set(network.decisions)
    for v, variable in enumerate(network.variables):
        kind = "decision" if v in decisions else "node"
        yield f"\n{kind} {variable.name}\n{{\n  states = ({' '.join(map(_string, variable.states))});"
        if variable.position:
            yield "  position = ({} {});".format(*map(number, variable.position))
        yield from _attributes(variable.properties)
        yield "}"
    for cpt in network.factors:
        *parents, child = (network.variables[variable].name for variable in cpt.scope)
        yield f"\npotential ({' '.join([child, '|', *parents]) if parents else child})\n{{"
        if cpt.scope[-1] not in decisions:
            yield "  data ="
            yield from ("    " + line for line in nested_rows(cpt.table().values, " "))
        yield "}"


def _string(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'


def _attributes(properties: Properties) -> Iterator[str]:
    return (f"  {key} = {_string(value)};" for key, value in properties)
