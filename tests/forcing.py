"""Steer the planner onto routes that small models would not take by their cost."""

import math

from mmcompile._planner import candidate, draft, planner, routes
from mmcompile._planner.parts import Barren


def force_structure(monkeypatch, clauses):
    """Clause steps, or else structure as small tables, wherever they can be had."""

    def choose(self):
        fitting = (other for other in self.others if bool(other.drafts[0]._circuit.steps) == clauses)
        return next(fitting, self._candidates[0])

    monkeypatch.setattr(planner._Planner, "_choose", choose)
    for name in ("_TRIVIAL", "_SLOW", "_SECONDS_PER_LOOK"):
        monkeypatch.setattr(planner, name, 0)
    monkeypatch.setattr(routes, "_LARGE", 16)
    monkeypatch.setattr(routes, "_LAYER_GAIN", 1)


def force_selectors(monkeypatch):
    force_structure(monkeypatch, clauses=False)
    monkeypatch.setattr(planner, "lowerings", lambda _: [routes.by_paths])


def force_slices(monkeypatch):
    """As if only tiny tables fitted, and few of them."""

    def footprint(self, memory):
        return memory + 1 if self.search.best.largest > (24 if self._open else 2) else 0, 3

    monkeypatch.setattr(draft.Draft, "_footprint", footprint)
    monkeypatch.setattr("mmcompile._api.program.check_fits", lambda *_: None)


def force_parts(monkeypatch):
    split = Barren.split
    monkeypatch.setattr(candidate, "_WORTH_PARTS", 0)
    monkeypatch.setattr(Barren, "split", lambda self, make, *_: split(self, make, math.inf, 1))
