"""The two formats that are a stream of numbers: UAI and Ergo."""

import math
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from mmcompile._errors import LimitError
from mmcompile._frontends.builder import Builder, Scope, needed
from mmcompile._frontends.layouts import first_fastest, pyagrum_warning
from mmcompile._frontends.numbers import floats
from mmcompile._frontends.parser import Token, parse
from mmcompile._frontends.rows import REFUSED_PAST
from mmcompile._frontends.source import Source
from mmcompile._ir import Array, Network, Variable

_MAX_ALL_STATES = 2**24  # a size costs the file a few bytes, and us a name per state


def read_uai(source: Source, *, pyagrum_order: bool = False) -> Network:
    kind, *runs = _tokens("uai", source)
    stream = _Stream(source, runs)
    builder = Builder(stream)
    _declare(builder, stream)
    scopes = [stream.scope(len(builder.sizes)) for _ in range(stream.count("the number of factors"))]
    places, tables = _tables(builder, stream, scopes)
    shapes = [builder.shape(scope) for scope in scopes]
    bayesian = kind[0].upper() == "BAYES"
    if pyagrum_order:
        tables = [_from_pyagrum(table, shape, bayesian) for table, shape in zip(tables, shapes)]
    elif _looks_like_pyagrum(source, runs, shapes, bayesian):
        source.warn(None, pyagrum_warning("the first parent" if bayesian else "a scope's first variable"))
    elif bayesian:
        tables = _undo_pgmpy(source, tables, shapes)
    if bayesian and sorted(scope[-1] for scope in scopes if scope) != list(range(len(builder.sizes))):
        source.warn(None, "this BAYES file does not have one table per variable, so it is read as MARKOV")
        bayesian = False
    for scope, table, at in zip(scopes, tables, places):
        builder.add_table(scope, table, at, is_cpt=bayesian and bool(scope), as_written=True)
    return builder.finish(bayesian=bayesian)


def read_ergo(source: Source) -> Network:
    tokens = _tokens("ergo", source)
    sections = {token[1].lower(): token[2] for token in tokens if token.lastindex}
    stream = _Stream(source, [token for token in tokens if not token.lastindex])
    builder = Builder(stream)
    _declare(builder, stream, sections.get("names", "").split())
    count = len(builder.sizes)
    scopes = [stream.scope(count, child) for child in range(count)]
    for scope, at, table in zip(scopes, *_tables(builder, stream, scopes)):
        builder.add_table(scope, table, at, as_written=True)
    return builder.finish()


def _tokens(grammar: str, source: Source) -> list[Token]:
    found: list[Token] = []

    class Callbacks:
        def start(self, *tokens: Token) -> None:
            found.extend(tokens)

    parse(grammar, source, Callbacks())
    return found


class _Stream(Source):
    """A file's numbers with a cursor. A place is the position of a number among them."""

    def __init__(self, source: Source, runs: Sequence[Token]) -> None:
        super().__init__(source.name, source.text)
        self.runs = runs
        self.values = floats(source, " ".join([run[0] for run in runs]), runs[0].start() if runs else 0)
        self.cursor = 0
        self._items = self.values.data  # gives Python floats, at half the cost of indexing an array

    def offset(self, at: int) -> int:
        words = (word for run in self.runs for word in re.compile(r"\S+").finditer(self.text, *run.span()))
        return next((word.start() for word in islice(words, at, None)), len(self.text.rstrip()))

    def count(self, what: str) -> int:
        at = self.cursor
        if at >= len(self._items):
            raise self.error(at, f"the file ends too early: expected {what}")
        value: float = self._items[at]
        if not (value >= 0 and value.is_integer()):
            raise self.error(at, f"expected {what}, a whole number, but found {value:g}")
        self.cursor = at + 1
        return int(value)

    def scope(self, variables: int, *child: int) -> Scope:
        at = self.cursor
        length = self.count("the length of a scope")
        scope = (*[self.count("a variable of a scope") for _ in range(length)], *child)
        if scope and max(scope) >= variables:
            cause = f"there is no variable {max(scope)}: the model has {variables}, numbered from 0"
            raise self.error(at + 1 + scope.index(max(scope)), cause)
        if len(set(scope)) < len(scope):
            raise self.error(at, "the scope lists a variable twice")
        return scope


