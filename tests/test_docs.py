"""Every example in the README and the docs runs, and prints what the page shows.

docs/contributing.md says what is done with each kind of block, and which may be left out.
"""

import argparse
import doctest
import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib import import_module, util
from pathlib import Path

import pytest

import mmcompile
from mmcompile import _cli

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
USAGE = PAGES["docs/usage.md"]
BLOCK = re.compile(r"^(?:<!-- not run: ([^\n]*) -->\n)?```([^\n]*)\n(.*?)^```$", re.M | re.S)
REASONS = {"installs", "needs other machines", "takes minutes", "a diagram"}
PLAIN = re.compile(r"(?:mmcompile [\w :=,./#-]+(?:\n|\Z))+")  # commands that need no shell
COMMANDS = list(_cli._COMMANDS)


class Reader:
    """Follows one page in the current folder. It has a method for each language."""

    def __init__(self, page, capture):
        self.page, self.capture = page, capture
        self.names, self.variables = {"__name__": "__main__"}, None

    def shell(self, script):
        """The exit status, and what was printed but for progress, which depends on the load."""
        self.capture.readouterr()
        if PLAIN.fullmatch(script):  # starting Python would be most of the time
            statuses = (_cli.run(shlex.split(line, comments=True)[1:]) for line in script.splitlines())
            status = next(filter(None, statuses), 0)
        else:
            path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
            environment = os.environ | {"PATH": path, "PYTHONIOENCODING": "utf-8"}
            status = subprocess.run(["sh", "-ec", script], env=environment).returncode
        out, err = self.capture.readouterr()
        return status, (err if status else "".join(re.findall(r"^mmcompile: .*\n", err, re.M))) + out

    def sh(self, text):
        if re.search(r"^sudo ", text, re.M):
            return
        # Of `pip install . && mmcompile ...` the second command still runs, unless it is these very tests.
        status, output = self.shell(re.sub(r"^pip install [^&\n]*(&& )?(pytest$)?", "", text, flags=re.M))
        assert status == 0, f"{text}\n{output}"

    def console(self, text):
        assert text.startswith("$ ")
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
            status, output = self.shell(command)
            assert status == ("mmcompile: error:" in shown), f"{command}\n{output}"
            pattern = re.escape(shown).replace(re.escape("...\n"), ".*").replace(re.escape("..."), ".*")
            assert re.fullmatch(pattern, output, re.S), f"{command}\n{output}"

    def python(self, text):
        exec(compile(text, self.page, "exec"), self.names)

    def pycon(self, text):
        test = doctest.DocTestParser().get_doctest(text, self.names, self.page, None, 0)
        runner = doctest.DocTestRunner(
            verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        )
        report = []
        failed, attempted = runner.run(test, out=report.append, clear_globs=False)
        assert attempted and not failed, "".join(report)
        self.names = test.globs

    def py(self, text):
        assert any(text in path.read_text("utf-8") for path in ROOT.glob("mmcompile/**/*.py")), text

    def mm(self, text):
        if self.variables is None:
            self.variables = "".join(re.findall(r"^variable .*\n", text, re.M))
        else:  # beside a factor, a variable needs no CPT
            text = self.variables + text + "factor table { 1 }"
        assert mmcompile.read(text).variables

    def yaml(self, text):
        import yaml

        def check(given, known):
            for key, value in given.items():
                assert key in known
                if isinstance(value, dict):
                    check(value, known[key])

        defaults = Path(util.find_spec("distributed").origin).with_name("distributed.yaml")
        check(yaml.safe_load(text), yaml.safe_load(defaults.read_text("utf-8")))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell and symbolic links")
@pytest.mark.parametrize("page", PAGES)
def test_examples(page, tmp_path, monkeypatch, capfd):
    for name in re.findall(r"\]\(\.\./(fixtures/[^)]+)\)", PAGES[page]):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("fixtures", "scripts"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    prose = BLOCK.sub("", PAGES[page])
    assert not re.search(r"```|~~~|\n<!-- not run|<pre|\n\n {4}", prose), "a block that this test would miss"
    reader, blocks = Reader(page, capfd), BLOCK.findall(PAGES[page])
    for index, (reason, heading, text) in enumerate(blocks):
        language, _, name = heading.partition(" ")
        if reason:
            assert reason in REASONS
        elif name:
            assert any(name in later for skip, _, later in blocks[index + 1 :] if not skip), (
                f"{name} is unused"
            )
            Path(name).write_text(text, "utf-8")
            if language == "mm":
                reader.mm(text)
        else:
            assert language in ("sh", "console", "python", "pycon", "py", "mm", "yaml"), text
            getattr(reader, language)(text)


def anchors(text):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
            target = (ROOT / page).parent / name if name else ROOT / page
            if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
                broken.append(f"{page}: {name}#{anchor}")
    assert not broken


def test_the_contents_list_every_page():
    listed = {f"docs/{name}" for name in re.findall(r"\]\(([\w-]+\.md)\)", PAGES["docs/README.md"])}
    assert listed == {page for page in PAGES if page.startswith("docs/")} - {"docs/README.md"}


def test_the_reference_has_every_option_of_every_command():
    real = set()
    for command in COMMANDS:
        assert f"\n| `{command} " in USAGE
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"mmcompile._cli.{command}").configure(parser)
        real |= {(command, flag) for action in parser._actions for flag in action.option_strings}
    with_model = ", ".join(re.findall(r"^\| `(\w+) MODEL", USAGE, re.M))
    rows = re.findall(
        r"^\| `(-[\w-]+)[^|]*\| ([^|]+) \|", USAGE.replace("all with a `MODEL`", with_model), re.M
    )
    assert {(command, flag) for flag, commands in rows for command in commands.split(", ")} == real


def spelled(name, member):
    if not inspect.isfunction(member):
        return f"`{name}`"
    given = [p.replace(annotation=p.empty) for p in inspect.signature(member).parameters.values()]
    return f"`{name}{inspect.Signature([p for p in given if p.name != 'self'])}`".replace("'", '"')


def test_the_reference_has_every_public_name_with_its_arguments():
    expected = [spelled(name, getattr(mmcompile, name)) for name in mmcompile.__all__]
    for name in ("Network", "Program", "Result", "BatchResult"):
        members = vars(getattr(mmcompile, name)).items()
        expected += [spelled(f"{name}.{key}", member) for key, member in members if key[0] != "_"]
    assert [text for text in expected if text not in USAGE] == []


@pytest.mark.parametrize(
    "line",
    [
        "info example:asia",
        "plan example:asia",
        "compare example:asia",
        "predict example:asia cases.csv -q lung -o predicted.csv",
        "fit example:asia cases.csv fitted.mm",
        "explain example:asia -q lung",
        pytest.param("bench example:asia", marks=pytest.mark.skipif(os.name == "nt", reason="needs POSIX")),
    ],
)
def test_the_reference_has_the_json_keys(line, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("cases.csv").write_text("xray,lung\nyes,yes\nno,no\n")
    assert _cli.run([*line.split(), "--json"]) == 0
    (row,) = re.findall(rf"^\| \[`{line.split()[0]}`\]\S+ \|(.*)", USAGE, re.M)
    assert set(re.findall(r"`(\w+)`", row)) == set(json.loads(capfd.readouterr().out))


def test_the_picture_is_what_the_product_draws(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / "picture.py", tmp_path / "new.svg"], check=True)
    new, kept = (path.read_text("utf-8") for path in (tmp_path / "new.svg", ROOT / "docs" / "picture.svg"))
    assert new == kept, "run `python scripts/picture.py`"
