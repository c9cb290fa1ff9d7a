"""`mmcompile explain`."""

from mmcompile._cli import jobs
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import output
from mmcompile._cli.progress import progress_line
from mmcompile._cli.question import network_of, one_case, variables_of
from mmcompile._errors import QuestionError
from mmcompile._jobs.conflict import naming_conflicts
from mmcompile._jobs.explain import explain
from mmcompile._reports.explanation import as_json, as_text


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    group = parser.add_argument_group("the question")
    group.add_argument("-q", dest="query", action="append", required=True, metavar="VAR", help="the target")
    group.add_argument("--state", metavar="STATE", help="default: its most probable one")
    shared.add_evidence(group)
    parser.add_argument("--json", action="store_true", help="print JSON, with every variable and parameter")
    jobs.add_how(parser)


def run(options: shared.Options) -> int:
    network = network_of(options)
    target, *others = variables_of("-q", options.query, network)
    if others:
        raise QuestionError("explain takes one target: give -q once")
    state = None if options.state is None else network.state(target, options.state)
    evidence = one_case(options, network)
    with progress_line() as progress:
        settings = jobs.settings_of(options, progress)
        with naming_conflicts(network, evidence, settings):
            found = explain(network, target, state, evidence, settings)
    output(None, as_json(found) if options.json else [as_text(found), "\n"])
    return 0
