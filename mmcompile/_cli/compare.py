"""`mmcompile compare`."""

import json
from dataclasses import replace
from typing import Any

from mmcompile._api.compare import Comparison, option
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_outputs, output
from mmcompile._cli.progress import progress_line
from mmcompile._cli.question import network_of, one_case, variables_of
from mmcompile._engine.arguments import make_settings
from mmcompile._engine.forms import EFFORT, Asked

# The options that a suggested command repeats, each with its default.
_OF_MODEL = {"reader": "native", "table_order": "format", "slices": None}
_OF_RUN = {"evidence": None, "memory": None, "seed": 0, "tolerance": 0}


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    shared.add_question(parser)
    parser.add_argument("--memory", type=shared.size, metavar="SIZE", help="the limit that plans must fit")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for the planner's search")
    shared.add_tolerance(parser)
    shared.add_effort(parser)
    parser.set_defaults(effort=EFFORT)
    parser.add_argument("--json", action="store_true", help="print JSON, with every factor")
    parser.add_argument("--html", metavar="FILE", help="also write a page with the network and its factors")


def _flags(options: shared.Options, defaults: dict[str, Any]) -> list[str]:
    changed = {name: value for name in defaults if (value := getattr(options, name)) != defaults[name]}
    return [word for name, own in changed.items() for word in option(f"--{name.replace('_', '-')}", str(own))]


def run(options: shared.Options) -> int:
    check_outputs(options.html)
    network = network_of(options)
    evidence, query = one_case(options, network), variables_of("-q", options.query, network)
    model = [options.model, *_flags(options, _OF_MODEL)]
    repeated = {"-e": options.states, "--do": options.do}
    flags = [word for flag, texts in repeated.items() for text in texts for word in option(flag, text)]
    flags += _flags(options, _OF_RUN)
    with progress_line() as progress:
        settings = make_settings("auto", options.memory, None, options.seed, options.effort)
        settings = replace(settings, progress=progress)
        found = Comparison(
            network, Asked(options.task, query), evidence, settings, options.tolerance, model, flags
        )
    if options.html is not None:
        output(options.html, [found.to_html()])
    print(json.dumps(found.to_dict()) if options.json else found)
    return 0
