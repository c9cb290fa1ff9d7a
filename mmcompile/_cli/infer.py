"""`mmcompile infer`."""

import json
import sys
from collections.abc import Iterator

from mmcompile._api.results import BatchResult
from mmcompile._cli import options as shared
from mmcompile._ir import Evidence


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    shared.add_question(parser)
    shared.add_how(parser)
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="keep a long run's progress here, and go on from what it holds"
    )
    parser.add_argument("--json", action="store_true", help="print JSON: one line per case")
    parser.add_argument(
        "-o", dest="output", metavar="FILE", help="write here; .csv gives CSV, .json gives JSON"
    )


def run(options: shared.Options) -> int:
    network = shared.network_of(options)
    evidence, rows = shared.evidence_of(options, network)
    name = (options.output or "").lower()
    as_csv = name.endswith(".csv") and not options.json
    as_json = options.json or name.endswith((".json", ".jsonl"))
    with shared.progress_line() as progress:
        program = shared.program_of(options, network, evidence, progress)
        if rows is None and not as_csv:
            result = program._run(Evidence())
        else:
            batch = program._run_rows(rows or _one_row())
    if rows is None and not as_csv:
        shared.output(options.output, [json.dumps(result.to_dict()) if as_json else str(result), "\n"])
        return 0
    if as_csv:
        from mmcompile._reports.text import csv_lines

        shared.output(options.output, csv_lines(batch._columns()))
    else:
        shared.output(options.output, _lines(batch, as_json))
    if batch.errors:
        row, cause = next(iter(batch.errors.items()))
        count = f"{len(batch.errors)} of {len(batch)} rows have no answer"
        print(f"mmcompile: error: {count}; the first is row {row + 1}: {cause}", file=sys.stderr)
    return 1 if batch.errors else 0


def _one_row() -> shared.EvidenceRows:
    import numpy as np

    return shared.EvidenceRows((), np.zeros((1, 0), dtype=np.int32))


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
