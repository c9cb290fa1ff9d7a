"""`mmcompile bench` finds cases, checks answers, keeps to its limits and sums up rightly."""

import csv
import gzip
import json
import math
import subprocess
import sys
from dataclasses import replace

import pytest
from grids import grid

import mmcompile
from mmcompile import _cli
from mmcompile._bench import cases, engines, neutral, summary, trial
from mmcompile._bench.checks import difference, judge
from mmcompile._bench.process import Run
from mmcompile._frontends import read
from mmcompile._writers import write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="bench does not run on Windows")

# 0 -> 2 <- 1, written as a Markov network with the child first. With 2 in state 1, P(e) is 0.45.
CHILD_FIRST = """MARKOV 3  2 3 2  3  1 0  1 1  3 2 1 0
2 0.4 0.6  3 0.2 0.3 0.5  12 0.9 0.8 0.7 0.6 0.5 0.3  0.1 0.2 0.3 0.4 0.5 0.7
"""
JOINT = [[0.008, 0.036, 0.1], [0.024, 0.072, 0.21]]  # of variables 0 and 1, with the evidence
PE = sum(map(sum, JOINT))
FIRST, SECOND = [sum(row) / PE for row in JOINT], [sum(column) / PE for column in zip(*JOINT)]
# A repeated scope, a constant, a variable with one state and one in no factor.
MARKOV = "MARKOV 4  2 3 1 2  4  2 0 1  2 1 0  0  2 2 0  6 1 2 3 4 5 6  6 2 1 1 3 5 1  1 7  2 3 1\n"


