"""`mmcompile compare`: its figures, and its words."""

import json
import shlex

import numpy as np
import pytest
from forcing import force_route

import mmcompile
from mmcompile import compare
from mmcompile._cli import run
from mmcompile._engine import forms as costing
from mmcompile._engine.plans import Plans
from mmcompile._errors import QuestionError
from mmcompile._frontends import read
from mmcompile._ir import Network, Table, Variable, graph
from mmcompile._ir.clauses import diam
from mmcompile._ir.plan import FORMS
from mmcompile._passes.rewrite import form_of, in_form
from mmcompile._planner import costs
from mmcompile._planner.routes import findings
from mmcompile._reports import sizes
from mmcompile._reports.compare import best_form


@pytest.fixture
def ask(capsys):
    def output(command, model, *flags):
        assert run([command, str(model), *flags]) == 0
        text = capsys.readouterr().out
        return json.loads(text) if "--json" in flags else text

    return output


def causes(path, count, cpt):
    """Independent causes of one effect."""
    names = [f"c{i}" for i in range(count)]
    lines = [f"variable {name} {{ no, yes }}" for name in (*names, "e")]
    lines += [f"cpt {name} table {{ 0.9, 0.1 }}" for name in names]
    path.write_text("\n".join([*lines, f"cpt e | {', '.join(names)} {cpt}"]))
    return path


def gate(count):
    return "noisy-or { leak: 0.01; " + " ".join(f"c{i} = yes: 0.{i + 11};" for i in range(count)) + " }"


def test_figure_1(ask, pytestconfig):
    comparison = ask("compare", pytestconfig.rootpath / "fixtures" / "figure1.mm", "--json")
    forms, (factor,) = comparison["forms"], comparison["factors"]
    assert list(forms) == list(FORMS) and factor["scope"] == list("ABCD") and factor["child"] is None
    for own in forms, factor["forms"]:
        found = [(own[form]["elements"], own[form]["diam"]) for form in FORMS[1:]]
        assert found == [(16, 1), (6, 1), (8, 1.25), (16, 1)]
    assert [factor["forms"][form]["form"] for form in FORMS[1:]] == [
        "table",
        "decision-graph",
        "positive",
        "table",
    ]
    assert "does not help" in comparison["remarks"][0]
    assert "The noisy-or form fits no factor." in comparison["remarks"]


@pytest.mark.parametrize("name", ["asia", "alarm", "win95pts"])
def test_sizes_are_those_of_the_models(ask, name):
    comparison = ask("compare", f"example:{name}", "--json", "--task", "pr")
    for form, total in comparison["forms"].items():
        elements = weight = 0
        for factor, described in zip(read(f"example:{name}").factors, comparison["factors"], strict=True):
            rewritten = in_form(factor, form)
            model = rewritten.model()
            count, width = len(model.clauses), diam(model.clauses, model.sizes)
            expected = {"form": form_of(rewritten), "elements": count, "diam": width, "exact": True}
            assert described["forms"][form] == expected
            elements, weight = elements + count, weight + count * width
        assert total["elements"] == elements and total["diam"] == pytest.approx(weight / elements)


@pytest.mark.parametrize(
    "question",
    [
        (),
        ("--task", "mpe"),
        ("--task", "joint", "-q", "HR", "-q", "CVP", "--seed", "3", "--tolerance", "0.01"),
    ],
)
def test_costs_are_those_of_plan(ask, question):
    flags = ("example:alarm", "--json", "-e", "BP=LOW", *question)
    for form, own in ask("compare", *flags)["forms"].items():
        plan = ask("plan", *flags, "--form", form)
        assert (own["cost"], own["total_cost"], own["runnable"]) == (plan["cost"], plan["total_cost"], True)


def test_a_table_that_cannot_be_made_is_still_counted(ask, tmp_path):
    model = causes(tmp_path / "m.mm", 70, gate(70))
    comparison = ask("compare", model, "--json", "-e", "e=yes")
    tables, gates = comparison["forms"]["table"], comparison["forms"]["noisy-or"]
    assert tables["elements"] == 2**71 + 140 and tables["cost"] == 2**70 <= tables["total_cost"] < 2**72
    assert tables["from_scopes"] and not tables["runnable"] and "too large" in tables["refusal"]
    assert gates["runnable"] and gates["elements"] < 300 and gates["total_cost"] < 2000
    assert comparison["factors"][-1]["forms"]["positive"]["form"] == "noisy-or"
    text = ask("compare", model, "-e", "e=yes")
    assert "Structure helps" in text and "Not runnable under table" in text and "counted as stated" in text
    assert "The positive form shrinks no factor." in text and "noisy-or form shrinks 1 of 71 factors" in text


