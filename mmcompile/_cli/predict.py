"""`mmcompile predict`."""

import json
import math
import sys

from mmcompile._cli import jobs
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_table_output
from mmcompile._cli.progress import progress_line
from mmcompile._cli.question import network_of, variables_of
from mmcompile._frontends.evidence import read_blocks
from mmcompile._jobs.predict import Predictor
from mmcompile._reports.tables import write_table
from mmcompile._reports.text import plain


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    jobs.add_data(parser)
    parser.add_argument(
        "-q",
        dest="query",
        action="append",
        default=[],
        metavar="VAR",
        help="a variable to predict; its own column is only scored. With none, empty cells are filled",
    )
    jobs.add_table_output(parser)
    parser.add_argument("--json", action="store_true", help="print the scores as JSON")
    jobs.add_how(parser)


def run(options: shared.Options) -> int:
    check_table_output(options.output)
    network = network_of(options)
    targets = variables_of("-q", options.query, network)
    blocks = read_blocks(options.data, network, lenient=targets, keeps_cells=True)
    with progress_line() as progress:
        settings = jobs.settings_of(options, progress)
        predictor = Predictor(network, targets, settings, jobs.data_name(options))
        write_table(options.output, predictor.tables(blocks), predictor.error, settings.threads)
    scores, out = predictor.scores(), sys.stderr if options.output in (None, "-") else sys.stdout
    if options.json:
        finite = {
            name: {k: x if x < math.inf else None for k, x in own.items()} for name, own in scores.items()
        }
        print(json.dumps({"rows": predictor.rows, "failed": predictor.failures, "scores": finite}), file=out)
    for name, own in () if options.json else scores.items():
        figures = f"accuracy {own['accuracy']:.4f}, log loss {own['log_loss']:.4f}"
        print(f"{plain(name)}: {figures}, on {own['rows']:,} rows with a label", file=out)
    if predictor.failures:
        count = f"{predictor.failures} of {predictor.rows} rows have no answer"
        print(f"mmcompile: error: {count}; the first is at {predictor.first_failure}", file=sys.stderr)
    return int(predictor.failures > 0)
