"""Files that are read in pieces give what they would give whole."""

import csv
import gzip
import io
import json
import os
import random
import warnings
from pathlib import Path

import pytest

from mmcompile._errors import ModelWarning, QuestionError
from mmcompile._frontends import read
from mmcompile._frontends.evidence import joined, open_evidence, read_blocks, rows, text
from mmcompile._native.core.text import split

GREENHOUSE = read(Path(__file__).parents[2] / "fixtures" / "evidence" / "greenhouse.bif")
ROWS = [
    "a,Winter,True",
    '"two\nlines, ""é""",Spring,',
    "",
    "b,Autumn,False",
    "c,Summer",
    ",,",
    "id,Season,Heated",
    "d, summer ,NA,,",
]
TABLE = "id,Season,Heated\n" + "\n".join(ROWS * 40)


def in_small_pieces(monkeypatch, size=7):
    monkeypatch.setattr(text, "PIECE", size)
    monkeypatch.setattr(rows, "_MOST_ROWS", 16)


def load(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        blocks = list(open_evidence(path, GREENHOUSE))
    whole = joined(blocks)
    lines = None if whole.lines is None else whole.lines.tolist()
    return len(blocks), (
        whole.states.tolist(),
        whole.errors,
        whole.passed,
        lines,
        [str(w.message) for w in caught],
    )


@pytest.mark.parametrize("separator", [",", " ", "\t", "§"])
def test_cells_are_split_as_by_the_csv_module(separator):
    rng, compared = random.Random(separator), 0
    for _ in range(1500):
        sample = (
            "".join(rng.choices(['"', '"', separator, separator, " ", "\n", "a", "é"], k=rng.randrange(14)))
            + "\n"
        )
        _, _, counts, _, cells, _, line = split(sample.encode(), 0, separator, 0, 99, 1, True)
        assert line == sample.count("\n") + 1
        if min(counts) >= 0:
            expected = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
            assert [cells.get(row, [""] * count) for row, count in enumerate(counts)] == list(expected)
            compared += 1
    assert compared > 750


SAVED_AS = {
    "plain": TABLE.encode(),
    "CRLF": TABLE.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
    "CRCRLF": TABLE.replace("\n", "\r\r\n").encode(),
    "CR": TABLE.replace("\n", "\r").encode(),
    "UTF-16": TABLE.encode("utf-16"),
    "Latin-1": TABLE.encode("latin-1"),
    "gzip members": gzip.compress(TABLE[:999].encode()) + b"\0\0" + gzip.compress(TABLE[999:].encode()),
    "gzip twice": gzip.compress(gzip.compress(TABLE.encode())),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_size_of_a_piece_changes_nothing(tmp_path, monkeypatch, form):
    count, whole = load(tmp_path / "e.csv", SAVED_AS[form])
    states, errors, passed, lines, told = whole
    assert (count, states) == (1, [[2, 0], [0, -1], [-1, -1], [-1, -1], [1, -1]] * 40)
    assert passed == {"id": ["a", 'two\nlines, "é"', "b", "c", "d"] * 40}
    assert lines[:6] == [2, 3, 6, 7, 10, 11] and len(told) == (form == "Latin-1")
    assert errors[197].startswith(
        f"{tmp_path / 'e.csv'}:{lines[197]}: variable 'Season' has no state 'Autumn'"
    )
    for size in 5, 64:
        in_small_pieces(monkeypatch, size)
        count, found = load(tmp_path / "e.csv", SAVED_AS[form])
        assert count > 10 and found == whole


def test_empty_rows_are_counted_over_all_pieces(tmp_path, monkeypatch):
    in_small_pieces(monkeypatch)
    _, (*_, told) = load(
        tmp_path / "e.csv", "Season\n" + "Winter\n" * 150 + "\n" * 40 + "Spring\n" + "\n" * 40
    )
    assert len(told) == 1 and "e.csv:152: empty rows are skipped (40 in all)" in told[0]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [('"a', "a quote is never closed"), ("a" * 600_000, "a cell is too long")],
    ids=["quote", "long"],
)
def test_a_row_that_cannot_be_split_leaves_the_others(tmp_path, cell, cause):
    _, (states, errors, *_) = load(tmp_path / "e.csv", f"Season,id\nWinter,{cell}\nSpring,b\n")
    assert states == [[-1], [0]] and f"e.csv:2: {cause}" in errors[0]


def test_a_late_cell_under_no_heading_is_told(tmp_path, monkeypatch):
    in_small_pieces(monkeypatch)
    _, (*_, told) = load(tmp_path / "e.csv", "Season,,id\n" + "Winter,,1\n" * 200 + "Winter,x,1\n" * 50)
    assert len(told) == 1 and "column 2 has no heading" in told[0]


def test_json_lines_in_pieces(tmp_path, monkeypatch):
    cases = [{"Season": "Winter"}] * 200 + [{"id": 7, "Heated": True}, {"Season": "Fall"}]
    _, whole = load(tmp_path / "e.json", json.dumps(cases, indent=1))
    in_small_pieces(monkeypatch, 64)
    assert load(tmp_path / "e.json", json.dumps(cases, indent=1)) == (1, whole)
    count, (*found, lines, told) = load(tmp_path / "e.json", "\n\n".join(map(json.dumps, cases)))
    assert (count, tuple(found), lines[-1], told) == (13, whole[:3], 403, [])


def test_a_broken_json_line_leaves_the_others(tmp_path):
    good = '{"Trays": 2}\n'
    _, (states, errors, *_) = load(
        tmp_path / "e.json", good + '{,\n[1]\n{"Trays": 1, "Trays": 2}\n' + good * 2
    )
    assert states == [[0], [-1], [-1], [-1], [0], [0]]
    for row, cause in {
        1: ":2:2: invalid JSON",
        2: ":3: expected variables",
        3: ":4: 'Trays' is given twice",
    }.items():
        assert f"e.json{cause}" in errors[row]
    assert load(tmp_path / "e.json", good * 2 + '{"Trays":\n1}')[1][:2] == ([[0], [0], [1]], {})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TABLE.encode())[:-9], "gzip data is damaged"),
        (TABLE.encode() + b"\n\0", "binary data"),
        (TABLE.encode("utf-16")[:-1], "begins as UTF-16"),
        (b"PAR1\0 and no more", "Parquet file cannot be read"),
    ],
    ids=["gzip", "binary", "UTF-16", "Parquet"],
)
def test_damage_at_the_end_is_an_error(tmp_path, monkeypatch, content, message):
    in_small_pieces(monkeypatch)
    with pytest.raises(QuestionError, match=message):
        load(tmp_path / "e.csv", content)


