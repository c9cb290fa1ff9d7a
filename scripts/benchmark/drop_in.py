"""A loop of single-variable queries through pgmpy's `VariableElimination` and through ours.

The evidence is sampled anew for each query, on the same leaves. Each timed loop makes its own engine,
so ours includes reading the model and planning.
"""

import argparse
import time
from random import Random

import networkx
import numpy as np
from pgmpy.inference import VariableElimination as Theirs

import mmcompile
from mmcompile.pgmpy import VariableElimination as Ours


def sample(order, random):
    states = {}
    for cpd in order:
        row = cpd.values[(slice(None), *(states[parent] for parent in cpd.variables[1:]))]
        states[cpd.variable] = random.choices(range(len(row)), row)[0]
    return states


def loop(engine_class, model, questions):
    start = time.perf_counter()
    engine = engine_class(model)
    answers = [engine.query([name], evidence, show_progress=False).values for name, evidence in questions]
    return time.perf_counter() - start, np.concatenate(answers)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", nargs="?", default="alarm")
    parser.add_argument("--queries", type=int, default=1000)
    parser.add_argument("--observed", type=int, default=5)
    parser.add_argument("--rounds", type=int, default=3, help="the quickest is reported")


def run(options: argparse.Namespace) -> None:
    model, random = mmcompile.to_pgmpy(mmcompile.read(f"example:{options.network}")), Random(0)
    order = [model.get_cpds(name) for name in networkx.topological_sort(model)]
    leaves, names = sorted(model.get_leaves()), model.states
    observed = random.sample(leaves, min(options.observed, len(leaves)))
    samples = (sample(order, random) for _ in range(options.queries))
    cases = [{name: names[name][states[name]] for name in observed} for states in samples]
    hidden = sorted(set(model) - set(observed))
    root = min(name for name in model.get_roots() if networkx.descendants(model, name) & set(observed))
    print(f"{options.network}: {options.queries} queries, evidence on {', '.join(observed)}")
    for label, asked in (f"always {root}", [root]), ("each variable in turn", hidden):
        questions = [(asked[i % len(asked)], case) for i, case in enumerate(cases)]
        rounds = [[loop(kind, model, questions) for kind in (Theirs, Ours)] for _ in range(options.rounds)]
        np.testing.assert_allclose(rounds[0][1][1], rounds[0][0][1], rtol=0, atol=1e-12)
        theirs, ours = (min(seconds for seconds, _ in runs) for runs in zip(*rounds))
        print(f"{label}: pgmpy {theirs:.3f} s, mmcompile {ours:.3f} s, {theirs / ours:.1f} times faster")
