"""Any number of positive noisy-OR findings: the most useful exactly, and the others bounded.

A bounded finding is a product over its causes, which is soft evidence on them. So one exact plan for
the kept findings gives both bounds, and its marginals say how to tighten them.
"""

import math
from dataclasses import replace
from random import Random

import numpy as np

from mmcompile._anytime.best import Best
from mmcompile._anytime.budget import Budget
from mmcompile._anytime.job import Job
from mmcompile._anytime.sums.estimates import EXACT_WORTH, LN10, Estimates
from mmcompile._anytime.sums.findings import Findings, find_findings
from mmcompile._backends.run import Runner
from mmcompile._errors import LimitError
from mmcompile._ir import MISSING, Array, Evidence
from mmcompile._ir.plan import Question
from mmcompile._native.core.bounds import Causes
from mmcompile._planner import check_fits, costs, make_plan

_PER_LINK = 1e-8  # nominal seconds, of a sweep of the chain
_PER_LINK_BOUNDED = 2e-7
_FIRST_ROUNDS, _ROUNDS, _STARTS = 60, 4, 6
_FIRST_KEPT, _MORE_KEPT = 8, 4
_BOUNDS_SHARE = 0.4  # of one solver's time, where posteriors are asked for
_FIRST_STEP, _LATER_STEP, _LARGEST_STEP = 0.5, 0.1, 1.0  # of log(slope)
_SLOPES = 1e-9, 1e15
_LEAST_LOG = -600  # of a likelihood, beside the largest of its variable
_RUN_ERROR = 1e-9  # exceeds the relative error of a run
_WALKING = 5  # times as long as pooling its samples
_FIRST_COOLING, _LONGEST_COOLING, _SWEEPS_PER_COOLING, _MOST_KEPT = 16, 2048, 3, 1024


def _findings(job: Job) -> Findings:
    findings = job.shared(find_findings)
    assert findings
    return findings


def _estimates(job: Job) -> Estimates:
    return Estimates(job, _findings(job).problem)


def _normalised(findings: Findings, logs: Array) -> tuple[float, Array]:
    """The logarithm of the sum over independent causes with those weights, and their marginals."""
    sums = np.logaddexp.reduceat(logs, findings.starts[:-1])
    if sums.min() == -math.inf:
        return -math.inf, np.zeros(len(logs))
    return float(sums.sum()), np.exp(logs - np.repeat(sums, findings.problem.sizes))


def _causes(job: Job) -> Causes:
    findings = _findings(job)
    acts = findings.strengths > 0
    return Causes(
        findings.problem.sizes,
        _normalised(findings, findings.log_priors)[1].tolist(),
        (-np.expm1(-findings.leaks)).tolist(),
        findings.link_state[acts].tolist(),
        findings.link_finding[acts].tolist(),
        np.exp(-findings.strengths[acts]).tolist(),
    )


def _begin(job: Job, best: Best) -> bool:
    """A first bound, without the findings. `False` if the evidence is impossible."""
    findings = _findings(job)
    log = _normalised(findings, findings.log_priors)[0]
    can_act = findings.strengths * (findings.log_priors[findings.link_state] > -math.inf)
    if not (findings.leaks + findings.per_finding(can_act)).all():
        log = -math.inf
    if (log := log + findings.log_constant) > -math.inf:
        log += findings.slack + _RUN_ERROR * (1 + abs(log))
    best.bound_above(log / LN10)
    return not best.is_exact


def _sweep_seconds(findings: Findings) -> float:
    return _PER_LINK * (len(findings.strengths) + len(findings.log_priors))


def estimate(job: Job, budget: Budget, best: Best) -> None:
    if _begin(job, best):
        _walk(job, budget, best, Random(job.settings.seed))


