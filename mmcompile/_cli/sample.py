"""`mmcompile sample`."""

from collections.abc import Iterator
from typing import Any

from mmcompile._cli import jobs
from mmcompile._cli import options as shared
from mmcompile._cli.outputs import check_table_output
from mmcompile._cli.progress import progress_line
from mmcompile._cli.question import network_of, one_case
from mmcompile._jobs.conflict import naming_conflicts
from mmcompile._jobs.sample import Sampler, columns_of, generator
from mmcompile._reports.tables import write_table


def configure(parser: shared.Parser) -> None:
    shared.add_model(parser)
    group = parser.add_argument_group("what to draw")
    shared.add_evidence(group)
    group.add_argument(
        "-n", dest="count", type=shared.whole, required=True, metavar="N", help="how many cases"
    )
    group.add_argument("--seed", type=int, metavar="N", help="makes the draws the same each time")
    jobs.add_table_output(parser)
    jobs.add_how(parser)


def run(options: shared.Options) -> int:
    check_table_output(options.output)
    network = network_of(options)
    evidence = one_case(options, network)
    with progress_line() as progress:
        settings = jobs.settings_of(options, progress)
        sampler = Sampler(network, evidence, settings)

        def tables() -> Iterator[list[tuple[str, Any]]]:
            done = 0
            for states in sampler.blocks(options.count, generator(options.seed)):
                yield columns_of(network, states)
                done += states.shape[1]
                progress("sampling", done / max(1, options.count))

        with naming_conflicts(network, evidence, settings):
            write_table(options.output, tables(), threads=settings.threads)
    return 0
