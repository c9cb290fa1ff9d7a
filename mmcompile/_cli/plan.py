"""`mmcompile plan`."""

import json

from mmcompile._cli import options as shared
from mmcompile._reports.plans import as_text, describe


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    shared.add_question(parser)
    shared.add_how(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every step")


def run(options: shared.Options) -> int:
    network = shared.network_of(options)
    with shared.progress_line() as progress:
        program = shared.program_of(options, network, shared.one_case(options, network), progress)
        description = describe(program._plan(program._question))
    print(json.dumps(description) if options.json else as_text(description))
    return 0
