"""Tables of answers, written as the cases come."""

import csv
import gzip
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

import mmcompile
from mmcompile._cli import run
from mmcompile._engine import batches, streams
from mmcompile._frontends.evidence import rows, text
from mmcompile._ir import Coded
from mmcompile._reports.tables import write_table

CASES = pd.DataFrame({"id": ["a", 'b,"\nc', "=1+1"] * 50, "xray": ["yes", "no", ""] * 50, "smoke": "yes"})


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.setattr(text, "PIECE", 256)
    monkeypatch.setattr(rows, "_MOST_ROWS", 40)
    monkeypatch.setattr(streams, "_NUMBERS", 1)
    monkeypatch.chdir(tmp_path)


def infer(*arguments, cases=CASES):
    cases.to_csv("cases.csv", index=False)
    return run(["infer", "example:asia", "--evidence", "cases.csv", *arguments])


def expected(cases=CASES, **options):
    return mmcompile.compile("example:asia", **options).run_batch(cases).replace("=1+1", "'=1+1")


def read_csv(source):
    return pd.read_csv(source, engine="python")


def with_bad_row(row):
    cases = CASES.copy()
    cases.loc[row, "xray"] = "maybe"
    return cases


def test_numbers_are_written_as_python_writes_them(tmp_path):
    rng = np.random.default_rng(0)
    edges = [0, 1, 0.1, 1e-4, 1e-5, 5e-324, 1e15, 1e16, 1e22, 1e100, 123456789012345.6, 1200, np.inf, np.nan]
    bits = rng.integers(2**63, size=20_000).view(float)
    numbers = np.hstack(
        [edges, np.nextafter(edges, 0), bits, rng.random(20_000) * 10.0 ** rng.integers(-6, 18, 20_000)]
    )
    write_table("out.csv", [[("x", numbers), ("y", -numbers)]], threads=3)
    wanted = ["x,y", *(f"{x!r},{-x!r}".replace("nan", "") for x in numbers.tolist())]
    assert (tmp_path / "out.csv").read_text().splitlines() == wanted


def test_texts_stay_texts(tmp_path):
    texts = ["", " a", "é,", '"', "a\r\nb", "-1.5", " @x", None]
    written = ["", " a", "é,", '"', "a\r\nb", "-1.5", "' @x", ""]
    for column in texts, Coded(np.array([*range(7), -1]), texts[:7]):
        write_table("out.csv", [[("+", column)]])
        with open("out.csv", newline="", encoding="utf-8") as file:
            assert list(csv.reader(file)) == [[cell] for cell in ["'+", *written]]


@pytest.mark.parametrize("task", ["mar", "pr", "mpe"])
def test_a_stream_equals_one_batch(task):
    assert infer("--task", task, "-o", "out.csv") == 0
    pd.testing.assert_frame_equal(read_csv("out.csv"), expected(task=task), check_exact=True)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
@pytest.mark.parametrize("row", [0, 70, 149])
def test_a_bad_row_anywhere_gives_every_row_an_error_cell(capsys, name, row):
    assert infer("-o", name, cases=with_bad_row(row)) == 1
    line = 2 + row + (row + 1) // 3
    assert (
        f"1 of 150 rows have no answer; the first is row {row + 1}: cases.csv:{line}:"
        in capsys.readouterr().err
    )
    found, wanted = read_csv(name), expected(with_bad_row(row))
    pd.testing.assert_frame_equal(found.iloc[:, :-1], wanted.iloc[:, :-1], check_exact=True)
    assert found.error.dropna().index.tolist() == [row]
    with (gzip.open if name.endswith(".gz") else open)(name, "rt", newline="") as file:
        assert {len(cells) for cells in csv.reader(file)} == {len(found.columns)}


def test_a_fault_far_down_the_file_leaves_the_output_as_it_was(tmp_path, capsys):
    (tmp_path / "out.csv").write_text("kept")
    (tmp_path / "cases.csv").write_text("xray\n" + "yes\n" * 1000 + "\0")
    assert run(["infer", "example:asia", "--evidence", "cases.csv", "-o", "out.csv"]) == 1
    assert "binary data" in capsys.readouterr().err and (tmp_path / "out.csv").read_text() == "kept"
    assert len(list(tmp_path.iterdir())) == 2


