"""`emit` and `replay` as users meet them: the files, their arguments, their errors and their names."""

import json
import sys

import numpy as np
import pytest
from emit.targets import SANITIZERS, TARGETS, assert_same, build, call, exported, opened
from grids import grid
from reading import DIALECTS

import mmcompile
from mmcompile import _cli
from mmcompile._backends.emit.c import as_c
from mmcompile._backends.emit.document import as_json
from mmcompile._backends.emit.python import as_python
from mmcompile._frontends import read
from mmcompile._ir import Network, Table, Variable

NAMES = [
    '"',
    "'''",
    '"""',
    "*/ x /*",
    "</script>",
    "a\nb",
    "=1+1",
    "a=b",
    "??/",
    "\\",
    "%s%n",
    "$p",
    "é😀",
    "\x017",
]


def mm(capsys, *words):
    status = _cli.run(list(map(str, words)))
    return status, *capsys.readouterr()


def emit(path, target, *words):
    assert _cli.run(["emit", *map(str, words), "--target", target, "-o", str(path)]) == 0
    return path


def command_for(folder, target, *words, flags=()):
    if target == "c":
        return [build(emit(folder / "net.c", "c", *words), "-DMMCOMPILE_MAIN", *flags)]
    return [sys.executable, "-I", emit(folder / "net.py", "python", *words)]


@pytest.mark.parametrize("target", ["python", "c"])
def test_alarm_prints_what_infer_prints(target, capsys, tmp_path):
    soft = tmp_path / "soft.json"
    soft.write_text('{"CVP": "LOW", "HISTORY": {"TRUE": 0.25, "FALSE": 2}}')
    question = ["example:alarm", "--evidence", soft]
    command = command_for(
        tmp_path, target, *question, "--observe=BP", "--optional=HR", flags=["-O2", "-pedantic"]
    )
    for case in ({"BP": "LOW", "HR": "HIGH"}, {"BP": "HIGH"}):
        expected = mm(
            capsys, "infer", *question, "--json", *(f"-e{name}={state}" for name, state in case.items())
        )
        assert_same(json.loads(call(command, case).stdout), json.loads(expected[1]))


@pytest.mark.parametrize("target", ["python", "c"])
def test_bad_evidence_is_refused_with_its_cause(target, tmp_path):
    words = ["example:asia", "-e", "tub=yes", "--observe", "either"]
    command = command_for(tmp_path, target, *words, flags=SANITIZERS)
    for arguments, cause in [
        (["either=no"], "impossible"),
        (["either=maybe"], "its states are"),
        (["either=yes", "either=no"], "other evidence"),
        (["either=yes", "smoke=no"], "observed at run time"),
        (["either"], "VAR=STATE"),
        ([], "needs a state"),
    ]:
        done = call([*command, *arguments])
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1) and cause in done.stderr


@pytest.mark.parametrize(("task", "count"), [("pr", 1), ("mar", 0), ("mpe", 1)])
def test_the_smallest_plans_build_without_warnings(task, count, tmp_path):
    network = Network((Variable("A", ("a", "b")),) * count, (Table((), np.array(10.0)),))
    found = exported(network, task, fixed={"A": "b"} if count else {})
    expected = mmcompile.compile(network, task=task).run({"A": "b"} if count else {}).to_dict()
    for target in TARGETS:
        assert_same(opened(found, target, tmp_path, "-O2")({}), expected)


def test_the_python_file_imports_only_numpy_and_the_standard_library():
    lines = as_python(exported(read("example:asia"))).splitlines()
    imported = {line.split()[1] for line in lines if line.strip().startswith(("import ", "from "))}
    assert imported - sys.stdlib_module_names == {"numpy"}


def test_two_c_files_link_into_one_program_and_keep_no_state(tmp_path):
    first = emit(
        tmp_path / "a.c", "c", "example:asia", "--observe=xray", "--observe=asia", "-qtub", "--prefix=a"
    )
    second = emit(tmp_path / "b.c", "c", "example:asia", "--task=pr", "-exray=yes", "--prefix=b")
    assert "alloc(" not in first.read_text().split("#ifdef MMCOMPILE_MAIN")[0]
    (tmp_path / "use.c").write_text("""
        #define MMCOMPILE_HEADER
        #include "a.c"
        #include "b.c"
        #include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        int main(void) {
            const size_t bytes = a_workspace_bytes() + b_workspace_bytes();
            void *work = memset(malloc(bytes), 255, bytes);
            double total, values[A_VALUES];
            const int cases[3][A_OBSERVED] = {{1, 1}, {0, 1}, {2, 0}};
            b_run(NULL, work, &total, NULL);
            printf("%s %.17g", a_observed[0].name, total);
            for (int i = 0; i < 2; ++i) a_run(cases[i], work, &total, values);
            printf(" %.17g %.17g", total, values[0]);
            printf(" %d", a_run(cases[2], work, &total, values) == A_BAD_STATE);
            free(work);
            return 0;
        }""")
    name, *found = call([build(tmp_path / "use.c", first, second)]).stdout.split()
    program = mmcompile.compile("example:asia")
    both = program.run({"xray": "yes", "asia": "no"})
    expected = [program.run({"xray": "yes"}).log10_pe, both.log10_pe, both.marginals["tub"]["yes"], 1]
    assert name == "xray"
    np.testing.assert_allclose(list(map(float, found)), expected, rtol=1e-12)


