"""The page of `compare --html`, in a real browser."""

import json

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select

import mmcompile
from mmcompile._cli import run


@pytest.fixture
def show(visit, tmp_path, capsys):
    def open_page(model, *flags):
        file = tmp_path / "page.html"
        assert run(["compare", str(model), "--json", "--html", str(file), *flags]) == 0
        return visit(file), json.loads(capsys.readouterr().out)

    return open_page


def test_colours_charts_and_bars_follow_the_figures(show):
    page, comparison = show("example:alarm", "-e", "BP=LOW")
    assert len(page.texts("#network .card")) == 37
    assert page.texts("#network .found .name title") == ["BP"]
    posterior = mmcompile.compile("example:alarm").run({"BP": "LOW"}).marginals["TPR"]["LOW"]
    assert page.part("TPR", 0).text.split() == ["LOW", f"{posterior:.1%}"]
    for form in comparison["forms"]:
        Select(page.one("#form")).select_by_visible_text(form)
        for got in "table", "decision-graph", "positive", "noisy-or":
            expected = {f["child"] for f in comparison["factors"] if f["forms"][form]["form"] == got}
            assert set(page.texts(f"#network .{got} .name title")) == expected
    for key in "elements", "cost", "total_cost":
        values = [own[key] for own in comparison["forms"].values()]
        widths = [page.one(f"#{key} .length.{form}").rect["width"] for form in comparison["forms"]]
        assert [w / max(widths) for w in widths] == pytest.approx([v / max(values) for v in values], abs=0.02)
    page.check_legible()
    page.resize(400)
    page.check_legible()


def test_a_click_shows_the_gate_and_the_decision_graph(show):
    page, _ = show("example:asia")
    page.click("xray")
    assert page.texts("#name") == ["xray"]
    assert page.texts("#parameters .test .name text") == ["either"]
    page.click("either", within="#family")
    assert sorted(page.texts("#parameters .test .name text")) == ["lung", "tub"]
    assert page.texts("#parameters .numbers tr")[1:4] == ["leak (no cause)0", "lung = yes1", "tub = yes1"]
    assert "noisy-ornoisy-or41" in page.texts(".sizes tr")
    assert page.texts("#factors .selected button") == ["either"]
    page.one("#close").click()
    assert not page.texts("#factors .selected, #network .selected")


def test_an_undirected_factor_is_a_node_of_its_own(show, pytestconfig):
    page, _ = show(pytestconfig.rootpath / "fixtures" / "figure1.mm")
    assert sorted(page.texts("#network .card:not(.factor) .name text")) == list("ABCD")
    assert page.texts("#network .factor title") == ["(A, B, C, D)"]
    assert sorted(map(float, page.texts("#parameters .leaf text"))) == [0.032, 0.08, 0.1, 0.4, 0.65, 0.8]


def test_a_large_network_can_be_read_searched_zoomed_and_dragged(show):
    page, _ = show("example:pigs", "--task", "pr")
    assert len(page.texts("#network .card")) == 441
    page.check_legible()
    assert len(page.texts("#factors tbody tr")) == 25
    page.one("#more").click()
    assert len(page.texts("#factors tbody tr")) == 125

    name = mmcompile.read("example:pigs").variables[300].name
    page.one("#search").send_keys(name.upper())
    assert page.texts("#network .card:not(.dimmed) .name title") == page.texts("#factors td button") == [name]
    page.one("#search").send_keys(Keys.ENTER)
    assert page.texts("#name") == [name]
    before, view = page.part(name).rect, page.one("#map").rect
    assert 0 < before["x"] - view["x"] < view["width"] and 0 < before["y"] - view["y"] < view["height"]

    page.script("byId('map').scrollTo(100, 100); byId('map').scrollIntoView()")
    ActionChains(page.browser).drag_and_drop_by_offset(page.one("#map"), 60, -40).perform()
    assert page.script(
        "return [byId('map').scrollLeft, byId('map').scrollTop, stage.names.get(stage.selected)]"
    ) == [40, 140, name]
    page.one("#zoom-in").click()
    assert page.part(name).rect["height"] > before["height"]
    page.one("#fit").click()
    assert page.script(
        "const m = byId('map'); return m.scrollWidth <= m.clientWidth && m.scrollHeight <= m.clientHeight"
    )


def test_names_stay_text(show, odd_names):
    names, model = odd_names
    page, _ = show(model, "-e", "</script><b>=other")
    assert page.texts("h1") == [f"Forms of {model.name}"]
    assert page.texts("#network .name text") == names
    assert sorted(page.texts("#factors td button")) == sorted(names)
    for parent, child in zip(names, names[1:]):
        page.click(child)
        assert page.texts("#name") == [child]
        assert sorted(page.texts("#parameters .test .row text")) == sorted([parent, "other"])
    assert not page.texts("b") and len(page.texts("script")) == 3