def test_sizes_past_the_range_of_floats(ask, tmp_path):
    model = causes(tmp_path / "m.mm", 1100, "rules { c0 = yes & c1 = no: 0.5, 0.5; otherwise: 0.9, 0.1; }")
    comparison = ask("compare", model, "--json", "-e", "e=yes", "--html", str(tmp_path / "m.html"))
    assert comparison["factors"][-1]["forms"]["table"]["elements"] == 2**1101
    assert comparison["factors"][-1]["forms"]["decision-graph"]["elements"] == 6
    assert comparison["forms"]["table"]["cost"] == 2**1100


def test_a_rule_list_that_blows_up_gets_a_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(graph, "_MAX_SPLITTING", 1000)
    rules = " ".join(f"c{2 * i} = yes & c{2 * i + 1} = yes: 0.5, 0.5;" for i in range(15))
    network = read(causes(tmp_path / "m.mm", 30, f"rules {{ {rules} otherwise: 0.9, 0.1; }}"))
    assert sizes.measure(network, 0)[-1].forms["auto"] == ("decision-graph", 2 * (2**16 - 1), 1, False)


def test_a_plan_past_the_memory_is_marked(ask):
    own = ask("compare", "example:asia", "--json", "--memory", "16")["forms"]["table"]
    assert not own["runnable"] and not own["from_scopes"] and "16 bytes" in own["refusal"]


def test_a_tolerance_finds_a_rounded_gate(ask, tmp_path):
    values = read(causes(tmp_path / "m.mm", 4, gate(4))).factors[-1].table().values
    model = causes(tmp_path / "m.mm", 4, f"table {{ {', '.join(f'{x:.5f}' for x in values.flat)} }}")
    for flags, form in ((), "table"), (("--tolerance", "1e-4"), "noisy-or"):
        assert ask("compare", model, "--json", *flags)["factors"][-1]["forms"]["noisy-or"]["form"] == form


@pytest.mark.parametrize("shape", [(2,) * 10, (3, 4, 3, 4, 5), (70, 3, 2)])
def test_a_large_models_diam_is_sampled(shape, monkeypatch):
    table = Table(tuple(range(len(shape))), np.random.default_rng(1).choice([1, 1, 1, 1, 2.0], shape))
    network = Network(
        tuple(Variable(str(v), tuple(map(str, range(n)))) for v, n in enumerate(shape)), (table,)
    )

    def positive():
        return sizes.measure(network, 0)[0].forms["positive"]

    exact = positive()
    monkeypatch.setattr(sizes, "_EXACT_DIAM", 10)
    assert exact.exact and not positive().exact and positive().diam == pytest.approx(exact.diam, rel=0.08)
    monkeypatch.setattr(sizes, "_SAMPLE", exact.elements)
    assert positive().diam == exact.diam


def test_names_stay_text_in_the_terminal(ask, tmp_path):
    name = json.dumps("a\nb\x1b[2J")
    (tmp_path / "m.mm").write_text(f"variable {name} {{ x, y }} cpt {name} table {{ 0.4, 0.6 }}")
    assert ask("compare", tmp_path / "m.mm").splitlines()[-1].startswith("a\\nb\\x1b[2J ")


def chains(path, count=11, findings=3):
    """Noisy-OR findings of all causes, each spelled as a chain of small tables in an order of its own."""
    lines = [f"variable c{i} {{ no, yes }} cpt c{i} table {{ 0.9, 0.1 }}" for i in range(count)]
    for f in range(findings):
        last = "c0"
        for i in range(1, count):
            link, cause = f"f{f}" if i == count - 1 else f"link{f}_{i}", f"c{i * (2 * f + 1) % count}"
            lines.append(
                f"variable {link} {{ no, yes }} "
                f"cpt {link} | {last}, {cause} table {{ 1, 0, .4, .6, 0, 1, 0, 1 }}"
            )
            last = link
    path.write_text("\n".join(lines))
    return path