@pytest.mark.parametrize("target", TARGETS)
def test_names_stay_text(target, tmp_path):
    variables = tuple(Variable(name, (name + "!", "=" + name)) for name in [*NAMES, "zero\0byte"])
    links = [Table((v, v + 1), np.array([[1.0, 2.0], [3.0, 5.0]])) for v in range(len(NAMES))]
    network = Network(variables, tuple(links), "*/ </script>")
    fixed = {NAMES[0]: '"!', NAMES[4]: dict(zip(variables[4].states, (0.5, 2.0)))}
    case = {name: "=" + name for name in NAMES if name not in fixed}
    found = exported(network, query=[variable.name for variable in variables], fixed=fixed, given=case)
    text = {"python": as_python, "c": as_c, "json": as_json}[target](found)
    assert "</script" not in text
    expected = mmcompile.compile(network, query=[variable.name for variable in variables]).run(fixed | case)
    assert_same(opened(found, target, tmp_path)(case), expected.to_dict())


def test_code_grows_with_the_plan_and_not_with_the_work():
    def clique(size):
        variables = tuple(Variable(f"v{v}", tuple(map(str, range(size)))) for v in range(8))
        table = np.arange(1.0, size * size + 1).reshape(size, size)
        return exported(Network(variables, tuple(Table((a, b), table) for b in range(8) for a in range(b))))

    small, large = clique(2), clique(5)
    assert large.plan.total_cost > 100 * small.plan.total_cost
    assert len(as_c(large)) < 1.5 * len(as_c(small)) and len(as_python(large)) < 1.5 * len(as_python(small))


def test_negative_parameters_go_only_into_json(capsys, tmp_path):
    model = tmp_path / "signed.mm"
    model.write_text(
        "variable A { a, b }\nfactor A product { A = a: -2; }\nfactor A product { A = a: -1.5; }\n"
    )
    for target in ("python", "c"):
        status, _, message = mm(capsys, "emit", model, "--target", target, "-o", tmp_path / "out")
        assert status == 1 and "negative parameters" in message and not (tmp_path / "out").exists()
    program = mmcompile.load_plan(emit(tmp_path / "plan.json", "json", model))
    assert program.run().marginals["A"]["a"] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--observe", "Ovem"], "did you mean 'Oven'"),
        (["--observe", "Oven", "-e", "Oven=hot"], "already has evidence"),
        (["--memory", "8"], "too large"),
    ],
)
def test_emit_refuses(words, cause, capsys):
    status, output, message = mm(capsys, "emit", DIALECTS / "tables.mm", *words, "--target", "c")
    assert (status, output) == (1, "") and cause in message


def test_a_marginal_map_that_fits_only_as_a_joint_says_so(capsys, tmp_path):
    mmcompile.write(grid(12), model := tmp_path / "grid.mm")
    words = [model, "-qv0", "-qv143", "--memory=30K"]
    status, _, message = mm(capsys, "emit", *words, "--task=mmap", "--target=json")
    assert status == 1 and "too large" in message and "--task joint" in message
    joint = mmcompile.load_plan(emit(tmp_path / "plan.json", "json", *words, "--task=joint")).run().joint
    best = json.loads(mm(capsys, "infer", *words, "--task=mmap", "--json")[1])["assignment"]
    assert [f"s{state}" for state in np.unravel_index(np.argmax(joint), (2, 2))] == [best["v0"], best["v143"]]


def test_replay_refuses_a_plan_past_its_memory_with_advice_that_applies(capsys, tmp_path):
    status, _, message = mm(
        capsys, "replay", emit(tmp_path / "plan.json", "json", "example:alarm"), "--memory=1K"
    )
    assert status == 1 and "the limit is 1.0 KB" in message and "emit it again" in message


def test_replay_answers_one_case_and_rows(capsys, tmp_path):
    plan = emit(
        tmp_path / "plan.json", "json", "example:asia", "--observe=xray", "--observe=asia", "--optional=dysp"
    )
    case = ["-e", "xray=yes", "-e", "asia=no"]
    assert mm(capsys, "replay", plan, *case) == mm(capsys, "infer", "example:asia", *case)
    (tmp_path / "rows.csv").write_text("xray,dysp,smoke\nyes,,\nno,yes,\n,yes,\nyes,,no\n")
    words = ["--evidence", tmp_path / "rows.csv", "-e", "asia=no", "--json"]
    status, output, message = mm(capsys, "replay", plan, *words)
    found = list(map(json.loads, output.splitlines()))
    assert_same(
        found[:2], list(map(json.loads, mm(capsys, "infer", "example:asia", *words)[1].splitlines()[:2]))
    )
    assert "needs a state for 'xray'" in found[2]["error"] and "no evidence on 'smoke'" in found[3]["error"]
    assert status == 1 and "2 of 4 rows" in message


@pytest.mark.parametrize("words", [[], ["-o", "page.txt"]])
def test_no_target_is_a_fault_of_usage(words, capsys):
    with pytest.raises(SystemExit) as ended:
        _cli.run(["emit", "example:asia", *words])
    assert ended.value.code == 2 and "give --target" in capsys.readouterr().err
