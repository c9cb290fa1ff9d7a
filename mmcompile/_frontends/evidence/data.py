"""Cases held in memory: pandas frames, NumPy arrays and sequences of mappings."""

import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mmcompile._errors import QuestionError
from mmcompile._frontends.evidence.column import Column
from mmcompile._frontends.evidence.names import variable_names
from mmcompile._frontends.evidence.rows import Headings, Schema
from mmcompile._frontends.source import warn
from mmcompile._ir import MISSING, EvidenceRows, Network

_LOST_BY_PANDAS = frozenset({"None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan"})
_FEW = 8  # distinct texts that are quicker to compare with than to hash
_BAND = 256  # rows
_SMALL = 4096  # state numbers below this are their own codes


def rows_of(
    data: Any,
    network: Network,
    columns: Iterable[Any] | None = None,
    *,
    lenient: Collection[int] = (),
    keeps_cells: bool = False,
) -> EvidenceRows:
    """The cases in a pandas frame, a sequence of mappings, or a 2-D array whose `columns` are named."""
    schema = Schema(network, lenient, keeps_cells)
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else list(columns)
    if isinstance(data, np.ndarray) and (columns is not None or data.ndim != 1):
        return _from_array(data, schema, columns)
    if columns is not None:
        raise QuestionError("`columns` names the columns of a NumPy array; other data has its own names")
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(data, pandas.DataFrame):
        return _from_frame(data, schema)
    if isinstance(data, str | bytes | Mapping) or not isinstance(data, Iterable):
        raise QuestionError(
            f"cases must be a pandas frame, a 2-D array or a sequence of mappings, not {type(data).__name__}"
        )
    return from_mappings(list(data), schema)


def from_mappings(cases: list[Any], schema: Schema, file: str = "") -> EvidenceRows:
    return MappingReader(_keys_of(cases, file), schema, file).rows(cases)


def _keys_of(cases: list[Any], file: str) -> dict[str, None]:
    """The names that any case has. Those that are not text are made so: `1` is "1", which `True` is not."""
    keys: dict[Any, Any] = {}
    for row, case in enumerate(cases):
        if not isinstance(case, dict | Mapping):
            place = _case(file, row)
            raise QuestionError(f"{place}: expected variables with their states, found {case!r:.40}")
        keys.update(case)
    if all(isinstance(key, str) for key in keys):
        return dict.fromkeys(keys)
    for row, case in enumerate(cases):
        cases[row] = {str(key): value for key, value in case.items()}
        if len(cases[row]) < len(case):
            raise QuestionError(f"{_case(file, row)}: a variable is given twice")
    return _keys_of(cases, file)


class MappingReader:
    """Takes the cases of a table a block at a time. `keys` are those of all its cases."""

    def __init__(self, keys: Iterable[str], schema: Schema, file: str) -> None:
        self._keys, self._schema, self._file, self._count = list(keys), schema, file, 0
        self._headings: Headings | None = None

    def rows(self, cases: list[Any]) -> EvidenceRows:
        first, file = self._count, self._file
        self._count += len(cases)

        def column(at: int) -> Column:
            return Column.of([case.get(self._keys[at]) for case in cases])

        if self._headings is None:
            self._headings = Headings(list(map(str, self._keys)), column, self._schema, file and f"{file}: ")
        return replace(
            self._headings.rows(len(cases), column, lambda row: _case(file, first + row)), first=first
        )


def _case(file: str, row: int) -> str:
    return f"{file}: case {row + 1}" if file else _row(row)


def _row(row: int) -> str:
    return f"row {row}"


