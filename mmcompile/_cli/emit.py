"""`mmcompile emit`."""

import argparse
import os
import re
import sys

from mmcompile._backends.emit.c import as_c
from mmcompile._backends.emit.document import as_json
from mmcompile._backends.emit.python import as_python
from mmcompile._backends.emit.source import Export
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_outputs, output
from mmcompile._cli.question import engine_of, network_of, one_case, variables_of
from mmcompile._engine.arguments import Numbers
from mmcompile._engine.plans import Plans
from mmcompile._engine.stored import export
from mmcompile._errors import LimitError
from mmcompile._files import MAX_BYTES
from mmcompile._ir.plan import FORMS
from mmcompile._reports.text import plain

_TARGETS = {".py": "python", ".c": "c", ".json": "json", ".html": "html", ".htm": "html"}


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    shared.add_question(parser)
    group = parser.add_argument_group("what to write")
    for flag, summary in (
        ("--observe", "a variable whose state comes at run time"),
        ("--optional", "the same, but a run may leave it unobserved"),
    ):
        group.add_argument(flag, action="append", default=[], metavar="VAR", help=summary)
    group.add_argument(
        "--target",
        choices=tuple(dict.fromkeys(_TARGETS.values())),
        help="the kind of file; default: by the ending of -o. html is a page on which a click sets a finding",
    )
    group.add_argument("-o", dest="output", metavar="FILE", help="default: standard output")
    group.add_argument("--prefix", type=_prefix, default="mm", help="of the names in a C file; default: mm")
    group.add_argument("--form", choices=FORMS, default="auto", help="the structure to use; default: auto")
    group.add_argument("--memory", type=shared.size, metavar="SIZE", help="what a run's tables may take")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="for the planner's search")
    shared.add_effort(group)
    parser.set_defaults(threads=None, tolerance=0.0, misuse=parser.error)


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a C name that starts with a letter")
    return text


def run(options: shared.Options) -> int:
    ending = os.path.splitext((options.output or "").lower().removesuffix(".gz"))[1]
    if not (target := options.target or _TARGETS.get(ending, "")):
        options.misuse("give --target, or -o with a name that ends in .py, .c, .json or .html")
    check_outputs(options.output)
    network = network_of(options)
    given = variables_of("--observe", options.observe, network)
    optional = variables_of("--optional", options.optional, network)
    with engine_of(options, network, one_case(options, network)) as engine:
        plans = engine.plans
        if target == "html":
            text = _page(options, plans, given, optional)
        else:
            text = _source(export(plans, given, optional), target, options.prefix)
    output(options.output, [text])
    return 0


def _source(found: Export, target: str, prefix: str) -> str:
    if target != "json":
        return as_c(found, prefix) if target == "c" else as_python(found)
    text = as_json(found)
    if len(text) > MAX_BYTES:
        raise LimitError(f"the plan is too large to load again: the limit is {MAX_BYTES >> 20} MiB of JSON")
    return text


def _page(options: shared.Options, plans: Plans, given: Numbers, optional: Numbers) -> str:
    from mmcompile._api.explorer import make_explorer
    from mmcompile._reports.explorer import as_html

    explorer = make_explorer(plans, given, optional, has_limit=options.memory is not None)
    for note in explorer.notes:
        print(f"note: {plain(note)}", file=sys.stderr)
    if options.do:
        explorer.notes.append(f"Set from outside, whatever their parents are: {', '.join(options.do)}.")
    return as_html(os.path.basename(options.model).removeprefix("example:"), explorer)
