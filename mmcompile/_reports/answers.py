"""One answer for people: bars in a terminal or a notebook."""

import math
import warnings
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from mmcompile._engine.answers import Answer
from mmcompile._engine.request import Request
from mmcompile._errors import ModelWarning
from mmcompile._planner import Settings
from mmcompile._reports.text import plain, table

Axes = Sequence[tuple[str, Sequence[str]]]  # the query variables, with their states
_BAR = 24
_MOST_ROWS = 200  # of a joint in a notebook
_MOST_NAMED = 4  # variables in one line


def _probability(log10: float | None) -> str:
    if log10 is None:
        return "0"
    if abs(log10) < 300:
        return f"{10**log10:.6g} (log10 {log10:z.6f})"
    return f"{10 ** (log10 % 1):.5f}e{math.floor(log10):+d} (log10 {log10:.6f})"


def _bound(log10: float | None, outwards: Callable[[float], int]) -> str:
    """Rounded away from the truth, so that what is printed still holds."""
    if log10 is None:
        return "0"
    exponent = math.floor(log10)
    digits = outwards(10 ** (log10 - exponent + 4)) / 1e4
    return f"{digits:.4f}e{exponent:+d} (log10 {outwards(log10 * 1e6) / 1e6:.6f})"


def _inexact_headlines(answer: dict[str, Any]) -> list[str]:
    upper = _bound(answer["log10_upper"], math.ceil)
    if "assignment" in answer:
        return [
            "NOT EXACT: this is the best assignment found in the time, and there may be a better one.",
            f"P(assignment, e) = {_probability(answer['log10_value'])}",
            f"for certain, none is above {upper}",
        ]
    return [
        "NOT EXACT: the bounds are certain, and all other numbers are estimates.",
        f"P(e) is at least {_bound(answer['log10_lower'], math.floor)}",
        f"P(e) is at most  {upper}",
        f"P(e) is about    {_probability(answer['log10_pe'])}",
    ]


def _headlines(answer: dict[str, Any]) -> list[str]:
    if answer.get("exact") is False:
        return _inexact_headlines(answer)
    if "assignment" in answer:
        lines = [f"P(assignment, e) = {_probability(answer['log10_value'])}"]
    else:
        lines = [f"P(e) = {_probability(answer['log10_pe'])}"]
    if "log10_error_bound" in answer:
        bound = answer["log10_error_bound"]
        lines.append(
            "no error bound can be proven" if bound is None else f"log10 is off by at most {bound:.3g}"
        )
    return lines


def _rows(answer: dict[str, Any], axes: Axes) -> tuple[list[str], list[tuple[list[str], float | None]]]:
    """The header, and each row's labels and probability."""
    if "joint" in answer:
        cases = product(*(states for _, states in axes))
        return [name for name, _ in axes], list(zip(map(list, cases), np.ravel(answer["joint"]).tolist()))
    if "assignment" in answer:
        return ["variable", "state"], [([name, state], None) for name, state in answer["assignment"].items()]
    return ["variable", "state"], [
        (["" if index else name, state], p)
        for name, posterior in answer.get("marginals", {}).items()
        for index, (state, p) in enumerate(posterior.items())
    ]


def _number(p: float) -> str:
    return f"{p:.6f}" if p == 0 or p >= 1e-4 else f"{p:.2e}"


def _axes(found: Answer) -> Axes:
    return [(name, states) for _, name, states, _ in found.request.layout.spans]


def _share(found: Answer, settings: Settings | None) -> list[str]:
    """How probable an assignment is given the evidence, if that is quick to find."""
    if settings is None or found.is_timed or not found.request.question.maximises:
        return []
    from mmcompile._jobs.assignments import quick_log10_posterior

    log10 = quick_log10_posterior(found, settings)
    return [] if log10 is None else [f"P(assignment | e) = {_probability(log10)}"]


