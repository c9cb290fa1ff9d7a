"""The cases of a suite: case files, models in the UAI competition's layout, or the example networks."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np

from mmcompile._errors import Error, QuestionError
from mmcompile._frontends import read
from mmcompile._frontends.evidence import read_evidence, read_query
from mmcompile._frontends.examples import example_path, example_paths
from mmcompile._frontends.source import read_text
from mmcompile._ir import Evidence, IntArray, Network

_MODELS = (
    ".uai",
    ".bif",
    ".xmlbif",
    ".bifxml",
    ".xml",
    ".net",
    ".xdsl",
    ".erg",
    ".mm",
    ".dne",
    ".dsc",
    ".fg",
    ".lg",
)
_CASE = ".case.json"
_ANSWERS = {
    "mar": {"log10_pe": "log10_pe", "marginals": "marginals"},
    "pr": {"log10_pe": "log10_pe"},
    "joint": {"log10_pe": "log10_pe", "joint": "joint"},
    "mpe": {"log10_value": "log10_mpe"},
    "mmap": {"log10_value": "log10_mmap"},
}  # per task, each key of an answer with its key in a case file
AT_LEAST = "log10_at_least"  # the value of the best assignment known, where no optimum is proved
_PRINTED = 1e-5  # the competition's results have six digits
_MOST_OBSERVED = 20


@dataclass(slots=True)
class Case:
    """A question. `known` holds what is known of the answer, under the keys of `infer --json`."""

    model: str
    network: Network
    evidence: Evidence
    task: str = "mar"
    query: list[str] = field(default_factory=list)
    known: dict[str, Any] = field(default_factory=dict)
    tolerance: float = 1e-8
    log10_tolerance: float = 1e-8


def answer_keys(task: str) -> list[str]:
    return list(_ANSWERS[task])


def find(suites: Sequence[str]) -> list[str]:
    """The source of each case, for `load`."""
    sources: list[str] = []
    for suite in suites or [f"example:{name}" for name in example_paths()]:
        if suite.startswith("example:"):
            example_path(suite.removeprefix("example:"))
        elif not Path(suite).exists():
            raise Error(f"{suite}: no such file or folder")
        found = list(map(str, _in_folder(Path(suite)))) if Path(suite).is_dir() else [suite]
        if not found:
            raise Error(f"{suite}: holds no case files (NAME{_CASE}) and no models")
        sources += found
    return list(dict.fromkeys(sources))


def _in_folder(folder: Path) -> Iterator[Path]:
    """Case files, or the models where there are none."""
    paths = sorted(folder.rglob("*"))
    for endings in _CASE, _MODELS:
        if found := [path for path in paths if path.is_file() and _unzipped(path).lower().endswith(endings)]:
            yield from found
            return


def _unzipped(path: Path) -> str:
    return path.name.removesuffix(".gz")


def name_of(source: str) -> str:
    name = _unzipped(Path(source.removeprefix("example:")))
    return name.removesuffix(_CASE) if name.endswith(_CASE) else Path(name).stem


def load(source: str, task: str | None = None) -> Case | None:
    """`None` for a case file that expects a refusal, or that `task` needs a query for."""
    case = _load(source, task)
    return None if case and task in ("joint", "mmap") and not case.query else case


def _load(source: str, task: str | None) -> Case | None:
    if source.startswith("example:"):
        network = read(source)
        states = sample(network, 1)[0].tolist()
        evidence = Evidence({v: states[v] for v in some_leaves(network)})
        return Case(example_path(source.removeprefix("example:")), network, evidence, task or "mar")
    path = Path(source)
    try:
        return (
            _from_case_file(path, task)
            if _unzipped(path).endswith(_CASE)
            else _from_model(path, task or "mar")
        )
    except Error:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise Error(f"{source}: not a valid case ({type(error).__name__}: {error})") from None


def _from_case_file(path: Path, asked: str | None) -> Case | None:
    fields = json.loads(read_text(path))
    if "error_mentions" in fields:
        return None

    def locate(key: str) -> str:
        places = [folder / fields[key] for folder in (path.parent, *path.absolute().parents)]
        return str(next((place for place in places if place.exists()), places[0]))

    model = locate("model")
    network = read(model)
    if "evidence_file" in fields:
        evidence = _evidence(locate("evidence_file"), network)
    else:
        evidence = Evidence.of(network, fields.get("evidence") or {})
    own_task = fields.get("task", "pr" if "log10_pe" in fields and "marginals" not in fields else "mar")
    task = asked or own_task
    known = {key: fields[own] for key, own in _ANSWERS[task].items() if own in fields}
    if task == own_task and AT_LEAST in fields:
        known[AT_LEAST] = float(fields[AT_LEAST])
    query = [] if task in ("pr", "mpe") else [str(name) for name in fields.get("query", [])]
    tolerance = float(fields.get("tolerance", 1e-8))
    log10_tolerance = float(fields.get("log10_tolerance", tolerance))
    return Case(model, network, evidence, task, query, known, tolerance, log10_tolerance)


def _from_model(path: Path, task: str) -> Case:
    def beside(ending: str) -> Path | None:
        names = (_unzipped(path), name_of(str(path)))
        places = (path.with_name(name + ending + gz) for name in names for gz in ("", ".gz"))
        return next((place for place in places if place.exists()), None)

    network = read(path)
    file = beside(".evid")
    case = Case(str(path), network, _evidence(str(file), network) if file else Evidence(), task)
    if task in ("joint", "mmap") and (file := beside(".query")):
        case.query = [network.variables[v].name for v in read_query(str(file), network)]
    if "log10_pe" in _ANSWERS[task] and (file := beside(".PR")):
        case.known["log10_pe"] = log10 = _log10_pe(file)
        case.log10_tolerance = _PRINTED * max(1, abs(log10 or 0))
    if task == "mar" and (file := beside(".MAR")):
        case.known["marginals"], case.tolerance = _marginals(file, case), _PRINTED
    return case


def _evidence(path: str, network: Network) -> Evidence:
    evidence = read_evidence(path, network)
    if not isinstance(evidence, Evidence):
        raise QuestionError(f"{path}: holds several cases, and a benchmark takes one")
    return evidence


def _solution(path: Path, task: str) -> list[float]:
    words = read_text(path).rpartition("-BEGIN-")[2].split()
    return [float(word) for word in words if word != task]


def _log10_pe(path: Path) -> float | None:
    """`None` for impossible evidence, as in an answer."""
    numbers = _solution(path, "PR")
    if len(numbers) != 1 or not numbers[0] < math.inf:
        raise Error(f"{path}: it must hold one number, the log10 of P(e)")
    return None if numbers[0] == -math.inf else numbers[0]


def _marginals(path: Path, case: Case) -> dict[str, dict[str, float]]:
    numbers, sizes = _solution(path, "MAR"), case.network.sizes
    starts = np.cumsum([2, *(size + 1 for size in sizes)]).tolist()
    if len(numbers) != starts[-1] - 1 or [numbers[start - 1] for start in starts[:-1]] != list(sizes):
        raise Error(f"{path}: its variables and their sizes are not those of the model")
    return {
        variable.name: dict(zip(variable.states, numbers[start : start + size]))
        for v, (variable, start, size) in enumerate(zip(case.network.variables, starts, sizes))
        if v not in case.evidence.hard
    }


def sample(network: Network, rows: int) -> IntArray:
    """Seeded draws from a Bayesian network, with a column per variable."""
    random = np.random.default_rng(0)
    cpts = {factor.scope[-1]: factor.table() for factor in network.factors}
    states = np.zeros((rows, len(cpts)), dtype=np.int32)
    for v in TopologicalSorter({v: cpt.scope[:-1] for v, cpt in cpts.items()}).static_order():
        sums = cpts[v].values[tuple(states[:, parent] for parent in cpts[v].scope[:-1])].cumsum(axis=-1)
        states[:, v] = (sums <= random.random((rows, 1)) * sums[..., -1:]).sum(axis=1)
    return states


def some_leaves(network: Network) -> list[int]:
    """The variables to observe: a seeded half of those without children, and at most 20."""
    parents = {v for factor in network.factors for v in factor.scope[:-1]}
    leaves = [v for v in range(len(network.variables)) if v not in parents]
    count = min(_MOST_OBSERVED, (len(leaves) + 1) // 2)
    return sorted(np.random.default_rng(0).permutation(leaves)[:count].tolist())
