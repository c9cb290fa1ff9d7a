"""Plans that leave the process, and `load_plan`."""

import os
from dataclasses import replace

import numpy as np

from mmcompile._api.arguments import Numbers, make_settings
from mmcompile._api.program import Program
from mmcompile._api.results import BatchResult, Result
from mmcompile._backends.emit.document import from_json
from mmcompile._backends.emit.source import Export, check_finite
from mmcompile._backends.run import Runner
from mmcompile._errors import QuestionError
from mmcompile._frontends.source import read_text
from mmcompile._ir import MISSING, Evidence, EvidenceRows, Network
from mmcompile._planner import Settings, check_fits

_EXPECTED_RUNS = 10_000  # a plan that is kept is worth a longer search


def export(program: Program, given: Numbers, optional: Numbers) -> Export:
    """One plan for all states of the variables that are observed at run time."""
    columns = tuple(dict.fromkeys(given + optional))
    program._refuse_fixed(columns)
    question = program._ask(tuple(sorted(set(given) - set(optional))), tuple(sorted(set(optional))))
    plan = program._runner(program._plan(question, _EXPECTED_RUNS)).plan
    check_finite(plan)
    return Export(plan, program._layout.hides_observed, columns)


def load_plan(
    path: str | os.PathLike[str], *, memory: int | str | None = None, threads: int | None = None
) -> Program:
    """Open a file from `mmcompile emit --target json`, which needs neither the model nor any planning.

    The program takes evidence only on the variables that the plan was made for.
    """
    return open_plan(path, make_settings("auto", memory, threads, 0))


def open_plan(path: str | os.PathLike[str], settings: Settings) -> Program:
    return _Stored(from_json(read_text(path), os.fspath(path)), settings)


class _Stored(Program):
    """A program with one plan, and no factors to make another from."""

    def __init__(self, stored: Export, settings: Settings) -> None:
        plan, question = stored.plan, stored.plan.question
        check_fits(plan, settings)
        query = () if stored.hides_observed else question.query
        super().__init__(Network(plan.variables, ()), question.task, query, question.evidence, settings)
        self._only = Runner(plan, settings.threads)
        self._given, self._open = question.given, frozenset(question.observed)

    def _plan_general(self, given: object, optional: object) -> Runner:
        return self._only

    def _plan_specific(self, hard: object, soft: object) -> Runner:
        return self._only

    def _unexpected(self, variable: int) -> str:
        variables = self._network.variables
        those = ", ".join(repr(variables[v].name) for v in sorted(self._open)) or "no variable"
        return f"the plan takes no evidence on {variables[variable].name!r}; it was made to observe {those}"

    def _lacking(self, variable: int) -> str:
        return f"the plan needs a state for {self._network.variables[variable].name!r}"

    def _run(self, evidence: Evidence) -> Result:
        self._with_fixed(evidence)
        for v in (*evidence.hard, *evidence.soft):
            if v not in self._open:
                raise QuestionError(self._unexpected(v))
        for v in self._given:
            if v not in evidence.hard:
                raise QuestionError(self._lacking(v))
        return super()._run(evidence)

    def _run_rows(self, rows: EvidenceRows) -> BatchResult:
        absent = sorted(self._open.difference(rows.variables))
        states = np.pad(rows.states, [(0, 0), (0, len(absent))], constant_values=MISSING)
        rows = replace(rows, variables=(*rows.variables, *absent), states=states, errors=dict(rows.errors))
        for v, is_empty in zip(rows.variables, (states == MISSING).T):
            if v in self._given or v not in self._open:
                fault = self._lacking(v) if v in self._given else self._unexpected(v)
                for row in np.flatnonzero(is_empty == (v in self._given)).tolist():
                    rows.errors.setdefault(row, fault)
        return super()._run_rows(rows)
