"""The grammars, their cache, and the cost of reading."""

import cProfile
import random
import runpy
import subprocess
import sys

import pytest
from lark import Lark
from reading import DIALECTS, ROOT, parse

from mmcompile._errors import Error
from mmcompile._frontends import grammar, parser, read
from mmcompile._writers import write

SUFFIXES = {
    "bif": "bif",
    "uai": "uai",
    "ergo": "erg",
    "net": "net",
    "mm": "mm",
    "dne": "dne",
    "dsc": "dsc",
    "fg": "fg",
}


@pytest.mark.parametrize("name", SUFFIXES)
def test_lark_itself_parses_the_fixtures(name):
    parser = Lark(grammar.grammar_text(name), parser="lalr")
    for path in DIALECTS.glob(f"*.{SUFFIXES[name]}"):
        assert parser.parse(path.read_text(encoding="utf-8")).children


@pytest.mark.filterwarnings("ignore::mmcompile._errors.ModelWarning")
@pytest.mark.parametrize("name", ["bif", "net", "dne", "dsc", "mm"])
def test_shortcuts_change_nothing(name, tmp_path, monkeypatch):
    """Files in the commonest spelling, and their mutants, with and without the PLAIN_ terminals."""

    def outcome(text):
        try:
            network = parse(text)
        except Error:
            return None
        return network.variables, [(f.scope, f.table().values.tolist()) for f in network.factors]

    write(read(DIALECTS / "bnlearn.bif"), tmp_path / "m", format=name)
    data, rng = (tmp_path / "m").read_bytes(), random.Random(name)
    mutated = runpy.run_path(str(ROOT / "scripts" / "fuzz.py"))["mutated"]
    texts = [own.decode(errors="replace") for own in [data, *(mutated(data, rng) for _ in range(300))]]
    found = list(map(outcome, texts))
    assert found[0] and sum(map(bool, found)) > 10
    choices = parser._choices
    monkeypatch.setattr(parser, "_choices", lambda *at: [c for c in choices(*at) if "PLAIN" not in c[1]])
    assert list(map(outcome, texts)) == found


def test_the_cache_is_used_only_while_it_is_right(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    built, build = [], grammar.build_tables
    monkeypatch.setattr(grammar, "_cache_folders", lambda: [tmp_path / "file" / "no", tmp_path / "cache"])
    monkeypatch.setattr(grammar, "build_tables", lambda text: built.append(text) or build(text))
    tables = grammar.load_tables("uai")
    assert grammar.load_tables("uai") == tables and len(built) == 1
    (cached,) = (tmp_path / "cache").iterdir()
    cached.write_bytes(cached.read_bytes().replace(b"BAYES", b"BAYOU"))
    assert grammar.load_tables("uai")["terminals"] == tables["terminals"] and len(built) == 2
    monkeypatch.setattr(grammar, "grammar_text", lambda _: 'start: "new"')
    assert list(grammar.load_tables("uai")["terminals"]) == ["NEW"]


def test_an_example_is_read_without_heavy_imports():
    grammar.load_tables("bif")
    code = (
        "import sys; from mmcompile._frontends import read; read('example:asia')\n"
        "assert not {'lark', 'pgmpy', 'pyexpat', 'mmcompile._frontends.mm'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def chain(count):
    """Children come first, so that no order of the file helps the search for cycles."""
    sizes, tables = "2 " * count, "4 0.5 0.5 0.25 0.75\n" * (count - 1)
    scopes = "".join(f"2 {i + 1} {i}\n" for i in range(count - 1))
    return f"BAYES {count} {sizes} {count} {scopes} 1 {count - 1} {tables} 2 0.5 0.5\n"


def many_rows(count):
    states = ", ".join(f"s{i}" for i in range(count))
    rows = "".join(f"(s{i}) 0.5 0.5; // slow\n" for i in range(count))
    return (
        f"variable A {{ type discrete [{count}] {{ {states} }}; }}"
        f"variable B {{ type discrete [2] {{ a, b }}; }}"
        f"probability (A) {{ table 1{' 0' * (count - 1)}; }} probability (B | A) {{ {rows} }}"
    )


@pytest.mark.parametrize(("model", "count"), [(chain, 500), (many_rows, 200)])
def test_work_grows_linearly(model, count):
    def calls(text):
        profile = cProfile.Profile()
        profile.runcall(parse, text)
        return sum(entry.callcount for entry in profile.getstats())

    parse(model(count))  # so that imports do not count
    assert calls(model(10 * count)) < 11 * calls(model(count))
