"""Bounds and estimates of sums against brute force, with the budget counted in work."""

import math
import tracemalloc
from contextlib import suppress

import numpy as np
import oracle
import pytest
from grids import grid

import mmcompile
from mmcompile._anytime import sums
from mmcompile._anytime.best import Best
from mmcompile._anytime.budget import Budget, Spent
from mmcompile._anytime.job import Job
from mmcompile._anytime.sums import blocks, diagnosis, relaxation, tables
from mmcompile._anytime.sums.deferred import Deferred
from mmcompile._anytime.sums.findings import find_findings
from mmcompile._anytime.sums.leaves import Leaves
from mmcompile._engine.arguments import make_settings, numbers, targets
from mmcompile._ir import Evidence, NoisyMax, Table
from mmcompile._ir.plan import Question
from mmcompile._native.core.bounds import Buckets, Field, Graph, Model
from mmcompile._planner import costs


def solve(network, evidence, task="pr", query=None, seconds=0.01, seed=0, memory="1G"):
    settings = make_settings("auto", memory, 1, seed)
    asked = targets(network, task, numbers(network, query), settings.memory)
    job = Job(network, Question(task, asked, Evidence.of(network, evidence)), settings)
    best = Best(job)
    for solver in (sums.bound, sums.estimate):
        with suppress(Spent):
            solver(job, Budget(seconds, settings.memory), best)
    return job, best.finding()


def keep_small(monkeypatch, bits):
    """No cluster or block may pass 2^bits entries, so that small models are relaxed too."""
    monkeypatch.setattr(tables, "_FIRST_LIMIT", 2)
    monkeypatch.setattr(relaxation, "TRIAL_BITS", bits - 1)
    monkeypatch.setattr(blocks, "FIRST_BITS", 1)
    for module in (relaxation, blocks):
        monkeypatch.setattr(module, "_MOST_BITS", bits)


def check(job, finding, full, error):
    """Returns the width of the interval."""
    if not full.sum():
        assert finding.log10 == -math.inf or finding.bounds.lower == -math.inf
        return 0
    lower, upper = finding.bounds
    assert -math.inf < lower <= math.log10(full.sum()) <= upper
    assert lower <= finding.log10 <= upper
    assert abs(finding.log10 - math.log10(full.sum())) < error
    task, query = job.question.task, job.question.query
    if task != "pr":
        groups = [query] if task == "joint" else [[v] for v in query]
        expected = np.concatenate([oracle.summed_to(full, group).ravel() for group in groups]) / full.sum()
        np.testing.assert_allclose(finding.values, expected, atol=error)
    return upper - lower


