"""`mmcompile uai`: the UAI competition's arguments and result files."""

import os

from mmcompile._api.results import Result
from mmcompile._cli import options as shared
from mmcompile._errors import QuestionError
from mmcompile._frontends.evidence import read_query
from mmcompile._ir import Evidence, Network, Variable


def configure(parser: shared.Parser) -> None:
    parser.epilog = "The result is printed, and written to the current folder: m.uai.PR for m.uai and PR."
    shared.add_model(parser)
    parser.add_argument("evidence", metavar="EVID", help="a .evid file")
    parser.add_argument("query_file", nargs="?", metavar="QUERY", help="a .query file; only MMAP reads it")
    parser.add_argument("task", type=str.upper, choices=("PR", "MAR", "MPE", "MMAP"))
    shared.add_how(parser)
    parser.set_defaults(states=[], query=[])


def run(options: shared.Options) -> int:
    heading, options.task = options.task, options.task.lower()
    if heading == "MMAP" and options.query_file is None:
        raise QuestionError("MMAP needs a query file: mmcompile uai MODEL EVID QUERY MMAP")
    network = shared.network_of(options)
    evidence = shared.one_case(options, network)
    query = read_query(options.query_file, network) if heading == "MMAP" else []
    options.query = [network.variables[v].name for v in query]
    with shared.progress_line() as progress:
        result = shared.program_of(options, network, evidence, progress)._run(Evidence())
    lines = [heading, "\n", " ".join(map(repr, _solution(heading, result, network, evidence, query))), "\n"]
    name = os.path.basename(options.model).removeprefix("example:").removesuffix(".gz")
    shared.output(f"{name}.{heading}", lines)
    shared.output(None, lines)
    return 0


def _solution(
    task: str, result: Result, network: Network, evidence: Evidence, query: list[int]
) -> list[float]:
    """Unlike `infer`'s answers, these list the observed variables too."""
    variables = network.variables
    if task == "PR":
        return [result.log10_pe]
    if task == "MAR":
        numbers: list[float] = [len(variables)]
        for v, variable in enumerate(variables):
            numbers += [len(variable.states), *_posterior(result, variable, evidence.hard.get(v))]
        return numbers
    states = Evidence.of(network, result.assignment).hard | evidence.hard
    if task == "MPE":
        return [len(variables), *(states[v] for v in range(len(variables)))]
    return [len(query), *(number for v in query for number in (v, states[v]))]


def _posterior(result: Result, variable: Variable, observed: int | None) -> list[float]:
    if observed is None:
        return list(result.marginals[variable.name].values())
    return [float(state == observed) for state in range(len(variable.states))]
