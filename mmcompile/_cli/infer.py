"""`mmcompile infer`."""

from mmcompile._cli import answers
from mmcompile._cli import options as shared
from mmcompile._cli.question import engine_of, evidence_of, exit_status, network_of, within_time
from mmcompile._ir import Evidence


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    shared.add_question(parser)
    shared.add_how(parser)
    shared.add_time(parser)
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="keep a long run's progress here, and go on from what it holds"
    )
    answers.add_output(parser)


def run(options: shared.Options) -> int:
    answers.check_output(options)
    network = network_of(options)
    evidence, rows = evidence_of(options, network)
    with engine_of(options, network, evidence) as engine:
        status = answers.respond(options, within_time(options, engine), Evidence(), rows)
    return exit_status(options, status)
