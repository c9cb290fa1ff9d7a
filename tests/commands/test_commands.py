"""`infer`, `plan` and `convert` on the command line."""

import csv
import gzip
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

import mmcompile
from mmcompile._cli import run

RAIN = """
variable Rain { yes, no }
variable Lawn { wet, dry, flooded }
cpt Rain table { 0.2, 0.8 }
cpt Lawn | Rain table { 0.9, 0.1, 0,  0.25, 0.75, 0 }
"""
WET = 0.2 * 0.9 + 0.8 * 0.25
TASKS = ["pr", "mar", "joint -q Rain", "mpe", "mmap -q Rain"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rain.mm").write_text(RAIN)
    Path("cases.csv").write_text("id,Lawn\na,wet\nb,flooded\nc,wett\nd,NA\n")


@pytest.fixture
def command(capsys):
    def do(line, *more, status=0):
        assert run([*line.split(), *more]) == status
        return capsys.readouterr()

    return do


def table_in(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_task_as_json(command):
    def ask(task):
        answer = json.loads(command(f"infer rain.mm -e Lawn=wet --json --task {task}").out)
        assert answer.pop("evidence") == {"Lawn": "wet"}
        return answer

    pe, rain = pytest.approx(math.log10(WET)), pytest.approx(0.18 / WET)
    no_rain = pytest.approx(0.2 / WET)
    best = {"assignment": {"Rain": "no"}, "log10_value": pytest.approx(math.log10(0.2))}
    assert ask("pr") == {"log10_pe": pe}
    assert ask("mar") == {"log10_pe": pe, "marginals": {"Rain": {"yes": rain, "no": no_rain}}}
    assert ask("joint -q Lawn -q Rain") == {"log10_pe": pe, "joint": [[rain, no_rain], [0, 0], [0, 0]]}
    assert ask("mpe") == ask("mmap -q Rain") == best


def test_the_installed_command_prints_a_table():
    line = [sys.executable, "-m", "mmcompile", "infer", "rain.mm", "-e", "Lawn=wet"]
    done = subprocess.run(line, capture_output=True, encoding="utf-8", check=True)
    assert done.stdout.startswith("P(e) = 0.38 ") and "0.473684" in done.stdout and not done.stderr


@pytest.mark.parametrize("task", TASKS)
def test_impossible_evidence_is_an_error_except_for_its_probability(command, task):
    out, err = command(f"infer rain.mm -e Lawn=flooded --json --task {task}", status=int(task != "pr"))
    assert json.loads(out)["log10_pe"] is None if task == "pr" else "impossible" in err and not out


@pytest.mark.parametrize("task", TASKS)
def test_rows_keep_their_places_in_json_and_csv(command, task):
    line = f"infer rain.mm --evidence cases.csv --task {task}"
    out, err = command(f"{line} --json", status=1)
    command(f"{line} -o out.csv", status=1)
    answers, rows = list(map(json.loads, out.splitlines())), table_in("out.csv")
    assert [a["passed"]["id"] for a in answers] == [row["id"] for row in rows] == list("abcd")
    assert [a.get("error", "") for a in answers] == [row["error"] for row in rows]
    assert ["error" in a for a in answers] == [False, task != "pr", True, False]
    assert "cases.csv:4" in answers[2]["error"] and "of 4 rows have no answer" in err
    key = "log10_pe" if "log10_pe" in answers[0] else "log10_value"
    assert float(rows[0][key]) == answers[0][key] and rows[2][key] == ""
    assert answers[0][key] == pytest.approx(math.log10(WET if key == "log10_pe" else 0.2))


def test_where_the_answer_goes(command):
    expected = command("infer rain.mm --json").out
    assert command("infer rain.mm --json -o -").out == expected and not Path("-").exists()
    assert not command("infer rain.mm -o a.json").out and Path("a.json").read_text() == expected
    command("infer rain.mm -o a.json.gz")
    assert gzip.decompress(Path("a.json.gz").read_bytes()).decode() == expected
    command("infer rain.mm -e Lawn=flooded -o a.json", status=1)
    assert Path("a.json").read_text() == expected


def test_a_tolerance_gives_its_bound_in_every_output(command):
    line = "infer example:alarm -e BP=LOW --task pr --tolerance 0.01"
    bound = json.loads(command(f"{line} --json").out)["log10_error_bound"]
    command(f"{line} -o out.csv")
    assert float(table_in("out.csv")[0]["log10_error_bound"]) == bound > 0
    assert f"at most {bound:.3g}" in command(line).out


def test_awkward_names_stay_text(command):
    name, states = '=a="b",\n</script>', ["=1+1", "\x1b[31m*/"]
    Path("odd.mm").write_text(
        "variable {0} {{ {1}, {2} }} cpt {0} table {{ 0.7, 0.3 }}".format(*map(json.dumps, [name, *states]))
    )
    answer = json.loads(command("infer odd.mm --json -e", f"{name}={states[1]}").out)
    assert answer["evidence"] == {name: states[1]}
    for line in "infer odd.mm", "plan odd.mm", "compare odd.mm":
        text = command(line).out
        assert "\x1b" not in text and "\n</script>" not in text
    command("infer odd.mm --task mpe -o out.csv")
    assert table_in("out.csv")[0][f"'{name}"] == "'=1+1"
    assert "</script>" not in mmcompile.compile("odd.mm").run()._repr_html_()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("infer rian.mm", "rian.mm: no such file; did you mean 'rain.mm'?"),
        ("infer alarm", "did you mean 'example:alarm'?"),
        ("infer example:alarn", "did you mean 'alarm'?"),
        ("infer cases.csv", "cases.csv:1"),
        ("infer rain.mm -e Lawn", "-e Lawn: expected VAR=STATE"),
        ("infer rain.mm -e cases.csv", "a file goes after --evidence"),
        ("infer rain.mm -e Lwan=wet", "-e Lwan=wet: unknown variable 'Lwan'; did you mean 'Lawn'?"),
        ("infer rain.mm -e Lawn=Wet", "did you mean 'wet'?"),
        ("infer rain.mm -e Lawn=wet -e Lawn=dry", "other evidence already"),
        ("infer rain.mm -e Lawn=wet --evidence cases.csv", "other evidence already"),
        ("infer rain.mm -e Lawn=wet,Rain=no", "give each variable its own -e"),
        ("infer rain.mm -q Lawn,Rain", "give each variable its own -q"),
        ("infer rain.mm -q rain", "-q rain: unknown variable 'rain'; did you mean 'Rain'?"),
        ("infer rain.mm --task joint", "at least one query variable"),
        ("infer example:alarm --memory 100", "too large"),
        ("infer unread.mm -o missing/a.csv", "there is no folder 'missing'"),
        ("compare unread.mm --html .", "not a folder"),
        ("emit rain.mm --target c --observe lawn", "--observe lawn: unknown variable"),
        ("plan rain.mm --evidence cases.csv", "holds rows of cases"),
        ("convert rain.mm rain.txt", "the extension names no format"),
        ("convert rain.mm rain.bif --markov", "only a UAI file"),
    ],
)
def test_bad_input_gets_its_place_and_cause(command, line, message):
    out, err = command(line, status=1)
    assert not out and err.startswith("mmcompile: error: ") and message in err


