"""The page of `emit --target html`, clicked in a real browser."""

import gzip
import json
import math

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import WebDriverWait

import mmcompile
from mmcompile._api import explorer
from mmcompile._cli import run

READ = """return [...document.querySelectorAll('#network .card')].map(card => [
    card.querySelector('title').textContent,
    [...card.querySelectorAll('.row')].map(row => JSON.parse(row.dataset.p ?? null)),
])"""


@pytest.fixture
def show(visit, tmp_path):
    def open_page(model, *flags):
        assert run(["emit", str(model), *flags, "-o", str(tmp_path / "page.html")]) == 0
        return visit(tmp_path / "page.html")

    return open_page


def shown(page):
    WebDriverWait(page.browser, 30, 0.05).until(lambda _: not page.texts(".busy"))
    return dict(page.script(READ))


def check(page, model, evidence, query=None):
    """Every posterior on the page is `infer`'s, and so is the total."""
    found, expected = shown(page), mmcompile.compile(model, query=query).run(evidence)
    assert float(page.one("#status").get_attribute("data-log10")) == pytest.approx(
        expected.log10_pe, abs=1e-9
    )
    for name, posterior in expected.marginals.items():
        assert found[name] == pytest.approx(list(posterior.values()), abs=1e-9), name


def diagnosis(folder, causes, findings, chained=False):
    """Noisy-OR findings of all causes, as gates or as chains of small tables in an order of their own."""
    lines = [
        f"variable c{i} {{ no, yes }} cpt c{i} table {{ 0.{90 + i % 9}, 0.{10 - i % 9:02} }}"
        for i in range(causes)
    ]
    for f in range(findings):
        strengths = {f"c{i * (2 * f + 1) % causes}": (11 + 7 * i * (f + 1)) % 97 / 100 for i in range(causes)}
        if not chained:
            body = " ".join(f"{cause} = yes: {p};" for cause, p in strengths.items())
            lines.append(
                f"variable f{f} {{ no, yes }} "
                f"cpt f{f} | {', '.join(strengths)} noisy-or {{ leak: 0.01; {body} }}"
            )
            continue
        last = next(iter(strengths))
        for i, (cause, p) in list(enumerate(strengths.items()))[1:]:
            link = f"f{f}" if i == causes - 1 else f"link{f}_{i}"
            table = f"1, 0, {1 - p}, {p}, 0, 1, 0, 1"
            lines.append(f"variable {link} {{ no, yes }} cpt {link} | {last}, {cause} table {{ {table} }}")
            last = link
    (folder / "diagnosis.mm").write_text("\n".join(lines))
    return folder / "diagnosis.mm"


@pytest.mark.parametrize(
    ("model", "clicks"),
    [
        ("example:alarm", [("BP", 0), ("HRBP", 2), ("INTUBATION", 1), ("BP", 2), ("HRBP", 2)]),
        ("example:hepar2", [("jaundice", 0), ("bilirubin", 1), ("Cirrhosis", 1), ("jaundice", 0)]),
        ("noisy-or", [("f0", 1), ("f1", 0), ("f2", 1), ("c3", 0), ("f1", 0)]),
    ],
)
def test_clicks_give_the_posteriors_of_infer(show, tmp_path, model, clicks):
    model = diagnosis(tmp_path, 31, 3) if model == "noisy-or" else model
    page, evidence = show(model), {}
    states = {variable.name: variable.states for variable in mmcompile.read(model).variables}
    check(page, model, {})
    for name, state in clicks:
        page.click(name, state)
        if evidence.pop(name, None) != states[name][state]:
            evidence[name] = states[name][state]
        check(page, model, evidence)
        assert sorted(page.texts("#network .found .name title")) == sorted(evidence)
    page.check_legible()
    page.resize(400)
    page.check_legible()
    page.click(*clicks[0])
    check(page, model, {clicks[0][0]: states[clicks[0][0]][clicks[0][1]]})


def test_impossible_evidence_is_told_and_undone(show):
    page = show("example:asia", "-e", "smoke=yes", "-e", "lung=yes")
    page.click("either", 1)
    assert page.texts("#status") == ["Impossible: lung = yes with either = no. Undo, or clear a finding."]
    assert {p for row in shown(page).values() for p in row} == {None}
    page.one("#undo").click()
    check(page, "example:asia", {"smoke": "yes", "lung": "yes"})
    page.click("either", 1)
    page.one("#findings .conflicts").click()
    check(page, "example:asia", {"smoke": "yes", "either": "no"})
    page.one("#clear").click()
    check(page, "example:asia", {})


def test_by_keyboard_alone(show):
    page = show("example:asia")

    def press(*keys):
        ActionChains(page.browser).send_keys(*keys).perform()

    page.script("byId('search').focus()")
    press("xr", Keys.ENTER, Keys.DOWN, Keys.DOWN, Keys.UP, Keys.ENTER)
    check(page, "example:asia", {"xray": "yes"})
    assert page.browser.switch_to.active_element.get_attribute("aria-pressed") == "true"
    press(Keys.TAB, Keys.DOWN, Keys.DOWN, " ")
    check(page, "example:asia", {"xray": "yes", "dysp": "no"})
    press(Keys.UP, Keys.UP, Keys.ENTER)
    assert page.texts("#name") == ["dysp"] and page.browser.switch_to.active_element == page.one("#detail")
    press(Keys.ESCAPE)
    assert not page.one("#detail").is_displayed() and page.browser.switch_to.active_element == page.part(
        "dysp"
    )


def test_escape_closes_the_details_wherever_the_focus_is(show):
    page = show("example:asia", "-e", "xray=yes")
    page.click("lung")
    page.one("#findings button").click()
    assert page.one("#detail").is_displayed()
    ActionChains(page.browser).send_keys(Keys.ESCAPE).perform()
    assert not page.one("#detail").is_displayed()


