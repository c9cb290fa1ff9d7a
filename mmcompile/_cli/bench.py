"""`mmcompile bench`."""

import json
import sys
import warnings
from dataclasses import asdict
from importlib.util import find_spec

from mmcompile import _machine
from mmcompile._bench import cases, summary
from mmcompile._bench.peers import PEERS
from mmcompile._bench.trial import Limits, try_case
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_outputs, output
from mmcompile._errors import Error, ModelWarning
from mmcompile._ir.plan import TASKS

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
        choices=PEERS,
        help="an engine to run beside ours: pyagrum and pgmpy answer mar, toulbar2 mpe, and ganak pr",
    )
    parser.add_argument("--task", choices=TASKS, help="ask this in place of each case's own task")
    parser.add_argument("--csv", metavar="FILE", help="write a row for each run")
    parser.add_argument("--json", action="store_true", help="print JSON, and the table on standard error")
    parser.add_argument("--html", metavar="FILE", help="write a page with plots")
    group = parser.add_argument_group("each run")
    group.add_argument(
        "--seconds",
        type=shared.duration,
        metavar="S",
        help="stop it here; default: 60, or a little over --time",
    )
    group.add_argument(
        "--time", type=shared.duration, metavar="S", help="take the best answer after S seconds"
    )
    group.add_argument("--memory", type=shared.size, metavar="SIZE", help="default: 8G, if that much is free")
    group.add_argument("--threads", type=shared.positive, metavar="N", help="default: every core")
    group.add_argument(
        "--repeat", type=shared.positive, default=1, metavar="N", help="keep the quickest of N; default: 1"
    )


def run(options: shared.Options) -> int:
    if _machine.IS_WINDOWS:
        raise Error("bench needs Linux or macOS, where it can limit and measure the memory of each run")
    check_outputs(options.html, options.csv)
    peers = list(dict.fromkeys(options.peer))
    for peer in peers:
        if not find_spec(package := PEERS[peer].package):
            raise Error(f"--peer {peer}: it is not installed; run `pip install {package}`")
    memory = options.memory or min(_MEMORY, _machine.default_memory())
    seconds = options.seconds or (1.1 * options.time + 2 if options.time else 60.0)
    limits = Limits(seconds, memory, options.threads or _machine.cores(), options.repeat, options.time)
    sources = cases.find(options.suites)
    width = max(len(cases.name_of(source)) for source in sources)
    screen = sys.stderr if options.json else sys.stdout
    print(summary.line(summary.COLUMNS, width), file=screen, flush=True)
    outcomes = []
    for source in sources:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):  # they would break up the table
            outcomes.append(try_case(source, peers, limits, options.task))
        for row in summary.rows(asdict(outcomes[-1])):
            print(summary.line(row, width), file=screen, flush=True)
    data = summary.report(outcomes, peers, limits)
    findings = [text for peer, groups in data["peers"].items() for text in summary.findings(peer, groups)]
    print("", summary.verdict(data), *findings, sep="\n", file=screen)
    if options.json:
        print(json.dumps(data))
    if options.csv:
        from mmcompile._reports.tables import write_table

        write_table(options.csv, [summary.columns(data)])
    if options.html:
        from mmcompile._bench.plots import as_html

        output(options.html, [as_html(data)])
    return 1 if data["failed"] else 0
