"""Every task, form and route against brute force."""

import numpy as np
import oracle
import pytest
from forcing import force_parts, force_route, force_slices, force_structure, plan_of

import mmcompile
from mmcompile._ir.plan import FORMS, TASKS
from mmcompile._planner.routes import ROUTES


def ask_everything(seed, structured, seed_of_search=0, **options):
    """Each task, with the evidence compiled in and with it given at run time."""
    rng, options = np.random.default_rng(seed), options | {"seed": seed_of_search}
    network = oracle.random_network(rng, structured)
    if seed % 3 == 2:
        network = oracle.unnormalised(rng, network)
    evidence = oracle.random_evidence(rng, network)
    full = oracle.joint(network, evidence)
    plans = []
    for task in TASKS:
        query = oracle.random_query(rng, network, task)
        fixed = mmcompile.compile(network, task=task, query=query, evidence=evidence, **options)
        oracle.check(fixed, network, evidence, task, query, full, run_with={})
        observed = [*evidence, *oracle.random_evidence(rng, network, 0.1)]
        general = mmcompile.compile(network, observed, task=task, query=query, **options)
        oracle.check(general, network, evidence, task, query, full)
        plans.append(plan_of(fixed))
    return plans


@pytest.mark.parametrize("seed", range(150))
def test_tables(seed):
    ask_everything(seed, structured=False)


@pytest.mark.parametrize("form", FORMS)
def test_every_form(form):
    for seed in range(30):
        ask_everything(seed, structured=True, form=form)


@pytest.mark.parametrize("form", FORMS)
def test_unnormalised_rows_under_little_evidence(form):
    """With few findings and few targets, the passes drop the most."""
    for seed in range(1000, 1080):
        rng = np.random.default_rng([seed, FORMS.index(form)])
        network = oracle.unnormalised(rng, oracle.random_network(rng, structured=True))
        evidence, task = oracle.random_evidence(rng, network, 0.1), ("pr", "joint", "mmap")[seed % 3]
        query = oracle.random_query(rng, network, task)
        program = mmcompile.compile(network, task=task, query=query, evidence=evidence, form=form)
        oracle.check(program, network, evidence, task, query, run_with={})


@pytest.mark.parametrize("clauses", [False, True])
def test_structured_routes_even_where_tables_are_cheaper(monkeypatch, clauses):
    force_structure(monkeypatch, clauses)
    used = [part for seed in range(120) for plan in ask_everything(seed, True) for part in plan.parts]
    assert sum(bool(part.clause_steps) if clauses else len(part.sizes) > 9 for part in used) > 50


def test_graphs_as_selectors(monkeypatch):
    force_route(monkeypatch, "selectors")
    plans = [plan for seed in range(40) for plan in ask_everything(seed, structured=True)]
    assert sum(len(plan.parts[0].sizes) > len(plan.variables) for plan in plans) > 20


def test_slices_and_recomputation(monkeypatch):
    force_slices(monkeypatch)
    plans = [plan for seed in range(80) for plan in ask_everything(seed, structured=seed % 2)]
    assert sum(bool(plan.parts[0].sliced) for plan in plans) > 50


def test_marginals_in_separate_parts(monkeypatch):
    force_parts(monkeypatch)
    plans = [plan for seed in range(60) for plan in ask_everything(seed, structured=seed % 2)]
    assert sum(len(plan.parts) > 1 for plan in plans) > 10


@pytest.mark.parametrize("route", [route.NAME for route in ROUTES])
def test_routes_with_forms_slices_and_parts_in_combination(monkeypatch, route):
    for seed in range(200, 224):
        with monkeypatch.context() as patch:
            force_route(patch, route)
            if seed & 1:
                force_slices(patch)
            if seed & 2:
                force_parts(patch)
            form = "auto" if seed & 4 else FORMS[seed % len(FORMS)]
            ask_everything(seed, structured=True, form=form, seed_of_search=seed // 8)


@pytest.mark.parametrize("route", ["tables", "small-tables", "clause-steps"])
def test_the_bound_of_a_tolerance_holds(monkeypatch, route):
    """Also with unnormalised rows, zeros, and likelihoods near the ends of the range."""
    force_route(monkeypatch, route)
    moved = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        network = oracle.random_network(rng, structured=True)
        network = oracle.rounded(oracle.unnormalised(rng, network) if seed % 2 else network, 3)
        evidence = oracle.random_evidence(rng, network)
        full = oracle.joint(network, evidence)
        powers = {
            v.name: int(rng.choice([-250, 250])) for v in network.variables[:3] if v.name not in evidence
        }
        extreme = {
            name: dict.fromkeys(network.variables[int(name[1:])].states, 10.0**n)
            for name, n in powers.items()
        }
        for task, truth in ("pr", full.sum()), ("mpe", full.max()):
            if truth:
                program = mmcompile.compile(network, task=task, evidence=evidence | extreme, tolerance=0.01)
                answer = program.run().to_dict()  # possible evidence stays possible
                error = (
                    answer.get("log10_value", answer.get("log10_pe")) - np.log10(truth) - sum(powers.values())
                )
                assert (
                    answer["log10_error_bound"] is None or abs(error) <= answer["log10_error_bound"] + 1e-11
                )
                moved += abs(error) > 1e-8 and answer["log10_error_bound"] is not None
    assert moved > 10


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.filterwarnings("ignore:the column .* is taken as evidence")
def test_a_batch_with_missing_cells_equals_single_runs(task):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        network = oracle.random_network(rng, structured=seed % 2)
        query = oracle.random_query(rng, network, task)
        cases = [oracle.random_evidence(rng, network) for _ in range(6)]
        cases = [{name: seen for name, seen in case.items() if isinstance(seen, str)} for case in cases]
        batch = mmcompile.compile(network, task=task, query=query).run_batch(cases)
        for row, case in enumerate(cases):
            if row in batch.errors:
                assert oracle.joint(network, case).sum() == 0
            else:
                oracle.check(Stored(batch[row]), network, case, task, query)


class Stored:
    def __init__(self, result):
        self.run = lambda _: result