@pytest.mark.parametrize("structured", [False, True])
def test_bounds_hold_and_estimates_are_near_on_random_networks(monkeypatch, structured):
    monkeypatch.setattr(costs, "LARGE_TABLE", 8)
    widths = []
    for seed in range(90):
        rng = np.random.default_rng(seed)
        keep_small(monkeypatch, 2 + seed % 3)
        network, task = oracle.random_network(rng, structured), ("pr", "mar", "joint")[seed // 3 % 3]
        evidence, query = oracle.random_evidence(rng, network), oracle.random_query(rng, network, task)
        job, finding = solve(network, evidence, task, query, seed=seed)
        widths.append(check(job, finding, oracle.joint(network, evidence), 0.08))
    assert sum(width > 1e-3 for width in widths) >= 5  # the models were really relaxed


def tangle(rng, spread, zeros):
    """Ten variables in many small tables, whose entries span `spread` powers of ten."""
    sizes = rng.choice([2, 2, 3], 10).tolist()
    scopes = [tuple(rng.permutation(10)[: rng.integers(1, 4)].tolist()) for _ in range(22)]
    shapes = [[sizes[v] for v in scope] for scope in scopes]
    values = [10 ** rng.uniform(-spread, spread, shape) * (rng.random(shape) >= zeros) for shape in shapes]
    logs = np.zeros(sizes)
    with np.errstate(divide="ignore"):
        for scope, own in zip(scopes, values):
            others = [v for v in range(10) if v not in scope]
            logs += np.expand_dims(np.log(own).transpose(np.argsort(scope)), others)
    return sizes, scopes, values, logs


@pytest.mark.parametrize(("spread", "zeros"), [(0.3, 0), (1, 0.08), (300, 0), (150, 0.08), (0, 0.12)])
def test_every_sweep_is_a_bound_whatever_the_range(spread, zeros):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        sizes, scopes, values, logs = tangle(rng, spread, zeros)
        truth, order = np.logaddexp.reduce(logs.ravel()), rng.permutation(10).tolist()
        model = Model(sizes, scopes, values)
        buckets = Buckets(model, Graph(model), order, 2 ** (2 + seed % 5), seed % 4)
        assert buckets.splits
        for _ in range(12):
            assert buckets.forward(1, None) >= truth
            buckets.reverse(None)
        whole = Buckets(model, Graph(model), order, 2**20, 0).forward(0, None)
        assert whole == pytest.approx(truth, abs=1e-6)
        if truth > -math.inf:
            start = np.unravel_index(rng.choice(np.flatnonzero(logs > -math.inf)), sizes)
            field = Field(model, [order[:4], order[4:7], order[7:]], start)
            lower = [field.sweep(None) for _ in range(4)]
            assert logs[start] - 0.1 <= lower[0] <= lower[-1] + 0.1
            assert max(lower) <= truth
            assert Field(model, [order], start).sweep(None) == pytest.approx(truth, abs=1e-6)


def test_samples_estimate_the_sum_without_bias():
    sizes, scopes, values, logs = tangle(np.random.default_rng(3), 0.7, 0.05)
    model = Model(sizes, scopes, values)
    buckets = Buckets(model, Graph(model), range(10), 4, 0)
    buckets.forward(0, None)
    draws = [buckets.draw(16, seed, None) for seed in range(4000)]
    ratios = [math.exp(drawn[0] - np.logaddexp.reduce(logs.ravel())) if drawn else 0 for drawn in draws]
    assert abs(np.mean(ratios) - 1) < 4 * np.std(ratios) / math.sqrt(len(ratios)) < 0.15
    for _, _, _, states, weights in filter(None, draws[:200]):
        assert (logs[tuple(states[:, weights > 0])] > -math.inf).all()


def test_overlap_halves_the_excess_on_a_shuffled_grid():
    network = grid(14)
    truth = mmcompile.compile(network, task="pr").run().log10_pe * math.log(10)
    numbering = np.random.default_rng(0).permutation(196)
    scopes = [numbering[list(table.scope)].tolist() for table in network.factors]
    model = Model(network.sizes, scopes, [table.values for table in network.factors])
    graph, excess = Graph(model), {}
    order = graph.sweep(range(196), True)
    assert graph.cost(order, 2**15) < math.inf
    for overlap in (0, 2):
        buckets = Buckets(model, graph, order, 2**8, overlap)
        for _ in range(10):
            excess[overlap] = buckets.forward(1, None) - truth
            buckets.reverse(None)
    assert 0 < excess[2] < excess[0] / 2


def test_more_work_closes_the_bounds_and_a_seed_repeats_them():
    network = grid(16)
    truth = mmcompile.compile(network, task="pr").run().log10_pe
    short, long, again = (solve(network, {}, seconds=seconds)[1] for seconds in (0.005, 0.1, 0.1))
    assert short.bounds.lower < long.bounds.lower < truth < long.bounds.upper < short.bounds.upper
    assert long.bounds == again.bounds and abs(long.log10 - truth) < 0.02


def test_little_memory_keeps_the_tables_small(monkeypatch):
    held = []
    tighten = relaxation._Relaxer._tighten
    monkeypatch.setattr(
        relaxation._Relaxer, "_tighten", lambda *given: held.append(given[1].bytes) or tighten(*given)
    )
    solve(grid(16), {}, seconds=0.2, memory="2M")
    assert 2**19 < max(held) < 2**21


def clauses(rng, count, planted):
    """Three-literal clauses over `count` variables. If `planted`, one joint state satisfies them all."""
    hidden, factors = rng.integers(2, size=count), []
    while len(factors) < (4 if planted else 8) * count:
        scope, falsified = rng.permutation(count)[:3], rng.integers(2, size=3)
        if not planted or (falsified != hidden[scope]).any():
            values = np.ones((2, 2, 2))
            values[tuple(falsified)] = 0
            factors.append(Table(tuple(scope.tolist()), values))
    return oracle.network_of([2] * count, factors)


def test_zeros_leave_no_lower_bound_empty_handed(monkeypatch):
    keep_small(monkeypatch, 4)
    monkeypatch.setattr(
        tables.Tables, "sample", lambda self, seconds, budget, *_: budget.spend(seconds + 1e-3)
    )
    network = clauses(np.random.default_rng(0), 26, planted=True)
    truth = mmcompile.compile(network, task="pr").run().log10_pe
    lower, upper = solve(network, {}, seconds=0.05)[1].bounds
    assert -1e-6 < lower <= truth <= upper
    impossible = solve(clauses(np.random.default_rng(0), 26, planted=False), {}, seconds=0.05)[1]
    assert impossible.log10 == -math.inf and impossible.bounds is None


def clinic(rng, causes=7, findings=6):
    """Gates with two or three levels, on causes with two or three states; some never fail or have no leak."""
    sizes = rng.choice([2, 2, 2, 3], causes + findings).tolist()
    factors = [Table((v,), oracle.rows(rng, (sizes[v],), 0.05), True) for v in range(causes)]
    evidence = {"v0": dict(zip(("s0", "s1", "s2"), rng.uniform(0, 2, sizes[0]).tolist())), "v1": "s1"}
    for child in range(causes, causes + findings):
        scope = (*rng.permutation(causes)[: rng.integers(3, 6)].tolist(), child)
        factors.append(gate := oracle.random_gate(rng, scope, sizes, rng.choice([0, 0.3])))
        if child < causes + findings - 1:
            evidence[f"v{child}"] = f"s{gate.order[-1 if rng.random() < 0.85 else 0]}"
    return oracle.network_of(sizes, factors), evidence


@pytest.mark.parametrize("most_kept", [0, 2, 9])
def test_findings_are_bounded_and_then_exact(monkeypatch, most_kept):
    monkeypatch.setattr(costs, "LARGE_TABLE", 8)
    monkeypatch.setattr(diagnosis, "_FIRST_KEPT", most_kept)
    monkeypatch.setattr(diagnosis, "_MORE_KEPT", 0)
    monkeypatch.setattr(diagnosis, "_PER_LINK_BOUNDED", 1e-8)
    widths = []
    for seed in range(12):
        network, evidence = clinic(np.random.default_rng(seed))
        job, finding = solve(network, evidence, "mar", seed=seed)
        width = check(job, finding, oracle.joint(network, evidence), 0.05)
        widths += [width] if job.shared(find_findings) else []
        assert job.shared(Deferred).leaves or not finding.bounds
    assert len(widths) > 8 and (max(widths) < 1e-7) == (most_kept == 9)


def test_faint_findings_do_not_underflow(monkeypatch):
    """Forty findings, each of chance about 1e-12, on nine causes."""
    monkeypatch.setattr(diagnosis, "_MORE_KEPT", 0)
    monkeypatch.setattr(diagnosis, "_FIRST_KEPT", 3)
    strengths = np.random.default_rng(0).uniform(1e-13, 1e-12, (40, 9))
    factors = [Table((v,), np.array([1, 1e-30]), True) for v in range(9)]
    for child, row in enumerate(strengths, 9):
        effects = tuple(np.array([[1, 0], [1 - chance, chance]]) for chance in row)
        factors.append(NoisyMax((*range(9), child), (2,) * 10, (0, 1), np.array([1.0, 0]), effects))
    cases = np.indices([2] * 9).reshape(9, -1)[:, 1:]
    logs = np.log(-np.expm1(np.log1p(-strengths) @ cases)).sum(axis=0) + math.log(1e-30) * cases.sum(axis=0)
    network, evidence = oracle.network_of([2] * 49, factors), {f"v{v}": "s1" for v in range(9, 49)}
    lower, upper = solve(network, evidence, seconds=0.1)[1].bounds
    assert -math.inf < lower <= np.logaddexp.reduce(logs) / math.log(10) <= upper


def test_the_links_of_chains_are_drawn_afterwards(monkeypatch):
    keep_small(monkeypatch, 2)
    rng, factors = np.random.default_rng(0), [Table((v,), np.array([0.8, 0.2]), True) for v in range(4)]
    either = np.eye(2)[[[0, 1], [1, 1]]]
    for first in (4, 7, 10):
        causes = rng.permutation(4).tolist()
        for link, earlier, cause in zip(range(first, 13), [causes[0], first, first + 1], causes[1:]):
            values = either.copy()
            values[0, 1] = 0.4, 0.6
            factors.append(Table((earlier, cause, link), values, True))
    network, evidence = oracle.network_of([2] * 13, factors), {"v6": "s1", "v9": "s1", "v12": "s1"}
    check(*solve(network, evidence, "mar", seconds=0.05), oracle.joint(network, evidence), 0.02)
    job, finding = solve(network, evidence, "joint", ["v5", "v4", "v10"], seconds=0.05)
    check(job, finding, oracle.joint(network, evidence), 0.02)
    assert job.shared(Deferred).variables == {4, 5, 10, 11}


@pytest.mark.parametrize("seed", range(20))
def test_leaves_get_the_mean_of_their_rows_in_the_samples(seed):
    rng, levels = np.random.default_rng(seed), 2 + seed % 3
    sizes = [*rng.integers(1, 4, 6).tolist(), *[levels] * 5]
    scopes = [(*rng.permutation(6)[: rng.integers(1, 5)].tolist(), child) for child in range(6, 11)]
    gates = [oracle.random_gate(rng, scope, sizes, rng.choice([0, 0.4])) for scope in scopes]
    states, weights = rng.integers(sizes, size=(30, 11)).T, rng.dirichlet(np.ones(30))
    found = dict(Leaves(gates).marginals(states, weights))
    for gate in gates:
        rows = gate.table().values[tuple(states[list(gate.scope[:-1])])]
        np.testing.assert_allclose(found[gate.scope[-1]], weights @ rows, atol=1e-12)


@pytest.mark.parametrize("states", [2, 2000])
def test_variables_of_many_states_get_fewer_samples_at_a_time(monkeypatch, states):
    """A gate of many levels is drawn afterwards, and a table's variable among the particles."""
    rng, wide = np.random.default_rng(0), grid(6)
    sizes = [*wide.sizes, 1000, states]
    factors = [oracle.random_gate(rng, (0, 1, 2, 3, 36), sizes), Table((4, 37), rng.random((2, states)))]
    counts, add = [], tables.Estimates.add_samples
    monkeypatch.setattr(
        tables.Estimates, "add_samples", lambda *given: counts.append(len(given[3])) or add(*given)
    )
    tracemalloc.start()
    try:
        solve(oracle.network_of(sizes, [*wide.factors, *factors]), {}, "mar", seconds=0.01, memory="16M")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**24 and 0 < 8 * states * max(counts) < 2**23
