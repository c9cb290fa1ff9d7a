"""Positive noisy-OR findings of independent causes, and products over the causes that bound each of them.

A finding has the probability 1 - exp(-x), where x is the sum of its leak's strength and those of its
causes' states. The logarithm of that is concave in x, so a tangent bounds it above and Jensen's
inequality below (Jaakkola and Jordan, JAIR 1999).
"""

import numpy as np

from mmcompile._anytime.job import Job
from mmcompile._anytime.sums.deferred import Deferred
from mmcompile._ir import Array, Factor, NoisyMax
from mmcompile._passes.problem import Problem
from mmcompile._planner import costs

_CERTAIN = 700  # the strength of a cause that never fails; exp(-700) is far below all rounding
_TINY = 1e-300


def _sums(groups: np.ndarray, values: Array, count: int = 0) -> Array:
    return np.asarray(np.bincount(groups, values, count), dtype=float)


def log_chance(strength: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(-strength))


class Findings:
    """Arrays over `states` have one number per state of each of the problem's variables, side by side.

    An `edge` joins a finding and a cause, and has a `link` for each of the cause's states.
    """

    def __init__(self, problem: Problem, gates: list[NoisyMax], others: list[Factor]) -> None:
        self.problem, self.gates = problem, gates
        self.starts = np.cumsum([0, *problem.sizes])
        self.log_priors, self.log_constant = np.zeros(self.starts[-1]), 0.0
        known = problem.known
        with np.errstate(divide="ignore"):
            for table in (factor.observe(known).table() for factor in others):
                logs = np.log(table.values[tuple(known.get(v, slice(None)) for v in table.scope)])
                for v in (v for v in table.scope if problem.sizes[v] > 1):
                    self.log_priors[self.starts[v] : self.starts[v + 1]] += logs
                self.log_constant += 0 if logs.ndim else float(logs)

        edges = [(f, v, rows) for f, gate in enumerate(gates) for v, rows in zip(gate.scope, gate.effects)]
        self.edge_finding = np.array([f for f, _, _ in edges])
        self.link_edge = np.repeat(np.arange(len(edges)), [len(rows) for _, _, rows in edges])
        self.link_finding = self.edge_finding[self.link_edge]
        self.link_state = np.concatenate([np.arange(len(rows)) + self.starts[v] for _, v, rows in edges])
        self.strengths = np.concatenate([_strengths(rows) for _, _, rows in edges])
        self.leaks = np.array([_strengths(gate.leak) for gate in gates])
        # Rounding, and rows that add up to nearly 1.
        totals = [gate.leak.sum() for gate in gates] + [t for _, _, rows in edges for t in rows.sum(axis=1)]
        self.slack = float(np.abs(np.log(totals)).sum()) + 1e-12 * len(totals)

    def per_finding(self, of_links: Array) -> Array:
        return _sums(self.link_finding, of_links, len(self.gates))

    def per_edge(self, of_links: Array) -> Array:
        return _sums(self.link_edge, of_links)

    def per_state(self, of_links: Array) -> Array:
        return _sums(self.link_state, of_links, self.starts[-1])

    def above(self, slopes: Array) -> tuple[Array, Array]:
        """The tangents with those slopes: a logarithm for each finding, and one for each link.

        No link needs to be larger than what takes the bound to 1.
        """
        own = slopes * (self.leaks - np.log1p(1 / slopes)) - np.log1p(slopes)
        caps = np.maximum(-own, 0)[self.link_finding]
        return own, np.minimum(slopes[self.link_finding] * self.strengths, caps)

    def slope_derivatives(self, slopes: Array, marginals: Array) -> Array:
        """Of the logarithm of the upper bound."""
        own, links = self.leaks - np.log1p(1 / slopes), self.above(slopes)[1]
        is_capped = links < slopes[self.link_finding] * self.strengths
        rates = np.where(is_capped, -own[self.link_finding] * (links > 0), self.strengths)
        derivatives: Array = own + self.per_finding(marginals[self.link_state] * rates)
        return derivatives

    def losses(self, slopes: Array, marginals: Array) -> Array:
        """How far the upper bound would fall if each finding alone were exact."""
        (own, links), chances = self.above(slopes), marginals[self.link_state]

        def expected(logs: Array) -> Array:
            terms = np.log(np.maximum(self.per_edge(chances * np.exp(logs)), _TINY))
            return _sums(self.edge_finding, terms)

        whole, missed = expected(-links), expected(-links - self.strengths) - self.leaks
        losses: Array = own - whole - log_chance(np.maximum(whole - missed, _TINY))
        return losses

    def below(self, shares: Array) -> Array:
        """A logarithm for each link. The `shares` of each finding's edges add up to 1."""
        own, leaks = shares[self.link_edge], self.leaks[self.link_finding]
        logs = log_chance(leaks + self.strengths / np.maximum(own, _TINY))
        return own * np.where(own > 0, logs, 0)

    def better_shares(self, shares: Array, marginals: Array) -> Array:
        """One step of EM, in which each share grows with the bound's derivative by it."""
        leaks = np.maximum(self.leaks, 1e-30)[self.link_finding]
        scaled = np.minimum(self.strengths / np.maximum(shares[self.link_edge], _TINY), _CERTAIN)
        tangent = scaled * np.exp(-leaks - scaled) / -np.expm1(-leaks - scaled)
        gains = np.maximum(log_chance(leaks + scaled) - log_chance(leaks) - tangent, 0)
        return self.normalised(shares * (self.per_edge(marginals[self.link_state] * gains) + 1e-12))

    def normalised(self, of_edges: Array) -> Array:
        """Shares. A finding whose edges have nothing gives them equal ones."""
        of_edges = np.where(_sums(self.edge_finding, of_edges)[self.edge_finding] > 0, of_edges, 1)
        shares: Array = of_edges / _sums(self.edge_finding, of_edges)[self.edge_finding]
        return shares


def _strengths(rows: Array) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        strengths: Array = np.minimum(np.log1p(rows[..., -1] / rows[..., :-1].sum(axis=-1)), _CERTAIN)
    return strengths


def find_findings(job: Job) -> Findings | None:
    """`None` unless the job is a diagnosis: nothing but such findings ties variables, and some are wide."""
    problem = job.shared(Deferred).rest.study.gated
    known, gates, others = problem.known, [], []
    for factor in problem.factors:
        is_open = [problem.sizes[v] > 1 for v in factor.scope]
        is_positive = isinstance(factor, NoisyMax) and known.get(factor.scope[-1]) == factor.order[-1]
        if isinstance(factor, NoisyMax) and is_positive and len(is_open) > 2 and all(is_open[:-1]):
            gates.append(factor)
        elif sum(is_open) <= 1 and factor.entries <= costs.HUGE_TABLE:
            others.append(factor)
        else:
            return None
    is_wide = any(gate.entries >= costs.LARGE_TABLE for gate in gates)
    return Findings(problem, gates, others) if is_wide else None
