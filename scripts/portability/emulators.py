"""The native core built for another system, and tested there in that system's own Python."""

import os
import shlex
import tomllib
from argparse import Namespace
from pathlib import Path

from compilers import build_and_test, compile_all, copy_package, run_tests
from tools import MAIN_JOB, ROOT, environment_with, run

PYTHON = "3.11"  # Debian 12's
# Debian's packages for the interpreter, and the libraries that it and NumPy load.
ARM_PACKAGES = f"""python{PYTHON}-minimal libpython{PYTHON}-minimal libpython{PYTHON}-stdlib
    libpython{PYTHON}-dev libc6 libgcc-s1 libstdc++6 zlib1g libexpat1 libffi8 libssl3
    libbz2-1.0 liblzma5""".split()
# Makes mmcompile.exe, as pip does.
_MAKE_COMMAND = """import distlib.scripts, sysconfig
distlib.scripts.ScriptMaker(None, sysconfig.get_path("scripts")).make("mmcompile = {}")"""


def mingw(work: Path, options: Namespace) -> str:
    """mingw-w64, for Windows: build, and run the tests and the main job under Wine"""
    system, compiler = work / "system", "x86_64-w64-mingw32-g++-posix"
    site = system / "Lib/site-packages"
    if not system.exists():
        _unpack_windows_python(work).rename(system)
    objects = compile_all([compiler], work, options, system / "include", site / "numpy/_core/include")
    if options.quick:
        return "no warnings"
    library = system / f"python{PYTHON.replace('.', '')}.dll"
    run(compiler, "-shared", "-static", *objects, library, "-o", copy_package(site) / "core.pyd")
    # NumPy needs Microsoft's own C library, which comes with this Python. Wine is to fetch and show nothing.
    libraries = "ucrtbase=n,b;mscoree,mshtml,winedbg.exe=d"
    wine = [f"WINEPREFIX={work / 'wine'}", "WINEDEBUG=-all", f"WINEDLLOVERRIDES={libraries}", "wine"]
    run("env", *wine, "winecfg", "-v", "win10")
    python = _launcher(work, *wine, system / "python.exe", piped=True)  # under Wine it cannot start on a file
    run(python, "-c", _MAKE_COMMAND.format(_project()["scripts"]["mmcompile"]))
    run_tests(python, work)
    run(python, os.path.relpath(MAIN_JOB, work), cwd=work)
    return "no warnings, and the tests and the main job pass"


def aarch64(work: Path, options: Namespace) -> str:
    """GCC for 64-bit ARM: build, and test under qemu"""
    system = work / "system"
    if not system.exists():
        _unpack_arm_python(work).rename(system)
    include = system / "usr/include"
    emulator = [
        "qemu-aarch64",
        "-cpu",
        "cortex-a72",
        "-L",
        system,
        "-0",
        work / "python",
    ]  # -0 sets sys.executable
    python = _launcher(work, f"PYTHONHOME={system}/usr", *emulator, system / f"usr/bin/python{PYTHON}")
    headers = include / f"python{PYTHON}", include
    return build_and_test(["aarch64-linux-gnu-g++"], work, options, *headers, python=python)


def _launcher(work: Path, *command: str | Path, piped: bool = False) -> str:
    """A program that runs `command`, which may start with settings of the environment."""
    path = work / "python"
    line = f'env PYTHONDONTWRITEBYTECODE= {shlex.join(map(str, command))} "$@"'
    if piped:
        line = f"set -o pipefail; true | {line} 2>&1 | cat"
    path.write_text(f"#!/bin/bash\n{line}\n")
    path.chmod(0o755)
    return str(path)


def _project() -> dict:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def _add_packages(work: Path, platform: str, site: Path, *packages: str) -> None:
    settings = [f"--platform={platform}", f"--python-version={PYTHON}", "--only-binary=:all:"]
    environment_with(work / "pip", *settings, f"--target={site}", "pytest", *packages)


def _unpack_windows_python(work: Path) -> Path:
    """conda-forge's Python for Windows, with our dependencies and pytest, in a folder."""
    system = work / "unpacked"
    run(
        "micromamba",
        "create",
        "-qy",
        "-p",
        system,
        "-c",
        "conda-forge",
        "--platform=win-64",
        f"python={PYTHON}",
    )
    only_there = ["colorama", "tzdata"]  # pip picks dependencies for the system that it runs on
    _add_packages(
        work, "win_amd64", system / "Lib/site-packages", *_project()["dependencies"], *only_there, "distlib"
    )
    return system


def _unpack_arm_python(work: Path) -> Path:
    """Debian's Python for ARM, with NumPy and pytest, in a folder. Nothing is installed on this system."""
    state, system = work / "apt", work / "unpacked"
    (state / "lists/partial").mkdir(parents=True, exist_ok=True)
    settings = [f"Dir::State={state}", f"Dir::Cache={state}", "Dir::State::status=/dev/null"]
    settings += ["APT::Architecture=arm64", "APT::Architectures=arm64"]
    apt = ["apt-get", "-qq", *(f"-o{setting}" for setting in settings)]
    run(*apt, "update")
    run(*apt, "download", *ARM_PACKAGES, cwd=state)
    for package in state.glob("*.deb"):
        run("dpkg", "-x", package, system)
    site = system / "usr/lib/python3/dist-packages"
    _add_packages(work, "manylinux_2_28_aarch64", site, "numpy", "lark", "networkx")
    return system


CHECKS = {check.__name__: check for check in (mingw, aarch64)}
