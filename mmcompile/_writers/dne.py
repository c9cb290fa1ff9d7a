"""Netica's DNET text format.

Netica's names are short identifiers, and a parent comes before its child. Where that changes a model, user
fields keep its own names and order, and our reader restores them.
"""

import re
from collections.abc import Iterator

from mmcompile._ir import Network, Table, Variable
from mmcompile._ir.conventions import NETICA_PREFIX
from mmcompile._writers.names import Properties, Spelling, distinct, fit, letter_first
from mmcompile._writers.tables import as_cpts, parents_first
from mmcompile._writers.text import nested_rows, number, some

_MAX_NAME = 30
_ROOM_FOR_NUMBER = 8  # that tells apart names with the same beginning
_FIELDS = {"label": "title", "comment": "comment"}
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n"}


def _id(text: str) -> str:
    word = letter_first(text)
    return word if word == text and len(word) <= _MAX_NAME else word[: _MAX_NAME - _ROOM_FOR_NUMBER]


def _text(text: str) -> str:
    return re.sub("[\0\ud800-\udfff]", "_", text)


_SPELLING = Spelling(
    "Netica",
    variable=lambda name: _text(name) or "_",
    state=lambda name: _text(name) or "_",
    key=lambda key: _id(key.replace(NETICA_PREFIX, "")),
    value=_text,
    network=_text,
    position=lambda coordinate: float(round(coordinate)),
)


def lines(network: Network, notes: list[str]) -> Iterator[str]:
    network = fit(as_cpts(network, "Netica's format", notes, keeps_decisions=True), _SPELLING, notes)
    variables, decisions = network.variables, set(network.decisions)
    ids = distinct([variable.name for variable in variables], _id)
    words = dict.fromkeys(word for variable in variables for word in (variable.name, *variable.states))
    if changed := [repr(word) for word in words if word != _id(word)]:
        notes.append(f"Netica takes only short identifiers, so it has these names as titles: {some(changed)}")
    order = list(parents_first(network))
    ours = [("name", network.name)] * (_id(network.name) != network.name)
    ours += [("order", " ".join(ids))] * (order != sorted(order))
    yield f"// ~->[DNET-1]->~\n\nbnet {_id(network.name)} {{"
    yield from _described("", network.properties, ours, notes)
    is_drawn = any(variable.position for variable in variables)
    if is_drawn:
        yield "visual V1 {\n\t};"
    for v in order:
        cpt = network.factors[v].table()
        kind = "DECISION" if v in decisions else "NATURE"
        yield f"\nnode {ids[v]} {{\n\tkind = {kind};\n\tdiscrete = TRUE;"
        yield from _node(variables[v], ids, cpt, v in decisions, notes)
        yield "\t};"
    yield "};"


def _node(
    variable: Variable, ids: tuple[str, ...], cpt: Table, is_decision: bool, notes: list[str]
) -> Iterator[str]:
    states, properties, ours = distinct(variable.states, _id), variable.properties, []
    yield f"\tstates = ({', '.join(states)});"
    if states != variable.states:
        yield f"\tstatetitles = ({', '.join(map(_string, variable.states))});"
        ours.append(("states", "titles"))
    yield f"\tparents = ({', '.join(ids[parent] for parent in cpt.scope[:-1])});"
    if not is_decision:
        yield "\tprobs ="
        yield from ("\t\t" + line for line in nested_rows(cpt.values, ", "))
    if ids[cpt.scope[-1]] != variable.name:
        ours.append(("name", variable.name))
        if "label" not in dict(properties):
            properties = (("label", variable.name), *properties)
    yield from _described("\t", properties, ours, notes)
    if variable.position:
        yield "\tvisual V1 {{\n\t\tcenter = ({}, {});\n\t\t}};".format(*map(number, variable.position))


def _described(
    indent: str, properties: Properties, ours: list[tuple[str, str]], notes: list[str]
) -> Iterator[str]:
    """The title and the comment, and other properties as user fields."""
    fields = {key.lower(): (key, value) for key, value in reversed(properties)}
    if len(fields) < len(properties) and not any("only the first" in note for note in notes[-1:]):
        notes.append("of properties with the same key, Netica's format holds only the first")
    user = [(NETICA_PREFIX + key, value) for key, value in ours]
    for key, value in properties:
        if fields.pop(key.lower(), None) is None:
            continue
        if key in _FIELDS:
            yield f"{indent}{_FIELDS[key]} = {_string(value)};"
        else:
            user.append((key, value))
    if user:
        yield f"{indent}user U1 {{"
        yield from (f"{indent}\t{key} = {_string(value)};" for key, value in user)
        yield f"{indent}\t}};"


def _string(text: str) -> str:
    """In ASCII. Other characters are the bytes of their UTF-8."""

    def escaped(found: re.Match[str]) -> str:
        return _ESCAPES.get(found[0]) or "".join(f"\\{byte:02X}" for byte in found[0].encode())

    return '"' + re.sub(r'[^ -~]|[\\"]', escaped, text) + '"'
