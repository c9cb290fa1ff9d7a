"""`mmcompile info`."""

import json

from mmcompile._cli import options as shared
from mmcompile._cli.question import network_of
from mmcompile._engine.arguments import numbers
from mmcompile._jobs.info import info
from mmcompile._reports.info import details, summary


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    parser.add_argument(
        "variables", nargs="*", metavar="VAR", help="show this variable's CPT, with its numbers"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: shared.Options) -> int:
    network = network_of(options)
    found = info(network, numbers(network, options.variables))
    if options.json:
        print(json.dumps(found))
    else:
        print(details(found, network) if options.variables else summary(found))
    return 0
