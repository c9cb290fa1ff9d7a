"""Programs and answers go to other processes, and callers own what they are given."""

import multiprocessing
import pickle
from pathlib import Path

import numpy as np
import pytest

import mmcompile
from mmcompile._engine import plans

CASES = [{"xray": "yes"}, {"xray": "no"}, {"lung": "yes", "either": "no"}]


@pytest.mark.parametrize(
    "options", [{}, {"task": "mpe"}, {"task": "joint", "query": ["tub", "smoke"]}, {"tolerance": 0.01}]
)
def test_a_pickled_program_keeps_its_plans(monkeypatch, options):
    program = mmcompile.compile("example:asia", ["xray"], **options)
    result, batch = program.run(CASES[0]), program.run_batch(CASES)
    program, copied, other = pickle.loads(pickle.dumps((program, result, batch)))
    monkeypatch.delattr(plans, "make_quick_plan")
    assert program.run(CASES[0]).to_dict() == copied.to_dict() == result.to_dict()
    assert other[1].to_dict() == batch[1].to_dict() and other.errors == batch.errors != {}


def test_a_stored_plan_runs_in_a_process_pool():
    path = min(Path(__file__).parents[2].glob("fixtures/plans/version1-*.json"))
    program = mmcompile.load_plan(path)
    observed = program._engine.plans.specific(None).plan.question.given
    variables = program._engine.request.network.variables
    rows = [{variables[v].name: variables[v].states[0] for v in observed}] * 2
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(program.run_batch, [rows])[0].to_dict() == program.run_batch(rows)[0].to_dict()


def test_editing_the_dictionary_of_a_result_leaves_the_result_alone():
    result = mmcompile.compile("example:asia").run(CASES[0])
    before = result.marginals["lung"]["yes"]
    result.to_dict()["marginals"]["lung"]["yes"] = np.nan
    assert result.marginals["lung"]["yes"] == result.to_dict()["marginals"]["lung"]["yes"] == before
