"""Commands with nowhere to write, and models with nothing to answer."""

import subprocess
import sys

import pytest

from mmcompile import _cli
from mmcompile._cli import outputs
from mmcompile._errors import Error


@pytest.fixture
def coin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "coin.uai").write_text("MARKOV 1 2 1 1 0 2 3 7")
    (tmp_path / "none").write_text("0")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize(("more", "status"), [("", 1), ("-o out.json", 0)])
def test_a_closed_standard_output(coin, more, status):
    line = ["sh", "-c", f'"$0" -m mmcompile infer coin.uai {more} >&-', sys.executable]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == status
    assert done.stderr == "mmcompile: error: cannot write: standard output is closed\n" * status


@pytest.mark.parametrize(("ending", "status"), [("0", 0), ("3", 3), ("sys.exit(2)", 2), ("1 / 0", 1)])
def test_a_command_ends_with_its_status_after_the_exit_handlers_of_libraries(ending, status):
    work = f"lambda *_: atexit.register(print, 'cleaned', end='') and {ending}"
    code = f"import atexit, sys; from mmcompile import _cli; _cli.run = {work}; _cli.main()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (status, "cleaned")


def test_uai_prints_its_result_where_it_cannot_write(coin, monkeypatch, capsys):
    def refuse(path, _):
        raise Error(f"{path}: cannot write: Read-only file system")

    monkeypatch.setattr(outputs, "write_text", refuse)
    assert _cli.run(["uai", "coin.uai", "none", "none", "MAP"]) == 0
    printed = capsys.readouterr()
    assert printed.out.split() == ["MAP", "1", "1"] and "coin.uai.MAP: cannot write" in printed.err


def test_a_model_of_zeros_is_not_blamed_on_the_evidence(tmp_path, capsys):
    (tmp_path / "m.uai").write_text("MARKOV 1 2 1 1 0 2 0 0")
    assert _cli.run(["infer", str(tmp_path / "m.uai")]) == 1
    assert "the model is impossible" in capsys.readouterr().err


def test_a_total_just_below_one_has_no_minus_sign(tmp_path, capsys):
    (tmp_path / "m.uai").write_text("MARKOV 1 2 1 1 0 2 0.5 0.4999999999")
    assert _cli.run(["infer", str(tmp_path / "m.uai")]) == 0
    assert "= 1 (log10 0.000000)" in capsys.readouterr().out
