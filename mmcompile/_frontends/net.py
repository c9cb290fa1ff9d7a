"""Hugin's NET language."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mmcompile._frontends.builder import Builder, Properties
from mmcompile._frontends.numbers import floats
from mmcompile._frontends.parser import Token, parse
from mmcompile._frontends.properties import point
from mmcompile._frontends.source import Source, shown
from mmcompile._ir import Network, Variable

_STRING = r'"((?>(?:[^"\\]++|\\(?s:.))*))"'
_COMMENT = r"(?:%|//).*"
_READ = ("states", "data")
_REFUSED = {
    "temporal": "this is a temporal clone; Hugin's dynamic networks are not read, so have Hugin unroll it",
    "instance": "this is an instance of another class; only networks of one class are read",
}

Attribute = Sequence[Token]  # its name and its value
_Value = tuple[str, int]  # its text and its place


def read_net(source: Source) -> Network:
    blocks = _Blocks(source)
    parse("net", source, blocks, ("PLAIN_POTENTIAL", "PLAIN_NODE"))
    for potential in blocks.potentials:  # last, since nodes may be declared after their use
        blocks.add_cpt(*potential)
    return blocks.builder.finish()


class _Blocks:
    """The grammar's callbacks."""

    def __init__(self, source: Source) -> None:
        self.builder = Builder(source, weights=True)
        self.potentials: list[tuple[str, list[str], int, dict[str, _Value]]] = []

    def start(self, *parts: Token | None) -> None:
        if parts and parts[0]:
            self.builder.name = parts[0][0]

    def class_attribute(self, *attribute: Token) -> None:
        self.builder.properties += self._properties([attribute])

    def refused(self, rest: Token) -> None:
        raise self.builder.error(rest.start(), _REFUSED[rest[1].lower()])

    def net(self, *attributes: Attribute) -> None:
        for name, value in attributes:
            if name[0] == "name":
                self.builder.name = " ".join(_items(value[0]))
        self.builder.properties = self._properties([a for a in attributes if a[0][0] != "name"])

    def node(self, kind: Token, name: Token, *attributes: Attribute) -> None:
        if kind[2].lower() == "utility":
            self.builder.leave_out_utility(name[0], name.start())
            return
        if kind[2].lower() not in ("node", "decision") or (kind[1] or "").lower() == "continuous":
            what = " ".join(kind[0].lower().split()).removesuffix(" node")
            cause = f"{shown(name[0])} is a {what} node; only discrete chance nodes and decisions are read"
            raise self.builder.error(kind.start(), cause)
        values = self._by_name(attributes)
        states = _items(values["states"][0]) if "states" in values else []
        if not any(states):
            states = _unnamed_states(
                len(states), _items(values["state_values"][0]) if "state_values" in values else []
            )
        position = point(" ".join(_items(values["position"][0]))) if "position" in values else None
        declare = self.builder.declare_decision if kind[2].lower() == "decision" else self.builder.declare
        declare(Variable(name[0], tuple(states), position, self._properties(attributes)), name.start())

    def potential(self, children: list[Token], *rest: Attribute) -> None:
        parents, *attributes = rest
        if len(children) > 1:
            raise self.builder.error(children[1].start(), "a potential has one node before its '|'")
        values = {name: (value[0], value.start()) for name, value in self._by_name(attributes).items()}
        self.potentials.append((children[0][0], [p[0] for p in parents], children[0].start(), values))

    def plain_node(self, block: Token) -> None:
        self.builder.declare(Variable(block[1], tuple(block[2].split('"')[1::2])), block.start(1))

    def plain_potential(self, block: Token) -> None:
        self.potentials.append(
            (block[1], (block[2] or "").split(), block.start(1), {"data": (block[3], block.start(3))})
        )

    def _properties(self, attributes: Sequence[Attribute]) -> Properties:
        """The attributes that hold a string, but for empty ones and the settings of Hugin's own windows."""
        found = []
        for name, value in attributes:
            if value[0][0] == '"' and not name[0].startswith("HR_"):
                found.append((name[0], "".join(_items(value[0]))))
            elif name[0].lower() not in ("states", "position") and any(_items(value[0])):
                self.builder.omit(
                    "Hugin's HR_ attributes"
                    if name[0].startswith("HR_")
                    else f"the attribute {shown(name[0])}"
                )
        return tuple(pair for pair in found if pair[1])

    def _by_name(self, attributes: Sequence[Attribute]) -> dict[str, Token]:
        values: dict[str, Token] = {}
        for name, value in attributes:
            if values.setdefault(name[0].lower(), value) is not value and name[0].lower() in _READ:
                raise self.builder.error(name.start(), f"{shown(name[0])} is given twice")
        return values

    def add_cpt(self, child: str, parents: list[str], at: int, values: dict[str, _Value]) -> None:
        builder = self.builder
        if builder.is_no_chance_node(child, parents):
            return
        for name, value in values.items():
            if name != "data" and _items(value[0]):
                builder.omit(f"the attribute {shown(name)}")
        scope = builder.scope([*parents, child], at)
        if "data" in values:
            text, at = values["data"]
            text = re.sub(_COMMENT, "", text) if "%" in text or "/" in text else text
            if text.count("(") != text.count(")"):
                raise builder.error(
                    at, f"the parentheses in the data of {builder.called(scope[-1])} do not match"
                )
            flat = floats(builder.source, text.replace("(", " ").replace(")", " "), at)
        elif stated := [name for name, value in values.items() if _items(value[0])]:
            hint = "; expressions are not read, so have Hugin generate its table" * ("model_data" in stated)
            raise builder.error(at, f"the potential of {builder.called(scope[-1])} has no data{hint}")
        else:
            shape = builder.shape(scope)
            builder.reserve(math.prod(shape), at)
            builder.warn(at, f"the potential of {builder.called(scope[-1])} is empty, so it is uniform")
            flat = np.full(math.prod(shape), 1 / shape[-1])
        builder.add_table(scope, flat, at)


def _items(value: str) -> list[str]:
    """The strings and bare words of a value."""
    found = re.finditer(rf'{_STRING}|{_COMMENT}|([^\s(),"%]+)', value)
    return [item[2] or _unescaped(item[1]) for item in found if item.lastindex]


def _unescaped(text: str) -> str:
    return (
        re.sub(r'\\(["\\n])', lambda found: "\n" if found[1] == "n" else found[1], text)
        if "\\" in text
        else text
    )


def _unnamed_states(count: int, values: list[str]) -> list[str]:
    """Hugin leaves the states of numbered and interval nodes blank, and lists their values apart."""
    if count and len(values) == count + 1:
        return [f"{low} - {high}" for low, high in zip(values, values[1:])]
    return values if len(values) == count else list(map(str, range(count)))
