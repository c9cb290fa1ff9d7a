"""A comparison of the forms as a page, or for a notebook. Names reach it only as escaped text or as JSON."""

import math
from collections.abc import Callable
from string import Template

from mmcompile._ir import DecisionGraph, Evidence, Network, NoisyMax, Table
from mmcompile._ir.plan import FORMS
from mmcompile._reports.compare import Entry, title
from mmcompile._reports.compare_tables import commands, form_rows, mark, question_rows, split_command
from mmcompile._reports.drawing import stage
from mmcompile._reports.drawing.cards import text
from mmcompile._reports.drawing.network import Posteriors, variable_card
from mmcompile._reports.drawing.notebook import draw
from mmcompile._reports.drawing.outline import Outline
from mmcompile._reports.drawing.parameters import describe
from mmcompile._reports.page import asset, data_block, page
from mmcompile._reports.sizes import Sizes
from mmcompile._reports.text import amount, plain

_LINEAR = 200  # the largest ratio that a chart shows on a linear scale
_MOST_ROWS = 6  # of a card
_FEW_FACTORS = 200  # with more, a graph that saves nothing is left out
_SHOWPIECE = 12  # tests and leaves of a graph that is easy to read


def as_fragment(found: Entry, network: Network, evidence: Evidence, posteriors: Posteriors) -> str:
    verdict, *remarks = found["remarks"]
    return (
        f"<div><p><b>{text(verdict)}</b></p>{_table(question_rows(found))}{_commands(found)}"
        f"{_table(form_rows(found))}<ul>{_items(remarks)}</ul>{draw(network, posteriors, evidence)}</div>"
    )


def as_page(
    name: str, found: Entry, outline: Outline, sizes: list[Sizes], evidence: Evidence, posteriors: Posteriors
) -> str:
    network, forms, (verdict, *remarks) = outline.network, found["forms"], found["remarks"]
    graph, with_graph = found["whole_graph"], dict(forms)
    if not graph["reason"]:
        with_graph["whole-graph"] = graph | {"runnable": True}
    body = Template(asset("compare.html")).substitute(
        summary=f"Variables: {len(network.variables):,}, with evidence: "
        f"{len(evidence.hard) + len(evidence.soft):,}. Factors: {len(sizes):,}.",
        verdict=text(verdict),
        questions=_table(question_rows(found)) + _commands(found),
        remarks=_items(remarks),
        asked=text(title(found["questions"][0])),
        elements=_chart("Elements", forms, "elements", _diam),
        total_cost=_chart("Total cost of the plan", with_graph, "total_cost", _runs),
        cost=_chart("Largest step", forms, "cost", _runs),
        stage=_drawing(outline, sizes, evidence, posteriors),
    )
    return page(
        f"Forms of {name}",
        body + data_block("data", _data(found, outline)),
        style=stage.style() + asset("compare.css"),
        script=stage.script() + asset("compare.js"),
    )


def _drawing(outline: Outline, sizes: list[Sizes], evidence: Evidence, posteriors: Posteriors) -> str:
    variables = outline.network.variables
    cards = {v: variable_card(own, v, posteriors, evidence, _MOST_ROWS) for v, own in enumerate(variables)}
    showpiece = max(range(len(sizes)), key=lambda index: _merit(sizes[index]), default=None)
    home = None if showpiece is None else outline.homes[showpiece]
    options = "".join(f"<option>{form}</option>" for form in FORMS)
    hint = "Click a name for its factor under each form. Findings are yellow."
    if not posteriors:
        hint += " The posteriors are left out: they are not quick to find, or the evidence is impossible."
    return stage.section(
        outline,
        cards,
        [*([] if home is None else [home]), *evidence.hard],
        lambda index: _forms_of(outline, index, sizes[index]),
        tools=f'<label>Colour under <select id="form">{options}</select></label><span id="legend"></span>',
        hint=hint,
    )


def _items(remarks: list[str]) -> str:
    return "".join(
        f"<li>{text(said)}{f':<pre>{text(command)}</pre>' if command else ''}</li>"
        for said, command in map(split_command, remarks)
    )


