"""`mmcompile replay`."""

from dataclasses import replace

from mmcompile._cli import answers
from mmcompile._cli import options as shared
from mmcompile._cli.progress import progress_line
from mmcompile._cli.question import evidence_of
from mmcompile._engine.arguments import make_settings
from mmcompile._engine.stored import open_plan


def configure(parser: shared.Parser) -> None:
    parser.add_argument("plan", metavar="PLAN", help="a file from `mmcompile emit --target json`")
    parser.add_argument("-e", dest="states", action="append", default=[], metavar="VAR=STATE", help="a state")
    parser.add_argument(
        "--evidence", metavar="FILE", help="states from a JSON, UAI .evid, CSV or Parquet file"
    )
    parser.add_argument("--memory", type=shared.size, metavar="SIZE", help="refuse a plan that needs more")
    parser.add_argument("--threads", type=shared.positive, metavar="N", help="default: every core")
    answers.add_output(parser)


def run(options: shared.Options) -> int:
    answers.check_output(options)
    settings = make_settings("auto", options.memory, options.threads, 0)
    with progress_line() as progress:
        engine = open_plan(options.plan, replace(settings, progress=progress))
        return answers.respond(options, engine, *evidence_of(options, engine.request.network))
