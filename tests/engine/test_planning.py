"""What the planner promises: no dearer than tables, refusals without a search, and clean interruptions."""

import threading

import numpy as np
import oracle
import pytest
from forcing import plan_of
from grids import grid

import mmcompile
from mmcompile._ir import Evidence
from mmcompile._ir.plan import Question
from mmcompile._planner import make_plan
from mmcompile._planner.search import Search, _side_by_side
from mmcompile._planner.settings import Settings


def test_auto_never_costs_more_than_tables():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        network = oracle.random_network(rng, structured=True)
        evidence = oracle.random_evidence(rng, network)
        auto, table = (
            plan_of(mmcompile.compile(network, evidence=evidence, form=form, seed=seed))
            for form in ("auto", "table")
        )
        assert auto.total_cost <= table.total_cost


def test_a_limit_below_the_inputs_is_refused_without_slicing(monkeypatch):
    monkeypatch.delattr(Search, "slice")
    with pytest.raises(mmcompile.LimitError, match="too large"):
        mmcompile.compile("example:alarm", memory="1K")


def test_an_interrupted_search_leaves_no_thread():
    def interrupted(_):
        raise KeyboardInterrupt

    def endless(pulse):
        while True:
            pulse(0)

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        _side_by_side(interrupted, endless, None, threads=2)
    assert set(threading.enumerate()) <= before


def test_the_order_search_leaves_taken_threads_alone(monkeypatch):
    def watched(first, second, report, threads):
        used.add(threads)
        return _side_by_side(first, second, report, threads)

    monkeypatch.setattr("mmcompile._planner.search._side_by_side", watched)
    monkeypatch.setattr("mmcompile._planner.search._THREAD_SECONDS", 0)
    costs = []
    for taken in 0, 1:
        used, settings = set(), Settings("table", 2**30, threads=2, seed=0, runs=100, taken=lambda n=taken: n)
        costs.append(make_plan(grid(13), Question("pr", (), Evidence()), settings).total_cost)
        assert used == {2 - taken}
    assert costs[0] == costs[1]


def test_threads_share_a_program():
    program = mmcompile.compile("example:alarm", ["BP"])
    cases = [{"BP": state} for state in ("LOW", "NORMAL", "HIGH")]
    expected, found = [program.run(case).log10_pe for case in cases], [set(), set(), set()]

    def ask(case, answers):
        answers.update(program.run(case).log10_pe for _ in range(200))

    threads = [threading.Thread(target=ask, args=pair) for pair in zip(cases, found)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == [{value} for value in expected]


def test_a_large_plan_is_sliced_only_while_that_is_nearly_free(monkeypatch):
    def planned():
        return mmcompile.compile(grid(13), form="table")

    whole = planned()
    monkeypatch.setattr("mmcompile._planner.costs.QUICK_BYTES", 0)
    sliced = planned()
    before, after = (plan_of(program) for program in (whole, sliced))
    assert before.parts[0].slices == 1 < after.parts[0].slices
    assert after.peak_bytes < before.peak_bytes and after.total_cost <= 1.25 * before.total_cost
    assert sliced.run().log10_pe == pytest.approx(whole.run().log10_pe, rel=1e-13)