def test_parquet_columns_of_every_type(tmp_path, monkeypatch):
    import pyarrow.parquet

    columns = {
        "Season": pyarrow.array(["Winter", None, "Fall"] * 10).dictionary_encode(),
        "Trays": [0, 2, None] * 10,
        "Heated": [None, False, True] * 10,
        "Pests": pyarrow.nulls(30),
        "weights": [[1.5], None, []] * 10,
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "e", row_group_size=11)
    in_small_pieces(monkeypatch, 64)
    with pytest.warns(ModelWarning, match="passed through"):
        found = joined(list(read_blocks(tmp_path / "e", GREENHOUSE)))
    assert found.states.tolist() == [[2, 2, -1, -1], [-1, 0, 1, -1], [-1] * 4] * 10
    assert "e: row 30: variable 'Season' has no state 'Fall'" in found.errors[29]
    assert found.passed["weights"].to_pylist() == columns["weights"]


class WindowsPipe(io.FileIO):
    """It claims that it can seek, and does nothing when asked to."""

    def seekable(self):
        return True

    def seek(self, *_):
        return 0

    tell = seek


@pytest.mark.parametrize("kind", ["csv", "json lines", "parquet"])
def test_a_pipe_is_never_sought_in(kind, monkeypatch):
    seasons = ["Winter", "Spring", "Summer"] * 50
    if kind == "parquet":
        arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
        parquet.write_table(arrow.table({"Season": seasons}), stored := io.BytesIO())
        content = stored.getvalue()
    else:
        lines = ["Season", *seasons] if kind == "csv" else [json.dumps({"Season": x}) for x in seasons]
        content = "\n".join(lines).encode()
    outlet, inlet = os.pipe()
    os.write(inlet, content)  # it fits a pipe of any system
    os.close(inlet)
    in_small_pieces(monkeypatch, 64)
    with io.TextIOWrapper(io.BufferedReader(WindowsPipe(outlet))) as pipe:
        monkeypatch.setattr("sys.stdin", pipe)
        found = joined(list(open_evidence("-", GREENHOUSE)))
    states = GREENHOUSE.variables[GREENHOUSE.numbers["Season"]].states
    assert [states[state] for (state,) in found.states] == seasons
