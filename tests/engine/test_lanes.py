"""Rows in vector lanes: against brute force, apart from their neighbours, and summed for EM."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import oracle
import pytest
from forcing import force_slices, force_structure
from parts import chain_part, plan_of

import mmcompile
from mmcompile._backends import lanes, run
from mmcompile._backends.run import Runner
from mmcompile._backends.tally import Tallier
from mmcompile._ir import Table
from mmcompile._ir.plan import TASKS, Input
from mmcompile._planner import costs

ROWS = 21  # more than a group
DEPTHS = -600, -90  # as powers of two: too wide a span for lanes, and not


@pytest.fixture
def seen(monkeypatch):
    """Counts the rows that lanes answer, and those that they hand back."""
    counts = Counter()

    class Watched(lanes.Lanes):
        handed_back = []  # per row of the last run

        def __init__(self, part, *others):
            super().__init__(part, *others)
            self.part = part

        def run(self, *arguments):
            found = super().run(*arguments)
            failed = int(np.isnan(found[0]).sum())
            counts["failed"] += failed
            self.handed_back[:] = np.isnan(found[0])
            for kind in (
                "rows",
                *["clauses"] * bool(len(self.part.operations)),
                *["sliced"] * bool(self.part.sliced),
            ):
                counts[kind] += len(found[0]) - failed
            return found

    monkeypatch.setattr(lanes, "Lanes", Watched)
    return counts


def random_states(rng, sizes, count=ROWS):
    """Some columns have no gap, and some nothing else."""
    states = np.column_stack([rng.integers(size, size=count) for size in sizes])
    return np.where(rng.random(states.shape) < rng.choice([0, 0.6, 0.6, 0.9, 1], len(sizes)), -1, states)


def check_rows(seed, task, structured):
    rng = np.random.default_rng(seed)
    network = oracle.random_network(rng, structured)
    query, whole = oracle.random_query(rng, network, task), oracle.joint(network)
    columns = rng.permutation(len(network.sizes))[: rng.integers(1, 6)].tolist()
    states = random_states(rng, [network.sizes[v] for v in columns])
    program = mmcompile.compile(network, task=task, query=query, seed=seed)
    batch = program.run_batch(states, [f"v{v}" for v in columns])
    for row, cells in enumerate(states.tolist()):
        case, full = {v: s for v, s in zip(columns, cells) if s >= 0}, whole
        for v, s in case.items():
            full = full * (np.indices(whole.shape, sparse=True)[v] == s)
        stored = type("Stored", (), {"run": lambda _, row=row: batch[row]})
        oracle.check(stored, network, {f"v{v}": f"s{s}" for v, s in case.items()}, task, query, full)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("route", ["tables", "clauses", "slices"])
@pytest.mark.filterwarnings("ignore:the column .* is taken as evidence")
def test_every_row_equals_brute_force(monkeypatch, seen, task, route):
    if route == "clauses":
        force_structure(monkeypatch, clauses=True)
    if route == "slices":
        force_slices(monkeypatch)
        monkeypatch.setattr("mmcompile._engine.plans.fits", lambda *_: True)
    for seed in range(14):
        monkeypatch.setenv("MMCOMPILE_LANES", "248"[seed % 3])
        monkeypatch.setattr(costs, "STEADY_COST_PER_STEP", seed % 2 * 128)  # at 0, full columns are given
        check_rows(seed, task, structured=route == "clauses" or seed % 4 == 0)
    assert seen["rows"] > 10 * ROWS
    assert route != "clauses" or task == "mmap" or seen["clauses"] > ROWS
    assert route != "slices" or task == "mmap" or seen["sliced"] > ROWS


def extreme_network(rng, depth):
    """A loop of tables far from 1, in which some entries are zero and some are far from the others."""
    sizes = rng.integers(2, 4, 5).tolist()
    factors = []
    for v in [*range(5), *range(5)]:
        shape = sizes[v], sizes[v - 1]
        spread = rng.choice([0, 0, 0, 0, -30, depth // 3, depth] if v < 2 else [0, -20], shape)
        values = np.ldexp(
            oracle.numbers(rng, shape, 0.05), np.maximum(spread + rng.choice([0, -700, 1000, 300]), -1000)
        )
        factors.append(Table((v, (v - 1) % 5), values))
    return oracle.network_of(sizes, factors)


def log10(fraction):
    return math.log10(fraction.numerator) - math.log10(fraction.denominator) if fraction else -math.inf


@pytest.mark.parametrize("form", ["table", "decision-graph"])
@pytest.mark.parametrize("task", ["mar", "mpe"])
def test_extreme_ranges_equal_exact_fractions(monkeypatch, seen, task, form):
    if form != "table":
        force_structure(monkeypatch, clauses=True)
    for seed in range(8):
        monkeypatch.setenv("MMCOMPILE_LANES", "248"[seed % 3])
        rng = np.random.default_rng(seed)
        network = extreme_network(rng, DEPTHS[seed % 2])
        weights = {
            x: math.prod(Fraction(f.values[x[f.scope[0]], x[f.scope[1]]]) for f in network.factors)
            for x in product(*map(range, network.sizes))
        }
        states = random_states(rng, network.sizes)
        batch = mmcompile.compile(network, task=task, form=form).run_batch(
            states, [f"v{v}" for v in range(5)]
        )
        for row, cells in enumerate(states.tolist()):
            left = {x: w for x, w in weights.items() if all(s in (-1, t) for s, t in zip(cells, x))}
            total = sum(left.values())
            assert (row in batch.errors) == (total == 0)
            if total and task == "mpe":
                chosen = batch[row].evidence | batch[row].assignment
                found = left[tuple(int(chosen[f"v{v}"][1:]) for v in range(5))]
                assert [batch[row].log10_value, log10(found)] == pytest.approx(
                    [log10(max(left.values()))] * 2, abs=1e-9
                )
            elif total:
                assert batch.log10_pe[row] == pytest.approx(log10(total), abs=1e-9)
                expected = float(sum(w for x, w in left.items() if x[1] == 0) / total)
                # The careful executor may lose a posterior below this.
                floor = 1e-200 if lanes.Lanes.handed_back[row] else 1e-290
                assert batch.marginals["v1"][row, 0] == pytest.approx(expected, rel=1e-8, abs=floor)
    assert seen["rows"] > 2 * ROWS and (form != "table" or seen["failed"] > 5)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("kind", ["zeros", "extreme", "clauses"])
@pytest.mark.filterwarnings("ignore:the column .* is taken as evidence")
def test_a_row_has_the_same_bits_in_any_company(monkeypatch, seen, task, kind):
    if kind == "clauses":
        force_structure(monkeypatch, clauses=True)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        network = (
            extreme_network(rng, DEPTHS[seed % 2])
            if kind == "extreme"
            else oracle.random_network(rng, kind == "clauses")
        )
        query, names = oracle.random_query(rng, network, task), [v.name for v in network.variables]
        states = random_states(rng, network.sizes)
        one, three = (mmcompile.compile(network, task=task, query=query, threads=n) for n in (1, 3))

        def bits(program, rows, states=states, names=names):
            batch = program.run_batch(states[rows], names)._batch
            return np.column_stack([batch.log10, batch.values])

        expected = bits(one, slice(None))
        for rows in (
            [0],
            [20],
            [3, 3],
            rng.integers(ROWS, size=17),
            rng.integers(ROWS, size=9000 if seed else 5),
        ):
            np.testing.assert_array_equal(bits(three, rows), expected[rows])
    assert seen["rows"] + seen["failed"] > 27_000


def test_a_tiny_posterior_survives_clause_steps(tmp_path, seen):
    names = [f"v{i}" for i in range(6)]
    text = "".join(f"variable {x} {{ n, y }} cpt {x} table {{ 0.5, 0.5 }}\n" for x in names)
    rules = "v3 = y & v4 = y & v5 = n: 0.75, 0.25; otherwise: 1, 1e-18;"
    (tmp_path / "m.mm").write_text(
        f"{text} variable C {{ n, y }} cpt C | {', '.join(names)} rules {{ {rules} }}"
    )
    batch = mmcompile.compile(tmp_path / "m.mm", form="decision-graph").run_batch(
        [{"C": "y"}, {"C": "n"}, {}]
    )
    assert batch.marginals["v5"][:, 1] == pytest.approx([1.6e-17, 0.5 / (1 - 1 / 32), 0.5], rel=1e-6, abs=0)
    assert seen["rows"] + seen["failed"] == 3


def test_lanes_keep_to_the_memory_limit(seen):
    rng = np.random.default_rng(0)
    inputs = [
        Input((0, 1), (3,), rng.random((2, 20, 20))),
        ((1, 2), rng.random((20, 20))),
        ((0, 2), rng.random((20, 20))),
    ]
    plan = plan_of([chain_part([20, 20, 20, 2], inputs, [0, 1, 2])], "mar", [0, 1, 2], given=[3])
    states = np.array([[0], [1]], dtype=np.int32)
    tight = Runner(plan, 1, memory=100_000).run(states)
    assert not seen["rows"]
    np.testing.assert_allclose(Runner(plan, 1, memory=10**6).run(states).values, tight.values, rtol=1e-12)
    assert seen["rows"] == 2


def nudged(plan, where, at, factor):
    """The plan with one number of an input, or else one parameter, multiplied."""
    part = plan.parts[0]
    values = (part.parameters if where is None else part.inputs[where].values).copy()
    values.flat[at] *= factor
    if where is None:
        return replace(plan, parts=(replace(part, parameters=values),))
    inputs = (*part.inputs[:where], part.inputs[where]._replace(values=values), *part.inputs[where + 1 :])
    return replace(plan, parts=(replace(part, inputs=inputs),))


@pytest.mark.parametrize("route", ["tables", "extreme", "clauses", "slices", "careful"])
def test_a_tally_is_the_derivative_of_the_log_likelihood(monkeypatch, seen, route):
    if route == "clauses":
        force_structure(monkeypatch, clauses=True)
    if route == "slices":
        force_slices(monkeypatch)
    if route == "careful":
        monkeypatch.setattr(lanes, "_MAX_WORKSPACE", 0)
    monkeypatch.setattr(run, "lanes_for", lambda *_: None)  # the reference is the careful executor
    for seed in range(10):
        rng = np.random.default_rng(seed)
        network = (
            extreme_network(rng, DEPTHS[seed % 2])
            if route == "extreme"
            else oracle.random_network(rng, route == "clauses")
        )
        plans = mmcompile.compile(network, task="pr")._engine.plans
        plan = plans.plan_for(plans.request.observing((0,), tuple(range(1, len(network.sizes), 2))))
        states = random_states(rng, [network.sizes[v] for v in plan.question.observed]).astype(np.int32)
        states[:, 0] = rng.integers(network.sizes[0], size=ROWS)
        weights, part = rng.random(ROWS), plan.parts[0]
        tally, before = Tallier(plan, 1).run(states, weights), Runner(plan, 1).run(states).log10
        np.testing.assert_allclose(tally.log10, before, atol=1e-9)
        possible = before > -math.inf
        sums = {i: x for i, x in enumerate(tally.inputs) if part.inputs[i].values.dtype.kind == "f"}
        sums[None] = tally.shares[len(tally.shares) - len(part.parameters) :]
        for where, counts in sums.items():
            for at in rng.permutation(counts.size)[:3]:
                up, down = (
                    Runner(nudged(plan, where, at, math.exp(h)), 1).run(states).log10 for h in (1e-3, -1e-3)
                )
                slope = weights[possible] @ (up[possible] - down[possible]) * math.log(10) / 2e-3
                assert counts.flat[at] == pytest.approx(slope, abs=1e-5)
        assert [x.sum() for x in tally.inputs] == pytest.approx([weights[possible].sum()] * len(part.inputs))
    kind = {"extreme": "failed", "clauses": "clauses", "slices": "sliced"}.get(route, "rows")
    assert (seen[kind] > 0) == (route != "careful")


def test_a_tally_has_the_same_bits_on_any_threads():
    rng = np.random.default_rng(3)
    network = extreme_network(rng, DEPTHS[0])
    plans = mmcompile.compile(network, task="pr")._engine.plans
    plan = plans.plan_for(plans.request.observing((), (0, 1, 2, 3)))
    states, weights = rng.integers(-1, 2, (40_000, 4)).astype(np.int32), rng.random(40_000)
    one, three = (Tallier(plan, threads).run(states, weights) for threads in (1, 3))
    for x, y in zip([one.log10, one.shares, *one.inputs], [three.log10, three.shares, *three.inputs]):
        np.testing.assert_array_equal(x, y)