def _walk(job: Job, budget: Budget, best: Best, random: Random) -> None:
    """Independent walks of a Markov chain, each longer than the last."""
    findings, estimates = _findings(job), job.shared(_estimates)
    log_prior = findings.log_constant + _normalised(findings, findings.log_priors)[0]
    most_kept = max(1, min(_MOST_KEPT, budget.memory // (64 * len(findings.problem.sizes))))
    cooling, logs, lengths, least_sweeps = _FIRST_COOLING, [], [], 0
    while True:
        began, sweeps = budget.used, max(least_sweeps, _SWEEPS_PER_COOLING * cooling)
        kept = min(sweeps, most_kept)
        log, marginals, states = job.shared(_causes).walk(
            cooling, sweeps, kept, random.getrandbits(63), budget.pulse
        )
        logs.append(log + math.log(cooling))
        lengths.append(cooling)
        best.estimate((log_prior + np.logaddexp.reduce(logs) - math.log(sum(lengths))) / LN10, sum(lengths))
        walked = budget.used
        estimates.add_samples(best, states, np.full(kept, 1 / kept), sweeps / 10, marginals)
        # This can take longer than a walk, if thousands of findings are asked about.
        pooling = budget.used - walked
        budget.spend((cooling + sweeps) * _sweep_seconds(findings))
        per_sweep = max(budget.used - began - pooling, 1e-6) / (cooling + sweeps)
        least_sweeps = int(max(0, min(_WALKING * pooling, budget.left / 4)) / per_sweep)
        cooling = min(_LONGEST_COOLING, max(cooling, least_sweeps // _SWEEPS_PER_COOLING))
        if cooling < _LONGEST_COOLING and 20 * (cooling + sweeps) * per_sweep < budget.left:
            cooling *= 2


class _Relaxed:
    """The problem with only the `kept` findings, and soft evidence on the causes in place of the others."""

    def __init__(self, job: Job, kept: list[int], budget: Budget) -> None:
        self._findings = findings = _findings(job)
        self._budget, self._runner, problem = budget, None, findings.problem
        self.is_bounded = np.ones(len(findings.gates), dtype=bool)
        self.is_bounded[kept] = False
        self.seconds = _PER_LINK_BOUNDED * (1000 + len(findings.strengths))
        if not kept:
            return
        gates = tuple(findings.gates[f] for f in kept)
        causes = tuple(sorted({v for gate in gates for v in gate.scope[:-1]}))
        known = dict.fromkeys(set(range(len(problem.sizes))).difference(causes), 0)
        known |= {gate.scope[-1]: gate.order[-1] for gate in gates}
        settings = replace(
            job.settings, form="auto", memory=budget.memory, progress=lambda _, done: budget.pulse(done)
        )
        plan = make_plan(
            replace(job.network, factors=gates),
            Question("mar", causes, Evidence(known), (), causes),
            settings,
        )
        check_fits(plan, settings)
        self._runner, self._causes = Runner(plan, 1, budget.memory), list(causes)
        self._columns = np.concatenate([np.arange(*findings.starts[v : v + 2]) for v in causes])
        self.seconds += plan.seconds
        budget.spend(costs.PER_FACTOR_PLANNED * sum(len(gate.scope) for gate in gates))

    def run(self, own: Array, links: Array, is_upper: bool) -> tuple[float, Array]:
        """A certain bound from those of the findings and links, and the marginals that go with it."""
        findings = self._findings
        logs = findings.log_priors + findings.per_state(
            np.where(self.is_bounded[findings.link_finding], links, 0)
        )
        log, marginals = _normalised(findings, logs)
        terms = np.concatenate([own, links, findings.log_priors, [findings.log_constant]])
        error = findings.slack + _RUN_ERROR + 1e-12 * float(np.abs(terms[np.isfinite(terms)]).sum())
        if self._runner and log > -math.inf:
            is_faint = marginals < math.exp(_LEAST_LOG)
            likelihoods = np.where(is_faint, math.exp(_LEAST_LOG) * (logs > -math.inf) * is_upper, marginals)
            states = np.full((1, len(self._causes)), MISSING, dtype=np.int32)
            answers = self._runner.run(states, likelihoods[None, self._columns], self._budget.pulse)
            log, marginals[self._columns] = log + LN10 * float(answers.log10[0]), answers.values[0]
        log += findings.log_constant + float(own[self.is_bounded].sum())
        return (log + (error if is_upper else -error)) / LN10, marginals


class _Tightener:
    def __init__(self, job: Job, budget: Budget, best: Best) -> None:
        self._job, self._findings, self._budget, self._best = job, _findings(job), budget, best
        self.slopes = np.ones(len(self._findings.gates))
        self.shares = np.zeros(0)

    def lower_the_upper(self, relaxed: _Relaxed, rounds: int, first_step: float) -> Array:
        """Steps by the derivatives' signs. Returns the marginals under the best slopes."""
        findings, slopes = self._findings, self.slopes
        steps, signs = np.full(len(slopes), first_step), np.zeros(len(slopes))
        least, found = math.inf, np.zeros(0)
        for _ in range(rounds):
            bound, marginals = relaxed.run(*findings.above(slopes), is_upper=True)
            self._best.bound_above(bound)
            self._budget.spend(relaxed.seconds)
            if bound < least:
                least, found, self.slopes = bound, marginals, slopes
            before, signs = signs, np.sign(findings.slope_derivatives(slopes, marginals))
            steps = np.minimum(_LARGEST_STEP, steps * np.where(before * signs < 0, 0.5, 1.2))
            slopes = np.clip(slopes * np.exp(-signs * steps * relaxed.is_bounded), *_SLOPES)
        return found

    def raise_the_lower(self, relaxed: _Relaxed, rounds: int, shares: Array) -> None:
        findings = self._findings
        for _ in range(rounds):
            bound, marginals = relaxed.run(np.zeros(len(self.slopes)), findings.below(shares), is_upper=False)
            if bound > self._best.lower or not len(self.shares):
                self.shares = shares
            self._best.bound_below(bound)
            self._budget.spend(relaxed.seconds)
            shares = findings.better_shares(shares, marginals)

    def drawn_shares(self, seed: int) -> Array:
        """Each finding is put down to the causes that a sample has for it."""
        findings, cooling = self._findings, 4 * _FIRST_COOLING
        states = self._job.shared(_causes).walk(cooling, 1, 1, seed, self._budget.pulse)[2][:, 0]
        self._budget.spend(cooling * _sweep_seconds(findings))
        chosen = np.zeros(findings.starts[-1])
        chosen[findings.starts[:-1] + states] = 1
        chances = chosen[findings.link_state] + 1e-4 * (findings.leaks > 0)[findings.link_finding]
        return findings.normalised(findings.per_edge(chances * -np.expm1(-findings.strengths)))


def bound(job: Job, budget: Budget, best: Best) -> None:
    """Whatever time is too short for another exact finding goes to the estimates."""
    if _begin(job, best):
        share = _BOUNDS_SHARE if job.question.query else 1
        _keep_more(job, budget, best, budget.used + share * budget.left)
        _walk(job, budget, best, Random(job.settings.seed + 2))


def _keep_more(job: Job, budget: Budget, best: Best, until: float) -> None:
    findings, tightener, random = _findings(job), _Tightener(job, budget, best), Random(job.settings.seed + 1)
    relaxed, kept = _Relaxed(job, [], budget), list[int]()
    for start in range(_STARTS):
        tightener.raise_the_lower(relaxed, 2 * _ROUNDS, tightener.drawn_shares(random.getrandbits(63)))
        if not start:
            marginals = tightener.lower_the_upper(relaxed, _FIRST_ROUNDS, _FIRST_STEP)
    more = _FIRST_KEPT
    while more and not best.is_exact:
        ranked = np.argsort(-findings.losses(tightener.slopes, marginals), kind="stable").tolist()
        kept += [f for f in ranked if relaxed.is_bounded[f]][:more]
        del relaxed
        try:
            relaxed = _Relaxed(job, kept, budget)
        except LimitError:
            return
        began = budget.used
        marginals = tightener.lower_the_upper(relaxed, 1, _LATER_STEP)
        tightener.raise_the_lower(relaxed, 1, tightener.shares)
        if not relaxed.is_bounded.any():
            job.shared(_estimates).guess(best, marginals, EXACT_WORTH)
            return
        pair = max(budget.used - began, 1e-6)  # the seconds for both bounds
        rounds = _ROUNDS * (4 if 100 * _ROUNDS * pair < until - budget.used else 1)
        marginals = tightener.lower_the_upper(relaxed, rounds, _LATER_STEP)
        tightener.raise_the_lower(relaxed, rounds // 2 + 1, tightener.shares)
        more = int(min(_MORE_KEPT, math.log2(max(1, (until - budget.used) / (_ROUNDS * pair)))))
