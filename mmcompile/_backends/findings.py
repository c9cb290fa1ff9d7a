"""Run a plan with `Findings`: the posteriors of unobserved noisy-OR findings, from those of their causes.

A finding is off only if no cause fires. Causes that the evidence leaves independent need only their
marginals. For the others, P(none fires | e) is a ratio of two totals of one plan, with other likelihoods.
"""

import numpy as np

from mmcompile._backends.jobs import Report, Rows
from mmcompile._backends.run import Answers, Dispatch, Runner
from mmcompile._ir import MISSING, Array, IntArray
from mmcompile._ir.plan import Plan

_MOST_NUMBERS = 2**20  # of likelihoods, held at a time
_RATIO_ERROR = 1e-15  # of a ratio of totals, for each factor of 10 in the total and 100 more
_ALLOWED_ERROR = 1e-9  # relative, in a posterior

Weights = list[tuple[int, int]]  # a row of likelihoods: some edges, each with 0 for "off" or 1 for "fires"


class FindingsRunner(Runner):
    """An edge joins a finding to one of its causes, and has a row of `effects` per state of that."""

    def __init__(self, plan: Plan, threads: int, memory: int) -> None:
        super().__init__(plan, threads, memory)
        assert plan.findings
        self._findings = findings = plan.findings
        sizes = np.array([len(variable.states) for variable in plan.variables])
        self._first_rows = np.concatenate([[0], sizes[findings.causes].cumsum()])
        self._owners = np.repeat(np.arange(len(findings.variables)), np.diff(findings.first_edges))
        self._posteriors = _columns(plan.question.query, findings.causes, sizes)

        self._weighed = findings.weighed and Runner(findings.weighed, threads, memory)
        observed = findings.weighed.question.observed if findings.weighed else ()
        self._weights = dict(zip(observed, np.cumsum([0, *sizes[list(observed)]]).tolist()))
        self._weights_width = int(sizes[list(observed)].sum())
        is_linked = np.isin(findings.causes, observed)
        self._is_joint = is_linked & (np.bincount(self._owners, is_linked) > 1)[self._owners]

        own = np.array(sorted(set(findings.query).intersection(plan.question.query)), dtype=int)
        self._copied = _columns(plan.question.query, own, sizes), _columns(findings.query, own, sizes)
        self._answered = _columns(findings.query, findings.variables, sizes).reshape(-1, 2)
        self._whole_width = int(sizes[list(findings.query)].sum())

    def release(self) -> None:
        super().release()
        if self._weighed:
            self._weighed.release()

    def run(
        self,
        states: IntArray,
        likelihoods: Array | None = None,
        report: Report | None = None,
        dispatch: Dispatch | None = None,
    ) -> Answers:
        core = super().run(states, likelihoods, report and (lambda _: report(0)), dispatch)
        if self._weighed and 2 * self.plan.peak_bytes > self.memory:
            super().release()
        values = np.zeros((len(states), self._whole_width))
        values[:, self._copied[1]] = core.values[:, self._copied[0]]
        for row in np.flatnonzero(core.log10 > -np.inf).tolist():

            def scaled(share: float, row: int = row) -> None:
                if report:
                    report((row + share) / len(states))

            chances = self._chances(core.values[row], Rows(states, likelihoods).take([row]), scaled)
            values[row, self._answered] = np.where(
                self._findings.is_reversed[:, None], chances[:, ::-1], chances
            )
        if self._weighed:
            self._weighed.release()
        return Answers(core.log10, values, core.errors)

    def _chances(self, marginals: Array, case: Rows, report: Report) -> Array:
        """Each finding's posterior: off, then on. No small one is left to a subtraction."""
        findings, count = self._findings, len(self._findings.variables)
        edges = np.add.reduceat(marginals[self._posteriors, None] * findings.effects, self._first_rows[:-1])
        logs = np.where(self._is_joint, 0, _log_off(edges))
        log_off = _log_off(findings.leaks) + np.bincount(self._owners, logs, count)
        off, on = np.exp(log_off), -np.expm1(log_off)

        groups: dict[int, list[int]] = {}
        for edge in np.flatnonzero(self._is_joint).tolist():
            groups.setdefault(int(self._owners[edge]), []).append(edge)
        if groups:
            total, *silent = self._totals(
                [[], *([(e, 0) for e in own] for own in groups.values())], case, report
            )
            linked = np.array(list(groups))
            none = np.minimum(1, 10 ** (np.array(silent) - total))
            some = 1 - none
            is_small = (on[linked] + some) * _ALLOWED_ERROR < _RATIO_ERROR * (100 + abs(total))
            # There it is the sum, over the causes, of the chance that this one is the first to fire.
            small = [groups[f] for f in linked[is_small].tolist()]
            firsts = [[*((e, 0) for e in own[:i]), (own[i], 1)] for own in small for i in range(len(own))]
            terms = 10 ** (self._totals(firsts, case, lambda _: report(1)) - total)
            some[is_small] = np.bincount(
                np.repeat(np.arange(len(small)), list(map(len, small))).astype(int), terms
            )
            on[linked] += off[linked] * some
            off[linked] *= none
        return np.stack([off, on], axis=1) / (off + on)[:, None]

    def _totals(self, rows: list[Weights], case: Rows, report: Report) -> Array:
        """log10 of the total under each row's likelihoods. The case's own columns come first."""
        assert self._weighed
        findings = self._findings
        causes, first_rows = findings.causes.tolist(), self._first_rows.tolist()
        totals, height = np.zeros(len(rows)), max(1, _MOST_NUMBERS // self._weights_width)
        for top in range(0, len(rows), height):
            block = rows[top : top + height]
            states = np.full((len(block), len(self._weights)), MISSING, dtype=np.int32)
            states[:, : case.states.shape[1]] = case.states
            likelihoods = np.ones((len(block), self._weights_width))
            if case.likelihoods is not None:
                likelihoods[:, : case.likelihoods.shape[1]] = case.likelihoods
            for row, weights in zip(likelihoods, block):
                for edge, level in weights:
                    effect = findings.effects[first_rows[edge] : first_rows[edge + 1], level]
                    start = self._weights[causes[edge]]
                    row[start : start + len(effect)] = effect

            def scaled(share: float, top: int = top, count: int = len(block)) -> None:
                report((top + share * count) / len(rows))

            totals[top : top + height] = self._weighed.run(states, likelihoods, scaled).log10
        return totals


def _log_off(draws: Array) -> Array:
    """From rows of off and on, by whichever is more precise."""
    off, on = draws.T
    with np.errstate(divide="ignore"):
        return np.where(on < 0.5, np.log1p(-np.minimum(on, 0.5)), np.log(off))


def _columns(query: tuple[int, ...], variables: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Where the states of `variables` are in a row of answers for `query`."""
    starts = np.zeros(len(sizes), dtype=int)
    starts[list(query)] = sizes[list(query)].cumsum() - sizes[list(query)]
    own = sizes[variables]
    return np.repeat(starts[variables] - (own.cumsum() - own), own) + np.arange(own.sum())
