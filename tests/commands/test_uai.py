"""`mmcompile uai`, against brute force."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from mmcompile._cli import run

_RANDOM = np.random.default_rng(5)
FIRST, SECOND = _RANDOM.uniform(0.1, 3, (2, 3, 2)), _RANDOM.uniform(0.1, 3, (2, 3))
FIRST[:, 0] = 0
JOINT = np.einsum("abc,cd->abcd", FIRST, SECOND)
JOINT[:, :2] = 0  # the evidence: variable 1 is in state 2


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    tables = "".join(f"{t.size}\n{' '.join(map(repr, t.ravel().tolist()))}\n" for t in (FIRST, SECOND))
    (tmp_path / "in").mkdir()
    monkeypatch.chdir(tmp_path)
    Path("in/m.uai.gz").write_bytes(
        gzip.compress(f"MARKOV\n4\n2 3 2 3\n2\n3 0 1 2\n2 2 3\n{tables}".encode())
    )
    Path("in/m.evid").write_text("1 1 2\n")
    Path("in/impossible.evid").write_text("1 1 0\n")
    Path("in/m.query").write_text("3 3 1 0\n")


def solve(task, query=("in/m.query",), evidence="in/m.evid"):
    assert run(["uai", "in/m.uai.gz", evidence, *query, task]) == 0
    heading, solution = Path(f"m.uai.{task}").read_text().splitlines()
    assert heading == task
    return solution.split()


@pytest.mark.parametrize("query", [(), ("in/m.query",), ("no-such-file",)])
def test_pr_needs_no_query(query, capsys):
    assert list(map(float, solve("PR", query))) == pytest.approx([np.log10(JOINT.sum())], abs=1e-13)
    assert capsys.readouterr().out == Path("m.uai.PR").read_text()


def test_mar_lists_observed_variables_too():
    expected = [4]
    for axis, size in enumerate(JOINT.shape):
        expected += [size, *np.einsum(JOINT, range(4), [axis]) / JOINT.sum()]
    words = solve("MAR")
    assert words[:2] == ["4", "2"] and list(map(float, words)) == pytest.approx(expected, abs=1e-13)


def test_mpe_lists_every_state():
    assert list(map(int, solve("MPE"))) == [4, *np.unravel_index(JOINT.argmax(), JOINT.shape)]


def test_mmap_lists_pairs_in_the_querys_order():
    a, b, d = np.unravel_index(JOINT.sum(axis=2).argmax(), (2, 3, 3))
    assert list(map(int, solve("MMAP"))) == [3, 3, d, 1, b, 0, a]


def test_what_has_no_answer_writes_no_file(capsys):
    assert run(["uai", "in/m.uai.gz", "in/impossible.evid", "MAR"]) == 1
    assert "impossible" in capsys.readouterr().err
    assert run(["uai", "in/m.uai.gz", "in/m.evid", "MMAP"]) == 1
    assert "query file" in capsys.readouterr().err
    assert not list(Path().glob("m.uai.*"))
    assert solve("PR", evidence="in/impossible.evid") == ["-inf"]
