"""What a runner holds between runs, and how one row fails alone."""

from dataclasses import replace

import numpy as np
import pytest
from parts import chain_part, plan_of

import mmcompile
from mmcompile._backends.run import Runner
from mmcompile._ir.plan import Input

TABLE_BYTES = 8 * 2**16


def wide_part(target):
    """Variable 16 is given. The first step makes a table of TABLE_BYTES."""
    rng = np.random.default_rng(0)
    low, high = tuple(range(8)), tuple(range(8, 16))
    inputs = [Input(low, (16,), rng.random([2] * 9)), (high, rng.random([2] * 8))]
    part = chain_part([2] * 17, [*inputs, (low + high, rng.random([2] * 16))], [target])
    return replace(part, peak_bytes=4 * TABLE_BYTES)


ROWS = np.arange(200, dtype=np.int32)[:, None] % 2


def test_the_workspaces_of_a_batch_keep_to_the_memory():
    plan = plan_of([wide_part(0)], "mar", [0], [16])
    free, tight = Runner(plan, 8), Runner(plan, 8, plan.peak_bytes)
    assert np.array_equal(free.run(ROWS).values, tight.run(ROWS).values)
    assert TABLE_BYTES <= tight.held_bytes <= plan.peak_bytes


def test_the_parts_of_a_plan_keep_to_the_memory_together():
    plan = plan_of([wide_part(v) for v in range(6)], "mar", range(6), [16])
    free, tight = Runner(plan, 1), Runner(plan, 1, plan.peak_bytes)
    assert np.array_equal(free.run(ROWS[:2]).values, tight.run(ROWS[:2]).values)
    assert tight.held_bytes <= plan.peak_bytes < free.held_bytes


def test_a_released_runner_holds_nothing_and_runs_again():
    runner = Runner(plan_of([wide_part(0)], "mar", [0], [16]), 2)
    before = runner.run(ROWS[:2])
    runner.release()
    assert runner.held_bytes == 0
    assert np.array_equal(runner.run(ROWS[:2]).values, before.values)


def test_each_signed_row_fails_alone():
    first = np.array([[3, -1], [1, -1], [1, -2], [1e-200, 1e-200], [0, 0], [5, -1]])
    second = np.array([[1, 1], [1, 1], [1, 1], [1e-200, -1e-201], [1, 1], [1, 1.0]])
    part = chain_part([2, 6], [Input((0,), (1,), first), Input((0,), (1,), second)])
    answers = Runner(plan_of([part], "pr", given=[1], is_signed=True), 1).run(np.arange(6)[:, None])
    assert 10**answers.log10 == pytest.approx([2, 0, 0, 0, 0, 4])
    found = {row: (type(error), str(error)) for row, error in answers.errors.items()}
    assert sorted(found) == [1, 2, 3]
    assert found[1][0] is mmcompile.LimitError and "cancel" in found[1][1]
    assert found[2][0] is mmcompile.QuestionError and "negative" in found[2][1]
    assert found[3][0] is mmcompile.LimitError and "range" in found[3][1]
