"""Evidence and query files, recognised by content. Each kind's reader is imported when it is needed."""

import os
import re
import sys
from collections.abc import Collection, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

import numpy as np

from mmcompile._errors import ModelError, QuestionError
from mmcompile._files import import_pyarrow
from mmcompile._frontends.evidence import text
from mmcompile._frontends.evidence.rows import Schema
from mmcompile._frontends.source import has_extension, read_text, reading, refuse_arff
from mmcompile._ir import Evidence, EvidenceRows, Network

Path = str | os.PathLike[str]

_JSON = re.compile(r"(?:\s|(?://|#|```).*+)*+(\{|\[\s*[{\]])")  # also where a comment will be refused
_PARQUET = b"PAR1"


class Blocks:
    """Cases that are read as they are needed, once. Every block has the same columns."""

    def __init__(self, first: EvidenceRows, rest: Iterator[EvidenceRows]) -> None:
        self.variables, self._blocks = first.variables, chain([first], rest)

    def __iter__(self) -> Iterator[EvidenceRows]:
        return self._blocks


def open_evidence(path: Path, network: Network) -> Evidence | Blocks:
    """One case from a UAI, Ergo or JSON file, or many from a table, a JSON list or a file of UAI samples.

    The path `-` is standard input.
    """
    return _opened(path, Schema(network))


def _opened(path: Path, schema: Schema) -> Evidence | Blocks:
    found = _read(os.fspath(path), schema)
    first = next(found)
    if isinstance(first, Evidence):
        found.close()
        return first
    return Blocks(first, (rows for rows in found if isinstance(rows, EvidenceRows)))


def read_evidence(path: Path, network: Network) -> Evidence | EvidenceRows:
    """`open_evidence`, with all the cases at once."""
    found = open_evidence(path, network)
    return found if isinstance(found, Evidence) else joined(list(found))


def read_blocks(
    path: Path, network: Network, *, lenient: Collection[int] = (), keeps_cells: bool = False
) -> Iterator[EvidenceRows]:
    """A table of data, in which a row may be all gaps. One case is one row. `Schema` explains the options."""
    found = _opened(path, Schema(network, lenient, keeps_cells, keeps_empty_rows=True))
    if not isinstance(found, Evidence):
        return iter(found)
    if found.soft:
        raise QuestionError(f"{os.fspath(path)}: a table of cases cannot hold soft evidence")
    states = np.array([[*found.hard.values()]], dtype=np.int32)
    return iter([EvidenceRows.of(network, tuple(found.hard), states)])


def joined(blocks: list[EvidenceRows]) -> EvidenceRows:
    """Blocks that follow each other in a file, as one. It has no `cells`."""
    if len(blocks) == 1:
        return blocks[0]
    start, passed = blocks[0], {}
    for name, cells in start.passed.items():
        pieces = [block.passed[name] for block in blocks]
        passed[name] = (
            [*chain(*pieces)] if isinstance(cells, list) else import_pyarrow("").concat_arrays(pieces)
        )
    return replace(
        start,
        states=np.hstack([block.states.T for block in blocks]).T,
        errors={block.first - start.first + row: x for block in blocks for row, x in block.errors.items()},
        passed=passed,
        cells={},
        lines=None if start.lines is None else np.hstack([x.lines for x in blocks if x.lines is not None]),
        done=blocks[-1].done,
    )


def read_query(path: Path, network: Network) -> list[int]:
    """The variables of a UAI `.query` file, in its order."""
    from mmcompile._frontends.evidence.uai import parse_query

    with _about_evidence(os.fspath(path)):
        content = read_text(path)
    if not content.strip():
        raise QuestionError(f"{os.fspath(path)}: the file is empty")
    return parse_query(content, os.fspath(path), network)


@contextmanager
def _about_evidence(name: str) -> Iterator[None]:
    try:
        with reading(name):
            yield
    except ModelError as error:
        raise QuestionError(str(error)) from None


def _open(path: str) -> AbstractContextManager[BinaryIO]:
    if path != "-":
        return open(path, "rb")
    if not hasattr(sys.stdin, "buffer"):
        raise OSError("it is closed")
    return nullcontext(sys.stdin.buffer)


def _read(path: str, schema: Schema) -> Generator[Evidence | EvidenceRows, None, None]:
    name = "standard input" if path == "-" else path
    with _about_evidence(name), _open(path) as file:
        start = file.read(text.PIECE)
        if start.startswith(_PARQUET) and b"\0" in start:
            from mmcompile._frontends.evidence.parquet import parquet_blocks

            yield from parquet_blocks(file, start, name, schema)
        else:
            yield from _parse(text.Text(file, start, name), schema)


def _parse(source: text.Text, schema: Schema) -> Iterator[Evidence | EvidenceRows]:
    head, file, network = source.head.decode(), source.name, schema.network
    if not head.strip():
        raise QuestionError(f"{file}: the file is empty")
    refuse_arff(head, file)
    if _JSON.match(head):
        from mmcompile._frontends.evidence.json import json_cases

        return json_cases(source, schema)
    # A table whose names are all numbers can look like a UAI file, and only its extension tells.
    if not has_extension(file, ".csv", ".tsv"):
        from mmcompile._frontends.evidence.uai import is_numbers, parse_evid

        is_evid = has_extension(file, ".evid")
        looks_so = is_numbers(head, is_evid) and (is_evid or not _is_header(head, network))
        if looks_so and is_numbers(whole := source.whole(), is_evid):
            return iter([parse_evid(whole, file, network)])
    from mmcompile._frontends.evidence.csv import csv_blocks

    return csv_blocks(source, schema)


def _is_header(head: str, network: Network) -> bool:
    """Whether the first line, which UAI would take for a `c` comment, names only variables."""
    from mmcompile._frontends.evidence.names import variable_names

    words = head.lstrip().partition("\n")[0].split()
    return words[0] == "c" and all(map(variable_names(network).matches, words))
