"""Cases in a Parquet file, through pyarrow."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

from mmcompile._errors import QuestionError
from mmcompile._files import import_pyarrow
from mmcompile._frontends.evidence.column import Column
from mmcompile._frontends.evidence.rows import Headings, Schema, block_height
from mmcompile._frontends.evidence.text import PIECE, can_seek
from mmcompile._frontends.source import check_size
from mmcompile._ir import EvidenceRows


def parquet_blocks(file: BinaryIO, start: bytes, name: str, schema: Schema) -> Iterator[EvidenceRows]:
    """`start` has been read from the file. Columns that are passed through keep their types."""
    arrow = import_pyarrow(name)
    if not can_seek(file):  # the description of the columns stands at the end
        file, pipe = io.BytesIO(), file
        while start:
            file.write(start)
            check_size(file.tell(), name)
            start = pipe.read(PIECE)
    try:
        table = arrow.parquet.ParquetFile(file, buffer_size=PIECE // 16, pre_buffer=False)
        names, count = table.schema_arrow.names, table.metadata.num_rows
        headings, first = None, 0
        for batch in table.iter_batches(block_height(len(names)), use_threads=False):

            def column(index: int, batch: Any = batch) -> Column:
                return _column(arrow, batch.column(index))

            def place(row: int, first: int = first) -> str:
                return f"{name}: row {first + row + 1}"

            headings = headings or Headings(names, column, schema, f"{name}: ")
            rows = headings.rows(len(batch), column, place, batch.column)
            yield replace(rows, first=first, done=(first + len(batch)) / max(1, count))
            first += len(batch)
    except (arrow.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise QuestionError(f"{name}: the Parquet file cannot be read: {error}") from None
    if not first:
        raise QuestionError(f"{name}: the table has no case")


def _column(arrow: Any, cells: Any) -> Column:
    if texts := Column.of_arrow(cells):
        return texts
    try:
        coded = cells.dictionary_encode()
    except arrow.ArrowNotImplementedError:  # lists or structures
        return Column.of(cells.to_pylist())
    return Column([*coded.dictionary.to_pylist(), None], coded.indices.cast("int64").fill_null(-1).to_numpy())