def bench(capsys, *words):
    status = _cli.run(["bench", *map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)


def statuses(data, engine="mmcompile"):
    return {case["name"]: case["runs"][engine]["status"] for case in data["cases"]}


@pytest.fixture
def suite(tmp_path):
    (tmp_path / "gate.uai.gz").write_bytes(gzip.compress(CHILD_FIRST.encode()))
    (tmp_path / "gate.uai.evid").write_text("1 2 1")
    (tmp_path / "gate.uai.PR").write_text(f"PR\n-9\n-BEGIN-\n{math.log10(PE):.6g}\n")
    numbers = [3, 2, *FIRST, 3, *SECOND, 2, 0, 1]
    (tmp_path / "gate.uai.MAR").write_text("MAR\n" + " ".join(f"{x:.6g}" for x in numbers))
    (tmp_path / "loop.uai").write_text(MARKOV)
    return tmp_path


def test_the_competition_layout_beside_pyagrum(suite, capsys):
    pytest.importorskip("pyagrum")
    status, data = bench(capsys, suite, "example:child", "example:asia", "--peer", "pyagrum")
    assert status == 0
    assert (
        statuses(data) == statuses(data, "pyagrum") == dict.fromkeys(["gate", "loop", "child", "asia"], "ok")
    )
    assert [case["reference"] for case in data["cases"]] == ["given", *["second plan"] * 3]
    assert [case["runs"]["pyagrum"]["form"] for case in data["cases"][1:]] == ["markov", "bayes", "file"]
    for run in data["cases"][0]["runs"].values():
        assert 0 < sum(run["phases"].values()) < run["seconds"]
        assert run["peak_bytes"] > 2**20 and 0 < run["error"] < 1e-6


def test_a_peers_marginals_are_unchecked_where_only_pe_is_known(suite, monkeypatch):
    pytest.importorskip("pyagrum")
    monkeypatch.setattr(trial._Trial, "ours", lambda _: Run("timeout"))
    case = {"model": "loop.uai", "task": "mar", "log10_pe": 1.0}
    (suite / "c.case.json").write_text(json.dumps(case))
    found = trial.try_case(str(suite / "c.case.json"), ["pyagrum"], trial.Limits(60, 2**32, 1, 1), None)
    assert (found.runs["pyagrum"].status, found.runs["pyagrum"].detail) == ("ok", "unchecked")


def test_pgmpy(suite, capsys):
    _, data = bench(capsys, suite / "loop.uai", "--peer", "pgmpy")
    assert statuses(data, "pgmpy") == {"loop": "ok"}


def test_a_bayesian_network_is_known_by_its_numbers(suite):
    forms = neutral.forms(read(suite / "gate.uai.gz"))
    assert [table.scope for table in forms["bayes"]] == [(0,), (1,), (0, 1, 2)]
    assert list(neutral.forms(read(suite / "loop.uai"))) == ["markov"]


def test_case_files_and_the_page(suite, capsys):
    base = {"model": "gate.uai.gz", "evidence": {"2": "1"}}
    odd = "<script>&"
    for name, fields in {
        "right": {"marginals": {"0": dict(zip("01", FIRST))}, "log10_pe": math.log10(PE)},
        odd: {"marginals": {"0": {"0": FIRST[0] + 1e-7}}},
        "mpe": {"task": "mpe", "log10_mpe": math.log10(0.21)},
        "refused": {"error_mentions": ["cycle"]},
        "lost": {"model": "absent.bif"},
        "nonsense": {"task": "guess"},
    }.items():
        (suite / f"{name}.case.json").write_text(json.dumps(base | fields))
    status, data = bench(capsys, suite, "--html", suite / "page.html", "--repeat", 2)
    assert status == 1
    assert statuses(data) == {
        "right": "ok", odd: "wrong", "mpe": "ok", "refused": "skipped", "lost": "error", "nonsense": "error",
    }  # fmt: skip
    assert data["failed"] == [odd, "lost", "nonsense"]
    page = (suite / "page.html").read_text()
    assert page.count("<svg") == 4 and "&lt;script&gt;&amp;" in page and "<script" not in page


def test_a_result_file_holds_one_logarithm(suite):
    def status(text, found):
        (suite / "loop.uai.PR").write_text(text)
        case = cases.load(str(suite / "loop.uai"), "pr")
        judge(run := Run("ok"), {"log10_pe": found}, case.known, case)
        return run.status

    assert [status("PR -inf", found) for found in (None, -3.0)] == ["ok", "wrong"]
    assert [status("PR -3", found) for found in (None, -3.0)] == ["wrong", "ok"]
    for text in "PR 1 -3", "PR inf", "PR nan", "PR":
        with pytest.raises(mmcompile.Error, match="one number"):
            status(text, -3.0)


def test_the_copy_of_a_compressed_model_keeps_its_names(tmp_path):
    text = """<?xml version="1.0" encoding="ISO-8859-1"?><BIF VERSION="0.3"><NETWORK>
        <VARIABLE><NAME>é</NAME><OUTCOME>a</OUTCOME><OUTCOME>b</OUTCOME></VARIABLE>
        <DEFINITION><FOR>é</FOR><TABLE>0.2 0.8</TABLE></DEFINITION></NETWORK></BIF>"""
    (tmp_path / "m.xml.gz").write_bytes(gzip.compress(text.encode("latin-1")))
    assert read(trial._source_of(str(tmp_path / "m.xml.gz"), tmp_path).file).variables[0].name == "é"


def test_no_peer_maximises_over_negative_parameters(tmp_path):
    (tmp_path / "m.mm").write_text("variable A { a, b }\n" + "factor A product { A = a: -2; }\n" * 2)
    runs = trial.try_case(str(tmp_path / "m.mm"), ["toulbar2"], trial.Limits(60, 2**32, 1, 1), "mpe").runs
    assert [run.status for run in runs.values()] == ["error", "skipped"]


def test_limits(capsys):
    assert statuses(bench(capsys, "example:asia", "--seconds", 0.001)[1]) == {"asia": "timeout"}
    if sys.platform == "linux":
        assert bench(capsys, "example:asia", "--memory", "8M")[1]["failed"] == ["asia"]


def test_bad_suites(tmp_path, capsys):
    for suite, cause in (
        (tmp_path, "no case files"),
        (tmp_path / "x", "no such file"),
        ("example:asai", "asia"),
    ):
        assert _cli.run(["bench", str(suite)]) == 1
        assert cause in capsys.readouterr().err


def test_the_built_in_suite_has_possible_evidence():
    assert {"example:asia", "example:munin"} < set(cases.find([]))
    case = cases.load("example:water")
    assert case.evidence.hard == cases.load("example:water").evidence.hard != {}
    assert mmcompile.compile(case.network).run(case.evidence.named(case.network)).log10_pe < 0


def test_the_timed_script_imports_no_engine_of_its_own_accord():
    code = f"import runpy, sys; runpy.run_path({engines.__file__!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"mmcompile", "numpy", "pyagrum", "pgmpy"} & set(loaded.split())


def test_no_missing_or_undefined_number_passes():
    assert difference({"a": [1, 2]}, {"a": [1, 2.5], "b": 0}) == 0.5
    assert difference(None, None) == 0
    for found in {}, {"a": [1]}, {"a": [1, math.nan]}, {"a": [math.nan, 2]}, {"a": None}:
        assert difference({"a": [1, 2]}, found) == math.inf


def test_the_groups_of_the_summary():
    def run(value):
        return (
            {"status": value, "seconds": 60} if isinstance(value, str) else {"status": "ok", "seconds": value}
        )

    times = {
        "a": (1, 8), "b": (4, 2), "c": (0.5, 0.25), "d": (0.25, 0.5), "e": (3, "timeout"), "f": (2, "wrong"),
        "g": ("wrong", 5), "h": (1, "skipped"),
    }  # fmt: skip
    found = [{"name": name, "runs": {"mmcompile": run(a), "peer": run(b)}} for name, (a, b) in times.items()]
    assert summary.compare(found, "peer") == {
        "slow": {"cases": 2, "mean_ratio": pytest.approx(2), "worst_ratio": 0.5, "worst_case": "b"},
        "quick": {"cases": 2, "most_seconds_behind": 0.25, "worst_case": "c"},
        "failing": {"cases": 2, "our_most_seconds": 3, "worst_case": "e"},
        "lost": [{"name": name, "seconds_behind": s} for name, s in (("b", 2), ("c", 0.25), ("g", None))],
        "unproved": {"better": 0, "equal": 0, "worse": 0},
    }


@pytest.mark.parametrize(("peer", "task"), [("toulbar2", "mpe"), ("ganak", "pr")])
def test_a_solver_on_its_own_task(suite, capsys, peer, task):
    pytest.importorskip(f"py{peer}")
    status, data = bench(
        capsys, suite, "example:asia", "--peer", peer, "--task", task, "--csv", suite / "runs.csv"
    )
    assert status == 0 and statuses(data, peer) == dict.fromkeys(["gate", "loop", "asia"], "ok")
    expected = math.log10(0.21 if task == "mpe" else PE)
    rows = list(csv.DictReader((suite / "runs.csv").read_text().splitlines()))
    assert [(row["case"], row["engine"]) for row in rows[:2]] == [("gate", "mmcompile"), ("gate", peer)]
    assert [float(row["log10"]) for row in rows[:2]] == pytest.approx([expected] * 2)


def test_toulbar2_proves_nothing_when_its_time_runs_out(tmp_path):
    write(grid(100), str(tmp_path / "grid.mm"))
    case = replace(cases.load(str(tmp_path / "grid.mm"), "mpe"), known={"log10_at_least": 1e6})
    run = trial._Trial(case, trial.Limits(60, 2**32, 1, 1, time=1), tmp_path).peer("toulbar2")
    assert run.status == "near"


def test_a_time_limit_and_the_best_value_known(suite, capsys):
    for name, value in ("reached", 0.2), ("missed", 0.22):
        case = {
            "model": "gate.uai.gz",
            "evidence": {"2": "1"},
            "task": "mpe",
            "log10_at_least": math.log10(value),
        }
        (suite / f"{name}.case.json").write_text(json.dumps(case))
    status, data = bench(capsys, suite, "--time", 30, "--html", suite / "page.html")
    assert status == 1 and statuses(data) == {"missed": "wrong", "reached": "ok"}
    assert "mmcompile: 1 of 2</title>" in (suite / "page.html").read_text()


@pytest.mark.parametrize(
    ("answer", "known", "status"),
    [
        ({"log10_pe": 2, "log10_lower": None, "log10_upper": 3}, {"log10_pe": 1}, "near"),
        ({"log10_pe": 2, "log10_lower": 1.5, "log10_upper": 3}, {"log10_pe": 1}, "wrong"),
        ({"log10_pe": 2, "log10_lower": 1.5, "log10_upper": 3}, {"log10_pe": 4}, "wrong"),
        ({"log10_value": 2, "log10_upper": 3}, {"log10_at_least": 1}, "near"),
        ({"log10_value": 2, "log10_upper": 3}, {"log10_at_least": 4}, "wrong"),
        ({"log10_value": 2, "log10_upper": 3}, {"log10_value": 1}, "wrong"),
    ],
)
def test_bounds_must_hold(answer, known, status):
    judge(run := Run("ok"), answer | {"exact": False}, known, cases.Case("", None, None))
    assert run.status == status
