"""`info`, `predict`, `sample`, `fit`, `explain` and `--do` on the command line."""

import json
import shlex
from pathlib import Path

import pandas
import pytest

import mmcompile
from mmcompile._cli import _COMMANDS, run

DECIDED = Path(__file__).parents[2] / "fixtures" / "dialects" / "decided.xdsl"
MODEL = """
variable Rain { no, yes }  variable Wet { no, yes }  variable Slip { no, yes }
cpt Rain table { 0.8, 0.2 }
cpt Wet | Rain noisy-or { leak: 0.1; Rain = yes: 0.5; }
cpt Slip | Wet rules { Wet = yes: 0.6, 0.4; otherwise: 1, 0; }
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("m.mm").write_text(MODEL)
    Path("d.csv").write_text(
        "id,Wet,Slip,Rain\na,yes,no,yes\nb,no,yes,no\nc,,yes,\nd,wett,no,no\ne,no,,yes\n"
    )

    def do(line, status=0):
        assert run(shlex.split(line)) == status
        return capsys.readouterr()

    return do


def test_info(command):
    assert json.loads(command("info m.mm --json Wet").out) == mmcompile.info("m.mm", ["Wet"])
    assert "3 variables and 8 parameters" in command("info m.mm").out
    text = command("info m.mm Rain Wet Slip").out
    assert all(words in text for words in ("Rain = yes  0.5", "otherwise  1    0", "0.8  0.2"))
    assert "did you mean 'Wet'" in command("info m.mm Wett", 1).err


def test_predict(command):
    out, err = command("predict m.mm d.csv -q Rain -o p.csv", 1)
    assert "accuracy 0.5000" in out and "2 of 5 rows have no answer; the first is at d.csv:3:" in err
    found = pandas.read_csv("p.csv", keep_default_na=False)
    assert list(found) == ["id", "Wet", "Slip", "Rain_true", "Rain", "Rain=no", "Rain=yes", "error"]
    assert found["Rain"].tolist() == ["yes", "", "yes", "", "no"] and found["Wet"][3] == "wett"
    assert float(found["Rain=yes"][0]) == pytest.approx(11 / 19)
    lines = command("predict m.mm d.csv", 1).out.splitlines()
    assert (lines[3], lines[5]) == ("c,yes,yes,yes,", "e,no,no,yes,")
    for ending in ".xlsx", ".tsv", ".json":
        err = command(f"predict m.mm d.csv -o p{ending}", 1).err
        assert f"not written as {ending}; use .csv or .parquet" in err


def test_a_batch_warns_when_it_takes_labels_as_evidence(command):
    assert "'Rain' is taken as evidence" in command("infer m.mm --evidence d.csv -q Rain", 1).err
    assert "taken as evidence" not in command("infer m.mm --evidence d.csv", 1).err
    with pytest.warns(mmcompile.ModelWarning, match="leaves a target's own column out"):
        mmcompile.compile("m.mm", query=["Rain"]).run_batch([{"Rain": "no"}])


def test_sample(command):
    command("sample m.mm -e Slip=yes --do Rain=no -n 50 --seed 3 -o s.csv")
    assert Path("s.csv").read_text() == "Rain,Wet,Slip\n" + "no,yes,yes\n" * 50
    command("sample m.mm -n 50 --seed 3 -o s.csv")
    assert pandas.read_csv("s.csv").equals(mmcompile.sample("m.mm", 50, seed=3))
    assert (
        "'Wet' = 'no' and 'Slip' = 'yes'" in command("sample m.mm -e Slip=yes -e Wet=no -n 5 -o t.csv", 1).err
    )
    assert not Path("t.csv").exists()


def test_fit(command):
    out, err = command("fit m.mm d.csv out.mm --iterations 3 --prior 0.5 --json")
    found = json.loads(out)
    assert (len(found["log10_likelihoods"]), found["rows"], found["left_out"]) == (4, 3, 2)
    assert all(words in err for words in ("d.csv:3:", "d.csv:5:", "2 of 5 rows were left out"))
    fitted = Path("out.mm").read_text()
    assert "noisy-or" in fitted and "otherwise: 1, 0" in fitted.replace(".0", "")
    Path("bad.csv").write_text("Wet,Slip\nno,yes\n")
    assert "no row that can be used" in command("fit m.mm bad.csv out.mm", 1).err
    assert Path("out.mm").read_text() == fitted


def test_explain(command):
    found = json.loads(command("explain m.mm -q Rain -e Slip=yes:0.9,no:0.1 --json").out)
    assert found == mmcompile.explain("m.mm", "Rain", {"Slip": {"yes": 0.9, "no": 0.1}}).to_dict()
    assert "P(Rain = yes | e) = 0.578947" in command("explain m.mm -q Rain --state yes -e Slip=yes").out


def test_do(command):
    found = json.loads(command("infer m.mm --do Wet=yes -e Slip=yes --json").out)
    assert (10 ** found["log10_pe"], found["marginals"]["Rain"]["yes"]) == pytest.approx((0.4, 0.2))
    command("plan m.mm --do Wet=yes")
    command("emit m.mm --do Wet=yes --observe Slip --target json -o p.json")
    assert json.loads(command("replay p.json -e Slip=yes --json").out)["log10_pe"] == pytest.approx(
        found["log10_pe"]
    )
    assert "another state" in command("infer m.mm --do Wet=yes --do Wet=no", 1).err
    assert "rules out 'Wet' = 'no'" in command("infer m.mm --do Wet=yes -e Wet=no", 1).err


@pytest.mark.filterwarnings("ignore:.*utilities are left out")
def test_a_decision_must_be_made(command):
    model, state = shlex.quote(str(DECIDED)), mmcompile.info(DECIDED)["variables"]["Oven"]["states"][0]
    assert "decision" in command(f"sample {model} -n 5", 1).err
    command(f"sample {model} -n 20 --do Oven={state} --seed 0 -o s.csv")
    fitted = mmcompile.fit(DECIDED, "s.csv")
    assert mmcompile.info(fitted)["variables"]["Oven"]["form"] == "decision"
    target = next(variable.name for variable in fitted.variables if variable.name != "Oven")
    assert not mmcompile.explain(fitted, target, {"Oven": state}).without


def test_several_observations_after_one_flag(command, capsys):
    with pytest.raises(SystemExit, match="2"):
        command("infer m.mm -e Wet=yes Slip=no")
    assert "-e Wet=yes -e Slip=no" in capsys.readouterr().err
    assert "no likelihood for 'no'" in command("infer m.mm -e Wet=yes:0.5", 1).err


@pytest.mark.parametrize("name", _COMMANDS)
def test_help_has_examples(name, command, capsys):
    with pytest.raises(SystemExit, match="0"):
        command(f"{name} --help")
    out = capsys.readouterr().out
    assert f"examples:\n  mmcompile {name} " in out and _COMMANDS[name][0][1:] in out


def test_names_that_look_like_formulas_are_read_back(command):
    variables = {
        "-a": {"states": ["+", "-"], "table": [0.5, 0.5]},
        "b": {"states": ["=x", "@y"], "parents": ["-a"], "table": [[1, 0], [0, 1]]},
    }
    mmcompile.write(mmcompile.build(variables), "signs.mm")
    command("sample signs.mm -n 20 --seed 1 -o s.csv")
    assert Path("s.csv").read_text().startswith("'-a,b\n'")
    assert json.loads(command("fit signs.mm s.csv f.mm --json").out)["rows"] == 20
    assert "accuracy 1.0000" in command("predict signs.mm s.csv -q b -o p.csv").out


@pytest.mark.parametrize("columns", [["Rain", "Wet"], ["Wet"]])
def test_a_row_that_is_all_gaps_is_data(command, columns):
    data = pandas.DataFrame({"Rain": ["yes", None, "no", None], "Wet": ["yes", None, "yes", None]})[columns]
    data.to_csv("gaps.csv", index=False)
    assert not command("predict m.mm gaps.csv -o p.csv").err
    assert pandas.read_csv("p.csv")["Wet"].tolist() == ["yes", "no", "yes", "no"]
    found = json.loads(command("fit m.mm gaps.csv f.mm --iterations 2 --json").out)
    assert found["log10_likelihoods"] == mmcompile.fit("m.mm", data, iterations=2).log10_likelihoods


def test_a_late_label_that_is_no_state_is_told(command):
    Path("l.csv").write_text("Wet,Rain\n" + "yes,no\n" * 20_000 + "yes,drizzle\n")
    assert "labels such as 'drizzle'" in command("predict m.mm l.csv -q Rain -o p.csv").err
