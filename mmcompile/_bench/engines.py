"""One timed run, as a script: `python -P engines.py JOB.json` writes `JOB.json.out`.

Each engine is imported inside its own function, so that no process pays for another's modules.
An engine yields after importing, reading and compiling, and then yields its answer.
"""

import gc
import json
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

Job = dict[str, Any]
PHASES = ("import", "read", "compile", "run")


def _mmcompile(job: Job) -> Iterator[Any]:
    from mmcompile import compile, read

    yield
    network = read(job["model"])
    yield
    program = compile(network, **job["options"], time=job["time"])
    yield
    yield program.run(time=_seconds_left(job)).to_dict()


def _seconds_left(job: Job) -> float | None:
    """A time limit counts from the start of the process."""
    return job["time"] and max(0.01, job["started"] + job["time"] - time.time())


def _bare_tables(path: str) -> tuple[dict[str, int], list[tuple[list[str], Any]]]:
    """The sizes, and each scope with its array, from a file by `neutral.write`."""
    import numpy as np

    with open(path, "rb") as file:
        header, entries = json.loads(file.readline()), np.frombuffer(file.read())
    tables, start = [], 0
    for scope in header["scopes"]:
        shape = [header["sizes"][name] for name in scope]
        tables.append((scope, entries[start : (start := start + math.prod(shape))].reshape(shape)))
    return header["sizes"], tables


def pyagrum_model(path: str, form: str) -> Any:
    import pyagrum

    if form == "file":
        return pyagrum.loadBN(path)
    sizes, tables = _bare_tables(path)
    model = pyagrum.BayesNet() if form == "bayes" else pyagrum.MarkovRandomField()
    numbers = {name: model.add(pyagrum.RangeVariable(name, "", 0, size - 1)) for name, size in sizes.items()}
    if form == "bayes":
        model.beginTopologyTransformation()
        for scope, _ in tables:
            for parent in scope[-2::-1]:
                model.addArc(numbers[parent], numbers[scope[-1]])
        model.endTopologyTransformation()
    for scope, values in tables:
        tensor = model.cpt(numbers[scope[-1]]) if form == "bayes" else model.addFactor(scope[::-1])
        tensor.as_nparray()[...] = values.transpose([scope.index(name) for name in tensor.names[::-1]])
    return model


def _pyagrum(job: Job) -> Iterator[Any]:
    import pyagrum

    yield
    pyagrum.setNumberOfThreads(job["threads"])
    model = pyagrum_model(job["model"], job["form"])
    yield
    engine = (pyagrum.ShaferShenoyMRFInference if job["form"] == "markov" else pyagrum.LazyPropagation)(model)
    engine.setNumberOfThreads(job["threads"])
    engine.setEvidence(job["evidence"])
    if len(job["query"]) + len(job["evidence"]) < model.size():
        engine.setTargets(set(job["query"]))
    yield
    engine.makeInference()
    yield {name: engine.posterior(name).tolist() for name in job["query"]}


def _pgmpy_model(path: str, form: str) -> Any:
    from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork

    if form == "file":
        from pgmpy.readwrite import BIFReader, XMLBIFReader

        return (BIFReader if path.endswith(".bif") else XMLBIFReader)(path).get_model()
    sizes, tables = _bare_tables(path)
    model = DiscreteBayesianNetwork() if form == "bayes" else DiscreteMarkovNetwork()
    model.add_nodes_from(sizes)
    for scope, values in tables:
        *parents, child = scope
        if form == "bayes":
            model.add_edges_from([(parent, child) for parent in parents])
            rows = values.reshape(-1, sizes[child]).T
            model.add_cpds(TabularCPD(child, sizes[child], rows, parents, values.shape[:-1]))
        else:
            model.add_edges_from([(a, b) for i, a in enumerate(scope) for b in scope[:i]])
            model.add_factors(DiscreteFactor(scope, values.shape, values))
    return model


def _pgmpy(job: Job) -> Iterator[Any]:
    from pgmpy.inference import VariableElimination

    if job["form"] == "file":
        import pgmpy.readwrite  # noqa: F401  (slow, and no part of reading)
    yield
    model = _pgmpy_model(job["model"], job["form"])
    yield
    engine, states = VariableElimination(model), model.states
    evidence = {name: states[name][state] for name, state in job["evidence"].items()}
    yield
    found = {name: engine.query([name], evidence, show_progress=False).values for name in job["query"]}
    yield {name: (values / values.sum()).tolist() for name, values in found.items()}


def _toulbar2(job: Job) -> Iterator[Any]:
    import pytoulbar2

    yield
    problem = pytoulbar2.CFN(resolution=7)  # digits, as its command line keeps for UAI files
    problem.Read(job["model"])
    yield
    for variable, state in job["evidence"]:
        problem.Assign(variable, state)
    yield
    found = problem.Solve(timeLimit=math.ceil(_seconds_left(job) or 0))
    is_cut_short = pytoulbar2.pytb2.option.limited  # `Solve` leaves `problem.Limit` unset
    yield {"states": found and list(found[0]), "is_proved": not is_cut_short}


def _ganak(job: Job) -> Iterator[Any]:
    import pyganak

    yield
    with open(job["model"]) as file:
        formula = json.load(file)
    yield
    counter = pyganak.WeightedCounter() if formula["weights"] else pyganak.Counter()
    counter.new_vars(formula["variables"])
    counter.add_clauses(formula["clauses"])
    for literal, weight in formula["weights"]:
        counter.set_lit_weight(literal, weight)
    yield
    count = counter.count()
    yield {"log10_pe": math.log10(count) + formula["log10_scale"] if count else None}


def limit_memory(size: int) -> None:
    """Bound what this process allocates. Unlike a bound on addresses, that leaves shared libraries out."""
    import resource

    hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    with suppress(ValueError):  # only Linux is sure to take the bound
        resource.setrlimit(resource.RLIMIT_DATA, (size if hard < 0 else min(size, hard), hard))


def _peak_bytes() -> int:
    if sys.platform == "linux":  # where `ru_maxrss` starts at the parent's
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _main(path: str) -> None:
    with open(path) as file:
        job = json.load(file)
    limit_memory(job["memory"])
    gc.set_threshold(200_000, 20, 20)  # as our command line does, so every engine gets it
    engines = {
        "mmcompile": _mmcompile,
        "pyagrum": _pyagrum,
        "pgmpy": _pgmpy,
        "toulbar2": _toulbar2,
        "ganak": _ganak,
    }
    steps = engines[job["engine"]](job)
    phases = {}
    for phase in PHASES:
        start = time.perf_counter()
        answer = next(steps)
        phases[phase] = time.perf_counter() - start
    with open(path + ".out", "w") as file:
        file.write(json.dumps({"phases": phases, "peak_bytes": _peak_bytes(), "answer": answer}))
    os._exit(0)  # no engine is timed on tidying up


if __name__ == "__main__":
    _main(sys.argv[1])
