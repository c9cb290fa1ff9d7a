"""What `info` found, as text."""

from collections import Counter
from itertools import islice, product
from typing import Any

import numpy as np

from mmcompile._ir import Network
from mmcompile._reports.text import plain, spelled, table

_MOST_NAMES = 8  # in a cell of the list of variables
_MOST_ROWS = 256  # of one table

Description = dict[str, Any]


def summary(found: Description) -> str:
    variables, factors = found["variables"], found["factors"]
    forms = Counter(own["form"] for own in [*variables.values(), *factors] if own["form"])
    kind = "a Bayesian" if found["kind"] == "bayesian" else "a Markov"
    subject = repr(found["name"]) if found["name"] else "This"
    title = f"{subject} is {kind} network of {len(variables):,} variables"
    counts = ", ".join(f"{count:,} {form}" for form, count in forms.most_common())
    parts = [f"{title} and {found['parameters']:,} parameters.\nForms: {counts or 'none'}"]
    rows = [
        [plain(name), _some(own["states"]), own["form"] or "", str(own["parameters"]), _some(own["parents"])]
        for name, own in variables.items()
    ]
    width = 5 if any(own["form"] for own in variables.values()) else 2
    header = ["variable", "states", "form", "parameters", "parents"]
    parts.append(table(header[:width], [row[:width] for row in rows], right=[3]))
    if factors:
        rows = [[_some(own["scope"]), own["form"], str(own["parameters"])] for own in factors]
        parts.append(table(["factor of", "form", "parameters"], rows, right=[2]))
    return "\n\n".join(parts)


def details(found: Description, network: Network) -> str:
    parts = []
    for name, own in found["variables"].items():
        facts = [f"{key}: {_all(own[key]) or 'none'}" for key in ("states", "parents", "children")]
        parts.append("\n  ".join([plain(name), *facts, f"form: {own['form'] or 'it has no CPT'}"]))
        if own["form"] not in (None, "decision"):
            parts.append(_numbers(network, own, own["parents"], own["states"]))
    for own in found["factors"]:
        parts.append(f"factor of {_all(own['scope'])}\n  form: {own['form']}")
        parts.append(_numbers(network, own, own["scope"], ["value"]))
    return "\n\n".join(parts)


def _all(names: list[str]) -> str:
    return plain(", ".join(names))


def _some(names: list[str]) -> str:
    return _all(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)


def _numbers(network: Network, own: Description, given: list[str], columns: list[str]) -> str:
    labels, more = ["if"], ""
    rows: list[tuple[Any, Any]]
    if "table" in own:
        values = np.reshape(own["table"], (-1, len(columns)))
        cases = product(*(network.variables[network.number(name)].states for name in given))
        labels, rows = given, list(islice(zip(cases, values), _MOST_ROWS))
        more = f"\nand {len(values) - len(rows):,} more rows, which --json has" * (len(values) > len(rows))
    elif "causes" in own:
        labels, columns = ["cause"], own["order"][1:] if own["form"] == "noisy-or" else own["order"]
        rows = [(["leak"], own["leak"])]
        rows += [
            ([f"{name} = {s}"], row) for name, draws in own["causes"].items() for s, row in draws.items()
        ]
    elif "rules" in own:
        rows = [([spelled(condition) or "otherwise"], row) for condition, row in own["rules"]]
    elif "product" in own:
        columns, rows = ["times"], [([spelled(test) or "always"], value) for test, value in own["product"]]
    else:
        labels = ["entry", "test"]
        rows = [
            ([label, f"{x['test']}: " + ", ".join(map(" -> ".join, x["branches"].items()))], [])
            if isinstance(x, dict)
            else ([label, ""], x)
            for label, x in own["graph"].items()
        ]
    lines = [
        [*map(plain, names), *([f"{x:.6g}" for x in np.ravel(row)] or [""] * len(columns))]
        for names, row in rows
    ]
    return table([*map(plain, labels), *map(plain, columns)], lines) + more
