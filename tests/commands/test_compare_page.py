"""The page of `compare --html`, in a real browser."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

from mmcompile._cli import run

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1300,1700"
)


def start_browser(binary, driver, profile):
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*FLAGS.split(), f"--user-data-dir={profile}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    binary, driver = next(filter(None, map(shutil.which, BROWSERS)), None), shutil.which("chromedriver")
    if not binary or not driver:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver on PATH")
    with start_browser(binary, driver, tmp_path_factory.mktemp("profile")) as started:
        yield started


class Page:
    def __init__(self, browser):
        self.browser = browser

    def one(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def node(self, name):
        nodes = self.browser.find_elements(By.CSS_SELECTOR, "#network .node")
        return nodes[self.texts("#network .node title").index(name)]

    def transform(self):
        """The network's scale and shift."""
        script = "const m = document.querySelector('#network svg > g').getCTM(); return [m.a, m.e, m.f]"
        return self.browser.execute_script(script)


@pytest.fixture
def show(browser, tmp_path, capsys):
    """Open the page for a model, and afterwards check that it loaded nothing and logged nothing."""

    def open_page(model, *flags):
        file = tmp_path / "page.html"
        assert run(["compare", str(model), "--json", "--html", str(file), *flags]) == 0
        browser.get(file.as_uri())
        return Page(browser), json.loads(capsys.readouterr().out)

    yield open_page
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_colours_and_charts_follow_the_figures(show):
    page, comparison = show("example:alarm", "-e", "BP=LOW")
    assert len(page.texts("#network .node")) == 37
    assert page.texts("#network .observed title") == ["BP"]
    for form in comparison["forms"]:
        Select(page.one("#form")).select_by_visible_text(form)
        for got in "table", "decision-graph", "positive", "noisy-or":
            expected = {f["child"] for f in comparison["factors"] if f["forms"][form]["form"] == got}
            assert set(page.texts(f"#network .{got} title")) == expected
    for key in "elements", "cost", "total_cost":
        values = [own[key] for own in comparison["forms"].values()]
        widths = [page.one(f"#{key} .bar.{form}").rect["width"] for form in comparison["forms"]]
        assert [w / max(widths) for w in widths] == pytest.approx([v / max(values) for v in values], abs=0.02)


def test_a_click_shows_the_decision_graph(show):
    page, _ = show("example:asia")
    page.node("xray").click()
    assert page.texts("#name") == ["CPT of xray"]
    assert page.texts("#graph .decision-graph text") == ["either"]
    branches, leaves = (
        page.browser.find_elements(By.CSS_SELECTOR, f"#graph .{k} text") for k in ("branch", "leaf")
    )
    beside = {
        b.text: min(leaves, key=lambda leaf, b=b: abs(leaf.rect["y"] - b.rect["y"])).text for b in branches
    }
    assert beside == {"yes": "0.98, 0.02", "no": "0.05, 0.95"}
    page.node("either").click()
    assert sorted(page.texts("#graph .decision-graph text")) == ["lung", "tub"]
    assert sorted(page.texts("#graph .leaf text")) == ["0, 1", "1, 0"]


def test_an_undirected_factor_is_a_node_of_its_own(show, pytestconfig):
    page, _ = show(pytestconfig.rootpath / "fixtures" / "figure1.mm")
    assert page.texts("#network .variable text") == list("ABCD")
    assert page.texts("#network .positive title") == ["(A, B, C, D)"]
    assert sorted(map(float, page.texts("#graph .leaf text"))) == [0.032, 0.08, 0.1, 0.4, 0.65, 0.8]


def test_a_thousand_variables_can_be_searched_zoomed_and_dragged(show):
    page, _ = show("example:munin")
    assert len(page.texts("#network .node")) == 1041
    assert len(page.texts("#factors tbody tr")) == 25
    page.one("#more").click()
    assert len(page.texts("#factors tbody tr")) == 125
    whole = page.transform()

    page.one("#search").send_keys("r_apb_musize")
    assert (
        page.texts("#network .node:not(.dimmed) title")
        == page.texts("#factors td button")
        == ["R_APB_MUSIZE"]
    )
    page.one("#search").send_keys(Keys.ENTER)
    assert page.texts("#name") == ["CPT of R_APB_MUSIZE"]
    node, view = page.one("#network .selected").rect, page.one("#network").rect
    assert node["height"] > 15 and abs(node["y"] - view["y"] - view["height"] / 2) < 20

    scale, x, y = page.transform()
    ActionChains(page.browser).drag_and_drop_by_offset(page.one("#network"), 60, -40).perform()
    assert page.transform() == pytest.approx([scale, x + 60, y - 40], abs=0.01)
    page.one("#network [title='Zoom in']").click()
    assert page.transform()[0] > scale
    page.one("#network [title='Show everything']").click()
    assert page.transform() == pytest.approx(whole)


def test_names_stay_text(show, tmp_path):
    names = ["\"q'", "*/", "</script><b>", "a\nb", "=1+1", "<!--<script>", "$data &amp;", "__proto__"]
    quoted = [json.dumps(name) for name in names]
    lines = [f"variable {name} {{ {name}, other }}" for name in quoted]
    lines.append(f"cpt {quoted[0]} table {{ 0.5, 0.5 }}")
    lines += [f"cpt {b} | {a} table {{ 0.1, 0.9, 0.7, 0.3 }}" for a, b in zip(quoted, quoted[1:])]
    model = tmp_path / "a&amp;'b.mm"
    model.write_text("\n".join(lines))
    page, _ = show(model)
    assert page.texts("h1") == [f"Forms of {model.name}"]
    assert page.texts("#network .node text") == names
    assert sorted(page.texts("#factors td button")) == sorted(names)
    for parent, child in zip(names, names[1:]):
        page.node(child).click()
        assert page.texts("#name") == [f"CPT of {child}"]
        assert page.texts("#graph .branch text") == [parent, "other"]
    assert not page.texts("b") and len(page.texts("script")) == 2
