"""Many cases at once, in which different cells may be missing."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from mmcompile._backends.jobs import Report
from mmcompile._backends.run import Answers, Runner
from mmcompile._engine.answers import Batch
from mmcompile._engine.arguments import Numbers
from mmcompile._engine.engine import Engine
from mmcompile._engine.plans import Plans
from mmcompile._errors import Error, LimitError, QuestionError
from mmcompile._ir import MISSING, Evidence, EvidenceRows, IntArray
from mmcompile._ir.plan import Plan
from mmcompile._planner import costs, make_quick_plan


class Gaps:
    """Which columns have had gaps, and which states. Kept over many batches, it spares each a new plan."""

    def __init__(self) -> None:
        self.rows = 0
        self.has_gap: Any = False
        self.has_state: Any = False

    def add(self, states: IntArray) -> "Gaps":
        self.rows += len(states)
        self.has_gap = self.has_gap | (states.min(axis=0) == MISSING)
        self.has_state = self.has_state | (states.max(axis=0) != MISSING)
        return self

    def split(self, variables: Numbers) -> tuple[Numbers, Numbers]:
        """The variables that every row gives, and those that only some do."""
        given, optional = (
            compress(variables, ~self.has_gap),
            compress(variables, self.has_gap & self.has_state),
        )
        return tuple(sorted(given)), tuple(sorted(optional))


def answer_rows(
    engine: Engine, rows: EvidenceRows, gaps: Gaps | None = None, report: Report | None = None
) -> Batch:
    """A row that has no answer leaves the others theirs. `gaps` and `report` are for a part of a stream."""
    rows = engine.plans.admit(rows)
    if engine.limit:
        if not _has_plan_within(engine.plans, rows, engine.limit.seconds / 2):
            from mmcompile._engine.timed_rows import answer_each

            return answer_each(engine, rows, engine.limit)
        batch = answer_rows(Engine(engine.plans), rows, None, report)
        batch.bounds = np.full((len(batch), 2), np.nan)
        return batch
    good = np.delete(np.arange(len(rows.states)), list(rows.errors))
    states = rows.states.T[:, good].T if rows.errors else rows.states
    with engine.running((rows.variables, rows.states, list(rows.errors))):
        found = _answer(engine, rows.variables, states, gaps or Gaps(), report)
    log10, values = found.log10, found.values
    if rows.errors:
        log10, values = np.zeros(len(rows.states)), np.zeros((values.shape[1], len(rows.states))).T
        log10[good] = found.log10
        for column, cells in zip(values.T, found.values.T):
            column[good] = cells
    return Batch(engine.request, rows, log10, values, {int(good[i]): e for i, e in found.errors.items()})


def _has_plan_within(plans: Plans, rows: EvidenceRows, seconds: float) -> bool:
    """Whether one exact plan serves all the rows, in that time for each."""
    states = np.delete(rows.states, list(rows.errors), axis=0)
    runner = plans.general(*Gaps().add(states).split(rows.variables)) if len(states) > 1 else None
    return runner is not None and runner.plan.seconds < seconds


def _answer(
    engine: Engine, variables: Numbers, states: IntArray, gaps: Gaps, report: Report | None
) -> Answers:
    runner = _runner_for(engine.plans, variables, gaps.add(states)) if len(states) else None
    if runner is None and gaps.rows > len(states) > 1:  # these rows may be easier than those before
        runner = engine.plans.general(*Gaps().add(states).split(variables))
    if runner is None:
        return _one_by_one(engine, variables, states)
    if runner.plan.question.observed != variables:
        column = {v: index for index, v in enumerate(variables)}
        states = states.T[[column[v] for v in runner.plan.question.observed]].T
    if len(states) > 1:
        return engine.execute(runner, states, report=report)
    twice = engine.execute(runner, np.repeat(states, 2, axis=0))  # so that it is rounded as in any batch
    return Answers(twice.log10[:1], twice.values[:1], {0: twice.errors[0]} if twice.errors else {})


def _runner_for(plans: Plans, variables: Numbers, gaps: Gaps) -> Runner | None:
    """One plan for all the rows, if that is cheap. Full and empty columns can make it so."""
    given, optional = gaps.split(variables)
    has_choice = len(optional) < len(variables) or gaps.rows == 1
    if has_choice and (steady := _steady(plans, tuple(sorted(variables)))):
        return steady
    return plans.general(given, optional) if gaps.rows > 1 else None


def _steady(plans: Plans, variables: Numbers) -> Runner | None:
    """The plan for any cells in these columns, if it is small. Then no row can change another's bits."""

    def is_small(runner: Runner | None) -> bool:
        steps = sum(len(part.steps) + len(part.clause_steps) for part in runner.plan.parts) if runner else 0
        return runner is not None and runner.plan.total_cost <= costs.STEADY_COST_PER_STEP * steps

    def glance() -> Plan | None:
        request, settings = plans.request, replace(plans.settings, runs=1, slices=1)
        return make_quick_plan(
            request.network, request.observing((), variables), settings, costs.STEADY_SECONDS
        )

    runner = plans.cache.get(("glance", variables), glance) and plans.general((), variables)
    return runner if is_small(runner) else None


def _one_by_one(engine: Engine, variables: Numbers, states: IntArray) -> Answers:
    """By a specific plan for each row."""
    log10, values = np.zeros(len(states)), np.zeros((len(states), engine.request.width))
    errors: dict[int, Error] = {}
    for row, case in enumerate(states):
        evidence = Evidence.of_row(variables, case)
        try:
            runner = engine.plans.specific(evidence)
            engine.warn_if_long(runner.plan.seconds * (len(states) - row))
            log10[row], values[row] = engine.execute_case(runner, evidence)
        except (LimitError, QuestionError) as error:
            errors[row] = error.with_traceback(None)
    return Answers(log10, values, errors)
