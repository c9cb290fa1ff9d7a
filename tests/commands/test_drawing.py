"""The drawing that pages and notebooks share."""

import base64
import math
import random
import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

import mmcompile
from mmcompile._frontends import read
from mmcompile._ir import Evidence, Network, Table, Variable
from mmcompile._passes.rewrite import in_form
from mmcompile._reports.drawing.cards import percent
from mmcompile._reports.drawing.layout import lay_out
from mmcompile._reports.drawing.notebook import draw
from mmcompile._reports.drawing.outline import Outline
from mmcompile._reports.drawing.parameters import describe

SVG = "{http://www.w3.org/2000/svg}"


def cards(fragment):
    """Of the first image: each card's kind, and its rows' texts and bars."""
    image = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]*)"', fragment)[1]))
    found = {}
    for card in image.findall(f"{SVG}svg"):
        name, *rows = card.findall(f"{SVG}g")
        texts = [
            [t.text for t in row.iter(f"{SVG}text")] + [row.find(f"{SVG}rect").get("width")] for row in rows
        ]
        found[name.find(f"{SVG}title").text] = card.get("class").split()[1:], texts
    return found


@pytest.mark.parametrize("seed", range(20))
def test_no_boxes_overlap_and_edges_run_on(seed):
    rng = random.Random(seed)
    sizes = [(rng.randint(20, 200), rng.randint(20, 90)) for _ in range(rng.randint(2, 40))]
    edges = [tuple(rng.sample(range(len(sizes)), 2)) for _ in range(rng.randint(0, 60))]
    is_acyclic = seed % 2
    edges = [tuple(sorted(edge)) for edge in edges] if is_acyclic else edges
    layout = lay_out(sizes, edges, 30, rng.choice([300, 900, math.inf]), share_lanes=seed % 3)
    for a, b in combinations(layout.boxes, 2):
        apart = abs(a.across - b.across) >= (a.breadth + b.breadth) / 2
        assert apart or a.start + a.depth < b.start or b.start + b.depth < a.start
    for box in layout.boxes:
        assert -1e-6 <= box.across - box.breadth / 2 <= layout.breadth - box.breadth + 1e-6
    for (a, b), route in zip(edges, layout.routes, strict=True):
        assert {route[0], route[-1]} == {layout.boxes[a], layout.boxes[b]}
        assert route[0] is layout.boxes[a] or not is_acyclic
        assert all(first.layer_end + 30 == second.start for first, second in pairwise(route))


def test_a_notebook_shows_bars_and_findings_with_no_script_style_or_id():
    network, named = read("example:asia"), {"xray": "yes", "dysp": {"yes": 2, "no": 1}}
    marginals = mmcompile.compile(network).run(named).marginals
    fragment = draw(network, marginals, Evidence.of(network, named))
    assert not re.search(r"<script|<style|<svg| id=", fragment)
    found, p = cards(fragment), marginals["lung"]["yes"]
    assert len(found) == 8 and found["dysp"][0] == ["soft"]
    assert found["xray"] == (["found"], [["yes", "100%", "100.0%"], ["no", "0%", "0.0%"]])
    assert found["lung"][1][0] == ["yes", f"{p:.1%}", f"{p:.1%}"] and f"yes: {p:.6g}" in fragment


def test_only_what_is_certain_looks_certain():
    assert [percent(p) for p in (0, 1e-9, 0.25, 1 - 1e-9, 1)] == ["0%", "<0.1%", "25.0%", ">99.9%", "100%"]


def test_a_large_network_is_drawn_around_what_was_asked():
    network = read("example:munin")
    asked, found = network.variables[700], network.variables[300]
    posteriors = {asked.name: dict.fromkeys(asked.states, 1 / len(asked.states))}
    fragment = draw(network, posteriors, Evidence({300: 0}))
    assert len(fragment) < 150_000 and "30 of 1,041 variables" in fragment
    assert cards(fragment)[found.name][0] == ["found"] and cards(fragment)[asked.name][1]