def as_text(found: Answer, settings: Settings | None = None) -> str:
    """With `settings`, it may plan and run a further question."""
    answer, axes = found.to_dict(), _axes(found)
    header, rows = _rows(answer, axes)
    lines = []
    for labels, p in rows:
        whole, eighths = divmod(round((p or 0) * _BAR * 8), 8)
        bar = [] if p is None else [_number(p), "█" * whole + " ▏▎▍▌▋▊▉"[eighths]]
        lines.append([*map(plain, labels), *bar])
    header = [
        *map(plain, header),
        *([] if "assignment" in answer else ["estimate" if found.bounds else "posterior", ""]),
    ]
    return "\n".join(
        [*_headlines(answer), *_share(found, settings), *(["", table(header, lines)] if lines else [])]
    )


def as_html(found: Answer, settings: Settings | None = None) -> str:
    """The network with its posteriors or its assignment; a joint is a table."""
    from html import escape

    from mmcompile._reports.drawing.notebook import draw

    answer = found.to_dict()
    lines = [escape(line) for line in _headlines(answer) + _share(found, settings)]
    if found.bounds:
        lines[0] = f"<strong>{lines[0]}</strong>"
    html = [f"<p>{line}</p>" for line in lines]
    if "joint" in answer:
        html += _joint_html(found)
    elif found.request.task != "pr":
        chosen = {name: {state: 1.0} for name, state in answer.get("assignment", {}).items()}
        html.append(draw(found.request.network, answer.get("marginals", chosen), found.evidence))
    return "\n".join(html)


def _joint_html(found: Answer) -> list[str]:
    from mmcompile._reports.drawing.cards import text

    axes, left = _axes(found), '<td style="text-align:left">{}</td>'
    html = ["<table><tr>" + "".join(f'<th style="text-align:left">{text(x)}</th>' for x, _ in axes) + "</tr>"]
    for labels, p in zip(product(*(states for _, states in axes)), found.values[:_MOST_ROWS].tolist()):
        bar = f'<div style="background:#3b7dd8;height:1em;width:{100 * p:.1f}%"></div>'
        cells = "".join(left.format(text(label)) for label in labels)
        html.append(f'<tr>{cells}<td>{_number(p)}</td><td style="width:12em">{bar}</td></tr>')
    more = len(found.values) - _MOST_ROWS
    return [
        *html,
        "</table>",
        *[f"<p>And {more:,} more rows, which <code>to_frame()</code> has.</p>"] * (more > 0),
    ]


def as_line(found: Answer) -> str:
    """The start of the answer, in one line."""
    maximises, items = found.request.question.maximises, []
    head = "P(assignment, e)" if maximises else "P(e)"
    line = f"{head} = {_probability(None if found.log10 == -math.inf else found.log10)}"
    if found.bounds:
        line = f"NOT EXACT, log10 from {found.bounds[0]:.6g} to {found.bounds[1]:.6g}; {line}"
    spans = found.spans()
    if found.request.task == "joint":
        return plain(f"{line}; over {', '.join(name for _, name, _, _ in spans)}")
    for _, name, states, span in spans[:_MOST_NAMED]:
        best = int(found.values[span].argmax())
        items.append(f"{name} = {states[best]}" + ("" if maximises else f" {found.values[span][best]:.3g}"))
    items += [f"{len(spans) - _MOST_NAMED} more"] * (len(spans) > _MOST_NAMED)
    return plain(f"{line}; {', '.join(items)}" if items else line)


def as_records(found: Answer) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The names of a table's columns, and its rows."""
    if found.request.question.maximises:
        return ["variable", "state"], list(found.assignment().items())
    if found.request.task == "pr":
        return ["log10_pe"], [(found.log10,)]
    if found.request.task == "mar":
        rows = [(name, *item) for name, own in found.marginals().items() for item in own.items()]
        return ["variable", "state", "probability"], rows
    names, states = zip(*_axes(found))
    last = next(name for count in range(len(names) + 1) if (name := "probability" + "_" * count) not in names)
    return [*names, last], [(*case, p) for case, p in zip(product(*states), found.values.tolist())]


def warn_of_labels(request: Request, columns: Sequence[int]) -> None:
    """A batch with a column for a variable that it asks about by name would only give the labels back."""
    if not request.hides_observed and (both := set(request.question.query).intersection(columns)):
        name = request.network.variables[min(both)].name
        message = (
            f"the column {name!r} is taken as evidence, so where it has a state the answer only repeats it; "
            "`mmcompile predict` leaves a target's own column out"
        )
        warnings.warn(message, ModelWarning, stacklevel=3)