def _declare(builder: Builder, stream: _Stream, labels: Sequence[str] = ()) -> None:
    sizes = [stream.count("the size of a variable") for _ in range(stream.count("the number of variables"))]
    if sum(sizes) > _MAX_ALL_STATES:
        cause = f"the variables are too large: the limit is {_MAX_ALL_STATES} states in all"
        raise stream.error(1 + sizes.index(max(sizes)), cause, LimitError)
    largest = max(sizes, default=0)
    if sizes:
        builder.check_size(largest, str(sizes.index(largest)), 1 + sizes.index(largest))
    names = tuple(map(str, range(largest)))
    for number, size in enumerate(sizes):
        properties = (("label", labels[number]),) if len(labels) == len(sizes) else ()
        builder.declare(Variable(str(number), names[:size], None, properties), 1 + number)


def _tables(builder: Builder, stream: _Stream, scopes: list[Scope]) -> tuple[list[int], list[Array]]:
    """Each table's place and numbers, which are the rest of the stream."""
    places, tables = [], []
    for number, scope in enumerate(scopes):
        at, length, shape = stream.cursor, stream.count("the length of a table"), builder.shape(scope)
        if length != math.prod(shape):
            cause = f"table {number} announces {length} numbers, but its scope needs {needed(shape)}"
            raise stream.error(
                at, cause + ("; is the table before it too short or too long?" if number else "")
            )
        stream.cursor += length
        if stream.cursor > len(stream.values):
            cause = f"table {number} announces {length} numbers, and has {len(stream.values) - at - 1}"
            raise stream.error(at, f"the file ends too early: {cause}")
        places.append(at)
        tables.append(stream.values[at + 1 : stream.cursor])
    if stream.cursor < len(stream.values):
        raise stream.error(
            stream.cursor, f"there are more numbers after the last of the {len(scopes)} tables"
        )
    return places, tables


def _from_pyagrum(table: Array, shape: tuple[int, ...], bayesian: bool) -> Array:
    if bayesian and shape:
        return first_fastest(table, shape[:-1], shape[-1])
    return first_fastest(table, shape)


def _looks_like_pyagrum(
    source: Source, runs: Sequence[Token], shapes: list[tuple[int, ...]], bayesian: bool
) -> bool:
    """pyAgrum ends every scope line in three spaces and a comment. Small tables read the same either way."""
    if len(runs) <= len(shapes) or all(len(shape) < 2 + bayesian for shape in shapes):
        return False
    return len(re.findall(r"\d   # ", source.text)) >= len(shapes)


def _undo_pgmpy(source: Source, tables: list[Array], shapes: list[tuple[int, ...]]) -> list[Array]:
    """pgmpy lists a scope's first variable fastest. Read the tables so if the sums of their rows prove it."""
    cpts = [(table, shape[-1]) for table, shape in zip(tables, shapes) if len(shape) > 1]
    as_written = as_pgmpy = 0.0
    with np.errstate(all="ignore"):
        for table, width in cpts:
            as_pgmpy = max(as_pgmpy, error := abs(table.reshape(width, -1).sum(axis=0) - 1).max())
            if not error <= REFUSED_PAST:
                return tables
            as_written = max(as_written, abs(table.reshape(-1, width).sum(axis=1) - 1).max())
        if any(not abs(t.sum() - 1) <= REFUSED_PAST for t, shape in zip(tables, shapes) if len(shape) == 1):
            return tables
    turned = [first_fastest(table, shape) for table, shape in zip(tables, shapes)]
    order = "with each scope's first variable fastest, as pgmpy writes them"
    if as_written > 3 * as_pgmpy + 1e-4:
        source.warn(None, f"the tables' rows sum to 1 only {order}, against the format; they are read so")
        return turned
    if not source.text.endswith("\n") and not all(map(np.array_equal, tables, turned)):  # pgmpy's habit
        source.warn(None, f"the tables are read by the format, but their rows also sum to 1 {order}")
    return tables
