"""Netica's DNET text format."""

import math
import re
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from mmcompile._errors import LimitError
from mmcompile._frontends.builder import MAX_STATES, Builder, Properties, Scope
from mmcompile._frontends.dne.syntax import Block, Field, parse_blocks
from mmcompile._frontends.layouts import add_deterministic
from mmcompile._frontends.numbers import floats
from mmcompile._frontends.properties import point
from mmcompile._frontends.source import Source, shown
from mmcompile._ir import Network, Variable
from mmcompile._ir.conventions import NETICA_PREFIX

# Fields that are read, or that only describe a session of Netica. Any other is told as a loss.
_KNOWN = {"kind", "discrete", "chance", "states", "numstates", "parents", "probs", "functable", "delays"}
_KNOWN |= {"title", "comment", "belief", "evidence", "whenchanged", "autoupdate", "autocompile", "elimorder"}
_STATE_COST = 64  # in table entries, of a state's name that the file does not spell out


def read_dne(source: Source) -> Network:
    net, builder = parse_blocks(source), Builder(source)
    if net.kind != "bnet":
        raise source.error(net.at, f"expected 'bnet', found {shown(net.kind)}")
    builder.name, builder.properties = _own_name(net), _properties(builder, net)
    nodes, constants = _nodes(builder, net)
    for node in nodes:
        center = node.inside("visual", "center")
        position = center and point(center.bare())
        builder.declare(
            Variable(_own_name(node), _states(builder, node), position, _properties(builder, node)), node.at
        )
    names = {node.name: variable.name for node, variable in zip(nodes, builder.variables)}
    for number, node in enumerate(nodes):
        if node.text("kind").upper() == "DECISION":
            builder.add_decision(number, node.at, has_arcs=bool(node.items("parents")))
            continue
        parents, at = node.items("parents"), node.fields.get("parents", node).at
        if constant := next((parent for parent in parents if parent in constants), None):
            raise source.error(
                at, f"the constant {shown(constant)} is a parent; only tables are read, not equations"
            )
        _add_cpt(builder, node, builder.scope([names.get(name, name) for name in [*parents, node.name]], at))
    if found := [node for node in nodes if "evidence" in node.fields]:
        listed = ", ".join(f"{shown(node.name)} = {shown(node.text('evidence'))}" for node in found[:3])
        cause = f"the findings saved in the file are left out; give them as evidence: {listed}"
        source.warn(found[0].fields["evidence"].at, cause + ", ..." * (len(found) > 3))
        builder.omit("findings")
    return builder.finish()


def _nodes(builder: Builder, net: Block) -> tuple[list[Block], set[str]]:
    """The chance and decision nodes, and the names of the constants."""
    nodes, constants, seen = [], set(), set()
    for node in (block for block in net.blocks if block.kind == "node"):
        kind = node.text("kind").upper() or "NATURE"
        if not node.name or node.name in seen:
            raise builder.error(
                node.at, f"node {shown(node.name)} is declared twice" if node.name else "the node has no name"
            )
        seen.add(node.name)
        if "delays" in node.fields and re.search("[1-9A-Za-z]", node.fields["delays"].bare()):
            cause = (
                f"the links into {shown(node.name)} have time delays; have Netica expand the network in time"
            )
            raise builder.error(node.fields["delays"].at, cause)
        if kind == "UTILITY":
            builder.leave_out_utility(node.name, node.at)
        elif kind == "CONSTANT":
            constants.add(node.name)
            builder.omit("constants and captions")
        elif kind in ("NATURE", "DECISION"):
            nodes.append(node)
        else:
            raise builder.error(
                node.at, f"node {shown(node.name)} is of the kind {shown(kind)}, which is not read"
            )
    order = net.inside("user", NETICA_PREFIX + "order")
    places = {name: place for place, name in enumerate(order.text().split() if order else ())}
    return sorted(nodes, key=lambda node: places.get(node.name, len(places))), constants


def _own_name(block: Block) -> str:
    name = block.inside("user", NETICA_PREFIX + "name")
    return name.text() if name else block.name


def _properties(builder: Builder, block: Block) -> Properties:
    """The title, the comment and the user's own fields. The rest is recorded as left out."""
    named_by = {"statetitles"} if block.inside("user", NETICA_PREFIX + "states") else set()
    for field in sorted(block.fields.keys() - _KNOWN - named_by):
        builder.omit(f"the field {shown(field)}")
    pairs = [("label", block.text("title")), ("comment", block.text("comment"))]
    for inner in block.blocks:
        if inner.kind == "user":
            pairs += [
                (f.spelled, f.text()) for f in inner.fields.values() if not f.name.startswith(NETICA_PREFIX)
            ]
        elif inner.kind == "visual":
            if inner.fields.keys() - {"center"} or inner.blocks:
                builder.omit("the drawing's style")
        elif inner.kind != "node":
            builder.omit(f"{shown(inner.kind)} blocks")
    return tuple(pair for pair in pairs if pair[1])