def test_each_gain_comes_with_the_command_that_gets_it(ask, tmp_path):
    model = chains(tmp_path / "two words.mm", 23, 4)
    flags = ["--seed", "2", "--do", "c7=no", *(word for f in range(4) for word in ("-e", f"f{f}=yes"))]
    comparison = ask("compare", model, "--json", "--task", "pr", *flags)
    assert comparison["chains"] == {"gates": 4, "most_causes": 23}
    assert [(own["task"], own["query"]) for own in comparison["questions"]] == [
        ("pr", []), ("mar", []), ("mar", ["c0"]), ("mpe", []),
    ]  # fmt: skip
    for own in comparison["questions"][::2]:
        _, command, *words = shlex.split(own["command"])
        plan, tables = (ask("plan", *words, "--json", *more) for more in ((), ("--form", "table")))
        assert (command, own["total_cost"], own["table_total_cost"]) == (
            "infer",
            plan["total_cost"],
            tables["total_cost"],
        )
        assert 2 ** own["log2_gain"] == pytest.approx(tables["total_cost"] / plan["total_cost"])
        assert own["log2_gain"] > 1
    text = ask("compare", model, "--task", "pr", *flags)
    assert text.startswith("Structure helps: the probability of the evidence")
    assert f"    {comparison['questions'][0]['command']}\n" in text


def test_a_command_can_name_a_variable_that_starts_with_a_dash(ask, tmp_path):
    (model := tmp_path / "m.mm").write_text(
        'variable "-a" { x, y } variable "-b" { x, y } '
        'cpt "-a" table { 0.5, 0.5 } cpt "-b" | "-a" table { 0.1, 0.9, 0.3, 0.7 }'
    )
    for found in compare(model, {"-b": "x"}).to_dict(), ask("compare", model, "-e=-b=x", "--json"):
        answer = ask(*shlex.split(found["questions"][1]["command"])[1:], "--json")
        assert answer["marginals"] == {"-a": pytest.approx({"x": 0.25, "y": 0.75})}


