"""`mmcompile replay`."""

import json
from dataclasses import replace

import numpy as np

from mmcompile._api.program import make_settings
from mmcompile._api.stored import open_plan
from mmcompile._cli import options as shared
from mmcompile._cli.infer import _lines
from mmcompile._errors import QuestionError
from mmcompile._ir import Evidence, EvidenceRows


def configure(parser: shared.Parser) -> None:
    parser.add_argument("plan", metavar="PLAN", help="a file from `mmcompile emit --target json`")
    parser.add_argument("-e", dest="states", action="append", default=[], metavar="VAR=STATE", help="a state")
    parser.add_argument("--evidence", metavar="FILE", help="states from a JSON, UAI .evid or CSV file")
    parser.add_argument("--memory", type=shared.size, metavar="SIZE", help="refuse a plan that needs more")
    parser.add_argument("--threads", type=shared.positive, metavar="N", help="default: every core")
    parser.add_argument("--json", action="store_true", help="print JSON: one line per case")


def run(options: shared.Options) -> int:
    settings = make_settings("auto", options.memory, options.threads, 0)
    with shared.progress_line() as progress:
        program = open_plan(options.plan, replace(settings, progress=progress))
        evidence, rows = shared.evidence_of(options, program._network)
        if rows is None:
            result = program._run(evidence)
        else:
            batch = program._run_rows(_with_states(rows, evidence))
    if rows is None:
        print(json.dumps(result.to_dict()) if options.json else result)
        return 0
    shared.output(None, _lines(batch, options.json))
    for row, cause in batch.errors.items():
        raise QuestionError(
            f"{len(batch.errors)} of {len(batch)} rows failed; the first is row {row + 1}: {cause}"
        )
    return 0


def _with_states(rows: EvidenceRows, evidence: Evidence) -> EvidenceRows:
    """A column more for each -e."""
    same = np.tile(np.array([*evidence.hard.values()], dtype=np.int32), (len(rows.states), 1))
    return replace(rows, variables=(*rows.variables, *evidence.hard), states=np.hstack([rows.states, same]))
