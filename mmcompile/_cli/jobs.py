"""The arguments that `predict`, `sample`, `fit` and `explain` share."""

from dataclasses import replace

from mmcompile._cli import options as shared
from mmcompile._engine.arguments import make_settings
from mmcompile._planner import Progress, Settings


def add_data(parser: shared.Parser) -> None:
    parser.add_argument(
        "data", metavar="DATA", help="a CSV or Parquet file with a column per variable; - is standard input"
    )


def add_how(parser: shared.Parser, has_form: bool = True) -> None:
    group = parser.add_argument_group("how to answer")
    if has_form:
        shared.add_form(group)
    shared.add_resources(group)
    shared.add_effort(group)
    parser.set_defaults(form="auto")


def add_table_output(parser: shared.Parser) -> None:
    parser.add_argument(
        "-o",
        dest="output",
        metavar="FILE",
        help="ends in .csv, .csv.gz or .parquet; default: standard output",
    )


def settings_of(options: shared.Options, progress: Progress) -> Settings:
    settings = make_settings(options.form, options.memory, options.threads, 0, options.effort)
    return replace(settings, progress=progress)


def data_name(options: shared.Options) -> str:
    return "standard input" if options.data == "-" else options.data
