"""`mmcompile fit`."""

import json
import sys
from itertools import islice

from mmcompile import _writers
from mmcompile._cli import jobs
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_outputs
from mmcompile._cli.progress import progress_line
from mmcompile._cli.question import network_of
from mmcompile._frontends.evidence import read_blocks
from mmcompile._jobs.fit import fit

_LISTED = 20  # rows that were left out


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    jobs.add_data(parser)
    parser.add_argument("output", metavar="OUT", help="the fitted model; .mm keeps every gate and rule list")
    parser.add_argument(
        "--prior",
        type=shared.weight,
        default=1.0,
        metavar="W",
        help="added to the count of each number that does not start at 0; default: 1",
    )
    parser.add_argument(
        "--iterations", type=shared.whole, metavar="N", help="default: until the likelihood settles"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    jobs.add_how(parser, has_form=False)


def run(options: shared.Options) -> int:
    check_outputs(options.output)
    _writers.format_of(options.output)
    network = network_of(options)
    with progress_line() as progress:
        blocks, settings = read_blocks(options.data, network), jobs.settings_of(options, progress)
        found = fit(network, blocks, settings, options.prior, options.iterations, jobs.data_name(options))
    _writers.write(found.network, options.output)
    for cause in islice(found.errors.values(), _LISTED):
        print(f"mmcompile: warning: {cause}", file=sys.stderr)
    if found.errors:
        print(f"mmcompile: warning: {found.left_out()}", file=sys.stderr)
    likelihoods = found.log10_likelihoods
    if options.json:
        counts = {"iterations": len(likelihoods) - 1, "rows": found.rows, "left_out": len(found.errors)}
        print(json.dumps({"log10_likelihoods": likelihoods, **counts, "errors": list(found.errors.values())}))
    else:
        print(f"rows: {found.rows:,} used, {len(found.errors):,} left out\nsteps: {len(likelihoods) - 1}")
        print(f"log10 likelihood: {likelihoods[0]:.4f} before, {likelihoods[-1]:.4f} after")
    return 0
