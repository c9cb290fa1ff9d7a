"""The checks on a model's numbers, made on all tables at once since most are tiny."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mmcompile._frontends.source import Source
from mmcompile._ir import Array
from mmcompile._ir.conventions import ROW_EXACT, ROW_REFUSED

_WARNED_PAST = 0.002 + 1e-9  # how far from 1 a row may sum with no warning
_BATCH = 2**18  # numbers checked at a time


class Rows(NamedTuple):
    """A 2-D view of a factor's numbers. `explain` gives the place of a row, and what to call it."""

    values: Array
    explain: Callable[[int], tuple[int | None, str]]
    hint: str = ""
    may_have_gaps: bool = False  # rows of zeros, which learners leave for parent states that no case had


def are_distributions(tables: list[Array], width: int) -> bool:
    """A quick look at flat tables: whether `normalise` would surely find nothing to do."""
    if sum(map(len, tables)) > _BATCH:
        return False
    values = np.concatenate(tables)
    if not (values.min() >= 0 and values.max() <= 1):
        return False
    return bool(abs(values.reshape(-1, width).sum(axis=1) - 1).max() <= ROW_EXACT)


def check_signs(source: Source, tables: list[Rows]) -> None:
    """Refuse numbers that are negative or not finite."""
    for batch, values in _batches(tables):
        _check_signs(source, batch, values)


def normalise(source: Source, tables: list[Rows], *, weights: bool) -> None:
    """Rescale rounded rows in place, and refuse other rows that are no distributions, unless `weights`."""
    rough = gaps = 0
    for batch, values in _batches(tables):
        _check_signs(source, batch, values)
        with np.errstate(over="ignore"):
            sums = values.sum(axis=1)
        errors = abs(sums - 1)
        if errors.max() <= ROW_EXACT:
            continue
        if (filled := _gaps(batch, sums)).any():
            if not gaps:
                gap_at, gap, _ = _find(batch, int(filled.argmax()))
            gaps += int(filled.sum())
            values[filled], sums[filled], errors[filled] = 1 / values.shape[1], 1, 0
        refused = (sums == 0) | (sums == np.inf) if weights else errors > ROW_REFUSED
        if refused.any():
            at, what, hint = _find(batch, row := int(refused.argmax()))
            raise source.error(at, f"{what} sums to {sums[row]:.6g}, not to 1{hint}")
        if count := int(np.count_nonzero(errors > _WARNED_PAST)):
            if not rough:
                at, what, _ = _find(batch, row := int(errors.argmax()))
                example = at, f"{what} sums to {sums[row]:.6g}"
            rough += count
        values = values / np.where(errors > ROW_EXACT, sums, 1)[:, None]
        start = 0
        for table in batch:
            table.values[:] = values[start : (start := start + len(table.values))]
    if gaps:
        others = f", like {gaps - 1} more" if gaps > 1 else ""
        source.warn(gap_at, f"{gap} is all zeros; it is made uniform{others}")
    if rough:
        others = f", like {rough - 1} more" if rough > 1 else ""
        source.warn(example[0], f"{example[1]}; it is rescaled to sum to 1{others}")


def _gaps(batch: list[Rows], sums: Array) -> np.ndarray:
    """Which rows are zeros that may be filled. A table of nothing but zeros is a mistake."""
    gaps, start = sums == 0, 0
    for table in batch if gaps.any() else ():
        own = gaps[start : (start := start + len(table.values))]
        if not table.may_have_gaps or own.all():
            own[:] = False
    return gaps


def _batches(tables: list[Rows]) -> Iterator[tuple[list[Rows], Array]]:
    """Tables of one width, and all their rows."""
    open_batches: dict[int, tuple[list[Rows], int]] = {}
    full = []
    for table in tables:
        width = table.values.shape[1]
        batch, size = open_batches.get(width) or ([], 0)
        batch.append(table)
        open_batches[width] = batch, (size := size + table.values.size)
        if size > _BATCH:
            full.append(open_batches.pop(width))
    for batch, _ in [*full, *open_batches.values()]:
        yield batch, np.concatenate([table.values for table in batch])


def _check_signs(source: Source, batch: list[Rows], values: Array) -> None:
    if not (values.min() >= 0 and values.max() < np.inf):
        row, column = np.argwhere(~((values >= 0) & (values < np.inf)))[0]
        at, what, _ = _find(batch, int(row))
        raise source.error(
            at, f"{what} holds {values[row, column]:g}; numbers must be finite and not negative"
        )


def _find(batch: list[Rows], row: int) -> tuple[int | None, str, str]:
    for table in batch:
        if row < len(table.values):
            break
        row -= len(table.values)
    return *table.explain(row), table.hint
