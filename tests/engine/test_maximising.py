"""The search for the best assignment against brute force, with its own table steps cut down to nothing."""

import itertools
import math

import numpy as np
import oracle
import pytest
from forcing import force_route, plan_of
from rugged import frustrated, question_of, questions, spin_glass

import mmcompile
from mmcompile._ir import Evidence, NoisyMax, Table
from mmcompile._ir.plan import Question
from mmcompile._planner import Settings, costs, make_plan
from mmcompile._planner.maxima import drafts, lowering, prover
from mmcompile._planner.maxima.improver import Improver
from mmcompile._planner.study import Study

ROUTE = "branch-and-bound"
WIDTHS = [(0, 0, 0), (0, 4, 0), (4, 0, 40), lowering.WIDTHS]


def solver_of(network, evidence, query):
    question = question_of(network, evidence, query)
    study = Study(network, question, Settings("auto", 2**30, 1, 0))
    problem = lowering.searched(study)
    return problem, question, lowering.make_solver(problem, question, 2**30, 1e9, None)


@pytest.mark.parametrize("widths", WIDTHS)
def test_the_route_gives_the_best_assignment(monkeypatch, widths):
    force_route(monkeypatch, ROUTE)
    monkeypatch.setattr(lowering, "WIDTHS", widths)
    first, routes = 24 * WIDTHS.index(widths), []
    for network, evidence, task, query, full in itertools.chain(*map(questions, range(first, first + 24))):
        program = mmcompile.compile(network, task=task, query=query, evidence=evidence)
        oracle.check(program, network, evidence, task, query, full, run_with={})
        routes.append(plan_of(program).route)
    assert set(routes) == {ROUTE}


@pytest.mark.parametrize("widths", WIDTHS[:3])
def test_after_every_move_the_bound_holds_and_the_cost_is_true(monkeypatch, widths):
    monkeypatch.setattr(lowering, "WIDTHS", widths)
    monkeypatch.setattr(prover, "FIRST_STEP", 0.02)
    first, branches = 1000 + 24 * WIDTHS.index(widths), 0
    for network, evidence, _, query, full in itertools.chain(*map(questions, range(first, first + 24))):
        problem, question, solver = solver_of(network, evidence, query)
        values = oracle.summed_to(full, question.query)
        proof, improver = prover.Prover(solver), Improver(solver, first)
        for turn in range(400):
            (improver if turn % 2 else proof).advance(2e4 * 1.1**turn)  # the first moves are cut short
            if turn % 8 == 3:
                solver.relax_in_buckets(2 + turn, 1e7)
            assert math.exp(-solver.bound) >= values.max() * (1 - 1e-9)
            if best := solver.states():
                chosen = tuple(problem.known.get(v, best[v]) for v in question.query)
                assert math.exp(-solver.cost) == pytest.approx(values[chosen], rel=1e-10, abs=0)
                for v, states in solver.hopeful_states():
                    if v in question.query:
                        lost = np.delete(values, states, axis=question.query.index(v))
                        assert lost.max() <= values[chosen] * (1 + 1e-9)
            if proof.is_proved:
                break
        assert math.exp(-solver.cost) == pytest.approx(values.max(), rel=1e-9, abs=0)
        branches += solver.branches
    assert branches > 20


