"""The output of the commands that answer for one case or many."""

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_answers_output, format_of_answers, output
from mmcompile._engine.answers import Answer, Batch, columns_of
from mmcompile._engine.engine import Engine
from mmcompile._errors import ImpossibleEvidenceError, QuestionError
from mmcompile._ir import Evidence, EvidenceRows
from mmcompile._reports.answers import as_text, warn_of_labels

if TYPE_CHECKING:
    from mmcompile._frontends.evidence import Blocks


def add_output(parser: shared.Parser) -> None:
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--json", action="store_true", help="print JSON: one line per case")
    kinds.add_argument("--csv", action="store_true", help="print CSV: one row per case")
    parser.add_argument(
        "-o",
        dest="output",
        metavar="FILE",
        help="write here; .csv, .json and .parquet give those formats, and .gz compresses",
    )


def check_output(options: shared.Options) -> None:
    """Refuse an output that cannot be written, before the work."""
    check_answers_output(options.output, options.json, options.csv)


def _format(options: shared.Options) -> str:
    return format_of_answers(options.output, options.json, options.csv)


def respond(options: shared.Options, engine: Engine, evidence: Evidence, blocks: "Blocks | None") -> int:
    """Answer and write, and return the exit status. `evidence` holds for every row."""
    if blocks is None:
        try:
            answer = engine.answer(evidence)
        except ImpossibleEvidenceError as error:
            from mmcompile._jobs.conflict import diagnosed

            raise diagnosed(error, engine, evidence) from None
        _wipe_progress(options, engine)
        _show_one(options, answer, engine)
        return 0
    if evidence.soft:
        raise QuestionError("a stored plan takes no soft evidence beside rows of cases")
    from mmcompile._engine.streams import answer_blocks

    warn_of_labels(engine.request, blocks.variables)
    rows, failures, first_failure = 0, 0, ""

    def batches() -> Iterator[Batch]:
        nonlocal rows, failures, first_failure
        for batch in answer_blocks(engine, (_with(evidence, block) for block in blocks)):
            if batch.errors and not failures:
                row, cause = next(iter(batch.errors.items()))
                first_failure = f"row {rows + row + 1}: {cause}"
            rows, failures = rows + len(batch), failures + len(batch.errors)
            _wipe_progress(options, engine)
            yield batch

    _show_many(options, batches(), engine.plans.settings.threads)
    if failures:
        _wipe_progress(options, engine, always=True)
        count = f"{failures} of {rows} rows have no answer"
        print(f"mmcompile: error: {count}; the first is {first_failure}", file=sys.stderr)
    return int(failures > 0)


def _with(evidence: Evidence, rows: EvidenceRows) -> EvidenceRows:
    if not evidence.hard:
        return rows
    same = np.tile(np.array([*evidence.hard.values()], dtype=np.int32), (len(rows.states), 1))
    return replace(rows, variables=(*rows.variables, *evidence.hard), states=np.hstack([rows.states, same]))


def _wipe_progress(options: shared.Options, engine: Engine, always: bool = False) -> None:
    """Before text that may go to the same terminal."""
    if (progress := engine.plans.settings.progress) and (always or options.output in (None, "-")):
        progress("", 1)


def _show_one(options: shared.Options, answer: Answer, engine: Engine) -> None:
    if (kind := _format(options)) == "table":
        from mmcompile._reports.tables import write_table

        write_table(options.output, [columns_of(answer)])
    elif kind == "json":
        output(options.output, [json.dumps(answer.to_dict()), "\n"])
    else:
        settings = engine.plans.settings if engine.plans.has_model else None
        output(options.output, [as_text(answer, settings), "\n"])


def _show_many(options: shared.Options, batches: Iterable[Batch], threads: int) -> None:
    if (kind := _format(options)) == "table":
        from mmcompile._reports.tables import write_table

        write_table(options.output, (batch.columns() for batch in batches), "error", threads)
    else:
        output(options.output, (line for batch in batches for line in _lines(batch, kind == "json")))


def _lines(batch: Batch, as_json: bool) -> Iterator[str]:
    from mmcompile._reports.tables import texts_of
    from mmcompile._reports.text import plain

    columns = {name: texts_of(cells) for name, cells in batch.rows.passed.items()}
    for row in range(len(batch)):
        passed = {name: cells[row] for name, cells in columns.items()}
        error = batch.errors.get(row)
        if as_json:
            answer = {"error": error} if error else batch.answer(row).to_dict()
            yield json.dumps(answer | ({"passed": passed} if passed else {})) + "\n"
        else:
            labels = (plain(f"{name} {cell}") for name, cell in passed.items())
            title = ", ".join([f"Row {batch.rows.first + row + 1}", *labels])
            yield f"{title}\n{f'error: {error}' if error else as_text(batch.answer(row))}\n\n"