def _is_continuous(node: Block) -> bool:
    return node.text("discrete").upper() == "FALSE"


def _states(builder: Builder, node: Block) -> tuple[str, ...]:
    states, titles, levels = node.items("states"), node.items("statetitles"), node.items("levels")
    if "" in states:
        raise builder.error(node.fields["states"].at, f"a state of {shown(node.name)} has no name")
    are_names = all(titles) and len(set(titles)) == len(titles)
    if states:
        restored = are_names and len(titles) == len(states) and node.inside("user", NETICA_PREFIX + "states")
        return tuple(titles if restored else states)
    if levels:
        return (
            tuple(f"{low} to {high}" for low, high in pairwise(levels))
            if _is_continuous(node)
            else tuple(levels)
        )
    count = node.text("numstates") or str(len(titles))
    if not re.fullmatch("[0-9]{1,18}", count) or not int(count):
        advice = "; have Netica discretize it" * _is_continuous(node)
        raise builder.error(node.at, f"node {shown(node.name)} has no states{advice}")
    if int(count) > MAX_STATES:
        raise builder.error(
            node.at, f"node {shown(node.name)} has {count} states, and the limit is {MAX_STATES}", LimitError
        )
    builder.reserve(int(count) * _STATE_COST, node.at)
    return tuple(titles if are_names and len(titles) == int(count) else map(str, range(int(count))))


def _add_cpt(builder: Builder, node: Block, scope: Scope) -> None:
    if field := node.fields.get("probs"):
        text = field.bare()
        if "#" in text or "@" in text or "*" in text:
            text = " ".join(_spelled_out(builder, field, scope[-1], word) for word in text.split())
        builder.add_table(scope, floats(builder.source, text, field.at), field.at)
    elif field := node.fields.get("functable"):
        words = field.items()
        results = _Results(builder, node, scope[-1], field.at)
        states = {word: results.state(word) for word in dict.fromkeys(words)}
        add_deterministic(builder, scope, [states[word] for word in words], field.at)
    else:
        advice = "; have Netica turn its equation into one" * ("equation" in node.fields)
        raise builder.error(node.at, f"node {shown(node.name)} has no probability table{advice}")


def _numbered(builder: Builder, child: int, word: str, at: int) -> int:
    """The state that `#k` stands for."""
    if not re.fullmatch("#[0-9]{1,18}", word) or int(word[1:]) >= builder.sizes[child]:
        cause = f"{builder.called(child)} has no state {shown(word)}"
        raise builder.error(at, f"{cause}: it has {builder.sizes[child]}, numbered from 0")
    return int(word[1:])


def _spelled_out(builder: Builder, field: Field, child: int, word: str) -> str:
    """In `probs`, `#k` is a row that is sure of state k, and `@imposs` marks a case that cannot occur."""
    if word[0] == "#":
        state = _numbered(builder, child, word, field.at)
        builder.reserve(8 * builder.sizes[child], field.at)
        return "0 " * state + "1" + " 0" * (builder.sizes[child] - state - 1)
    if word[0] in "@*" and word.lower() != "@imposs":
        raise builder.error(
            field.at, f"the table of {builder.called(child)} is not complete: it holds {shown(word)}"
        )
    return "0" if word[0] == "@" else word


class _Results:
    """The states that a `functable` gives: by name, as `#k`, or by a value among the node's levels."""

    def __init__(self, builder: Builder, node: Block, child: int, at: int) -> None:
        self.builder, self.child, self.at, self.is_continuous = builder, child, at, _is_continuous(node)
        self.names = {name: state for state, name in enumerate(node.items("states"))}
        levels = node.fields.get("levels")
        values = floats(builder.source, levels.bare(), levels.at) if levels else np.zeros(0)
        self.sign = -1 if len(values) and values[0] > values[-1] else 1
        self.levels = (
            (self.sign * values).tolist() if len(values) == builder.sizes[child] + self.is_continuous else []
        )
        self.exact = {level: state for state, level in enumerate(self.levels)}

    def state(self, word: str) -> int:
        if word in self.names:
            return self.names[word]
        if word[:1] == "#":
            return _numbered(self.builder, self.child, word, self.at)
        try:
            value = self.sign * float(word)
        except ValueError:
            value = math.nan
        if not self.is_continuous and value in self.exact:
            return self.exact[value]
        bounds = self.levels if self.is_continuous and self.sign > 0 else []
        if bounds and bounds[0] <= value <= bounds[-1]:  # a bound opens its interval
            return min(bisect_right(bounds, value), len(bounds) - 1) - 1
        return self.builder.state(self.child, word, self.at)
