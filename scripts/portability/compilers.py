"""The native core under each compiler, with every warning an error, and its tests."""

import os
import re
import runpy
import shutil
import sys
import sysconfig
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
import pybind11
from tools import ROOT, environment_with, run

WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"]
PYTHON_HEADERS = Path(sysconfig.get_path("include"))
TESTS = [f"engine/test_{name}.py" for name in ("kernels", "range", "fused", "lanes")] + [
    "test_native_numbers.py"
]


def compile_all(
    compiler: list[str], work: Path, options: Namespace, *headers: Path, quickly: str = "-fsyntax-only"
) -> list[Path]:
    """Compile the sources as setup.py does, and return the objects."""
    setup = runpy.run_path("setup.py")
    for_loops, for_bindings = setup["GNU"]
    sources = {**dict.fromkeys(setup["LOOPS"], for_loops), setup["join_bindings"](work): for_bindings}
    objects = {source: work / f"{source.parent.name}-{source.stem}.o" for source in sources}
    command = [*compiler, "-std=c++17", "-DNDEBUG", "-fvisibility=hidden", *WARNINGS, f"-I{setup['NATIVE']}"]
    for folder in (*(headers or [PYTHON_HEADERS]), pybind11.get_include(), numpy.get_include()):
        command += ["-isystem", str(folder)]
    if shutil.which("ccache") and "ziglang" not in compiler:  # Zig has its own cache
        command.insert(0, "ccache")

    with ThreadPoolExecutor(options.jobs) as pool:
        started = []
        for source in reversed(sources):  # the bindings take longest
            output = ["-c", "-o", objects[source], *([quickly] if options.quick else [])]
            started.append(pool.submit(run, *command, *sources[source], source, *output))
    for each in started:
        each.result()
    return list(objects.values())


def build_and_test(
    compiler: list[str], work: Path, options: Namespace, *headers: Path, python: str = sys.executable
) -> str:
    objects = compile_all([*compiler, "-fPIC"], work, options, *headers)
    if options.quick:
        return "no warnings"
    run(compiler[0], "-shared", *objects, "-o", copy_package(work / "site") / "core.so")
    run_tests(python, work, PYTHONPATH=str(work / "site"))
    return "no warnings, and the tests pass"


def copy_package(site: Path) -> Path:
    """Lay the package out as an install does. Returns the folder that the native core goes in."""
    package = site / "mmcompile"
    shutil.rmtree(package, ignore_errors=True)
    shutil.copytree(ROOT / "mmcompile", package, ignore=shutil.ignore_patterns("*.so"))
    shutil.copytree(ROOT / "grammars", package / "_grammars")
    return package / "_native"


def run_tests(python: str, work: Path, **environment: str) -> None:
    tests = [os.path.relpath(ROOT / "tests" / name, work) for name in TESTS]
    if python != sys.executable:  # the other systems have one width of vectors
        tests += ["-k", "not older_processors"]
    in_one_process = ["-o", "addopts=-q --import-mode=importlib", "-p", "no:cacheprovider"]
    run(python, "-m", "pytest", *in_one_process, *tests, cwd=work, **environment)


def gcc(work: Path, options: Namespace) -> str:
    """GCC: build and test"""
    return build_and_test(["g++"], work, options)


def clang(work: Path, options: Namespace) -> str:
    """Clang: build and test"""
    return build_and_test(["clang++"], work, options)


def standard(work: Path, options: Namespace) -> str:
    """the code that Microsoft's compiler and Apple's library get, under Clang: build and test"""
    return build_and_test(["clang++", "-DMM_STANDARD"], work, options)


def macos(work: Path, options: Namespace) -> str:
    """Zig's Clang, with libc++ and the C headers of macOS on ARM: compile"""
    python = environment_with(work / "zig", "ziglang") / "python"
    compiler = [str(python), "-m", "ziglang", "c++", "-target", "aarch64-macos.11.0"]
    headers = _stand_in_headers(work)
    compile_all(compiler, work, options, headers, quickly="-O0")  # Zig insists on writing objects
    return "no warnings; nothing was run"


def _stand_in_headers(work: Path) -> Path:
    """This Python's headers, fitted to macOS as far as the bindings need."""
    headers = shutil.copytree(PYTHON_HEADERS, work / "python", dirs_exist_ok=True)
    settings = Path(sysconfig.get_config_h_filename()).read_text()
    (headers / "pyconfig.h").write_text(re.sub(r"#define HAVE_(SYS_SELECT|ALLOCA)_H 1", "", settings))
    (headers / "endian.h").touch()  # NumPy then goes by the processor
    return headers


CHECKS = {check.__name__: check for check in (gcc, clang, standard, macos)}
