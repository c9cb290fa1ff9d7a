"""Time compiled programs beside pyAgrum, with no start-up or reading in the figures.

    python scripts/time_in_process.py [queries] [rows] [scaling] [--networks NAME...]

queries  new states of the same observed variables, and every marginal as Python numbers
rows     a batch of evidence rows in which different cells are missing
scaling  reading and compiling a chain and a tree of two sizes

pyAgrum keeps one engine and changes its evidence. It runs in a child process under limits, with each of its
two junction-tree engines on one thread and on all, and the quickest counts. Its answers must agree with ours.
"""

import argparse
import math
import multiprocessing
import os
import random
import tempfile
import time
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np  # noqa: E402

import mmcompile  # noqa: E402
from mmcompile import _machine  # noqa: E402
from mmcompile._bench import cases, engines, neutral  # noqa: E402
from mmcompile._frontends.examples import example_paths  # noqa: E402

Row = dict[str, int]
Timing = tuple[float, dict[str, list[float]]]  # seconds per row, and the first row's marginals


def per_row(answer: Callable[[Any], Any], rows: Sequence[Any], seconds: float) -> tuple[float, Any]:
    """The mean time over as many rows as fit in `seconds`, and the first answer, which is not timed."""
    first, start, count = answer(rows[0]), time.perf_counter(), 0
    for row in rows[1:]:
        answer(row)
        count += 1
        if time.perf_counter() - start > seconds:
            break
    return (time.perf_counter() - start) / count, first


def pyagrum_timing(
    path: str, rows: list[Row], kind: str, threads: int, options: argparse.Namespace
) -> Timing:
    engines.limit_memory(options.memory)
    import pyagrum

    pyagrum.setNumberOfThreads(threads)
    model = engines.pyagrum_model(path, "bayes")
    engine = getattr(pyagrum, kind)(model)
    engine.setNumberOfThreads(threads)
    numbers = {name: model.idFromName(name) for name in model.names()}
    held: Row = {}

    def answer(row: Row) -> dict[str, list[float]]:
        for name in held.keys() - row.keys():
            engine.eraseEvidence(numbers[name])
        for name, state in row.items():
            if name not in held:
                engine.addEvidence(numbers[name], state)
            elif held[name] != state:
                engine.chgEvidence(numbers[name], state)
        held.clear()
        held.update(row)
        engine.makeInference()
        return {name: engine.posterior(v).tolist() for name, v in numbers.items() if name not in row}

    return per_row(answer, rows, options.seconds)


def peer_seconds(
    network: mmcompile.Network, rows: list[Row], ours: mmcompile.Result, options: argparse.Namespace
) -> float:
    """Infinite if pyAgrum fails within the limits."""
    best = math.inf
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        neutral.write(path, network, neutral.forms(network)["bayes"])
        for kind, threads in product(("LazyPropagation", "ShaferShenoyInference"), {1, _machine.cores()}):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                job = pool.apply_async(pyagrum_timing, (str(path), rows, kind, threads, options))
                try:
                    seconds, marginals = job.get(options.limit)
                except Exception as error:
                    print(f"  {kind}, {threads} thread(s): {type(error).__name__} {str(error)[:60]}")
                    continue
            for name, theirs in marginals.items():
                np.testing.assert_allclose(list(ours.marginals[name].values()), theirs, atol=1e-8)
            best = min(best, seconds)
    return best


def observations(name: str, count: int) -> tuple[mmcompile.Network, list[str], np.ndarray]:
    """A network, the names of some leaves, and sampled states of those."""
    network = mmcompile.read(f"example:{name}")
    leaves = cases.some_leaves(network)
    return network, [network.variables[v].name for v in leaves], cases.sample(network, count)[:, leaves]


def as_rows(names: list[str], states: np.ndarray) -> list[Row]:
    return [{name: s for name, s in zip(names, row) if s >= 0} for row in states.tolist()]


