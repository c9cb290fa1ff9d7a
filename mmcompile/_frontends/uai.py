"""The format of the UAI competitions, and the ways in which pgmpy and pyAgrum depart from it."""

import math
import re

import numpy as np

from mmcompile._errors import LimitError
from mmcompile._frontends.builder import Scope
from mmcompile._frontends.layouts import first_fastest, pyagrum_warning
from mmcompile._frontends.parser import parse
from mmcompile._frontends.source import Source, has_extension
from mmcompile._frontends.stream import Stream
from mmcompile._ir import Array, Network, Table
from mmcompile._ir.conventions import ROW_REFUSED

_MAX_LOGARITHM = 700  # in size, of a weight that float64 holds at full precision
_MAX_ROOTS = 2**10  # tables that one table of logarithms may become


def has_logarithms(name: str) -> bool:
    """Only its extension tells toulbar2's variant, whose numbers are the natural logarithms of weights."""
    return has_extension(name, ".lg")


def read_uai(source: Source, *, pyagrum_order: bool = False) -> Network:
    kind, *runs = parse("uai", source)
    stream = Stream(source, runs)
    variables = stream.variables()
    scopes = stream.scopes(stream.counts(1, "the number of factors")[0])
    shapes = list(map(stream.builder.shape, scopes))
    tables = stream.tables(shapes)
    bayesian = kind[0].upper() == "BAYES"
    if bayesian and sorted(scope[-1] for scope in scopes if scope) != list(range(variables)):
        source.warn(None, "this BAYES file does not have one table per variable, so it is read as MARKOV")
        bayesian = False
    if has_logarithms(source.name):
        return _from_logarithms(stream, scopes, tables, bayesian)
    if kind[0].upper() == "MARKOV":
        meant = _pyagrum_scopes(source, scopes)
        if meant != scopes and not pyagrum_order:
            source.warn(None, pyagrum_warning("lists each table in the order of the comment before it"))
        return stream.network(meant if pyagrum_order else scopes, tables, bayesian=False)
    if pyagrum_order:
        tables = [first_fastest(t, shape[:-1], shape[-1]) if shape else t for t, shape in zip(tables, shapes)]
    elif "#" in source.text and _looks_like_pyagrum(source, shapes):
        source.warn(None, pyagrum_warning())
    else:
        tables = _undo_pgmpy(source, tables, shapes)
    return stream.network(scopes, tables, bayesian=bayesian)


def _from_logarithms(stream: Stream, scopes: list[Scope], tables: list[Array], bayesian: bool) -> Network:
    """A table whose weights float64 cannot hold becomes n copies of its nth root."""
    builder, roots = stream.builder, []
    for table, at in zip(tables, stream.places):
        largest = float(np.abs(table[table > -np.inf]).max(initial=1))
        if largest > _MAX_LOGARITHM * _MAX_ROOTS:
            cause = f"the table holds a logarithm of size {largest:g}, and the limit is"
            raise stream.error(
                at, f"{cause} {_MAX_LOGARITHM * _MAX_ROOTS}; -inf is a weight of 0", LimitError
            )
        roots.append(math.ceil(largest / _MAX_LOGARITHM))
        builder.reserve((roots[-1] - 1) * max(len(table), 64), at)
    bayesian = bayesian and max(roots, default=1) == 1
    for scope, table, count, at in zip(scopes, tables, roots, stream.places):
        root = Table.from_flat(scope, builder.shape(scope), np.exp(table / count), bayesian and bool(scope))
        for _ in range(count):
            builder.add(root, at)
    return builder.finish(bayesian=bayesian)


def _looks_like_pyagrum(source: Source, shapes: list[tuple[int, ...]]) -> bool:
    """pyAgrum ends every scope line in three spaces and a comment. With one parent, the orders agree."""
    return max(map(len, shapes), default=0) > 2 and len(re.findall(r"\d   # ", source.text)) >= len(shapes)


def _pyagrum_scopes(source: Source, scopes: list[Scope]) -> list[Scope]:
    """In pyAgrum's MARKOV files, a comment such as `# {2, 0}` lists each table's variables, fastest first."""
    if "#" not in source.text or "# nbr Factors" not in source.text:
        return scopes
    comments = re.findall(r"# \{([0-9, ]*)\}", source.text)
    meant = [tuple(map(int, re.findall("[0-9]{1,18}", comment)))[::-1] for comment in comments]
    return meant if list(map(sorted, meant)) == list(map(sorted, scopes)) else scopes


def _undo_pgmpy(source: Source, tables: list[Array], shapes: list[tuple[int, ...]]) -> list[Array]:
    """pgmpy lists a scope's first variable fastest. Read the tables so if the sums of their rows prove it."""
    cpts = [(table, shape[-1]) for table, shape in zip(tables, shapes) if len(shape) > 1]
    as_written = as_pgmpy = 0.0
    with np.errstate(all="ignore"):
        for table, width in cpts:
            as_pgmpy = max(as_pgmpy, error := abs(table.reshape(width, -1).sum(axis=0) - 1).max())
            if not error <= ROW_REFUSED:
                return tables
            as_written = max(as_written, abs(table.reshape(-1, width).sum(axis=1) - 1).max())
        if any(not abs(t.sum() - 1) <= ROW_REFUSED for t, shape in zip(tables, shapes) if len(shape) == 1):
            return tables
    if _has_a_row_per_line(source, shapes):
        return tables
    turned = [first_fastest(table, shape) for table, shape in zip(tables, shapes)]
    order = "with each scope's first variable fastest, as pgmpy writes them"
    if as_written > 3 * as_pgmpy + 1e-4:
        source.warn(None, f"the tables' rows sum to 1 only {order}, against the format; they are read so")
        return turned
    if not source.text.endswith("\n") and not all(map(np.array_equal, tables, turned)):  # pgmpy's habit
        source.warn(None, f"the tables are read by the format, but their rows also sum to 1 {order}")
    return tables


def _has_a_row_per_line(source: Source, shapes: list[tuple[int, ...]]) -> bool:
    """That is how we write tables, and it shows the child to be fastest. pgmpy puts each on one line."""
    lines = filter(str.strip, reversed(source.text.split("\n")))
    for *parents, width in (shape or (1,) for shape in reversed(shapes)):
        if any(len(next(lines, "").split()) != width for _ in range(math.prod(parents))):
            return False
        if len(next(lines, "").split()) != 1:
            return False
    return True