def test_the_command_that_saves_the_model_keeps_the_tolerance(ask, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = read(causes(tmp_path / "m.mm", 4, gate(4))).factors[-1].table().values
    model = causes(tmp_path / "m.mm", 4, f"table {{ {', '.join(f'{x:.5f}' for x in values.flat)} }}")
    (remark,) = (own for own in compare(model, tolerance=1e-4).to_dict()["remarks"] if "To save" in own)
    ask(*shlex.split(remark.partition(": mmcompile ")[2]))
    assert form_of(read("smaller.mm").factors[-1]) == "noisy-or"


def test_a_table_with_one_parent_is_no_gain_as_a_gate():
    assert "The noisy-or form shrinks 1 of 8 factors, from 8 entries to 4 elements: either." in str(
        compare("example:asia")
    )


def test_another_form_is_advised_only_where_it_saves_time():
    def best(**seconds):
        return best_form(
            {form: {"seconds": own, "runnable": own is not None} for form, own in seconds.items()}
        )

    assert best(auto=1, positive=0.9) == best(auto=2e-4, positive=1e-4) == best(auto=None) == "auto"
    assert best(auto=1, positive=0.5) == best(auto=None, positive=9) == "positive"


def test_no_plan_is_made_twice(monkeypatch):
    made, plan_for = [], Plans.plan_for

    def counted(self, question, **options):
        made.append((question.task, question.query, self.settings.form))
        return plan_for(self, question, **options)

    monkeypatch.setattr(Plans, "plan_for", counted)
    compare("example:asia", {"xray": "yes"}).to_html()
    assert len(made) == len(set(made)) and "table" not in {form for *_, form in made}


def test_the_python_form(ask):
    found = compare("example:alarm", {"BP": "LOW"}, query=["HR"], seed=3)
    flags = "example:alarm", "-e", "BP=LOW", "-q", "HR", "--seed", "3"
    found.to_dict()["forms"].clear()
    assert found.to_dict() == ask("compare", *flags, "--json") and f"{found}\n" == ask("compare", *flags)
    fragment = found._repr_html_()
    assert "the posterior of HR" in fragment and "<img" in fragment and "<script" not in fragment
    assert found.to_html().startswith("<!DOCTYPE html>")
    with pytest.raises(QuestionError, match="unknown task"):
        compare("example:asia", task="map")


def test_impossible_evidence_is_compared_without_posteriors():
    assert "posteriors are left out" in compare("example:asia", {"lung": "yes", "either": "no"}).to_html()


def test_the_graph_of_the_whole_model_is_shown_beside_the_forms(monkeypatch, tmp_path):
    """Zeros let only the first few of the variables be on."""
    lines = [f"variable v{v} {{ off, on }}" for v in range(12)]
    lines += [f"factor v{a}, v{b} table {{ 1, 0, 1, 2 }}" for a in range(12) for b in range(a + 1, 12)]
    (model := tmp_path / "m.mm").write_text("\n".join(lines))
    found = compare(model, task="pr")
    graph = found.to_dict()["whole_graph"]
    assert (graph["reason"], graph["tables"]) == (None, 0) and 12 <= graph["operations"] < 400
    assert f"whole-graph {graph['operations']} " in " ".join(str(found).split())
    assert "length whole-graph" in found.to_html()
    force_route(monkeypatch, "whole-graph")
    monkeypatch.setattr(costs, "INSTANT", -1)
    taken = compare(model, task="pr")
    assert "auto takes it" in " ".join(str(taken).split())
    assert taken.to_dict()["whole_graph"]["total_cost"] == taken.to_dict()["forms"]["auto"]["total_cost"]


def test_a_model_with_no_zeros_has_no_whole_graph(pytestconfig):
    found = compare(pytestconfig.rootpath / "fixtures" / "figure1.mm")
    assert "zeros" in found.to_dict()["whole_graph"]["reason"] and "whole-graph" not in str(found)


def test_a_dear_table_plan_is_searched_for_once(monkeypatch, tmp_path):
    monkeypatch.setattr(costing, "_is_dear", lambda _: True)
    searched, plan_for = [], Plans.plan_for

    def counted(self, question, **options):
        plan = plan_for(self, question, **options)
        searched.extend(
            [self.settings.form] * (plan.route == "tables" and self.settings.effort == costing.EFFORT)
        )
        return plan

    monkeypatch.setattr(Plans, "plan_for", counted)
    found = compare(chains(tmp_path / "m.mm", 23, 4), {f"f{f}": "yes" for f in range(4)}).to_dict()
    assert len([form for form in searched if form != "auto"]) <= 1
    first, *others = (own["table_total_cost"] for own in found["questions"] if own["task"] != "mpe")
    assert found["forms"]["positive"]["total_cost"] == first >= max(others)


def test_a_search_is_not_passed_off_as_a_free_plan(monkeypatch):
    force_route(monkeypatch, "branch-and-bound")
    verdict, _, _, row, *_ = (
        str(compare("example:alarm", {"BP": "LOW"}, task="mpe")).replace("\n  ", " ").splitlines()
    )
    assert "search by bounds" in verdict and row.split()[-5:] == ["a", "search", "-", "-", "branch-and-bound"]


def test_the_drawing_has_the_posteriors_of_findings_that_the_plan_leaves_to_the_end(monkeypatch, tmp_path):
    lines = [f"variable c{i} {{ no, yes }} cpt c{i} table {{ 0.9, 0.1 }}" for i in range(3)]
    lines += [
        f"variable e{f} {{ no, yes }} cpt e{f} | c0, c1, c2 {gate(3)}" for f in range(findings.FEWEST + 1)
    ]
    (model := tmp_path / "m.mm").write_text("\n".join(lines))
    expected = mmcompile.compile(model, form="table").run({"e0": "yes"}).marginals["e1"]
    force_route(monkeypatch, findings.NAME)
    monkeypatch.setattr(costing, "_MOST_PARTS", 8)
    found = compare(model, {"e0": "yes"})
    assert "No plan was made under decision-graph, positive" in str(found)
    assert found.to_dict()["forms"]["auto"]["route"] == findings.NAME
    assert f"no: {expected['no']:.6g}, yes: {expected['yes']:.6g}" in found._repr_html_()
