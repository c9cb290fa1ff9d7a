"""A sliced job on one and two Dask workers, and what slicing costs.

workers  one plan on a local cluster of one, then two, one-thread workers; make it last a minute or more
slicing  plans of 1 to 4,096 slices on one thread, and what each predicts for 100 workers

The model is a grid of binary variables with seeded couplings. One more on its side doubles the work.
"""

import argparse
import math
import time
from dataclasses import replace

import numpy as np

from mmcompile._backends.cluster.connect import connect
from mmcompile._backends.cluster.dispatch import Cluster
from mmcompile._backends.run import Answers, Runner
from mmcompile._engine.arguments import make_settings
from mmcompile._ir import Evidence, Network, Table, Variable
from mmcompile._ir.plan import Plan, Question
from mmcompile._planner import check_fits, costs, make_plan

NO_STATES = np.zeros((1, 0), dtype=np.int32)


def grid(side: int, length: int) -> Network:
    random, count = np.random.default_rng(0), side * length
    edges = [(v, v + 1) for v in range(count) if (v + 1) % side] + [(v - side, v) for v in range(side, count)]
    factors = tuple(Table(edge, random.uniform(0.5, 2, (2, 2))) for edge in edges)
    return Network(tuple(Variable(str(v), ("0", "1")) for v in range(count)), factors)


def plan_for(network: Network, slices: int, options: argparse.Namespace) -> Plan:
    costs.QUICK_BYTES, costs.SLOW = 2**60, 0  # so that the planner slices just as far as it is asked to
    settings = replace(make_settings("table", options.memory, None, 0), slices=slices)
    plan = make_plan(network, Question("mar", tuple(range(len(network.variables))), Evidence()), settings)
    check_fits(plan, settings)
    assert plan.parts[0].slices >= slices
    return plan


def check_agree(answers: list[Answers]) -> None:
    np.testing.assert_allclose(answers[0].log10, answers[-1].log10, rtol=1e-9)
    np.testing.assert_allclose(answers[0].values, answers[-1].values, rtol=1e-9)


def on_workers(runner: Runner, count: int) -> tuple[float, Answers]:
    """The time includes sending the plan, but not starting the cluster."""
    with connect("local", count) as client:
        cluster, start = Cluster(client), time.perf_counter()
        jobs = runner.division.jobs(1, 64)
        answer = runner.run(NO_STATES, dispatch=lambda _, rows: cluster.do_all(runner, jobs, rows, None))
        return time.perf_counter() - start, answer


def workers(network: Network, options: argparse.Namespace) -> None:
    plan = plan_for(network, 8, options)
    print(f"{plan.parts[0].slices} slices, 2^{math.log2(plan.total_cost):.1f} in total cost")
    (one, first), (two, second) = (on_workers(Runner(plan, 1), count) for count in (1, 2))
    check_agree([first, second])
    print(f"one worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times as fast\n")


def slicing(network: Network, options: argparse.Namespace) -> None:
    answers, rows = [], []
    for asked in options.slices:
        plan = plan_for(network, asked, options)
        start = time.perf_counter()
        answers.append(Runner(plan, 1).run(NO_STATES))
        rows.append((plan.parts[0].slices, plan.peak_bytes, plan.total_cost, time.perf_counter() - start))
        check_agree(answers)
    quickest = min(seconds for *_, seconds in rows)
    print("  slices   peak MB  cost ratio     run s  predicted speed-up on 100 over the quickest run")
    for slices, peak, cost, seconds in rows:
        predicted = quickest / (seconds / slices * math.ceil(slices / 100))  # no overhead, and no planning
        print(f"{slices:8}{peak / 2**20:10.1f}{cost / rows[0][2]:12.2f}{seconds:10.2f}{predicted:10.1f}")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part", choices=("workers", "slicing"))
    parser.add_argument("--side", type=int, default=30, help="default: 30; `slicing` wants about 26")
    parser.add_argument("--length", type=int, help="the other side, if the grid is not square")
    parser.add_argument("--memory", default="8G", help="for one slice")
    parser.add_argument("--slices", type=int, nargs="+", default=[2**n for n in range(13)])


def run(options: argparse.Namespace) -> None:
    part = {"workers": workers, "slicing": slicing}[options.part]
    part(grid(options.side, options.length or options.side), options)
