"""Cases as spreadsheets save them: a column per variable and a row per case."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mmcompile._errors import QuestionError
from mmcompile._frontends.evidence.column import Column
from mmcompile._frontends.evidence.header import Header, fault_of, find_header
from mmcompile._frontends.evidence.rows import Headings, Schema, block_height
from mmcompile._frontends.evidence.text import Text
from mmcompile._frontends.source import check_size, warn
from mmcompile._ir import EvidenceRows
from mmcompile._native.core.text import split


@dataclass(slots=True)
class _Block:
    """Some rows of the file. Cell `c` of row `r` is `values[c][codes[r, c]]`."""

    values: list[list[str]]
    codes: np.ndarray
    counts: np.ndarray  # of cells; negative for a row that cannot be split
    lines: np.ndarray
    overflows: np.ndarray  # the row has something past the header's end
    done: float

    def column(self, at: int) -> Column:
        return Column(self.values[at], self.codes[:, at])

    def where_all(self, rows: np.ndarray, test: Callable[[int, str], bool], width: int) -> np.ndarray:
        """Those of the marked rows in which the first `width` cells pass the test."""
        for at in range(width):
            if not rows.any():
                break
            rows = rows & np.array([test(at, value) for value in self.values[at]])[self.codes[:, at]]
        return rows

    def only(self, rows: np.ndarray) -> "_Block":
        if rows.all():
            return self
        codes, counts, lines, overflows = (
            x[rows] for x in (self.codes, self.counts, self.lines, self.overflows)
        )
        return _Block(self.values, codes, counts, lines, overflows, self.done)


class _EmptyRows:
    """Those that may be meant as cases without evidence, where no ID shows that the answers moved up."""

    def __init__(self, width: int) -> None:
        self._width, self._count, self._first = width, 0, 0
        self._waiting, self._first_waiting = 0, 0  # empty lines of a single column count if a case follows

    def note(self, block: _Block, is_empty: np.ndarray, is_case: np.ndarray) -> None:
        counted = is_empty & (block.counts >= self._width)
        if self._width == 1:
            if is_case.any():
                counted |= is_empty & (block.lines < block.lines[is_case][-1])
                self._add(self._waiting, self._first_waiting)
                self._waiting = 0
            if len(trailing := block.lines[is_empty & ~counted]):
                self._first_waiting = self._first_waiting if self._waiting else int(trailing[0])
                self._waiting += len(trailing)
        self._add(int(counted.sum()), int(block.lines[counted.argmax()]))

    def _add(self, count: int, first: int) -> None:
        if count:
            self._first, self._count = min(first, self._first or first), self._count + count

    def warn(self, file: str) -> None:
        if self._count:
            warn(
                f"{file}:{self._first}: empty rows are skipped ({self._count} in all); "
                "to make one a case without evidence, write NA in a cell"
            )


def csv_blocks(source: Text, schema: Schema) -> Iterator[EvidenceRows]:
    header, file = find_header(source, schema.network), source.name
    empty_rows, headings, first, has_ids = _EmptyRows(len(header.names)), None, 0, False
    for block in _split(source, header):
        block = _cases(block, header, empty_rows, schema.keeps_empty_rows)
        if not len(block.lines):
            continue

        def place(row: int, lines: np.ndarray = block.lines) -> str:
            return f"{file}:{lines[row]}"

        faults = {row: f"{place(row)}: {cause}" for row, cause in _misshapen(block, header)}
        is_whole = np.ones(len(block.lines), dtype=bool)
        is_whole[list(faults)] = False
        sound = block.only(is_whole).column
        headings = headings or Headings(header.names, sound, schema, f"{file}:{header.line}: ")
        rows = headings.rows(len(block.lines), block.column, place)
        headings.check_dropped(sound)
        headings.forget(rows, faults)
        errors = dict(sorted((rows.errors | faults).items()))
        yield replace(rows, errors=errors, first=first, lines=block.lines, done=block.done)
        first, has_ids = first + len(block.lines), bool(rows.passed)
    if not first:
        raise QuestionError(f"{file}:{header.line}: there is a header, but no case below it")
    if not has_ids:
        empty_rows.warn(file)


def _split(source: Text, header: Header) -> Iterator[_Block]:
    text, offset, line, is_last = source.head, header.offset, header.next_line, source.is_whole
    width, before, after = len(header.names), 0.0, source.done
    height = block_height(width)
    while offset < len(text) or not is_last:
        values, codes, counts, lines, extra, offset, line = split(
            text, offset, header.separator, width, height, line, is_last
        )
        if len(lines):
            overflows = np.zeros(len(lines), dtype=bool)
            overflows[[row for row, cells in extra.items() if any(map(str.strip, cells))]] = True
            done = before + (after - before) * offset / len(text)
            yield _Block(values, codes.reshape(-1, width), counts, lines, overflows, done)
        if len(lines) < height and not is_last:
            piece = next(source.rest, None)
            text, offset, is_last = text[offset:] + (piece or b""), 0, piece is None
            check_size(len(text), source.name)
            before, after = after, source.done


def _cases(block: _Block, header: Header, empty_rows: _EmptyRows, keeps_empty_rows: bool) -> _Block:
    """Without the rows that are empty, or the header again."""
    is_plain = (block.counts >= 0) & ~block.overflows
    is_empty = block.where_all(is_plain, lambda _, cell: not cell.strip(), len(header.names))
    if keeps_empty_rows:
        is_empty = is_empty & (block.counts < len(header.names))
    is_case = ~is_empty
    if repeat := header.repeat:
        is_case &= ~block.where_all(
            block.counts == len(repeat), lambda at, cell: cell == repeat[at], len(repeat)
        )
    empty_rows.note(block, is_empty, is_case)
    return block.only(is_case)


def _misshapen(block: _Block, header: Header) -> Iterator[tuple[int, str]]:
    """The rows with too few or too many cells."""
    needed = max(at for at, name in enumerate(header.names, 1) if name.strip())
    rows = np.flatnonzero((block.counts < needed) | block.overflows)
    for row, count in zip(rows.tolist(), block.counts[rows].tolist()):
        yield row, fault_of(count) if count < 0 else f"the row has {count} cells, but the header has {needed}"