def test_answers_leave_a_pipe_before_its_input_ends(monkeypatch):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    class Watcher(io.StringIO):
        def write(self, piece):
            positions.append(pipe.tell())
            return super().write(piece)

    pipe, positions = Pipe(pd.concat([CASES] * 5).to_csv(index=False).encode()), []
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe))
    monkeypatch.setattr(sys, "stdout", out := Watcher())
    assert run(["infer", "example:asia", "--evidence", "-", "--csv"]) == 0
    found = read_csv(io.StringIO(out.getvalue()))
    assert positions[0] < positions[-1] / 4 and len(found) == 750 and found.pop("error").isna().all()
    pd.testing.assert_frame_equal(found[:150], expected(), check_exact=True)


def test_json_lines_and_text_count_rows_over_all_blocks(capsys):
    assert infer("--json", "-q", "lung", cases=with_bad_row(99)) == 1
    answers = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert [answer["passed"]["id"] for answer in answers] == CASES.id.tolist() and "error" in answers[99]
    assert answers[149]["marginals"]["lung"]["yes"] == pytest.approx(0.1)
    assert infer("-q", "lung") == 0 and "Row 150, id =1+1\n" in capsys.readouterr().out


def test_parquet_in_and_out_keeps_types():
    cases = with_bad_row(99).assign(id=range(150), id_day=pd.Timestamp("2020-01-02"))
    cases.to_parquet("cases.parquet")
    assert (
        run(["infer", "example:asia", "--evidence", "cases.parquet", "--task", "mpe", "-o", "out.parquet"])
        == 1
    )
    found, wanted = pd.read_parquet("out.parquet"), expected(cases, task="mpe")
    assert found.pop("error").notna().tolist() == wanted.pop("error").notna().tolist()
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    assert (found.id.dtype, found.id_day.dtype) == (cases.id.dtype, cases.id_day.dtype)


def test_outputs_that_cannot_be_written_are_refused(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    for name, message in {
        "a.parquet": "mmcompile[parquet]",
        "a.pq.gz": "neither",
    }.items():
        assert (
            infer("-o", name) == 1 and message in capsys.readouterr().err and not (tmp_path / name).exists()
        )


@pytest.mark.parametrize("ending", ["xlsx", "tsv", "html"])
def test_text_under_another_formats_ending_is_written_with_a_warning(ending, tmp_path, capsys):
    assert infer("-o", "a.txt") == 0 and "plain text" not in capsys.readouterr().err
    assert infer("-o", f"a.{ending}") == 0 and f"plain text, not .{ending}" in capsys.readouterr().err
    assert (tmp_path / f"a.{ending}").read_bytes() == (tmp_path / "a.txt").read_bytes()


def test_a_checkpoint_covers_all_blocks(tmp_path):
    for _ in range(2):
        assert infer("--checkpoint", "saved", "-o", "out.csv") == 0
        pd.testing.assert_frame_equal(read_csv("out.csv"), expected())
    assert infer("--checkpoint", "saved", "-o", "out.csv", cases=with_bad_row(149)) == 1  # another job
    assert "error" not in read_csv("out.csv")


def test_blocks_with_other_gaps_share_plans(monkeypatch):
    from mmcompile._engine import plans

    made, make = [], plans.make_quick_plan
    monkeypatch.setattr(plans, "make_quick_plan", lambda *given: made.append(given[1]) or make(*given))
    monkeypatch.setattr(batches, "_steady", lambda *_: None)
    cases = pd.DataFrame("yes", index=range(600), columns=["xray", "smoke", "dysp"])
    cases = cases.mask(np.random.default_rng(0).random(cases.shape) < 0.03).assign(id=1)
    assert infer("-o", "out.csv", cases=cases) == 0 and len(made) <= 4
    pd.testing.assert_frame_equal(read_csv("out.csv"), expected(cases))


def test_a_frame_keeps_its_index_and_the_types_of_its_other_columns():
    cases = pd.DataFrame(
        {"id": [1.5, None], "id_kind": pd.Categorical(["a", "b"]), "id_n": pd.array([None, 2]), "xray": "no"},
        index=["x", "x"],
    )
    found = mmcompile.compile("example:asia").run_batch(cases)
    pd.testing.assert_frame_equal(found.iloc[:, :3], cases.iloc[:, :3])
    found.iloc[0, 0] = 7
    assert cases.iloc[0, 0] == 1.5
