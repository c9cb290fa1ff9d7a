"""`mmcompile plan`."""

import json
import warnings

from mmcompile._cli import options as shared
from mmcompile._cli.question import engine_of, network_of, one_case
from mmcompile._errors import LimitError, ModelWarning
from mmcompile._ir import Evidence
from mmcompile._planner import check_fits
from mmcompile._reports.plans import as_text, describe


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    shared.add_question(parser)
    shared.add_how(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every step")


def run(options: shared.Options) -> int:
    network = network_of(options)
    with engine_of(options, network, one_case(options, network), explains=True) as engine:
        plans = engine.plans
        plan = plans.plan(Evidence())
    if plan.question.task != plans.request.task:
        message = (
            "no plan for mmap fits the memory, so the best states are read from this plan of their joint"
        )
        warnings.warn(message, ModelWarning, stacklevel=1)
    description = describe(plan)
    print(json.dumps(description) if options.json else as_text(description))
    try:
        check_fits(plan, plans.settings)
    except LimitError as error:
        warnings.warn(f"`infer` would refuse this plan: {error}", ModelWarning, stacklevel=1)
    return 0
