"""`mmcompile uai`: the UAI competition's arguments and result files."""

import math
import os
import sys
import warnings
from contextlib import suppress

from mmcompile._cli import options as shared
from mmcompile._cli.outputs import output
from mmcompile._cli.question import engine_of, exit_status, network_of, one_case, within_time
from mmcompile._engine.answers import Answer
from mmcompile._errors import Error, ModelWarning, QuestionError
from mmcompile._frontends.evidence import read_query
from mmcompile._ir import Evidence

_TASKS = {"PR": "pr", "MAR": "mar", "MPE": "mpe", "MAP": "mpe", "MMAP": "mmap"}  # MAP is 2014's name
# The competition kills a process that passes its limits, which also count Python itself.
_TIME_SHARE, _MEMORY_SHARE = 0.95, 0.75
_KEPT_CHARACTERS = 2**24  # of earlier solutions, in the file


def configure(parser: shared.Parser) -> None:
    parser.epilog = "The result is printed, and written to the current folder: m.uai.PR for m.uai and PR."
    parser.epilog += " INF_TIME (seconds) and INF_MEMORY (gigabytes) stand in for --time and --memory."
    shared.add_model(parser)
    parser.add_argument("evidence", metavar="EVID", help="a .evid file")
    parser.add_argument("query_file", nargs="?", metavar="QUERY", help="a .query file; only MMAP reads it")
    parser.add_argument("task", type=str.upper, choices=_TASKS, help="the task; MAP is another name for MPE")
    shared.add_how(parser)
    shared.add_time(parser)
    parser.set_defaults(states=[], query=[])


def run(options: shared.Options) -> int:
    heading, options.task = options.task, _TASKS[options.task]
    if heading == "MMAP" and options.query_file is None:
        raise QuestionError("MMAP needs a query file: mmcompile uai MODEL EVID QUERY MMAP")
    _take_environment(options)
    network = network_of(options)
    evidence = one_case(options, network)
    query = read_query(options.query_file, network) if heading == "MMAP" else []
    options.query = [network.variables[v].name for v in query]
    name = os.path.basename(options.model).removeprefix("example:").removesuffix(".gz")
    results = _Results(f"{name}.{heading}", heading, query)
    with engine_of(options, network, evidence) as engine:
        answer = within_time(options, engine, results.add).answer(Evidence())
    results.add(answer)
    if answer.bounds:  # the format has no place to say so
        lower, upper = answer.bounds
        print(f"mmcompile: NOT EXACT: the true log10 is from {lower!r} to {upper!r}", file=sys.stderr)
    return exit_status(options, 0)


def _take_environment(options: shared.Options) -> None:
    """The competition's limits, under their names of 2014 and of 2022. It counts the time of one core."""
    if options.time is None and (seconds := _limit("INF_TIME") or _limit("TIMESEC")):
        options.time, options.threads = _TIME_SHARE * seconds, options.threads or 1
    if options.memory is None and (size := 2**30 * _limit("INF_MEMORY") or 2**10 * _limit("MEMKB")):
        options.memory = math.ceil(_MEMORY_SHARE * size)


def _limit(name: str) -> float:
    """0 if the variable is not set."""
    if not (text := os.environ.get(name, "").strip()):
        return 0
    with suppress(ValueError):
        if 0 < float(text) < 1e15:
            return float(text)
    raise QuestionError(f"the environment variable {name} is {text!r}, which is not a positive number")


class _Results:
    """Prints each new solution, and keeps the file whole: the last solution in it is the one that counts."""

    def __init__(self, path: str, heading: str, query: list[int]) -> None:
        self._path: str | None = path
        self._heading, self._query = heading + "\n", query
        self._solutions: list[str] = []

    def add(self, answer: Answer) -> None:
        solution = " ".join(map(repr, _solution(answer, self._query))) + "\n"
        if self._solutions[-1:] == [solution]:
            return
        before = "-BEGIN-\n" if self._solutions else self._heading
        self._solutions = [*self._solutions, solution][-max(1, _KEPT_CHARACTERS // len(solution)) :]
        try:
            if self._path:
                output(self._path, [self._heading, "-BEGIN-\n".join(self._solutions)])
        except Error as error:  # a competition's solver runs in a read-only folder, and its output is kept
            warnings.warn(str(error), ModelWarning, stacklevel=1)
            self._path = None
        output(None, [before, solution])
        sys.stdout.flush()


def _solution(answer: Answer, query: list[int]) -> list[float]:
    """Unlike `infer`'s answers, these list the observed variables too."""
    task = answer.request.task
    rows = {v: answer.values[span] for v, _, _, span in answer.request.layout.spans}
    if task == "pr":
        return [answer.log10]
    if task == "mar":
        return [len(rows), *(number for row in rows.values() for number in (len(row), *row.tolist()))]
    if task == "mpe":
        return [len(rows), *(int(row.argmax()) for row in rows.values())]
    return [len(query), *(number for v in query for number in (v, int(rows[v].argmax())))]