def test_table_steps_finish_what_an_unfinished_search_leaves(monkeypatch):
    force_route(monkeypatch, ROUTE)
    monkeypatch.setattr(lowering, "WIDTHS", WIDTHS[0])
    monkeypatch.setattr(drafts, "_HEAD_START", 1)
    monkeypatch.setattr(prover.Prover, "_search", lambda self, most: self._solver.relax(most))
    monkeypatch.setattr(costs, "PER_SEARCH_WORK", 5e-6)
    monkeypatch.setattr(costs, "MOST_SECONDS", 20)
    unfinished = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        network = frustrated(rng, 11)
        biases = [Table((v,), rng.random(network.sizes[v]) ** 8) for v in range(3)]
        network = oracle.network_of(network.sizes, [*network.factors, *biases])
        program = mmcompile.compile(network, task="mpe")
        oracle.check(program, network, {}, "mpe", None)
        unfinished += plan_of(program).route == ROUTE and max(plan_of(program).parts[0].sizes) > 1
    assert unfinished >= 3


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("child", ["observed", "unobserved", "asked"])
def test_a_gate_of_sixty_causes(levels, child):
    """The causes are of two kinds, so counts of them stand for all assignments."""
    priors = [np.array([0.6, 0.4]), np.array([0.9, 0.1])]
    draws = [np.array([0.98, 0.01, 0.01][:levels]), np.array([0.3, 0.2, 0.5][:levels])]
    draws, leak = (
        [draw / draw.sum() for draw in draws],
        np.array([1 - 1e-3 * (levels - 1), 1e-3, 1e-3][:levels]),
    )
    effects = tuple(np.array([np.eye(levels)[0], draws[v % 2]]) for v in range(60))
    gate = NoisyMax(tuple(range(61)), (2,) * 60 + (levels,), tuple(range(levels)), leak, effects)
    network = oracle.network_of(gate.shape, [*(Table((v,), priors[v % 2], True) for v in range(60)), gate])
    weights = np.eye(levels)[-1] if child == "observed" else np.array([1e-3, 1, 1][:levels])
    seen = f"s{levels - 1}" if child == "observed" else {f"s{s}": w for s, w in enumerate(weights)}

    def value(counts):
        within = leak.cumsum() * math.prod(draw.cumsum() ** n for draw, n in zip(draws, counts))
        chance = math.prod(p[0] ** (30 - n) * p[1] ** n for p, n in zip(priors, counts))
        return chance * (np.diff(within, prepend=0) * weights).max()

    options = (
        {"task": "mmap", "query": [v.name for v in network.variables]}
        if child == "asked"
        else {"task": "mpe"}
    )
    result = mmcompile.compile(network, evidence={"v60": seen}, **options).run({})
    best = max(map(value, itertools.product(range(31), repeat=2)))
    counts = [sum(result.assignment[f"v{v}"] == "s1" for v in range(kind, 60, 2)) for kind in (0, 1)]
    assert [10**result.log10_value, value(counts)] == pytest.approx([best, best], rel=1e-10, abs=0)


def test_costs_far_outside_the_range_of_a_float(monkeypatch):
    force_route(monkeypatch, ROUTE)
    monkeypatch.setattr(lowering, "WIDTHS", WIDTHS[0])
    effects = tuple(np.array([[1, 0], [1, 10.0 ** -(200 + v)]]) for v in range(8))
    gate = NoisyMax(tuple(range(9)), (2,) * 9, (0, 1), np.array([1, 1e-300]), effects)
    priors = [Table((v,), np.array([1, 10.0 ** (-60 + 2 * v)])) for v in range(8)]
    scales = [Table((0, 1), np.full((2, 2), 1e-300))] * 3
    network = oracle.network_of((2,) * 9, [gate, *priors, *scales])
    result = mmcompile.compile(network, task="mpe", evidence={"v8": "s1"}).run({})
    assert result.log10_value == pytest.approx(-900 - 207 - 46, abs=1e-9)
    assert [name for name, state in result.assignment.items() if state == "s1"] == ["v7"]


def test_a_hopeless_search_gives_up_and_says_how_to_go_on():
    with pytest.raises(mmcompile.LimitError, match=r"branch-and-bound: gave up after .*--effort"):
        mmcompile.compile(spin_glass(70), task="mpe", effort=0.006)


def test_a_search_reports_progress_and_can_be_stopped():
    def stop(phase, done):
        if phase == "searching" and done > 0:
            raise KeyboardInterrupt

    question = Question("mpe", tuple(range(70)), Evidence())
    with pytest.raises(KeyboardInterrupt):
        make_plan(spin_glass(70), question, Settings("auto", 2**30, 1, 0, progress=stop))


def test_a_search_keeps_to_the_memory_limit():
    question = Question("mpe", tuple(range(70)), Evidence())
    plan = make_plan(spin_glass(70), question, Settings("auto", 2**20, 1, 0, effort=0.006))
    verdict = next(v for v in plan.routes if v.name == ROUTE)
    assert verdict.lacks_memory and "more memory than the limit" in verdict.reason


def test_an_easy_question_pays_for_no_search():
    plan = plan_of(mmcompile.compile(spin_glass(14), task="mpe"))
    assert "would cost more" in next(verdict.reason for verdict in plan.routes if verdict.name == ROUTE)