@pytest.mark.parametrize(
    "line",
    ["", "inferr", "infer", "convert rain.mm"]
    + [f"infer rain.mm {x}" for x in ("--task map", "--memory lots", "--threads 0", "--tolerance 1", "--js")],
)
def test_wrong_usage_has_status_2(line):
    with pytest.raises(SystemExit, match="2"):
        run(line.split())


def test_a_stored_plan_claims_no_posterior_for_its_assignment(command):
    command("emit rain.mm --task mpe --observe Lawn -o plan.json")
    assert f"P(assignment | e) = {0.2 / WET:.6f}" in command("infer rain.mm --task mpe -e Lawn=wet").out
    out = command("replay plan.json -e Lawn=wet").out
    assert "P(assignment, e) = 0.2 " in out and "| e" not in out
    program = mmcompile.load_plan("plan.json")
    for result in program.run({"Lawn": "wet"}), program.run_batch([{"Lawn": "wet"}])[0]:
        assert "| e" not in str(result) + result._repr_html_()
        with pytest.raises(mmcompile.LimitError, match="a stored plan"):
            _ = result.posterior


def test_any_memory_limit_is_taken(command):
    command("infer rain.mm --memory", "9" * 400)


def test_a_plan_adds_up_and_says_when_it_does_not_fit(command):
    out, err = command("plan example:alarm -e BP=LOW --json")
    plan = json.loads(out)
    costs = [step["elements"] * step["diam"] for step in plan["steps"]]
    assert (plan["cost"], plan["total_cost"]) == (max(costs), sum(costs)) and not err
    assert "HR" in plan["order"] and plan["peak_bytes"] > 0
    out, err = command("plan example:alarm --memory 100")
    assert "peak memory" in out and "`infer` would refuse this plan" in err


@pytest.mark.parametrize("target", ["a.bif", "a.xml", "a.net", "a.xdsl.gz", "a.mm", "a.mm --form auto"])
def test_a_converted_model_gives_the_same_answers(command, target):
    command(f"convert example:asia {target}")
    before, after = (
        json.loads(command(f"infer {model} -e xray=yes --json").out)["marginals"]
        for model in ("example:asia", target.split()[0])
    )
    assert after == {name: pytest.approx(posterior, abs=1e-12) for name, posterior in before.items()}