def test_soft_evidence_is_marked_on_a_variable_that_shows_no_posterior(show, tmp_path):
    (tmp_path / "e.json").write_text(json.dumps({"xray": {"yes": 0.9, "no": 0.1}}))
    page = show("example:asia", "--evidence", str(tmp_path / "e.json"), "-q", "lung")
    assert page.texts("#network .soft .name title") == ["xray"]


def test_details_have_the_gate_and_live_neighbours(show, tmp_path):
    model = diagnosis(tmp_path, 5, 2)
    page = show(model)
    page.click("f0")
    assert page.texts("#parameters tr")[1:4] == ["leak (no cause)0.01", "c0 = yes0.11", "c1 = yes0.18"]
    page.click("f0", 1, within="#family")
    check(page, model, {"f0": "yes"})
    assert page.part("c1", 1, "#family").get_attribute("data-p") == page.part("c1", 1).get_attribute("data-p")
    before, after = (mmcompile.compile(model).run(own).marginals for own in ({}, {"f0": "yes"}))
    page.one("#changed").click()
    order = sorted(after, key=lambda name: -abs(after[name]["yes"] - before[name]["yes"]))
    assert page.texts("#list .name title") == [*order, "f0"]


def test_named_variables_take_findings_and_other_evidence_is_fixed(show, tmp_path):
    fixed = {"smoke": "no", "asia": {"yes": 9, "no": 1}}
    (tmp_path / "e.json").write_text(json.dumps(fixed | {"xray": "yes"}))
    flags = ["--evidence", str(tmp_path / "e.json"), "--observe", "xray", "--optional", "dysp", "-q", "tub"]
    page = show("example:asia", *flags)
    check(page, "example:asia", fixed | {"xray": "yes"}, ["tub"])
    assert "smoke = no" in page.texts("main > p")[0] and shown(page)["lung"] == []
    for name, state in ("smoke", 0), ("tub", 0), ("xray", 0), ("dysp", 0):
        page.click(name, state)
    check(page, "example:asia", fixed | {"dysp": "yes"}, ["tub"])


def test_a_plan_that_is_too_large_gives_way_to_fewer_variables(show, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(explorer, "_MOST_COST", 2**13)
    model = diagnosis(tmp_path, 17, 4, chained=True)
    page = show(model, "-e", "f0=yes")
    note = page.texts("main > p")[0]
    assert "21 of 81 variables take findings" in note and note in capsys.readouterr().err
    assert len(page.texts("#network .idle")) == 60
    page.click("f3", 1)
    page.click("c2", 0)
    query = [name for name, row in shown(page).items() if row]
    assert len(query) >= 21
    check(page, model, {"f0": "yes", "f3": "yes", "c2": "no"}, query)


def test_an_observed_variable_keeps_a_finding_where_only_that_fits(show, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, "_MOST_COST", 100)
    lines = [f"variable {name} {{ {', '.join(f's{i}' for i in range(6))} }}" for name in "abc"]
    lines.append(f"factor a, b, c table {{ {', '.join(str(1 + math.sin(i) ** 2) for i in range(216))} }}")
    (model := tmp_path / "m.mm").write_text("\n".join(lines))
    page = show(model, "--observe", "a")
    assert "always has a finding" in page.texts("main > p")[0]
    check(page, model, {"a": "s0"})
    for _ in range(2):
        page.click("a", 4)
        check(page, model, {"a": "s4"})


def test_a_decision_always_has_a_state(show, pytestconfig):
    model = pytestconfig.rootpath / "fixtures" / "dialects" / "decided.xdsl"
    with pytest.warns(mmcompile.ModelWarning):
        network = mmcompile.read(model)
    states = next(variable.states for variable in network.variables if variable.name == "Oven")
    page = show(model)
    check(page, network, {"Oven": states[0]})
    page.click("Oven", 1)
    page.click("Oven", 1)
    check(page, network, {"Oven": states[1]})


def test_names_stay_text(show, odd_names):
    names, model = odd_names
    page = show(model, "-e", "</script><b>=other")
    assert page.texts("h1") == [model.name] and page.texts("#network .name text") == names
    for name in names[::2]:
        page.click(name, 0)
    page.click("__proto__")
    assert sorted(page.texts("#findings button")) == sorted(f"{name} = {name} ×" for name in names[::2])
    check(page, model, {name: name for name in names[::2]}, ["__proto__"])
    assert not page.texts("b") and len(page.texts("script")) == 4


def test_the_policy_stops_any_other_script(show, browser):
    page = show("example:asia")
    page.script(
        "document.body.append(Object.assign(document.createElement('script'), {text: 'window.ran = 1'}))"
    )
    assert page.script("return window.ran") is None
    assert "Content Security Policy" in browser.get_log("browser")[0]["message"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("example:asia --task mpe -o page.html", "cannot take --task mpe"),
        ("example:asia -e lung=yes -e either=no -o page.html", "impossible"),
        ("example:alarm --optional BP -q HR -o page.html", "too large for a page: it takes 2^"),
    ],
)
def test_refusals(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(explorer, "_MOST_COST", 200)
    assert run(["emit", *words.split()]) == 1
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "target"), [("g.c", "c"), ("g.PY", "python"), ("g.json.gz", "json"), ("g.html", "html")]
)
def test_the_ending_of_the_file_is_the_target(name, target, tmp_path, capsys):
    assert run(["emit", "example:asia", "-o", str(tmp_path / name)]) == 0
    assert run(["emit", "example:asia", "--target", target]) == 0
    written = (tmp_path / name).read_bytes()
    assert (gzip.decompress(written) if name.endswith(".gz") else written).decode() == capsys.readouterr().out
