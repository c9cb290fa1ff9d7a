"""`mmcompile convert`."""

from mmcompile._api.converting import convert
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_outputs
from mmcompile._cli.question import network_of
from mmcompile._ir.plan import FORMS


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    parser.add_argument(
        "output",
        metavar="OUT",
        help="ends in .bif, .xml, .uai, .net, .xdsl, .dne, .dsc, .mm or .dot, and maybe .gz",
    )
    parser.add_argument(
        "--form", choices=FORMS, help="rewrite the factors; by default each stays as it was read"
    )
    shared.add_tolerance(parser)
    parser.add_argument(
        "--markov", action="store_true", help="write UAI in the form that pgmpy and pyAgrum read"
    )


def run(options: shared.Options) -> int:
    check_outputs(options.output)
    network = network_of(options)
    convert(network, options.output, markov=options.markov, form=options.form, tolerance=options.tolerance)
    return 0