def time_query(name: str, options: argparse.Namespace) -> float:
    network, names, states = observations(name, 2000)
    labels = {variable.name: variable.states for variable in network.variables}
    rows = as_rows(names, states)
    named = [{name: labels[name][state] for name, state in row.items()} for row in rows]
    start = time.perf_counter()
    program = mmcompile.compile(network, names)
    compiling = time.perf_counter() - start
    ours, _ = per_row(lambda row: program.run(row).marginals, named, options.seconds)
    theirs = peer_seconds(network, rows, program.run(named[0]), options)
    print(f"{name:12}{compiling * 1e3:12.1f}{ours * 1e3:12.3f}{theirs * 1e3:12.3f}{theirs / ours:8.1f}")
    return theirs / ours


def queries(options: argparse.Namespace) -> None:
    print(f"{'network':12}{'compile ms':>12}{'ours ms':>12}{'pyAgrum ms':>12}{'ratio':>8}")
    ratios = [time_query(name, options) for name in options.networks or example_paths()]
    if finite := [ratio for ratio in ratios if ratio < math.inf]:
        print(f"geometric mean {geometric_mean(finite):.1f}, worst {min(finite):.1f}", end="; ")
    print(f"pyAgrum failed on {len(ratios) - len(finite)}\n")


def batches(options: argparse.Namespace) -> None:
    print(f"{'network':12}{'our rows/s':>12}{'pyAgrum':>12}{'ratio':>8}   (ours with compiling)")
    for name in options.networks or ("alarm", "hepar2", "win95pts"):
        network, names, states = observations(name, options.rows)
        states[np.random.default_rng(1).random(states.shape) < 0.3] = -1
        start = time.perf_counter()
        batch = mmcompile.compile(network).run_batch(states, names)
        assert batch.marginals and not batch.errors
        ours = (time.perf_counter() - start) / len(states)
        theirs = peer_seconds(network, as_rows(names, states), batch[0], options)
        print(f"{name:12}{1 / ours:12,.0f}{1 / theirs:12,.0f}{theirs / ours:8.1f}")
    print()


def tree_text(size: int, parent_of: Callable[[int], int]) -> str:
    draw = random.Random(0)
    lines = [f"variable v{v} {{ type discrete [2] {{ a, b }}; }}" for v in range(size)]
    lines.append("probability (v0) { table 0.4, 0.6; }")
    for v in range(1, size):
        p, q = draw.randrange(1, 100), draw.randrange(1, 100)
        rows = f"(a) {p / 100}, {(100 - p) / 100}; (b) {q / 100}, {(100 - q) / 100};"
        lines.append(f"probability (v{v} | v{parent_of(v)}) {{ {rows} }}")
    return "\n".join(["network generated { }", *lines, ""])


def scaling(options: argparse.Namespace) -> None:
    print(f"{'shape':8}{'variables':>10}{'read s':>10}{'compile s':>10}{'run s':>10}")
    for shape, parent_of in ("chain", lambda v: v - 1), ("tree", lambda v: random.Random(v).randrange(v)):
        totals = []
        for size in 10, options.variables, 10 * options.variables:  # the first loads the modules
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "model.bif")
                path.write_text(tree_text(size, parent_of))
                marks = [time.perf_counter()]
                network = mmcompile.read(path)
            marks.append(time.perf_counter())
            program = mmcompile.compile(network, evidence={f"v{size - 1}": "a"})
            marks.append(time.perf_counter())
            assert len(program.run().marginals) == size - 1
            marks.append(time.perf_counter())
            totals.append(marks[2] - marks[0])
            if size > 10:
                print(f"{shape:8}{size:10,}" + "".join(f"{seconds:10.3f}" for seconds in np.diff(marks)))
        print(
            f"{shape}: ten times the size takes {totals[2] / totals[1]:.1f} times as long to read and compile"
        )


def main() -> None:
    parts = {"queries": queries, "rows": batches, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all three")
    parser.add_argument("--networks", nargs="+", metavar="NAME")
    parser.add_argument("--seconds", type=float, default=1.0, help="spent on each timing loop")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each pyAgrum process")
    parser.add_argument("--memory", type=_machine.parse_size, default="8G", help="for each pyAgrum process")
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--variables", type=int, default=10_000, help="the smaller size for `scaling`")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
