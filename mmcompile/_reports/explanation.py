"""An explanation as text, and as JSON."""

import json
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from mmcompile._ir import Table
from mmcompile._jobs.explain import Explanation
from mmcompile._jobs.sensitivity import Sensitivity
from mmcompile._reports.text import plain, spelled, table

_LISTED = 10
_AT_A_TIME = 2**14  # entries


def head_of(found: Explanation) -> dict[str, Any]:
    """All of the JSON but the `sensitivity`, which is long."""
    target = found.network.variables[found.target]
    return {
        "evidence": found.evidence.named(found.network),
        "variable": target.name,
        "state": target.states[found.state],
        "posterior": found.posterior,
        "entropy": found.entropy,
        "information": dict(found.information),
        "without": dict(found.without),
    }


def as_json(found: Explanation) -> Iterator[str]:
    """Entries share their text up to the numbers, which is several times quicker than a dict for each."""
    if found.sensitivity is None:
        yield json.dumps(head_of(found) | {"sensitivity": None}) + "\n"
        return
    sensitivity = found.sensitivity
    starts = [text for index in range(len(found.network.factors)) for text in _starts(sensitivity, index)]
    yield json.dumps(head_of(found))[:-1] + ', "sensitivity": ['
    for first in range(0, len(sensitivity.ranking), _AT_A_TIME):
        chosen = sensitivity.ranking[first : first + _AT_A_TIME]
        numbers = _texts(sensitivity.parameters.values[chosen]), _texts(sensitivity.derivatives[chosen])
        entries = [f'{starts[at]}{x}, "derivative": {y}}}' for at, x, y in zip(chosen.tolist(), *numbers)]
        yield ", " * bool(first) + ", ".join(entries)
    yield "]}\n"


def _starts(sensitivity: Sensitivity, index: int) -> list[str]:
    """The text of each of a factor's entries, up to its value."""
    network, labels = sensitivity.parameters.network, sensitivity.labels(index)
    if (first := next(labels, None)) is None:
        return []
    label, states = first
    if isinstance(network.factors[index], Table):  # its rows are every case of the parents, in order
        parents = (network.variables[network.number(name)] for name in label["parents"])
        pairs = [[json.dumps({own.name: state})[1:-1] for state in own.states] for own in parents]
        head = json.dumps(label | {"parents": {}}).removesuffix("}}")
        rows = [f"{head}{', '.join(case)}}}" for case in product(*pairs)]
    else:
        rows = [json.dumps(own)[:-1] for own, _ in (first, *labels)]
    ends = [f', "state": {json.dumps(state)}, "value": ' for state in states]
    return [row + end for row in rows for end in ends]


def _texts(numbers: np.ndarray) -> list[str]:
    values, codes = np.unique(numbers, return_inverse=True)
    texts = np.array(list(map(repr, values.tolist())), dtype=object)
    texts[~np.isfinite(values)] = "null"
    return texts[codes].tolist()


def as_text(found: Explanation) -> str:
    head, evidence = head_of(found), found.evidence.named(found.network)
    event = plain(f"{head['variable']} = {head['state']}")
    parts = [f"P({event} | e) = {found.posterior:.6g}"]
    if found.information:
        rows = [[plain(name), f"{bits:.4f}"] for name, bits in found.information.items()]
        title = f"What to observe next, of the {found.entropy:.4f} bits that are unknown:"
        parts.append(_section(title, ["variable", "bits"], rows[:_LISTED], len(rows)))
    if found.without:
        rows = [
            [plain(f"{name} = {evidence[name]}"), f"{p:.6g}", f"{p - found.posterior:+.4f}"]
            for name, p in found.without.items()
        ]
        header = ["finding", "posterior", "change"]
        parts.append(_section("With one finding taken back:", header, rows[:_LISTED], len(rows)))
    rows = [
        [plain(_parameter(entry)), f"{entry['value']:.6g}", f"{entry['derivative']:+.6g}"]
        for entry in (found.sensitivity.entries(_LISTED) if found.sensitivity else ())
        if entry["derivative"]
    ]
    if found.sensitivity and rows:
        title, header = "The numbers that it is most sensitive to:", ["parameter", "value", "derivative"]
        parts.append(_section(title, header, rows, len(found.sensitivity.ranking)))
    return "\n\n".join(parts)


def _section(title: str, header: list[str], rows: list[list[str]], count: int) -> str:
    more = f"\nand {count - len(rows):,} more" if count > len(rows) else ""
    return f"{title}\n{table(header, rows, right=range(1, len(header)))}{more}"


def _parameter(entry: dict[str, Any]) -> str:
    given, owner = spelled(entry["parents"]), entry["variable"] or f"factor {entry.get('factor')}"
    if entry["state"] is None:
        return f"{owner}: {given or 'always'}"
    event = f"{owner} = {entry['state']}"
    if "gate" in entry:
        return f"{event} by {given or 'the leak'}"
    where = "".join(f", {key} {entry[key]}" for key in ("rule", "leaf") if key in entry)
    return f"P({event}{' | ' * bool(given)}{given}){where}"
