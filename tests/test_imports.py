"""The direction of imports, the public names, and what a small query loads."""

import ast
import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import mmcompile

PACKAGE = Path(mmcompile.__file__).parent

# A module may import from its own folder and from earlier lines.
STAGES = [
    ["_errors", "_grammars", "_machine"],
    ["_files"],
    ["_native"],
    ["_ir"],
    ["_frontends", "_writers"],
    ["_passes"],
    ["_backends"],
    ["_planner"],
    ["_anytime"],
    ["_engine"],
    ["_jobs"],
    ["_reports"],
    ["_api"],
    ["__init__", "pgmpy"],
    ["_bench"],
    ["_cli"],
    ["__main__"],
]
RANKS = {name: rank for rank, names in enumerate(STAGES) for name in names}

# Programs rely on all of these, so they are only ever added to.
SIGNATURES = {
    "read": "source, *, reader='native', table_order='format', slices=None",
    "compile": "network, observed=(), *, task='mar', query=None, evidence=None, form='auto', memory=None, "
    "threads=None, seed=0, tolerance=0.0, client=None, checkpoint=None, effort=1.0, time=None, do=None",
    "build": "variables, factors=(), *, name=''",
    "info": "network, variables=None",
    "predict": "network, data, query=None, *, memory=None, threads=None",
    "sample": "network, n, evidence=None, *, do=None, seed=None, memory=None, threads=None",
    "fit": "network, data, *, prior=1.0, iterations=None, memory=None, threads=None",
    "explain": "network, query, evidence=None, *, state=None, do=None, memory=None, threads=None",
    "compare": "network, evidence=None, *, task='mar', query=None, memory=None, seed=0, tolerance=0.0, "
    "effort=0.1",
    "load_plan": "path, *, memory=None, threads=None",
    "write": "network, path, *, format=None, markov=False, form=None",
    "to_pgmpy": "network",
    "to_networkx": "network",
}
MEMBERS = {
    "Network": "changed name properties variables",
    "Program": "run run_batch",
    "Result": "assignment evidence exact joint log10_error_bound log10_lower log10_pe log10_upper "
    "log10_value marginals pe posterior to_dict to_frame",
    "BatchResult": "errors exact log10_pe marginals to_frame",
}
BASES = {
    "Error": (Exception,),
    "ModelError": (mmcompile.Error, ValueError),
    "QuestionError": (mmcompile.Error, ValueError),
    "ImpossibleEvidenceError": (mmcompile.QuestionError,),
    "LimitError": (mmcompile.Error,),
    "ModelWarning": (UserWarning,),
}


def imported_stages(path):
    """The stage of each import of ours, also inside functions."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}:{node.lineno}: a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        for package, stage, *_ in (f"{name}.".split(".") for name in names):
            if package == "mmcompile" and stage != "__version__":
                yield node.lineno, stage if stage in RANKS else "__init__"


def test_imports_go_one_way():
    faults = []
    for path in sorted(PACKAGE.rglob("*.py")):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert own in RANKS, f"{own} has no stage"
        faults += [
            f"{path}:{line} imports {stage}"
            for line, stage in imported_stages(path)
            if stage != own and RANKS[stage] >= RANKS[own]
        ]
    assert not faults


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def parameters(function):
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(plain))[1:-1]


def test_the_public_names():
    assert sorted(mmcompile.__all__) == public(mmcompile) == sorted([*SIGNATURES, *MEMBERS, *BASES])
    assert [path.name for path in PACKAGE.glob("[!_]*") if path.suffix in ("", ".py")] == ["pgmpy.py"]
    assert {name: parameters(getattr(mmcompile, name)) for name in SIGNATURES} == SIGNATURES
    assert {name: getattr(mmcompile, name).__bases__ for name in BASES} == BASES


def test_the_public_members():
    network = mmcompile.read("example:asia")
    program = mmcompile.compile(network)
    things = network, program, program.run(), program.run_batch([{}])
    assert {type(thing).__name__: " ".join(public(thing)) for thing in things} == MEMBERS
    assert public(network.variables[0]) == ["name", "position", "properties", "states"]
    assert parameters(program.run) == "evidence=None, *, time=None"
    assert parameters(program.run_batch) == "rows, columns=None, *, time=None"


@pytest.mark.parametrize(
    ("code", "also_unwanted"),
    [
        ("import mmcompile", ["numpy"]),
        (
            "from mmcompile._cli import run; assert not run(['infer', 'example:asia', '-e', 'xray=yes'])",
            [
                "mmcompile._jobs",
                "mmcompile._writers",
                "mmcompile._anytime",
                "mmcompile._bench",
                "mmcompile._backends.cluster",
            ],
        ),
    ],
)
def test_a_small_query_loads_no_large_library(code, also_unwanted):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules, file=sys.stderr)"]
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    loaded = subprocess.run(command, env=environment, capture_output=True, check=True).stderr.decode().split()
    assert not {"pgmpy", "pandas", "networkx", "dask", "distributed", *also_unwanted} & set(loaded)
