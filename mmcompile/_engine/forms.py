"""What plans cost under each form, for the question that was asked and for others."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmcompile._engine.arguments import Numbers
from mmcompile._engine.plans import Plans
from mmcompile._engine.request import Request
from mmcompile._errors import LimitError
from mmcompile._ir import Evidence, Network
from mmcompile._ir.plan import Input, Part, Plan, Question
from mmcompile._passes.problem import Problem
from mmcompile._passes.simplify import prune_barren
from mmcompile._planner import Progress, Settings, check_fits, costs
from mmcompile._planner.draft import Circuit, Draft
from mmcompile._planner.planner import Planner
from mmcompile._planner.routes import links, tables, whole_graph

EFFORT = 0.1  # the default share of a full search, since there are many plans to make
_MOST_PARTS = 256  # unobserved gates; a form that ignores gates plans a part for each
_GLANCE = 0.05  # of the effort, for a table plan that another one bounds
_GRAPH_SECONDS = 5  # at full effort, for a graph of the whole model that `auto` had no need of
# Where `auto` takes this route, the form has no other structure to use, and gets the same plan.
_SAME_AS_AUTO = {"table": tables.NAME, "noisy-or": links.NAME}


class Asked(NamedTuple):
    task: str
    query: Numbers = ()  # as the user names it, so empty for all


class Costing:
    """Plans for one network and its evidence. None is made twice."""

    def __init__(self, network: Network, evidence: Evidence, settings: Settings, tolerance: float) -> None:
        self._network, self._evidence, self._tolerance = network, evidence, tolerance
        self._settings = settings
        self._figures: dict[tuple[Asked, str], dict[str, Any]] = {}
        self._in_parts: set[Asked] = set()  # whose table plan is several trees
        self._given_up: dict[Asked, str] = {}  # why `auto` found no graph of the whole model
        self.plans: dict[tuple[Asked, str], Plan] = {}  # those that can be run

    def figures(self, asked: Asked, form: str) -> dict[str, Any]:
        """Those of `mmcompile plan`, and why the plan cannot be run, if so."""
        if (asked, form) not in self._figures:
            shared = None if self._tolerance or form == "auto" else self._shared(asked, form)
            self._figures[asked, form] = shared or self._plan(asked, form, self._settings.effort)
        return self._figures[asked, form]

    def _shared(self, asked: Asked, form: str) -> dict[str, Any] | None:
        """Another plan's figures, where they spare a search. Most of the time goes into dear table plans."""
        auto = self.figures(asked, "auto")
        if form in _SAME_AS_AUTO and auto["route"] == _SAME_AS_AUTO[form]:
            return auto
        if form == "table":
            return self._bounded_by_whole_tree(asked)
        plain, plan = self.figures(asked, "table"), self.plans.get((asked, "auto"))
        if plan and plan.findings and len(plan.findings.variables) > _MOST_PARTS:
            return auto if form == "noisy-or" else plain | {"planned": False}
        return plain if _is_dear(plain) and not self._finds_structure(asked, form) else None

    def _bounded_by_whole_tree(self, asked: Asked) -> dict[str, Any] | None:
        """One tree of tables for every posterior also gives P(e), some of them, and the best assignment."""
        whole = self._figures.get((Asked("mar"), "table"))
        if asked.task not in ("mar", "pr", "mpe") or Asked("mar") in self._in_parts:
            return None
        if not whole or not _is_dear(whole):
            return None
        if len(self._planner(asked, "table").study.problem.factors) == len(self._network.factors):
            return whole  # this question needs every factor too
        glance = self._plan(asked, "table", _GLANCE * self._settings.effort)
        return glance if glance["total_cost"] < whole["total_cost"] else whole

    def _request(self, asked: Asked, form: str) -> Request:
        return Request.of(self._network, *asked, self._evidence, self._settings.memory, form, self._tolerance)

    def _planner(self, asked: Asked, form: str) -> Planner:
        request = self._request(asked, form)
        return Planner(request.network, request.question, replace(self._settings, form=form, stays_here=True))

    def _finds_structure(self, asked: Asked, form: str) -> bool:
        """Whether a draft under the form beats that on tables, before either gets an order search."""
        try:
            planner = self._planner(asked, form)
            planner.look(costs.FIRST_ROUND)
            return planner.lead() is not planner.baseline()
        except LimitError:
            return True  # its own plan tells why

    def whole_graph(self, asked: Asked) -> dict[str, Any]:
        """The size and the cost of one decision graph for the whole model, or why there is none."""
        found: dict[str, Any] = dict.fromkeys(("operations", "tables", "total_cost", "seconds", "reason"))
        plan = self.plans.get((asked, "auto"))
        if plan and plan.route == whole_graph.NAME:
            return found | _size_of(plan.parts[0]) | {"total_cost": plan.total_cost, "seconds": plan.seconds}
        if reason := self._given_up.get(asked):
            return found | {"reason": reason}
        settings, planner = self._settings, self._planner(asked, "auto")
        if planner.study.is_signed:
            return found | {"reason": "some parameters are negative"}
        try:
            planner.look(0)
            graph = next(whole_graph.drafts(planner.study, _GRAPH_SECONDS * settings.effort))
        except LimitError as error:
            return found | {"reason": str(error)}
        seconds = costs.on_threads(graph.seconds, settings.threads)
        part = graph.drafts[0].finish(settings, False)
        return found | _size_of(part) | {"total_cost": graph.total_cost, "seconds": seconds}

    def _plan(self, asked: Asked, form: str, effort: float) -> dict[str, Any]:
        progress = self._settings.progress
        report = progress and partial(_report, progress, f"planning {asked.task} under {form}")
        settings = replace(self._settings, form=form, progress=report, effort=effort)
        request, plan, refusal = self._request(asked, form), None, None
        if report:
            report("planning", 0)
        try:
            plan = Plans(request, settings).plan(Evidence())
            if form in ("auto", "table") and plan.route == tables.NAME and len(plan.parts) > 1:
                self._in_parts.add(asked)
            for verdict in plan.routes:
                if verdict.name == whole_graph.NAME and verdict.gave_up:
                    self._given_up[asked] = verdict.reason
            check_fits(plan, settings)
            self.plans[asked, form] = plan
        except LimitError as error:
            refusal = str(error)
        cost, total_cost = (
            (plan.cost, plan.total_cost)
            if plan
            else _from_scopes(request.network, request.question, settings)
        )
        return {
            "cost": cost,
            "total_cost": total_cost,
            "planned": True,
            "from_scopes": plan is None,
            "runnable": refusal is None,
            "refusal": refusal,
            "route": plan and plan.route,
            "seconds": plan.seconds if plan and refusal is None else None,
            "cut_short": plan is not None and _is_cut_short(plan, settings),
        }


