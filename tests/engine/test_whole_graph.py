"""The routes that follow zeros from table to table, against brute force and against known counts."""

import itertools
import math
import signal

import numpy as np
import oracle
import pytest
from emit.targets import TARGETS, as_program, assert_same, exported, opened
from forcing import force_route, force_slices, plan_of

import mmcompile
from mmcompile._ir import Evidence, Table
from mmcompile._ir.plan import TASKS, Question
from mmcompile._native.core.compiler import Search, encode
from mmcompile._passes.problem import Problem
from mmcompile._passes.solutions import Solutions
from mmcompile._planner import core, costs, logic
from mmcompile._planner.planner import Planner
from mmcompile._planner.routes import deductions


def force(monkeypatch, route="whole-graph"):
    force_route(monkeypatch, route)
    monkeypatch.setattr(core, "_LEAST_LOGICAL", -1)
    monkeypatch.setattr(core, "_LEAST_APART", 2)
    monkeypatch.setattr(deductions, "_LEAST_GONE", 0)


def clause(rng, scope, sizes):
    values = np.ones([sizes[v] for v in scope])
    values[tuple(rng.integers(values.shape))] = 0
    return values


def function(rng, scope, sizes):
    shape = [sizes[v] for v in scope]
    return np.eye(shape[-1])[rng.integers(shape[-1], size=shape[:-1])]


def few_numbers(rng, scope, sizes):
    return rng.choice([0, 0.5, 0.5, 1, 1, 3], [sizes[v] for v in scope])


def dense(rng, scope, sizes):
    return oracle.numbers(rng, [sizes[v] for v in scope], 0)


def logical_network(rng):
    """Clauses, gates and weights, which leave forced, equivalent and determined variables to find."""
    sizes = rng.choice([2, 2, 2, 2, 3, 4], rng.integers(4, 10)).tolist()
    if rng.random() < 0.1:
        sizes[:3] = [27, 1, 2]  # so many states exclude each other in groups
    kinds = rng.choice([clause, clause, clause, function, function, few_numbers, dense], rng.integers(3, 12))
    scopes = [tuple(rng.permutation(len(sizes))[: rng.choice([1, 2, 2, 3, 3, 4])].tolist()) for _ in kinds]
    tables = [Table(scope, make(rng, scope, sizes)) for make, scope in zip(kinds, scopes)]
    planted = rng.integers(sizes)
    for table in tables if rng.random() < 0.9 else ():
        for axis in range(len(table.scope)):
            if table.values[tuple(planted[[*table.scope]])] == 0:
                table.values = np.roll(table.values, 1, axis=-1 - axis)
    return oracle.network_of(sizes, tables)


def some_network(rng, seed):
    return logical_network(rng) if seed % 4 else oracle.random_network(rng, structured=seed % 8)


def ask_everything(seed):
    """Each task, with the evidence compiled in and with it given at run time."""
    rng = np.random.default_rng(seed)
    network = some_network(rng, seed)
    evidence = oracle.random_evidence(rng, network, 0.15)
    full = oracle.joint(network, evidence)
    for task in TASKS:
        query = oracle.random_query(rng, network, task)
        fixed = mmcompile.compile(network, task=task, query=query, evidence=evidence, seed=seed)
        oracle.check(fixed, network, evidence, task, query, full, run_with={})
        observed = [*evidence, *oracle.random_evidence(rng, network, 0.1)]
        general = mmcompile.compile(network, observed, task=task, query=query)
        oracle.check(general, network, evidence, task, query, full)
        yield plan_of(fixed)


SEEDS = 60


def test_every_task_on_a_whole_graph(monkeypatch):
    force(monkeypatch)
    plans = [plan for seed in range(SEEDS) for plan in ask_everything(seed)]
    graphs = [plan.parts[0] for plan in plans if plan.route == "whole-graph"]
    assert sum(len(part.operations) > 10 for part in graphs) > 100
    assert (
        sum(bool(part.clause_steps) and any(len(i.scope) > 1 for i in part.inputs[1:]) for part in graphs) > 5
    )


