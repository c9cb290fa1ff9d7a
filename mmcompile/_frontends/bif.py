"""The Bayesian Interchange Format."""

import math
import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mmcompile._frontends.builder import Builder, Scope
from mmcompile._frontends.layouts import KeyedRow, add_child_slowest, add_keyed_rows, first_fastest
from mmcompile._frontends.numbers import floats, listed
from mmcompile._frontends.parser import Token, parse
from mmcompile._frontends.properties import described, pairs
from mmcompile._frontends.source import Source, shown
from mmcompile._ir import Array, Network, Variable

_QUOTED = r'(?<![^\s,|"])"[^"\n]*"'
_COMMENT = r"//.*|/\*(?s:.*?)\*/"


def read_bif(source: Source) -> Network:
    blocks = _Blocks(source)
    parse("bif", source, blocks)
    for head, entries in blocks.probabilities:  # last, since variables may be declared after their use
        _add_cpt(blocks.builder, head, entries)
    return blocks.builder.finish()


class _Entry(NamedTuple):
    """A line of a block: `kind` is its rule in the grammar."""

    kind: str
    tokens: Sequence[Token]


class _Blocks:
    """The grammar's callbacks."""

    def __init__(self, source: Source) -> None:
        self.builder = Builder(source)
        self.probabilities: list[tuple[Token, Sequence[_Entry]]] = []

    def network(self, *parts: Token | _Entry) -> None:
        self.builder.name = next((_whole(part[0]) for part in parts if not isinstance(part, _Entry)), "")
        self.builder.properties = pairs(_texts([part for part in parts if isinstance(part, _Entry)]))

    def variable(self, title: Token, *entries: _Entry) -> None:
        name, types = _whole(title[0]), [entry.tokens for entry in entries if entry.kind == "type"]
        if len(types) != 1:
            raise self.builder.error(title.start(), f"variable {shown(name)} needs one 'type discrete' line")
        count, *states = types[0]
        names = self._states(name, count[0], states[0][0] if states else "", count.start())
        self.builder.declare(described(name, names, _texts(entries)), title.start())

    def plain_variable(self, block: Token) -> None:
        name, count, states = block.groups()
        self.builder.declare(
            Variable(name, self._states(name, count, states, block.start(2))), block.start(1)
        )

    def _states(self, name: str, count: str, text: str, at: int) -> tuple[str, ...]:
        states = _split(text, single=int(count) == 1)
        if len(states) != int(count):
            cause = f"variable {shown(name)} announces {int(count)} states, but lists {len(states)}"
            raise self.builder.error(at, cause)
        return tuple(states)

    def probability(self, head: Token, *entries: _Entry) -> None:
        self.probabilities.append((head, entries))

    def type(self, *tokens: Token) -> _Entry:
        return _Entry("type", tokens)

    def row(self, *tokens: Token) -> _Entry:
        return _Entry("row", tokens)

    def empty_row(self, *tokens: Token) -> _Entry:
        return _Entry("empty_row", tokens)

    def table(self, *tokens: Token) -> _Entry:
        return _Entry("table", tokens)

    def default(self, *tokens: Token) -> _Entry:
        return _Entry("default", tokens)

    def plain_rows(self, *tokens: Token) -> _Entry:
        return _Entry("plain_rows", tokens)

    def property(self, *tokens: Token) -> _Entry:
        return _Entry("property", tokens)


def _texts(entries: Sequence[_Entry]) -> list[str]:
    return [token[0] for kind, tokens in entries if kind == "property" for token in tokens]


def _uncommented(text: str) -> str:
    return re.sub(f"({_QUOTED})|{_COMMENT}", lambda found: found[1] or " ", text) if "/" in text else text


