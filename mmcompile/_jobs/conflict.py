"""Why evidence is impossible: a smallest set of findings that cannot hold together.

Halving finds a conflict from which no finding can be left out. A smaller one must share a finding with the
complement of every set that is possible, so such sets are grown until one is found or none can be.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from mmcompile._engine.answers import IMPOSSIBLE_MODEL
from mmcompile._engine.engine import Engine
from mmcompile._engine.plans import Plans
from mmcompile._engine.request import Request
from mmcompile._errors import Diagnosis, Error, ImpossibleEvidenceError
from mmcompile._ir import Evidence, Network
from mmcompile._planner import Settings, costs

SECONDS = 2.0
_LISTED = 20

Findings = frozenset[int]


class _OutOfTime(Exception):
    """It is no `Error`, which the planner would take for one route's refusal."""


@contextmanager
def naming_conflicts(network: Network, evidence: Evidence, settings: Settings) -> Iterator[None]:
    try:
        yield
    except ImpossibleEvidenceError as error:
        diagnose = partial(_diagnose, network, evidence, settings)
        raise ImpossibleEvidenceError(*error.args, diagnose=diagnose) from None


def diagnosed(error: ImpossibleEvidenceError, engine: Engine, evidence: Evidence) -> Error:
    """The error of one run. A stored plan has no factors to search, and a time limit leaves no time."""
    request = engine.request
    if engine.limit or not engine.plans.has_model:
        return error
    diagnose = partial(_diagnose, request.network, request.with_fixed(evidence), engine.plans.settings)
    return ImpossibleEvidenceError(*error.args, diagnose=diagnose)


def _diagnose(network: Network, evidence: Evidence, settings: Settings) -> Diagnosis:
    """Within about `SECONDS`, the best that can be said of impossible evidence."""
    search = _Search(network, evidence, settings)
    with suppress(_OutOfTime, Error):
        search.run()
    if not search.conflict and search.is_smallest:
        return IMPOSSIBLE_MODEL, {}
    named = search.evidence_on(search.conflict).named(network)
    words = [f"{name!r} = {seen!r}" for name, seen in list(named.items())[:_LISTED]]
    words += [f"{len(named) - _LISTED} more"] * (len(named) > _LISTED)
    message = "the evidence is impossible: it has probability zero"
    if len(words) == 1:
        message += f", since the model rules out {words[0]}"
    elif search.is_smallest or search.conflict != search.everything:
        message += f", since {', '.join(words[:-1])} and {words[-1]} cannot hold together"
        message += "" if search.is_smallest else " (the search for fewer findings ran out of time)"
    else:
        message += " (the search for the findings that conflict ran out of time)"
    return message, named


class _Search:
    def __init__(self, network: Network, evidence: Evidence, settings: Settings) -> None:
        self._end, self._evidence = time.monotonic() + SECONDS, evidence
        settings = replace(settings, progress=self._check, effort=SECONDS / costs.MOST_SECONDS, slices=1)
        request = Request.of(replace(network, decisions=()), "pr", (), Evidence(), settings.memory)
        self._engine = Engine(Plans(request, settings))
        self.everything = frozenset(
            [*evidence.hard, *(v for v, own in evidence.soft.items() if not own.all())]
        )
        self.conflict, self.is_smallest = self.everything, not self.everything

    def evidence_on(self, findings: Findings) -> Evidence:
        hard, soft = self._evidence.hard, self._evidence.soft
        return Evidence(
            {v: hard[v] for v in findings if v in hard}, {v: soft[v] for v in findings if v in soft}
        )

    def _check(self, _phase: str = "", _done: float = 0, ahead: float = 0) -> None:
        if time.monotonic() + ahead > self._end:
            raise _OutOfTime

    def _is_possible(self, findings: Findings) -> bool:
        self._check()
        evidence, plans = self.evidence_on(findings), self._engine.plans
        runner = plans.general((), tuple(sorted(self.everything)))
        if runner is None or runner.plan.seconds > costs.INSTANT:
            runner = plans.specific(evidence)
        self._check(ahead=runner.plan.seconds)
        is_possible = self._engine.execute_case(runner, evidence)[0] > -math.inf
        if not is_possible and len(findings) < len(self.conflict):
            self.conflict = findings
        return is_possible

    def run(self) -> None:
        if self.everything and self._is_possible(frozenset()):
            self._is_possible(self._needed(frozenset(), sorted(self.everything)))
            left_out: list[Findings] = []
            while (trial := next(self._hitting(left_out, frozenset()), None)) is not None:
                if self._is_possible(trial):
                    left_out.append(self.everything - self._grown(trial, sorted(self.everything - trial)))
        self.is_smallest = True

    def _needed(self, kept: Findings, others: list[int]) -> Findings:
        """`kept` is possible, and is not with `others`. Those of them that the conflict needs."""
        if len(others) == 1:
            return frozenset(others)
        first, second = others[: len(others) // 2], others[len(others) // 2 :]
        needed = (
            self._needed(kept.union(first), second) if self._is_possible(kept.union(first)) else frozenset()
        )
        return needed | self._needed(kept | needed, first) if self._is_possible(kept | needed) else needed

    def _grown(self, kept: Findings, others: list[int]) -> Findings:
        """`kept`, with as many of `others` as leave it possible."""
        if self._is_possible(kept.union(others)):
            return kept.union(others)
        half = len(others) // 2
        return self._grown(self._grown(kept, others[:half]), others[half:]) if half else kept

    def _hitting(self, sets: list[Findings], chosen: Findings) -> Iterator[Findings]:
        """Sets that are smaller than the conflict, and that share a finding with each of `sets`."""
        self._check()
        missed = [own for own in sets if own.isdisjoint(chosen)]
        if not missed and len(chosen) < len(self.conflict):
            yield chosen
        elif missed and len(chosen) + 1 < len(self.conflict):
            fewest = min(missed, key=len)
            for finding in sorted(fewest):
                yield from self._hitting(missed, chosen | {finding})