def test_names_stay_text_in_a_notebook():
    names = ["<b>", "\"&amp;'", "]]></style>", "a\x00\n\ud800", "W" * 500, "名" * 50]
    variables = tuple(Variable(name, (name, "<i>")) for name in names)
    factors = tuple(in_form(Table((v, v + 1), np.eye(2), True), "decision-graph") for v in range(5))
    fragment = draw(Network(variables, factors), {v.name: dict.fromkeys(v.states, 0.5) for v in variables})
    assert not re.search("<b>|<i>|</style>", fragment) and fragment.encode()
    assert set(cards(fragment)) == {*names[:3], "a\\x00\\n\\ud800", *names[4:]}


def test_a_joint_spells_out_control_characters_in_a_notebook():
    network = mmcompile.build({"a\nb": {"states": ["<b>", "c\td"], "table": [0.25, 0.75]}})
    fragment = mmcompile.compile(network, task="joint", query=["a\nb"]).run()._repr_html_()
    assert re.findall('left">([^<]*)<', fragment) == ["a\\nb", "&lt;b&gt;", "c\\td"]


def test_a_network_with_no_factors_or_no_variables():
    assert list(cards(draw(Network((Variable("a", ("x",)),), ())))) == ["a"]
    assert cards(draw(Network((), ()))) == {}


def test_tables_that_sum_to_one_are_drawn_as_arrows():
    variables = tuple(Variable(name, ("0", "1")) for name in "abc")
    prior, child_first = np.array([0.3, 0.7]), np.array([[0.1, 0.6], [0.9, 0.4]])
    outline = Outline(Network(variables, (Table((1, 0), child_first), Table((0,), prior))))
    assert (outline.arrows, outline.lines) == ([(0, 1)], [])
    outline = Outline(
        Network(variables, (Table((1, 0), 2 * child_first), Table((0, 1, 2), np.ones((2, 2, 2)))))
    )
    assert (outline.arrows, outline.lines) == ([], [(0, 1), (0, 3), (1, 3), (2, 3)])
    assert outline.labels[3] == "(a, b, c)"


@pytest.mark.parametrize(
    ("cpt", "expected"),
    [
        (
            "noisy-or { leak: 0.01; a = on: 0.8; b = on: 0.35; }",
            "leak (no cause) 0.01 a = on 0.8 b = on 0.35",
        ),
        (
            "rules { a = on & b = off: 0.2, 0.8; otherwise: 0.9, 0.1; }",
            "a = on and b = off 0.2 0.8 otherwise 0.9 0.1",
        ),
        ("table { 0.1, 0.9, 0.2, 0.8, 0.3, 0.7, 0.4, 0.6 }", "off on 0.2 0.8 on off 0.3 0.7"),
    ],
)
def test_each_form_shows_its_own_numbers(tmp_path, cpt, expected):
    lines = [f"variable {name} {{ off, on }}" for name in "abc"]
    lines += ["cpt a table { 0.5, 0.5 }", "cpt b table { 0.5, 0.5 }", f"cpt c | a, b {cpt}"]
    (tmp_path / "m.mm").write_text("\n".join(lines))
    network = read(tmp_path / "m.mm")
    assert expected in " ".join(re.sub("<[^>]*>", " ", describe(network, network.factors[-1])).split())


def test_a_graphs_edges_leave_from_the_rows_that_name_their_states():
    network = read("example:asia")
    (factor,) = (f for f in network.factors if f.scope[-1] == network.number("xray"))
    markup = describe(network, in_form(factor, "decision-graph"))
    image = ElementTree.fromstring(re.search("<svg.*</svg>", markup)[0])
    test, *leaves = image.findall(f"{SVG}svg")
    ends = re.findall(r"M\d+ (\d+)L[^M]*L\d+ (\d+)m", image.find(f".//{SVG}path").get("d"))
    reached = {}
    for start, end in ends:
        label = min(
            test.iter(f"{SVG}text"), key=lambda t: abs(int(test.get("y")) + int(t.get("y")) - int(start))
        )
        (leaf,) = (own for own in leaves if 0 < int(end) - int(own.get("y")) < int(own.get("height")))
        reached[label.text] = [t.text for t in leaf.iter(f"{SVG}text")]
    assert reached == {"yes": ["yes", "0.98", "no", "0.02"], "no": ["yes", "0.05", "no", "0.95"]}
