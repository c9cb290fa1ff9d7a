"""Marginals at the cost of the gates: the links of chains, and many unobserved findings."""

import math
import pickle
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from forcing import force_route, force_slices, plan_of

import mmcompile
from mmcompile._backends import findings as backend
from mmcompile._ir import Evidence, NoisyMax, Table
from mmcompile._ir.plan import Question
from mmcompile._planner import costs
from mmcompile._planner.parts import Barren
from mmcompile._planner.routes import findings, links
from mmcompile._planner.settings import Settings
from mmcompile._planner.study import Study


def chained(rng, causes, lengths, levels=2):
    """Priors, and a chain of three-variable tables per length, each in its own order."""
    sizes = [2] * causes
    factors = [Table((v,), oracle.rows(rng, (2,)), True) for v in range(causes)]
    for length in lengths:
        before, order = None, None
        for cause in rng.permutation(causes)[:length].tolist():
            sizes.append(levels)
            link = oracle.random_gate(rng, (cause, len(sizes) - 1), sizes)
            if before is not None:
                carry = np.eye(levels)[np.argsort(order)]
                link = NoisyMax(
                    (before, *link.scope),
                    (levels, *link.shape),
                    link.order,
                    link.leak,
                    (carry, *link.effects),
                )
            factors.append(link.table() if rng.random() < 0.7 and before is not None else link)
            before, order = len(sizes) - 1, link.order
    return oracle.network_of(sizes, factors)


def ask(network, evidence, query):
    full = oracle.joint(network, evidence)
    fixed = mmcompile.compile(network, query=query, evidence=evidence)
    oracle.check(fixed, network, evidence, "mar", query, full, run_with={})
    oracle.check(
        mmcompile.compile(network, list(evidence), query=query), network, evidence, "mar", query, full
    )
    return plan_of(fixed)


def test_links_against_brute_force(monkeypatch):
    force_route(monkeypatch, links.NAME)
    monkeypatch.setattr(links, "_SHORT", 1)
    monkeypatch.setattr(Study, "total_cost", math.inf)  # or the route stops once tables are cheaper
    parts = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        network = chained(rng, 4, [3, 4], 3) if seed % 4 == 0 else chained(rng, 4, [2, 4, 4])
        evidence = oracle.random_evidence(rng, network, 0.1) | {network.variables[-1].name: "s1"}
        plan = ask(network, evidence, oracle.random_query(rng, network, "mar"))
        parts += [len(plan.parts)] * (plan.route == links.NAME)
    assert len(parts) > 15 and max(parts) > 2


def test_chains_that_are_hopeless_as_tables_are_answered_unaided():
    network = chained(np.random.default_rng(0), 120, [110] * 4)
    evidence = {f"v{120 + 110 * (i + 1) - 1}": "s1" for i in range(4)}
    program = mmcompile.compile(network, evidence=evidence)
    assert plan_of(program).route == links.NAME and plan_of(program).total_cost < 2**19
    for name in "v3", "v121", "v240", "v450":
        alone = mmcompile.compile(network, query=[name], evidence=evidence).run()
        assert program.run().marginals[name] == pytest.approx(alone.marginals[name], rel=1e-9, abs=0)


def diagnosis(rng, diseases, count, widest=4):
    sizes = [*rng.choice([2, 2, 3], diseases).tolist(), *[2] * count]
    factors = [Table((v,), oracle.rows(rng, (sizes[v],), 0.1), True) for v in range(diseases)]
    for child in range(diseases, diseases + count):
        causes = rng.permutation(diseases)[: rng.integers(1, widest + 1)].tolist()
        factors.append(oracle.random_gate(rng, (*causes, child), sizes, rng.choice([0, 0.3])))
    return oracle.network_of(sizes, factors)


@pytest.mark.parametrize("how", ["ratios", "first causes", "slices"])
def test_findings_against_brute_force(monkeypatch, how):
    force_route(monkeypatch, findings.NAME)
    monkeypatch.setattr(findings, "FEWEST", 1)
    monkeypatch.setattr(backend, "_MOST_NUMBERS", 24)
    if how == "first causes":
        monkeypatch.setattr(backend, "_RATIO_ERROR", 1)
    if how == "slices":
        force_slices(monkeypatch)
    weighed = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        network = diagnosis(rng, 5, 7)
        plan = ask(
            network, oracle.random_evidence(rng, network, 0.25), oracle.random_query(rng, network, "mar")
        )
        weighed += bool(plan.findings and plan.findings.rows)
    assert weighed > 8


def test_a_long_split_that_is_losing_stops_early(monkeypatch):
    network = diagnosis(np.random.default_rng(0), 10, 400)
    question = Question("mar", tuple(range(410)), Evidence())
    barren, drafted = Barren(Study(network, question, Settings("auto", 2**30, 1, 0)).problem), []

    def draft(problem):
        drafted.append(problem)
        return SimpleNamespace(seconds=max(1, len(problem.wanted)), total_cost=1)

    def split(to_beat):
        drafted.clear()
        return barren.split(draft, to_beat, 1), len(drafted)

    (lost, slowly), (won, _) = split(200), split(1000)
    monkeypatch.setattr(costs, "SLOW", 0)
    (lost_again, quickly), (won_again, _) = split(200), split(1000)
    assert lost is lost_again is None and quickly < slowly / 10
    assert len(won) == len(won_again) > 100


def test_planning_can_be_stopped_between_two_parts():
    def stop(*_):
        raise KeyboardInterrupt

    network = diagnosis(np.random.default_rng(0), 10, 40)
    settings = Settings("auto", 2**30, 1, 0, progress=stop)
    study = Study(network, Question("mar", tuple(range(50)), Evidence()), settings)
    with pytest.raises(KeyboardInterrupt):
        study.table_steps(study.problem, pytest.fail)


def test_a_tiny_posterior_of_a_finding_keeps_its_digits(monkeypatch):
    force_route(monkeypatch, findings.NAME)
    monkeypatch.setattr(findings, "FEWEST", 1)

    def gate(child, chance):
        effect = np.array([[1, 0], [1 - chance, chance]])
        return NoisyMax((0, 1, child), (2, 2, 2), (0, 1), np.array([1.0, 0]), (effect, effect))

    priors = [Table((v,), np.array([0.5, 0.5]), True) for v in range(2)]
    program = mmcompile.compile(
        oracle.network_of([2] * 4, [*priors, gate(2, 0.5), gate(3, 1e-20)]), evidence={"v2": "s1"}
    )
    # Given v2, one cause has the weight 1/2 twice, and both have 3/4.
    expected = float((1 + 2 * Fraction(3, 4)) / Fraction(7, 4)) * 1e-20
    assert plan_of(program).findings.rows == 1
    assert program.run().marginals["v3"]["s1"] == pytest.approx(expected, rel=1e-12, abs=0)


def test_many_findings_take_the_route_unaided_and_in_batches():
    network = diagnosis(np.random.default_rng(1), 80, 300, widest=24)
    cases = [{"v80": "s0", "v81": "s1", "v82": "s1"}, {"v80": "s1", "v82": "s0"}]
    assert plan_of(mmcompile.compile(network, evidence=cases[0])).route == findings.NAME
    batch = pickle.loads(pickle.dumps(mmcompile.compile(network, list(cases[0])))).run_batch(cases)
    for row, case in enumerate(cases):
        query = ["v0", *(f"v{i}" for i in range(100, 380, 70))]
        alone = mmcompile.compile(network, query=query, evidence=case).run()
        for name in query:
            assert batch[row].marginals[name] == pytest.approx(alone.marginals[name], rel=1e-9, abs=1e-300)
