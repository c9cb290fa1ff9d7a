"""The last commit, installed as users would install it."""

import os
import shutil
import subprocess
from argparse import Namespace
from pathlib import Path
from zipfile import ZipFile

from tools import MAIN_JOB, ROOT, environment_with, run


def wheel(work: Path, _: Namespace) -> str:
    """an sdist, its wheel, auditwheel, and the main job in a fresh environment with no compiler"""
    tools = environment_with(work / "tools", "build", "auditwheel", "patchelf")
    source, built, repaired = folders = [work / name for name in ("source", "built", "repaired")]
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    run("git", "clone", "-q", ROOT, source)
    run(tools / "python", "-m", "build", "-q", "--outdir", built, source)
    path = f"{tools}{os.pathsep}{os.environ['PATH']}"
    run(tools / "auditwheel", "repair", "-w", repaired, *built.glob("*.whl"), PATH=path)
    (made,) = repaired.glob("*.whl")
    if missing := _wanted(source) - set(ZipFile(made).namelist()):
        raise SystemExit(f"wheel: FAILED: it lacks {', '.join(sorted(missing))}")
    bare = str(work / "user" / "bin")
    programs = environment_with(work / "user", "--only-binary=:all:", made, fresh=True, PATH=bare)
    run(programs / "python", MAIN_JOB, cwd=work, PATH=bare)
    return f"{made.name} runs the main job"


def git(work: Path, _: Namespace) -> str:
    """pip install from a git URL into a fresh environment, and the main job"""
    programs = environment_with(work / "user", f"git+{ROOT.as_uri()}", fresh=True)
    run(programs / "python", MAIN_JOB, cwd=work)
    return "it runs the main job"


def _wanted(source: Path) -> set[str]:
    """The names in a wheel of all the package's files but its C++."""
    listed = subprocess.check_output(["git", "ls-files", "mmcompile", "grammars"], cwd=source, text=True)
    names = [name for name in listed.splitlines() if not name.endswith((".cpp", ".h"))]
    return {f"mmcompile/_{name}" if name.startswith("grammars/") else name for name in names}


CHECKS = {check.__name__: check for check in (wheel, git)}