def _size_of(part: Part) -> dict[str, int]:
    """Of a graph, with the tables that stay outside it since no zeros tie them in."""
    tables = sum(item.values.dtype.kind == "f" and item.values.size > 1 for item in part.inputs)
    return {"operations": len(part.operations), "tables": tables}


def _is_dear(figures: dict[str, Any]) -> bool:
    return figures["seconds"] is None or figures["seconds"] > costs.SLOW / 2


def _report(progress: Progress, phase: str, _own_phase: str, done: float) -> None:
    progress(phase, done)


def _is_cut_short(plan: Plan, settings: Settings) -> bool:
    """Whether a full search would have gone on."""
    is_long = plan.seconds * costs.ORDER_SHARE > costs.MOST_SECONDS * settings.effort
    return is_long and settings.effort < 1


def _from_scopes(network: Network, question: Question, settings: Settings) -> tuple[float, float]:
    """The largest and the total cost of a greedy tree of table steps, without making any table."""
    problem = prune_barren(Problem.of(network, question))
    scopes = [tuple(v for v in factor.scope if problem.sizes[v] > 1) for factor in problem.factors]
    inputs = [Input(scope, (), np.empty(0)) for scope in scopes]
    search = Draft(problem, question, inputs, Circuit(), settings.seed).search
    steps = search.best.steps(problem.sizes, question.query if question.task == "joint" else ())
    each = [math.prod(problem.sizes[v] for v in scope + eliminated) for _, _, scope, eliminated, _ in steps]
    return max(each), sum(each)