def _from_frame(frame: Any, schema: Schema) -> EvidenceRows:
    """Columns that are passed through keep their types."""
    names, series = [str(name) for name in frame.columns], [cells for _, cells in frame.items()]
    variables, doubts = variable_names(schema.network), []

    def column(at: int) -> Column:
        found = _series(series[at])
        for v in variables.matches(names[at]):
            lost = _LOST_BY_PANDAS.intersection(schema.network.variables[v].states)
            if lost and (found.codes < 0).any() and lost.isdisjoint(map(str, found.values[:-1])):
                doubts.append(
                    f"column {names[at]!r} has gaps, which count as unobserved, and never the state "
                    f"{min(lost)!r}; pandas.read_csv makes a gap of that name unless keep_default_na=False"
                )
        return found

    rows = Headings(names, column, schema, "").rows(len(frame), column, _row, series.__getitem__)
    if doubts:
        warn(doubts[0])
    return rows


def _series(series: Any) -> Column:
    """A gap has the code -1."""
    if hasattr(series.dtype, "categories"):
        return Column([*series.dtype.categories, None], series.array.codes)
    if texts := _text_series(series):
        return texts
    with suppress(TypeError, NotImplementedError):  # some cell is a list or a mapping
        codes, values = series.array.factorize()
        if series.dtype != object or all(isinstance(value, str) for value in values):
            return Column([*values, None], codes)
    column = Column.of(series.to_numpy(dtype=object, na_value=None).tolist())
    return Column([*column.values, None], np.where(series.isna(), -1, column.codes))


def _text_series(series: Any) -> Column | None:
    storage = getattr(series.dtype, "storage", None)
    if storage == "pyarrow":
        cells = series.array.__arrow_array__()
        return Column.of_arrow(cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks())
    return (
        Column.of_objects(np.asarray(series.array)) if storage == "python" or series.dtype == object else None
    )


def _from_array(array: np.ndarray, schema: Schema, names: list[Any] | None) -> EvidenceRows:
    if array.ndim != 2:
        raise QuestionError(f"an array of cases needs two axes, a row per case, but has shape {array.shape}")
    if names is None or len(names) != array.shape[1]:
        raise QuestionError(
            f"the array has {array.shape[1]} columns; `columns` must name each one's variable"
        )
    if array.dtype.kind not in "iuUSTOb":
        raise QuestionError(
            f"an array of {array.dtype} could hold the states' numbers or their names; "
            f"give integers for numbers, with {MISSING} for unobserved, or text for names"
        )
    kind, is_masked = array.dtype.kind, hasattr(array, "mask")
    if kind in "iu":
        array = _by_columns(np.ma.filled(array.astype(np.int64), MISSING) if is_masked else np.asarray(array))

    def column(at: int) -> Column:
        if kind in "iu":
            return _numbered(array[:, at])
        if kind in "US" and not is_masked:
            return _texts(np.array(array[:, at]))
        texts = Column.of_objects(np.asarray(array)[:, at]) if kind == "O" and not is_masked else None
        return texts or Column.of(array[:, at].tolist())

    return Headings([str(name) for name in names], column, schema, "").rows(len(array), column, _row)


def _by_columns(array: np.ndarray) -> np.ndarray:
    """A copy with each column in one piece, made from bands of rows that fit the cache."""
    if array.flags.f_contiguous or not array.size:
        return array
    copy = np.empty(
        array.shape, np.int16 if array.min() >= MISSING and array.max() < _SMALL else array.dtype, "F"
    )
    for top in range(0, len(array), _BAND):
        copy[top : top + _BAND] = array[top : top + _BAND]
    return copy


def _numbered(cells: np.ndarray) -> Column:
    if cells.min(initial=0) >= MISSING and (high := int(cells.max(initial=0))) < _SMALL:
        return Column([*range(high + 1), MISSING], cells, numbered=True)
    values, codes = np.unique(cells, return_inverse=True)
    return Column(values.tolist(), codes, numbered=True)


def _texts(cells: np.ndarray) -> Column:
    values: list[Any] = []
    codes, left = np.zeros(len(cells), dtype=np.intp), np.ones(len(cells), dtype=bool)
    while left.any():
        if len(values) == _FEW:
            return Column.of(cells.tolist())
        codes += left
        values.append(cells[left.argmax()].item())
        left &= cells != values[-1]
    return Column(values, codes - 1)
