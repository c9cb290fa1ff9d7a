"""Plans that leave the process, and come back."""

import os
from dataclasses import replace

import numpy as np

from mmcompile._backends.emit.document import from_json
from mmcompile._backends.emit.source import Export, check_finite
from mmcompile._backends.run import Runner
from mmcompile._engine.arguments import Numbers
from mmcompile._engine.engine import Engine
from mmcompile._engine.plans import Plans
from mmcompile._engine.request import Request
from mmcompile._errors import LimitError, QuestionError
from mmcompile._frontends.source import read_text
from mmcompile._ir import MISSING, Evidence, EvidenceRows, Network
from mmcompile._machine import show_size
from mmcompile._planner import Settings, check_fits, costs, predict_seconds


def export(plans: Plans, given: Numbers, optional: Numbers) -> Export:
    """One plan for all states of the variables that are observed at run time."""
    request, columns = plans.request, tuple(dict.fromkeys(given + optional))
    request.refuse_fixed(columns)
    plans.check_decided(set(given) - set(optional))
    question = request.observing(tuple(sorted(set(given) - set(optional))), tuple(sorted(set(optional))))
    plan = plans.plan_for(question, costs.STORED_RUNS)
    try:
        check_fits(plan, plans.settings)
    except LimitError as error:
        if question.task != "mmap" or plan.peak_bytes <= plans.settings.memory:
            raise
        # `infer` would read the answer from the joint, but a file answers only its own task.
        other = "The plan of --task joint can be sliced further, and its largest entry is the marginal MAP"
        raise LimitError(f"{error}. {other}") from None
    check_finite(plan)
    return Export(plan, request.hides_observed, columns)


def open_plan(path: str | os.PathLike[str], settings: Settings) -> Engine:
    return Engine(_Stored(from_json(read_text(path), os.fspath(path)), settings))


class _Stored(Plans):
    """One plan, and no factors to make another from."""

    has_model = False

    def __init__(self, stored: Export, settings: Settings) -> None:
        plan, question = stored.plan, stored.plan.question
        if plan.peak_bytes > settings.memory:
            raise LimitError(
                f"the stored plan is too large: it needs {show_size(plan.peak_bytes)} of memory, and the "
                f"limit is {show_size(settings.memory)}; allow more, or emit it again with a smaller --memory"
            )
        check_fits(plan, settings)
        query = () if stored.hides_observed else question.query
        network = Network(plan.variables, ())
        super().__init__(
            Request.of(network, question.task, query, question.evidence, settings.memory), settings
        )
        self._plan = replace(plan, seconds=predict_seconds(plan, settings.threads))
        self._given, self._open = frozenset(question.given), frozenset(question.observed)

    def general(self, given: Numbers, optional: Numbers) -> Runner | None:
        return self.specific(Evidence())

    def specific(self, evidence: Evidence) -> Runner:
        runner = self.cache.get("stored", lambda: self._plan)
        assert runner
        return runner

    def for_case(self, evidence: Evidence) -> Runner:
        for v in (*evidence.hard, *evidence.soft):
            if v not in self._open:
                raise QuestionError(self._unexpected(v))
        if lacking := self._given.difference(evidence.hard):
            raise QuestionError(self._lacking(min(lacking)))
        return self.specific(evidence)

    def admit(self, rows: EvidenceRows) -> EvidenceRows:
        absent = sorted(self._open.difference(rows.variables))
        states = np.pad(rows.states, [(0, 0), (0, len(absent))], constant_values=MISSING)
        rows = replace(rows, variables=(*rows.variables, *absent), states=states, errors=dict(rows.errors))
        for v, is_empty in zip(rows.variables, (states == MISSING).T):
            if v in self._given or v not in self._open:
                fault = self._lacking(v) if v in self._given else self._unexpected(v)
                for row in np.flatnonzero(is_empty == (v in self._given)).tolist():
                    rows.errors.setdefault(row, fault)
        return super().admit(rows)

    def _unexpected(self, variable: int) -> str:
        variables = self._plan.variables
        those = ", ".join(repr(variables[v].name) for v in sorted(self._open)) or "no variable"
        return f"the plan takes no evidence on {variables[variable].name!r}; it was made to observe {those}"

    def _lacking(self, variable: int) -> str:
        return f"the plan needs a state for {self._plan.variables[variable].name!r}"
