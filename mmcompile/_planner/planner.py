"""The choice among routes."""

import math
from collections.abc import Iterator

from mmcompile._errors import LimitError, MemoryLimitError
from mmcompile._ir import Network
from mmcompile._ir.plan import Plan, Question, Verdict
from mmcompile._machine import no_collection
from mmcompile._planner import costs
from mmcompile._planner.candidate import Candidate
from mmcompile._planner.limits import no_route
from mmcompile._planner.routes import ROUTES, Route, suits
from mmcompile._planner.settings import Settings
from mmcompile._planner.study import GaveUp, Study

_TOO_DEAR = "a look would cost more than it could save"


class Planner:
    def __init__(
        self, network: Network, question: Question, settings: Settings, most: float = math.inf
    ) -> None:
        """No look takes over `most` seconds."""
        self._most = min(most, costs.MOST_SECONDS * settings.effort)
        self.network, self.settings = network, settings
        self.study = Study(network, question, settings)
        self._waiting = list(ROUTES)
        self.verdicts = {route.NAME: Verdict(route.NAME, reason=_TOO_DEAR) for route in ROUTES}
        self._needs: dict[Route, float] = {}

    def choose(self) -> Candidate:
        """Looks and the order search take turns in ever longer rounds, so that neither starves the other."""
        seconds, is_refined = costs.FIRST_ROUND, False
        while not is_refined or (self._waiting and seconds < self._most * costs.GROWTH):
            self.look(seconds)
            is_refined = not self.study.candidates or self.lead().refine(self.settings, until=seconds)
            seconds *= costs.GROWTH
        lead, baseline = self.lead(), self.baseline()
        if baseline and baseline is not lead and lead.total_cost > baseline.total_cost**costs.ORDER_GAIN:
            baseline.refine(self.settings, rival=max(lead.seconds, 2 * costs.FREE_SECONDS))
        return self.lead()

    def look(self, seconds: float) -> None:
        """Try each route whose look costs only a share of what the best draft would take to run."""
        study = self.study
        for route in self._turns():
            if reason := route.objection(study):
                self._settle(route, reason)
                continue
            best = study.seconds
            stakes = max(best, min(best * self.settings.runs, costs.REUSE_SECONDS))
            turn = min(self._most, max(seconds, stakes / costs.OUT_OF_REACH))
            allowance = min(turn, max(costs.FREE_SECONDS, costs.LOOK_SHARE * stakes))
            if allowance >= self._need(route):
                self._draft(route, allowance)

    def lead(self) -> Candidate:
        """The quickest candidate, of those whose Σ |S⁻(W)|·diam is below the baseline's."""
        baseline, candidates = self.baseline(), list(self.study.candidates)
        if baseline:
            bar = baseline.total_cost / (costs.MARGIN if baseline.seconds > costs.INSTANT else 1)
            candidates = [c for c in candidates if c is baseline or c.total_cost < bar]
        if not candidates:
            raise no_route(self.study.question, self.settings, list(self.verdicts.values()))
        return min(candidates, key=lambda c: (not c.is_asked, max(c.seconds, costs.INSTANT), c.total_cost))

    def baseline(self) -> Candidate | None:
        return next((c for c, name in self.study.candidates.items() if name == ROUTES[0].NAME), None)

    def _turns(self) -> Iterator[Route]:
        """The baseline, then the routes that the model plainly suits, then the others."""
        if ROUTES[0] in self._waiting:
            yield ROUTES[0]
        others = [route for route in self._waiting if route is not ROUTES[0]]
        yield from sorted(others, key=lambda route: not suits(route, self.study))

    def _need(self, route: Route) -> float:
        """The least allowance for the route's next look. With no draft yet, a first look is free."""
        if route not in self._needs:
            self._needs[route] = route.look_seconds(self.study) if self.study.candidates else 0
        return self._needs[route]

    def _draft(self, route: Route, allowance: float) -> None:
        try:
            for candidate in route.drafts(self.study, allowance):
                self.study.candidates[candidate] = route.NAME
            self._settle(route, "it has no draft")
        except GaveUp as error:
            self.verdicts[route.NAME] = Verdict(route.NAME, reason=str(error), gave_up=True)
            self._needs[route] = min(allowance, error.spent) * costs.GROWTH / 2
        except LimitError as error:
            self._settle(route, str(error), lacks_memory=isinstance(error, MemoryLimitError))

    def _settle(self, route: Route, reason: str, lacks_memory: bool = False) -> None:
        self.verdicts[route.NAME] = Verdict(route.NAME, reason=reason, lacks_memory=lacks_memory)
        self._waiting.remove(route)

    def plan(self) -> Plan:
        study, settings, chosen = self.study, self.settings, self.choose()
        parts = tuple(draft.finish(settings, not study.is_signed) for draft in chosen.drafts)
        figures = {
            c: (c.total_cost, c.seconds) for c in sorted(study.candidates, key=lambda c: -c.total_cost)
        }
        del figures[chosen]
        figures[chosen] = (  # each route shows its cheapest candidate, or else the chosen one as it is sliced
            sum(part.slices * draft.total_cost for part, draft in zip(parts, chosen.drafts)),
            sum(part.slices * draft.seconds for part, draft in zip(parts, chosen.drafts)),
        )
        for candidate, (total_cost, seconds) in figures.items():
            name = study.candidates[candidate]
            self.verdicts[name] = Verdict(name, total_cost, costs.on_threads(seconds, settings.threads))
        plan = Plan(
            self.network.variables,
            study.question,
            parts,
            study.is_signed,
            seconds=costs.on_threads(figures[chosen][1], settings.threads),
            route=study.candidates[chosen],
            routes=tuple(self.verdicts.values()),
            passes=chosen.drafts[0].problem.trail or (),
        )
        return chosen.assemble(plan) if chosen.assemble else plan


@no_collection()
def make_plan(network: Network, question: Question, settings: Settings) -> Plan:
    """The best plan found, even one that is too large to run. A `LimitError` if no route has any."""
    return Planner(network, question, settings).plan()


@no_collection()
def make_quick_plan(network: Network, question: Question, settings: Settings, seconds: float) -> Plan | None:
    """`make_plan`, unless looks of at most `seconds` each find no draft that would run within as long."""
    planner = Planner(network, question, settings, most=seconds)
    planner.look(seconds)
    return planner.plan() if planner.study.seconds <= seconds else None
