"""A plan says how it came about, a long run says so first, and a refusal says what to try."""

import json
from types import SimpleNamespace

import pytest
from forcing import plan_of
from grids import grid

import mmcompile
from mmcompile import _cli
from mmcompile._errors import MemoryLimitError
from mmcompile._planner import costs, planner
from mmcompile._planner.routes import ROUTES
from mmcompile._planner.study import GaveUp


@pytest.fixture
def gate(tmp_path):
    causes = [f"c{i}" for i in range(30)]
    text = "".join(f"variable {name} {{ n, y }} cpt {name} table {{ 0.9, 0.1 }}\n" for name in causes)
    effects = " ".join(f"{name} = y: 0.5;" for name in causes)
    text += f"variable E {{ n, y }} cpt E | {', '.join(causes)} noisy-or {{ {effects} }}"
    (tmp_path / "gate.mm").write_text(text)
    return str(tmp_path / "gate.mm")


def test_plan_lists_its_routes_and_passes(gate, capsys):
    assert _cli.run(["plan", gate, "-e", "E=y", "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)
    routes = {route.pop("name"): route for route in plan["routes"]}
    assert list(routes) == [route.NAME for route in ROUTES]
    assert all(("total_cost" in route) != bool(route.get("reason")) for route in routes.values())
    assert plan["route"] == "small-tables" and "2^31 entries" in routes["tables"]["reason"]
    assert routes["small-tables"] == {"total_cost": plan["total_cost"], "seconds": plan["seconds"]}
    passes = {left.pop("name"): left for left in plan["passes"]}
    assert passes["find_gates"] == {"variables": 30, "elements": 30 * 2 + 31 * 2}
    assert passes["chain_gates"] == {"variables": 30 + 29, "elements": 30 * 2 + 4 + 28 * 8 + 4}
    assert _cli.run(["plan", gate, "-e", "E=y"]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("predicted time", "passed over: a factor", "taken", "chain_gates"))


def test_a_long_run_says_so_once_before_it_starts(monkeypatch):
    monkeypatch.setattr(costs, "PER_INPUT", 10.0)
    program = mmcompile.compile("example:asia", form="table", threads=2)
    with pytest.warns(RuntimeWarning, match=r"predicted to take about 80 s") as caught:
        program.run(), program.run()
    assert len(caught) == 1


def test_a_refusal_says_what_to_try(gate):
    with pytest.raises(mmcompile.LimitError, match=r"too large for a table.*Try --form auto"):
        mmcompile.compile(gate, form="table")
    with pytest.raises(mmcompile.LimitError, match=r"Try a larger --memory"):
        mmcompile.compile("example:alarm", memory="1K")


def searching(monkeypatch, fault=GaveUp):
    """Adds a route whose search always ends in that fault, and returns the allowances that it gets."""
    allowances = []

    def drafts(study, allowance):
        allowances.append(allowance)
        raise fault("it gave up")

    class Route(SimpleNamespace):
        __hash__ = object.__hash__

    route = Route(NAME="search", objection=lambda _: None, look_seconds=lambda _: 0.1, drafts=drafts)
    monkeypatch.setattr(planner, "ROUTES", (ROUTES[0], route))
    return allowances


def test_an_easy_question_never_pays_for_a_search(monkeypatch):
    allowances = searching(monkeypatch)
    assert "would cost more" in plan_of(mmcompile.compile("example:alarm")).routes[1].reason
    assert allowances == []


def test_a_search_gets_longer_turns_while_the_stakes_justify_them(monkeypatch):
    allowances = searching(monkeypatch)
    monkeypatch.setattr(costs, "PER_INPUT", 3.0)  # asia now takes 24 s
    assert plan_of(mmcompile.compile("example:asia")).routes[1].gave_up
    assert allowances == [0.25, 1, 4]


def test_a_hopeless_question_gives_a_search_all_the_effort_at_once(monkeypatch):
    allowances = searching(monkeypatch)
    with pytest.raises(mmcompile.LimitError, match=r"search: it gave up\. Try .*--effort 8"):
        mmcompile.compile(grid(60), task="pr", effort=2)
    assert allowances == [2 * costs.MOST_SECONDS]


def test_a_refusal_names_a_search_that_lacked_memory(monkeypatch):
    searching(monkeypatch, MemoryLimitError)
    with pytest.raises(mmcompile.LimitError, match=r"search: it gave up\. Try a larger --memory") as caught:
        mmcompile.compile(grid(60), task="pr")
    assert "--effort" not in str(caught.value)
