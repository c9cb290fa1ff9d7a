"""The data of a fit, and each parameter's expected count in it."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mmcompile._backends.tally import Tallier
from mmcompile._errors import LimitError, QuestionError
from mmcompile._ir import MISSING, Array, Evidence, EvidenceRows, IntArray, Network
from mmcompile._ir.plan import Question
from mmcompile._jobs.observed import Observed
from mmcompile._jobs.parameters import Parameters
from mmcompile._jobs.rows import distinct, place
from mmcompile._jobs.slots import SlotPlan, Slots
from mmcompile._planner import Settings, fits

_ROW_SECONDS = 2.0  # if one plan for all rows would take longer on each, each gets its own
_ROWS_PER_RUN = 32  # in a batch, so many rows take about as long as one alone
_IMPOSSIBLE = "the row is impossible under the model, whose zeros stay zeros"

_Run = tuple[SlotPlan, slice, IntArray]  # a plan, its rows, and their states


class Data:
    """The distinct rows, each with a weight: how often it occurs."""

    def __init__(self, network: Network, blocks: Iterable[EvidenceRows], file: str) -> None:
        self.variables: tuple[int, ...] = ()
        self.errors: dict[int, str] = {}
        self._file = file
        # Each block's places, its usable rows, and their cases.
        self._blocks: list[tuple[EvidenceRows, np.ndarray, np.ndarray]] = []
        cases: list[IntArray] = []
        for rows in blocks:
            self.variables, errors = rows.variables, dict(rows.errors)
            network.check_decided(rows.variables)
            for v in network.decisions:
                cause = f"the decision {network.variables[v].name!r} has no state"
                for row in np.flatnonzero(rows.states[:, rows.variables.index(v)] == MISSING).tolist():
                    errors.setdefault(row, f"{place(rows, row, file)}: {cause}")
            self.errors |= {rows.first + row: cause for row, cause in errors.items()}
            usable = np.delete(np.arange(len(rows.states)), list(errors))
            own, numbers = distinct(rows.states[usable])
            places = EvidenceRows((), np.zeros((0, 0), np.int32), first=rows.first, lines=rows.lines)
            self._blocks.append((places, usable, numbers + sum(map(len, cases))))
            cases.append(own)
        if not self.variables:
            raise QuestionError("the data has no column that names a variable")
        self.states, self._merged = cases[0], np.arange(len(cases[0]))
        if len(cases) > 1:
            self.states, self._merged = distinct(np.vstack(cases))
        every = np.concatenate([numbers for _, _, numbers in self._blocks])
        self.weights = np.bincount(self._merged[every], minlength=len(self.states)).astype(float)
        self._check_any()

    @property
    def count(self) -> int:
        return int(self.weights.sum())

    def leave_out(self, impossible: np.ndarray) -> None:
        for rows, usable, numbers in self._blocks:
            for row in usable[impossible[self._merged[numbers]]].tolist():
                self.errors[rows.first + row] = f"{place(rows, row, self._file)}: {_IMPOSSIBLE}"
        self.weights[impossible] = 0
        self._check_any()

    def _check_any(self) -> None:
        if not self.count:
            first = f"; the first is at {self.errors[min(self.errors)]}" if self.errors else ""
            raise QuestionError(f"the data has no row that can be used{first}")


class Expectation:
    """A count is the parameter times the derivative of the log-likelihood by it.

    `first` is the result for the parameters' own values. The rows that those rule out leave the data.
    """

    def __init__(self, parameters: Parameters, data: Data, settings: Settings, steps: int) -> None:
        self._slots, self._data, self._settings = Slots(parameters), data, settings
        seen = dict(zip(data.variables, (data.states != MISSING).sum(axis=0).tolist()))
        given = tuple(sorted(v for v, count in seen.items() if count == len(data.states)))
        optional = tuple(sorted(v for v, count in seen.items() if 0 < count < len(data.states)))
        states = np.zeros((len(parameters.network.variables), len(data.states)), dtype=np.int32)
        states[list(data.variables)] = data.states.T
        self._observed = Observed(parameters, set(given), states)
        data.leave_out(self._observed.impossible())
        self._runs: list[_Run] = []
        if len(self._observed.factors) < len(parameters.network.factors):
            shared = self._shared(Question("pr", (), Evidence(), given, optional), states, steps)
            self._runs = (
                [shared] if shared else [self._own(row) for row in np.flatnonzero(data.weights).tolist()]
            )
        counts, log10 = self._planned(parameters.values)
        data.leave_out(log10 == -math.inf)
        self._observed.weigh(data.weights)
        self.first = self._with_observed(parameters.values, counts, log10)

    def _shared(self, question: Question, states: IntArray, steps: int) -> _Run | None:
        settings = replace(self._settings, runs=1 + steps * states.shape[1] // _ROWS_PER_RUN)
        with suppress(LimitError):
            found = SlotPlan(self._slots, question, settings, False, self._observed.factors)
            if fits(found.plan, settings) and found.plan.seconds <= _ROW_SECONDS:
                return found, slice(None), states[list(question.observed)].T
        return None

    def _own(self, row: int) -> _Run:
        """A row's negative findings and barren variables can make a hopeless network easy."""
        data, settings = self._data, replace(self._settings, progress=None)
        if self._settings.progress:
            self._settings.progress("planning", row / len(data.states))
        evidence = Evidence.of_row(data.variables, data.states[row])
        found = SlotPlan(self._slots, Question("pr", (), evidence), settings, True, self._observed.factors)
        found.check(settings)
        return found, slice(row, row + 1), data.states[:1, :0]

    def run(self, parameters: Array) -> tuple[Array, float]:
        """The counts, and the log10 likelihood."""
        return self._with_observed(parameters, *self._planned(parameters))

    def _planned(self, parameters: Array) -> tuple[Array, Array]:
        """The counts, and the log10 likelihood of each distinct row."""
        values, weights, settings = self._slots.values(parameters), self._data.weights, self._settings
        counts, log10 = np.zeros(len(values)), np.zeros(len(weights))
        for plan, rows, states in self._runs:
            tally = Tallier(plan.filled(values), settings.threads, settings.memory).run(states, weights[rows])
            counts += plan.gathered(tally.inputs)
            log10[rows] = tally.log10
        return self._slots.shared_out(counts, values), log10

    def _with_observed(self, parameters: Array, counts: Array, log10: Array) -> tuple[Array, float]:
        (more, rest), weights = self._observed.run(parameters), self._data.weights
        return counts + more, float(weights[weights > 0] @ log10[weights > 0]) + rest
