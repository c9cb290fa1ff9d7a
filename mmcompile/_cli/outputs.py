"""Where a command's results go, and what a file's name says of their format."""

import os
import sys
import warnings
from collections.abc import Iterable

from mmcompile._errors import Error, ModelWarning
from mmcompile._files import check_writable, import_pyarrow, write_text

_KINDS = {"csv": "csv", "json": "json", "jsonl": "json", "parquet": "parquet", "pq": "parquet"}
_NOT_WRITTEN = {"xlsx", "xls", "ods", "tsv", "html", "htm", "pdf", "docx", "xml", "feather", "arrow", "zip"}


def check_outputs(*paths: str | None) -> None:
    for path in paths:
        if path is not None and path != "-":
            check_writable(path)


def output(path: str | None, lines: Iterable[str]) -> None:
    """To a file, whole or not at all, or else to standard output."""
    if path is None or path == "-":
        sys.stdout.writelines(lines)
    else:
        write_text(path, lines)


def format_of_answers(path: str | None, as_json: bool, as_csv: bool) -> str:
    """`json`, `table` or `text`. A flag counts for more than the name."""
    kind = _KINDS.get(_ending(path))
    if as_json or (kind == "json" and not as_csv):
        return "json"
    if kind == "parquet":
        _check_parquet(str(path), as_csv)
    return "table" if kind or as_csv else "text"


def check_answers_output(path: str | None, as_json: bool, as_csv: bool) -> None:
    """Text under another format's ending gets only a warning, since release 0.1.0 wrote it there."""
    check_outputs(path)
    if format_of_answers(path, as_json, as_csv) == "text" and (ending := _ending(path)) in _NOT_WRITTEN:
        message = f"{path}: this will be plain text, not .{ending}; for a table, use .csv or .parquet"
        warnings.warn(message, ModelWarning, stacklevel=2)


def check_table_output(path: str | None) -> None:
    """For a command that writes only tables."""
    check_outputs(path)
    ending = _ending(path)
    if ending in _NOT_WRITTEN or _KINDS.get(ending) == "json":
        raise Error(f"{path}: this table is not written as .{ending}; use .csv or .parquet")
    if _KINDS.get(ending) == "parquet":
        _check_parquet(str(path))


def _ending(path: str | None) -> str:
    _, dot, ending = os.path.basename(path or "").lower().removesuffix(".gz").rpartition(".")
    return ending if dot else ""


def _check_parquet(path: str, as_csv: bool = False) -> None:
    if as_csv or path.lower().endswith(".gz"):
        raise Error(f"{path}: Parquet is neither CSV nor gzipped; name the file .parquet or .csv")
    import_pyarrow(path)