def _table(rows: list[list[str]]) -> str:
    """Each cell names its column, for a screen that is too narrow for the header."""
    header, *rest = rows
    head = "".join(f"<th>{name}</th>" for name in header)
    body = "".join(
        "<tr>"
        + "".join(f'<td data-label="{name}">{text(cell)}</td>' for name, cell in zip(header, row))
        + "</tr>"
        for row in rest
    )
    return f'<table class="summary"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _commands(found: Entry) -> str:
    lines = "".join(f"<pre>{text(command)}</pre>" for command in commands(found))
    return lines and f"<p>To get the gain:</p>{lines}"


def _diam(own: Entry) -> str:
    return f"diam {mark(own)}{own['diam']:.2f}" if own["diam"] >= 1.005 else ""


def _runs(own: Entry) -> str:
    return "" if own["runnable"] else "not runnable"


def _chart(heading: str, forms: dict[str, Entry], key: str, note: Callable[[Entry], str]) -> str:
    powers = [math.log2(max(own[key], 1)) for own in forms.values()]
    top = max(powers)
    linear = top - min(powers) <= math.log2(_LINEAR)
    bars = "".join(
        f'<tr><th scope="row">{form}</th><td class="track"><div class="length {form}" '
        f'style="width:{2 ** (power - top) if linear else power / top:.1%}"></div></td>'
        f'<td class="number">{amount(own[key])}<small>{note(own)}</small></td></tr>'
        for (form, own), power in zip(forms.items(), powers)
    )
    scale = "" if linear else ' <span class="muted">(logarithmic)</span>'
    return f'<section><h2>{heading}{scale}</h2><table class="chart" id="{key}">{bars}</table></section>'


def _merit(sizes: Sizes) -> float:
    """The page opens on the factor that gains most as a gate, or as a graph that is easy to read."""
    graph, gate = sizes.found.get("decision-graph"), sizes.found.get("noisy-or")
    forms = (
        ["noisy-or"] if isinstance(gate, NoisyMax) and sum(e[:, 1:].any() for e in gate.effects) > 1 else []
    )
    if isinstance(graph, DecisionGraph) and 2 <= len(graph.nodes) <= _SHOWPIECE - len(graph.leaves):
        forms.append("decision-graph")
    entries = math.log2(sizes.forms["table"].elements)
    return max((entries - math.log2(max(sizes.forms[form].elements, 1)) for form in forms), default=-1)


def _forms_of(outline: Outline, index: int, sizes: Sizes) -> str:
    """The factor as it is stated, as a gate and as a graph. Stated structure comes first, a table last."""
    network, factor = outline.network, outline.network.factors[index]
    shown = {} if isinstance(factor, Table) else {"As it is stated": factor}
    for form, name, least_scope in ("noisy-or", "As a gate", 3), ("decision-graph", "As a decision graph", 2):
        has_room = sizes.forms[form].elements < factor.entries or len(network.factors) <= _FEW_FACTORS
        found = sizes.found_in(factor, form) if has_room and len(factor.scope) >= least_scope else None
        if found and type(found) is not type(factor):
            shown[name] = found
    shown.setdefault("As it is stated", factor)
    child, cells = outline.children.get(index), stage.cells_each(outline)
    (_, first), *rest = (
        (name, describe(network, own, child, most_cells=cells)) for name, own in shown.items()
    )
    return first + "".join(f"<details><summary>{name}</summary>{own}</details>" for name, own in rest)


def _data(found: Entry, outline: Outline) -> Entry:
    """For the script. Sizes go as text and as a logarithm, since they can pass JavaScript's range."""

    def size(own: Entry) -> list[object]:
        power = math.log2(max(own["elements"], 1))
        return [own["form"], mark(own) + amount(own["elements"]), round(own["diam"], 2), round(power, 4)]

    factors = [
        {
            "label": plain(outline.title(index)),
            "node": outline.homes[index],
            "isOwn": index in outline.children or len(factor["scope"]) > 2,
            "sizes": [size(own) for own in factor["forms"].values()],
        }
        for index, factor in enumerate(found["factors"])
    ]
    return {"forms": FORMS, "factors": factors}
