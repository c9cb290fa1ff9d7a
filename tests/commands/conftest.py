"""One real browser for all tests of pages."""

import json
import os
import runpy

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By


@pytest.fixture(scope="session")
def browser(tmp_path_factory, pytestconfig):
    shared = runpy.run_path(str(pytestconfig.rootpath / "scripts" / "benchmark" / "common" / "browser.py"))
    if not (started := shared["start_browser"](tmp_path_factory.mktemp("profile"), 1300, 1700)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(shared["NEEDS"])
    with started:
        yield started


class Page:
    def __init__(self, browser):
        self.browser = browser
        self.script = browser.execute_script

    def one(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return self.script(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    def card(self, name, within="#network"):
        script = """return [...document.querySelectorAll(arguments[1] + ' .name title')]
            .find(title => title.textContent === arguments[0]).closest('.card')"""
        return self.script(script, name, within)

    def part(self, name, state=None, within="#network"):
        """A card's name, or the row of the state with that number."""
        parts = self.card(name, within).find_elements(By.CSS_SELECTOR, ".name, .row")
        return parts[0 if state is None else state + 1]

    def click(self, name, state=None, within="#network"):
        part = self.part(name, state, within)
        self.script("arguments[0].scrollIntoView({block: 'center', inline: 'center'})", part)
        ActionChains(self.browser, duration=0).click(part).perform()

    def resize(self, width):
        size = {"width": width, "height": 1700, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.browser.refresh()

    def check_legible(self):
        """Nothing makes the page wider than its window, and every card is large enough to read."""
        script = """const root = document.documentElement;
            const head = document.querySelector('#network .name rect').getBoundingClientRect();
            return [root.scrollWidth - root.clientWidth, head.height]"""
        overflow, least = self.script(script)
        assert overflow == 0 and least >= 18


@pytest.fixture
def visit(browser):
    """Open a file, and afterwards check that it loaded nothing and logged nothing."""

    def open_page(file):
        browser.get(file.as_uri())
        return Page(browser)

    yield open_page
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


@pytest.fixture
def odd_names(tmp_path):
    """A chain of variables with names that could be taken for markup or code, and its file."""
    names = [
        "\"q'",
        "*/",
        "</script><b>",
        "a\nb",
        "=1+1",
        "<!--<script>",
        "$data &amp;",
        "__proto__",
        "</template>",
    ]
    quoted = [json.dumps(name) for name in names]
    lines = [f"variable {name} {{ {name}, other }}" for name in quoted]
    lines.append(f"cpt {quoted[0]} table {{ 0.5, 0.5 }}")
    lines += [f"cpt {b} | {a} table {{ 0.1, 0.9, 0.7, 0.3 }}" for a, b in zip(quoted, quoted[1:])]
    model = tmp_path / "a&amp;'b.mm"
    model.write_text("\n".join(lines))
    return [name.replace("\n", "\\n") for name in names], model
