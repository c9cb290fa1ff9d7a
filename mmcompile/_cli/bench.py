"""`mmcompile bench`."""

import json
import sys
import warnings
from dataclasses import asdict
from importlib.util import find_spec

from mmcompile import _machine
from mmcompile._bench import cases, summary
from mmcompile._bench.trial import Limits, try_case
from mmcompile._cli import options as shared
from mmcompile._errors import Error, ModelWarning

_MEMORY = 2**33


def configure(parser: shared.Parser) -> None:
    parser.add_argument(
        "suites",
        nargs="*",
        metavar="SUITE",
        help="a case file, a model, a folder of either, or example:NAME; default: every example",
    )
    parser.add_argument(
        "--peer",
        action="append",
        default=[],
        choices=("pyagrum", "pgmpy"),
        help="an engine to run beside ours",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, and the table on standard error")
    parser.add_argument("--html", metavar="FILE", help="write a page with plots")
    group = parser.add_argument_group("each run")
    group.add_argument("--seconds", type=shared.duration, default=60.0, metavar="S", help="default: 60")
    group.add_argument("--memory", type=shared.size, metavar="SIZE", help="default: 8G, if that much is free")
    group.add_argument("--threads", type=shared.positive, metavar="N", help="default: every core")
    group.add_argument(
        "--repeat", type=shared.positive, default=1, metavar="N", help="keep the quickest of N; default: 1"
    )


def run(options: shared.Options) -> int:
    shared.check_outputs(options.html)
    peers = list(dict.fromkeys(options.peer))
    for peer in peers:
        if not find_spec(peer):
            raise Error(f"--peer {peer}: it is not installed; run `pip install {peer}`")
    memory = options.memory or min(_MEMORY, _machine.default_memory())
    limits = Limits(options.seconds, memory, options.threads or _machine.cores(), options.repeat)
    sources = cases.find(options.suites)
    width = max(len(cases.name_of(source)) for source in sources)
    screen = sys.stderr if options.json else sys.stdout
    print(summary.line(summary.COLUMNS, width), file=screen, flush=True)
    outcomes = []
    for source in sources:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):  # they would break up the table
            outcomes.append(try_case(source, peers, limits))
        for row in summary.rows(asdict(outcomes[-1])):
            print(summary.line(row, width), file=screen, flush=True)
    data = summary.report(outcomes, peers, limits)
    findings = [text for peer, groups in data["peers"].items() for text in summary.findings(peer, groups)]
    print("", summary.verdict(data), *findings, sep="\n", file=screen)
    if options.json:
        print(json.dumps(data))
    if options.html:
        from mmcompile._bench.plots import as_html

        shared.output(options.html, [as_html(data)])
    return 1 if data["failed"] else 0
