"""Expectation maximisation. Each factor keeps its form, and learns that form's own numbers."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from mmcompile._errors import ModelWarning, QuestionError
from mmcompile._ir import Array, EvidenceRows, Network, NoisyMax, Product
from mmcompile._jobs.expectation import Data, Expectation
from mmcompile._jobs.parameters import Parameters
from mmcompile._planner import Settings

MOST_STEPS = 1000
_SETTLED = 1e-9  # per row, of the gain in log10 of the penalised likelihood
_USUAL_STEPS = 30


@dataclass(frozen=True, slots=True)
class Fit:
    network: Network
    log10_likelihoods: list[float]  # before the first step, and after each
    rows: int  # that were used
    errors: dict[int, str]  # why each other row was left out

    def left_out(self) -> str:
        return f"{len(self.errors)} of {self.rows + len(self.errors)} rows were left out"


def fit(
    network: Network,
    blocks: Iterable[EvidenceRows],
    settings: Settings,
    prior: float,
    iterations: int | None,
    file: str = "",
) -> Fit:
    """Takes exactly `iterations` steps, or else goes on until the likelihood settles."""
    _check(network, prior, iterations)
    if kept := [network.variables[f.scope[-1]].name for f in network.factors if isinstance(f, Product)]:
        names = ", ".join(map(repr, kept[:8])) + ", ..." * (len(kept) > 8)
        _warn(f"a CPT that is a product has no rows to learn, and keeps its numbers: {names}")
    data, parameters = Data(network, blocks, file), Parameters(network)
    expectation = Expectation(parameters, data, settings, iterations or _USUAL_STEPS)
    maximisation, values = _Maximisation(parameters, prior), parameters.values
    counts, log10 = expectation.first
    likelihoods = [log10]
    for step in range(MOST_STEPS if iterations is None else iterations):
        if settings.progress:
            settings.progress("fitting", step / (iterations or MOST_STEPS))
        before = likelihoods[-1] + maximisation.penalty(values)
        values = maximisation.run(values, counts)
        counts, log10 = expectation.run(values)
        likelihoods.append(log10)
        gain = likelihoods[-1] + maximisation.penalty(values) - before
        if iterations is None and abs(gain) < _SETTLED * data.count:
            break
    else:
        if iterations is None:
            _warn(f"the likelihood was still rising after {MOST_STEPS} steps; fit the result again to go on")
    return Fit(parameters.network_with(values), likelihoods, data.count, dict(sorted(data.errors.items())))


def _check(network: Network, prior: object, iterations: object) -> None:
    if not (isinstance(prior, Real) and 0 <= float(prior) < math.inf):
        raise QuestionError(f"the prior must be a finite number, at least 0, not {prior!r}")
    if iterations is not None and not (isinstance(iterations, Integral) and int(iterations) >= 0):
        raise QuestionError(f"the iterations must be a whole number, at least 0, not {iterations!r}")
    if not network.is_bayesian:
        raise QuestionError("only a Bayesian network can be fitted: this model has factors that are no CPTs")


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=4)


class _Maximisation:
    def __init__(self, parameters: Parameters, prior: float) -> None:
        network, self._prior, self._rows = parameters.network, float(prior), parameters.row_numbers()
        self._learns = parameters.values > 0
        self._strengths = np.zeros(len(parameters.values), dtype=bool)
        for index, factor in enumerate(network.factors):
            if isinstance(factor, Product) or factor.scope[-1] in network.decisions:
                parameters.rows(self._learns, index)[:] = False
            elif isinstance(factor, NoisyMax) and len(factor.order) == 2:
                parameters.rows(self._strengths, index)[:, 1] = True

    def run(self, values: Array, counts: Array) -> Array:
        counts = np.where(self._learns, counts + self._prior, 0)
        totals = np.bincount(self._rows, counts)[self._rows]
        fitted = np.divide(counts, totals, out=values.copy(), where=totals > 0)
        # A noisy-OR has one number per cause, and the other follows from it.
        strengths = np.flatnonzero(self._strengths & (fitted < 1))
        fitted[strengths - 1] = 1 - fitted[strengths]
        return fitted

    def penalty(self, values: Array) -> float:
        """The prior's share of what EM raises, in log10."""
        own = values[self._learns]
        return self._prior * float(np.log10(own[own > 0]).sum())
