"""The output of the commands that answer for one case or many."""

import json
import sys
from collections.abc import Iterator

import numpy as np

from mmcompile._api.program import Program
from mmcompile._api.results import BatchResult, Result
from mmcompile._cli import options as shared
from mmcompile._ir import Evidence, EvidenceRows


def add_output(parser: shared.Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON: one line per case")
    parser.add_argument(
        "-o",
        dest="output",
        metavar="FILE",
        help="write here; .csv gives CSV, .json gives JSON, and .gz compresses",
    )


def _format(options: shared.Options) -> str:
    name = (options.output or "").lower().removesuffix(".gz")
    if options.json or name.endswith((".json", ".jsonl")):
        return "json"
    return "csv" if name.endswith(".csv") else "text"


def answer(program: Program, evidence: Evidence, rows: EvidenceRows | None) -> Result | BatchResult:
    """`evidence` holds for every row."""
    if rows is None:
        return program._run(evidence)
    same = np.tile(np.array([*evidence.hard.values()], dtype=np.int32), (len(rows.states), 1))
    wider = EvidenceRows(
        (*rows.variables, *evidence.hard), np.hstack([rows.states, same]), rows.errors, rows.passed
    )
    return program._run_rows(wider)


def show(options: shared.Options, answers: Result | BatchResult) -> int:
    """Write the answers, and return the exit status."""
    kind = _format(options)
    if kind == "csv":
        from mmcompile._reports.text import csv_lines

        batch = answers._as_batch() if isinstance(answers, Result) else answers
        shared.output(options.output, csv_lines(batch._columns()))
    elif isinstance(answers, Result):
        shared.output(
            options.output, [json.dumps(answers.to_dict()) if kind == "json" else str(answers), "\n"]
        )
    else:
        shared.output(options.output, _lines(answers, kind == "json"))
    if isinstance(answers, Result) or not answers.errors:
        return 0
    row, cause = next(iter(answers.errors.items()))
    count = f"{len(answers.errors)} of {len(answers)} rows have no answer"
    print(f"mmcompile: error: {count}; the first is row {row + 1}: {cause}", file=sys.stderr)
    return 1


def _lines(batch: BatchResult, as_json: bool) -> Iterator[str]:
    from mmcompile._reports.text import plain

    for row in range(len(batch)):
        passed = {name: cells[row] for name, cells in batch._rows.passed.items()}
        error = batch.errors.get(row)
        if as_json:
            answer = {"error": error} if error else batch[row].to_dict()
            yield json.dumps(answer | ({"passed": passed} if passed else {})) + "\n"
        else:
            title = ", ".join([f"Row {row + 1}", *(plain(f"{name} {cell}") for name, cell in passed.items())])
            yield f"{title}\n{f'error: {error}' if error else batch[row]}\n\n"