def test_every_task_after_deductions(monkeypatch):
    force(monkeypatch, "deductions")
    assert sum(plan.route == "deductions" for seed in range(SEEDS) for plan in ask_everything(seed)) > 200


def test_slices_around_a_graph(monkeypatch):
    force(monkeypatch)
    force_slices(monkeypatch)
    plans = [plan for seed in range(SEEDS // 2) for plan in ask_everything(seed)]
    assert sum(plan.route == "whole-graph" and bool(plan.parts[0].sliced) for plan in plans) > 1


@pytest.mark.parametrize("share", [0, 1e-8, 1e-7, 1e-6])
def test_rewrites_that_run_out_of_work_leave_a_right_formula(monkeypatch, share):
    force(monkeypatch)
    monkeypatch.setattr(logic, "_REWRITE_SHARE", share)
    assert sum(p.route == "whole-graph" for seed in range(SEEDS // 6) for p in ask_everything(seed)) > 25


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.filterwarnings("ignore:the column .* is taken as evidence")
def test_batches(monkeypatch, task):
    force(monkeypatch)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        network = logical_network(rng)
        query = oracle.random_query(rng, network, task)
        cases = [oracle.random_evidence(rng, network, 0.2) for _ in range(20)]
        cases = [{name: seen for name, seen in case.items() if isinstance(seen, str)} for case in cases]
        batch, full = (
            mmcompile.compile(network, task=task, query=query).run_batch(cases),
            oracle.joint(network),
        )
        for row, case in enumerate(cases):
            answer = None if row in batch.errors else batch[row].to_dict()
            seen = oracle.joint(oracle.network_of(network.sizes, []), case) * full
            oracle.check(as_program(answer), network, case, task, query, seen)


@pytest.mark.parametrize("task", TASKS)
def test_stored_plans_and_emitted_code(monkeypatch, tmp_path, task):
    force(monkeypatch)
    targets = [*TARGETS, *["python", "json"] * 3]
    for seed in itertools.count():
        rng = np.random.default_rng(seed)
        network = logical_network(rng)
        query = oracle.random_query(rng, network, task)
        given, optional = (network.variables[v] for v in rng.permutation(len(network.variables))[:2])
        if given.name in (query or ()) or not oracle.joint(network).any():
            continue
        found = exported(network, task, query, {}, [given.name], [optional.name])
        if found.plan.route == "whole-graph" and len(found.plan.parts[0].operations) > 20:
            run = opened(found, targets.pop(), tmp_path)
            for state, more in itertools.product(given.states[:2], ({}, {optional.name: "s0"})):
                case = {given.name: state, **more}
                oracle.check(as_program(run(case)), network, case, task, query)
        if not targets:
            break


def queens(n):
    """A variable per row of the board."""
    apart = np.abs(np.subtract.outer(range(n), range(n)))
    pairs = itertools.combinations(range(n), 2)
    return oracle.network_of(
        [n] * n, [Table((a, b), 1.0 * (apart != 0) * (apart != b - a)) for a, b in pairs]
    )


def latin_squares(n):
    pairs = [(a, b) for a, b in itertools.combinations(range(n * n), 2) if a // n == b // n or a % n == b % n]
    return oracle.network_of([n] * n * n, [Table(pair, 1 - np.eye(n)) for pair in pairs])


def circuit(inputs, gates, seed):
    """Random gates on any two earlier variables, too wide for tables; its solutions; their weights."""
    rng = np.random.default_rng(seed)
    priors = oracle.rows(rng, (inputs, 2))
    factors = [Table((v,), prior, True) for v, prior in enumerate(priors)]
    columns = list(np.indices([2] * inputs).reshape(inputs, -1))
    weights = np.prod([prior[column] for prior, column in zip(priors, columns)], axis=0)
    for v in range(inputs, inputs + gates):
        a, b = rng.choice(v, 2, replace=False).tolist()
        output = rng.permutation([0, 1, *rng.integers(2, size=2)]).reshape(2, 2)
        factors.append(Table((a, b, v), np.eye(2)[output], True))
        columns.append(output[columns[a], columns[b]])
    return oracle.network_of([2] * len(columns), factors), np.array(columns), weights


def test_queens_are_counted_with_no_flag(monkeypatch):
    looks, draft = [], Planner._draft
    monkeypatch.setattr(Planner, "_draft", lambda *call: (looks.append(call[1].NAME), draft(*call)))
    program = mmcompile.compile(queens(11))
    assert 10 ** program.run({}).log10_pe == pytest.approx(2680, rel=1e-12)
    assert plan_of(program).route == "whole-graph"
    assert looks[:2] == ["tables", "deductions"]  # ahead of the other routes for structure


def test_latin_squares_with_a_given_first_row(monkeypatch):
    force(monkeypatch)
    program = mmcompile.compile(latin_squares(5), evidence={f"v{i}": f"s{i}" for i in range(5)})
    result = program.run({})
    assert plan_of(program).route == "whole-graph"
    assert 10**result.log10_pe == pytest.approx(161_280 / 120, rel=1e-12)
    np.testing.assert_allclose(
        list(result.marginals["v17"].values()), [0.25, 0.25, 0, 0.25, 0.25], atol=1e-12
    )


def test_a_wide_circuit_under_evidence_with_no_flag():
    network, columns, weights = circuit(10, 900, 0)
    seen = {v: columns[v, 77] for v in (500, 880)}
    weights = weights * np.all([columns[v] == state for v, state in seen.items()], axis=0)
    evidence = {f"v{v}": f"s{state}" for v, state in seen.items()}
    result = mmcompile.compile(network, evidence=evidence).run({})
    assert 10**result.log10_pe == pytest.approx(weights.sum(), rel=1e-12)
    found = [posterior["s1"] for posterior in result.marginals.values()]
    np.testing.assert_allclose(found, np.delete(columns @ weights / weights.sum(), [*seen]), atol=1e-12)


def random_clauses(rng, count, clauses):
    sizes = [2] * count
    scopes = [tuple(rng.permutation(count)[:3].tolist()) for _ in range(clauses)]
    return oracle.network_of(sizes, [Table(scope, clause(rng, scope, sizes)) for scope in scopes])


def test_learned_clauses_never_spoil_a_cached_part():
    """Small formulas, each impossible under many states of a few shared variables, and no rewrite to help."""
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        shared, own, blocks = 4, 7, 4
        sizes = [2] * (shared + own * blocks)
        tables, total = [], 1
        for block in range(blocks):
            small = random_clauses(rng, shared + own, 28)
            operands = [x for f in small.factors for x in (f.values, f.scope)]
            total *= np.einsum(np.ones(small.sizes), range(shared + own), *operands, range(shared))
            tables += [
                Table(tuple(v + own * block * (v >= shared) for v in f.scope), f.values)
                for f in small.factors
            ]
        formula = encode(sizes, tables, [], range(len(sizes)), [], [], 2, math.inf)[0]
        search, status = Search(formula, 2, 0, 1), "paused"
        for turn in itertools.count():
            if turn in (0, 5, 11):
                search.restart(
                    rng.random(formula.booleans) + (np.arange(formula.booleans) <= shared), 0, 0, 0
                )
            if (status := search.run(2000, math.inf, None)[0]) != "paused":
                break
        operations, results, _ = search.circuit(len(sizes))
        nodes = [0, 1]
        for code, a, b in operations.tolist():
            nodes.append(nodes[a] + nodes[b] if code else nodes[a] * nodes[b])
        assert (status, nodes[results[0]]) == ("finished", total.sum())


def banded_network(rng):
    """Too large for brute force, with enough clauses for conflicts, and narrow enough for tables."""
    sizes = rng.choice([2] * 9 + [3], 45).tolist()
    planted, tables = rng.integers(sizes), []
    for make in rng.choice([clause] * 30 + [function, few_numbers, dense], rng.integers(100, 220)):
        scope = (rng.integers(len(sizes) - 11) + rng.permutation(12)[:3]).tolist()
        if (values := make(rng, scope, sizes))[tuple(planted[scope])]:
            tables.append(Table(tuple(scope), values))
    return oracle.network_of(sizes, tables)


@pytest.mark.parametrize("route", ["whole-graph", "deductions"])
def test_larger_networks_agree_with_plain_tables(monkeypatch, route):
    force(monkeypatch, route)
    for seed in range(SEEDS // 4):
        rng = np.random.default_rng(seed)
        network, task = banded_network(rng), TASKS[seed % len(TASKS)]
        query = oracle.random_query(rng, network, task)
        plain, program = (
            mmcompile.compile(network, task=task, query=query, form=f) for f in ("table", "auto")
        )
        found, expected = program.run({}).to_dict(), plain.run({}).to_dict()
        assert plan_of(program).route == route
        if "assignment" in found:  # there may be several best ones
            value = mmcompile.compile(network, task="pr", evidence=found["assignment"], form="table").run({})
            assert value.log10_pe == pytest.approx(expected["log10_value"], abs=1e-11)
            found["assignment"] = expected["assignment"]
        assert_same(found, expected)


def test_a_solution_is_found_if_there_is_one():
    impossible = 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        network = logical_network(rng)
        full, solutions = (
            oracle.joint(network),
            Solutions(Problem.of(network, Question("pr", (), Evidence()))),
        )
        for preferred in rng.integers(network.sizes, size=(5, full.ndim)).tolist():
            states, is_impossible, _ = solutions.find(preferred)
            assert is_impossible == (states is None) == (not full.any())
            assert is_impossible or full[tuple(states)] > 0
            assert states == preferred or full[tuple(preferred)] == 0
            impossible += is_impossible
    assert impossible


def test_a_seed_gives_one_graph_on_any_threads():
    first, second = (plan_of(mmcompile.compile(queens(10), threads=n)) for n in (1, 2))
    assert first.route == "whole-graph"
    np.testing.assert_array_equal(first.parts[0].operations, second.parts[0].operations)


def test_a_search_gives_up_and_more_effort_finishes_it(monkeypatch):
    monkeypatch.setattr(costs, "MOST_SECONDS", 0.4)
    monkeypatch.setattr(costs, "PER_LOGIC_WORK", 1e-6)
    monkeypatch.setattr(costs, "MAX_COST", 2.0**25)
    monkeypatch.setattr(costs, "PER_SCORE", 1e-3)
    monkeypatch.setattr("mmcompile._planner.search.Search.refine", lambda *_: True)
    with pytest.raises(mmcompile.LimitError, match=r"whole-graph: gave up after .* --effort 4"):
        mmcompile.compile(queens(10), task="pr").run({})
    assert 10 ** mmcompile.compile(queens(10), task="pr", effort=1000).run({}).log10_pe == pytest.approx(724)


def endless_search():
    network = random_clauses(np.random.default_rng(0), 300, 500)
    return Search(encode(network.sizes, network.factors, [], range(300), [], [], 2, math.inf)[0], 2, 0, 1)


def test_a_search_keeps_to_its_memory():
    search = endless_search()
    assert search.run(math.inf, 2**20, None)[0] == "full"
    assert 0 < search.parts < 2**20 / 24


def test_a_search_reports_progress_and_stops_on_ctrl_c():
    with pytest.raises(KeyboardInterrupt):
        endless_search().run(1e12, math.inf, lambda _: signal.raise_signal(signal.SIGINT))


def test_an_easy_question_gets_no_look(monkeypatch):
    monkeypatch.setattr(logic.Logic, "__init__", lambda *_: pytest.fail("the formula was built"))
    assert plan_of(mmcompile.compile(queens(6))).route == "tables"