def _whole(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _split(text: str, *, single: bool = False) -> list[str]:
    """A list of names: split at commas if it has any, else at spaces unless it is a `single` name."""
    text = _uncommented(text)
    if '"' not in text:
        if "," in text or single:
            return [name for piece in text.split(",") if (name := piece.strip())]
        return text.split()
    at_commas = single or "," in re.sub(_QUOTED, "", text)
    bare = r"[^\s,][^,]*" if at_commas else r"\S+"
    return [quoted or word.strip() for quoted, word in re.findall(rf'"([^"\n]*)"|({bare})', text)]


def _scope(builder: Builder, head: Token) -> Scope:
    """`child | parents`, or the same with no bar. A list with no comma may be one name with spaces."""
    text = _uncommented(head[0])
    masked = re.sub(_QUOTED, lambda found: "_" * len(found[0]), text) if '"' in text else text
    bar = masked.find("|")
    if bar < 0 or text.strip() in builder.numbers:
        names = _split(text, single=text.strip() in builder.numbers)
    else:
        parents = text[bar + 1 :]
        names = [_whole(text[:bar]), *_split(parents, single=parents.strip() in builder.numbers)]
    if not names:
        raise builder.error(head.start(), "the probability block names no variable")
    return builder.scope([*names[1:], names[0]], head.start())


def _add_cpt(builder: Builder, head: Token, block: Sequence[_Entry]) -> None:
    scope, at = _scope(builder, head), head.start()
    entries = [entry for entry in block if entry.kind != "property"]
    tables = [entry.tokens for entry in entries if entry.kind == "table"]
    if tables:
        if sum(entry.kind != "default" for entry in entries) > 1:
            cause = f"{builder.called(scope[-1])} has a 'table' line, and other numbers besides"
            raise builder.error(tables[-1][0].start(), cause)
        hint = "; a 'table' line lists the child slowest, and the last parent fastest"
        add_child_slowest(builder, scope, listed(builder.source, tables[0]), tables[0][0].start(), hint)
    elif not (len(entries) == 1 and _add_in_bulk(builder, scope, entries[0], at)):
        rows = [row for entry in entries for row in _rows(builder.source, entry, len(scope) == 2)]
        is_gate = any(text.split()[:1] == ["function"] for text in _texts(block))
        hint = "; 'property function' is not read, so list every row" if is_gate else ""
        add_keyed_rows(builder, scope, rows, at, hint)


def _rows(source: Source, entry: _Entry, single: bool) -> list[KeyedRow]:
    first = entry.tokens[0]
    if entry.kind == "row":
        return [KeyedRow(_split(first[0], single=single), listed(source, entry.tokens[1:]), first.start())]
    if entry.kind != "plain_rows":
        return [
            KeyedRow(None if entry.kind == "default" else (), listed(source, entry.tokens), first.start())
        ]
    return [
        KeyedRow(
            _split(row[1], single=single), floats(source, row[2].replace(",", " "), row.end(1)), row.start()
        )
        for row in re.compile(r"\(([^)]*)\)([^;]*);").finditer(source.text, *first.span())
    ]


def _add_in_bulk(builder: Builder, scope: Scope, entry: _Entry, at: int) -> bool:
    """Add rows that are all there, in one of the two usual orders. Anything else is left to `add_keyed_rows`."""
    if entry.kind != "plain_rows":
        return False
    token, shape = entry.tokens[0], builder.shape(scope)
    pieces = token[0].replace(")", "(").split("(")
    keys, rows = pieces[1::2], pieces[2::2]
    if len(keys) != math.prod(shape[:-1]) or (flat := _parse_rows(rows, shape[-1])) is None:
        return False
    states = [builder.variables[parent].states for parent in scope[:-1]]
    if any("," in state for names in states for state in names):
        return False
    if keys[0][:1] == " ":
        keys = [key.strip() for key in keys]
    if keys == _keys_first_fastest(states):
        flat = first_fastest(flat, shape[:-1], shape[-1]) if len(states) > 1 else flat
    elif keys != list(map(", ".join, product(*states))):
        return False

    def row_at(index: int) -> int:
        wanted = list(list(product(*states))[index])
        return next(
            (row.at for row in _rows(builder.source, entry, len(states) == 1) if row.states == wanted), at
        )

    builder.add_table(scope, flat, at, row_at=row_at)
    return True


def _keys_first_fastest(states: list[tuple[str, ...]]) -> list[str]:
    keys = list(states[0]) if states else []
    for names in states[1:]:
        keys = [key + suffix for suffix in [", " + name for name in names] for key in keys]
    return keys


def _parse_rows(rows: list[str], width: int) -> Array | None:
    """The numbers of texts that each end in a semicolon, if each has `width` of them."""
    distinct = dict.fromkeys(rows)  # real tables repeat their rows
    words = "".join(distinct).replace(",", " ").replace(";", " ;").split()
    if len(words) != len(distinct) * (width + 1):
        return None
    del words[width :: width + 1]  # if a row has another length, a semicolon stays and is no number
    try:
        flat = np.array(words, dtype=float)
    except ValueError:
        return None
    if len(distinct) == len(rows):
        return flat
    numbers = dict(zip(distinct, range(len(distinct))))
    return flat.reshape(-1, width).take(list(map(numbers.__getitem__, rows)), axis=0).ravel()
