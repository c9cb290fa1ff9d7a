"""From the shared arguments to a network, its evidence, and the engine that answers."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from mmcompile._cli.observations import about, observation
from mmcompile._cli.options import Options
from mmcompile._cli.progress import progress_line
from mmcompile._engine.answers import Answer
from mmcompile._engine.arguments import Numbers, make_settings
from mmcompile._engine.engine import Engine
from mmcompile._engine.request import Request
from mmcompile._errors import QuestionError
from mmcompile._frontends import read
from mmcompile._ir import Evidence, Network

if TYPE_CHECKING:
    from mmcompile._frontends.evidence import Blocks


def network_of(options: Options) -> Network:
    """After any interventions."""
    network = read(
        options.model, reader=options.reader, table_order=options.table_order, slices=options.slices
    )
    if not getattr(options, "do", None):
        return network
    from mmcompile._jobs.intervene import intervene

    states: dict[int, int] = {}
    for text in options.do:
        ((v, state),) = observation("--do", text, network).hard.items()
        if states.setdefault(v, state) != state:
            raise QuestionError(f"--do {text}: {network.variables[v].name!r} is set to another state already")
    return intervene(network, states)


def evidence_of(options: Options, network: Network) -> tuple[Evidence, "Blocks | None"]:
    """What holds for every case, and the cases if the file has many."""
    evidence, rows = Evidence(), None
    if options.evidence is not None:
        from mmcompile._frontends.evidence import open_evidence

        found = open_evidence(options.evidence, network)
        evidence, rows = (found, None) if isinstance(found, Evidence) else (evidence, found)
    for text in options.states:
        own = observation("-e", text, network)
        (v,) = *own.hard, *own.soft
        differs = v in evidence.hard and evidence.hard[v] != own.hard.get(v)
        if differs or v in evidence.soft or (rows and v in rows.variables):
            raise QuestionError(f"-e {text}: {network.variables[v].name!r} has other evidence already")
        evidence.hard |= own.hard
        evidence.soft |= own.soft
    return evidence, rows


def one_case(options: Options, network: Network) -> Evidence:
    """`evidence_of`, for a command that takes no batch."""
    evidence, rows = evidence_of(options, network)
    if rows is not None:
        raise QuestionError(
            f"{options.evidence}: holds rows of cases, and only `infer` and `replay` take those"
        )
    return evidence


def variables_of(flag: str, names: Iterable[str], network: Network) -> Numbers:
    found = []
    for name in names:
        with about(f"{flag} {name}", name, network):
            found.append(network.number(name))
    return tuple(found)


@contextmanager
def engine_of(
    options: Options, network: Network, evidence: Evidence, explains: bool = False
) -> Iterator[Engine]:
    """For the arguments of `add_question` and `add_how`. It shows progress, and holds any cluster open."""
    with progress_line() as progress, ExitStack() as held:
        settings = make_settings(options.form, options.memory, options.threads, options.seed, options.effort)
        settings = replace(settings, progress=progress, explains=explains)
        query = variables_of("-q", options.query, network)
        request = Request.of(
            network, options.task, query, evidence, settings.memory, options.form, options.tolerance
        )
        client, checkpoint = None, getattr(options, "checkpoint", None)
        if (scheduler := getattr(options, "scheduler", None)) is not None:
            from mmcompile._backends.cluster.connect import connect

            client = held.enter_context(connect(scheduler, settings.threads))
        engine = Engine.of(request, settings, client, checkpoint, options.memory is not None)
        if engine.spread:
            held.callback(engine.spread.close)
        yield engine


def within_time(
    options: Options, engine: Engine, on_better: Callable[[Answer], None] | None = None
) -> Engine:
    """Under `--time`, Ctrl-C gives the best answer so far and sets `options.is_interrupted`."""
    options.is_interrupted = False
    if options.time is None:
        return engine
    from mmcompile._engine.limit import TimeLimit

    def on_interrupt() -> None:
        options.is_interrupted = True

    return engine.within(TimeLimit(options.time, options.started, on_better, on_interrupt))


def exit_status(options: Options, status: int) -> int:
    if options.is_interrupted:
        print("mmcompile: interrupted; the answer is the best one so far", file=sys.stderr)
    return 130 if options.is_interrupted else status
