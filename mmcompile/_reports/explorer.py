"""A page on which a click sets a finding, and the plan that it holds updates every posterior."""

import json
from string import Template
from typing import NamedTuple

from mmcompile._backends.emit import javascript
from mmcompile._backends.emit.source import Export
from mmcompile._ir import DecisionGraph, Evidence, Factor, Network, NoisyMax, Table
from mmcompile._passes.rewrite import in_form
from mmcompile._reports.drawing import stage
from mmcompile._reports.drawing.cards import Row, text
from mmcompile._reports.drawing.network import Posteriors, variable_card
from mmcompile._reports.drawing.outline import Outline
from mmcompile._reports.drawing.parameters import describe
from mmcompile._reports.page import asset, data_block, page
from mmcompile._reports.text import plain

_SLOW_COST = 2**23  # the page shows itself before such a plan first runs
_SEARCHED = 2**19  # entries in all, of the tables in which the page looks for a gate or a graph
_SORT = '<button id="changed" type="button">List the most changed</button>'
_HINT = (
    "Click a state to set or clear a finding, and a name for its parameters and neighbours. "
    "By keyboard: Tab to a name, ↓ and ↑ to a state, then Enter."
)


class Explorer(NamedTuple):
    """What a page starts with."""

    outline: Outline
    export: Export
    findings: dict[int, int]  # on variables that the plan observes
    posteriors: Posteriors
    notes: list[str]
    is_cut: bool  # it offers less than was asked for


def as_html(title: str, explorer: Explorer) -> str:
    outline, export, findings, posteriors, notes, _ = explorer
    network, question = outline.network, export.plan.question
    fixed, live = question.evidence, {*question.observed, *question.query}
    evidence = Evidence(fixed.hard | findings, fixed.soft)
    cards = {}
    for v, variable in enumerate(network.variables):
        cards[v] = variable_card(variable, v, posteriors, evidence, len(variable.states))
        if v not in fixed.hard and v in live and len(cards[v].rows) < len(variable.states):
            cards[v] = cards[v]._replace(rows=[Row(state, 0, "") for state in variable.states])
    if fixed.hard or fixed.soft:
        notes = [*notes, f"Fixed evidence: {_listed(network, fixed)}."]
    setup = {
        "states": [list(map(plain, variable.states)) for variable in network.variables],
        "clickable": question.observed,
        "required": question.given,
        "findings": list(findings.items()),
        "fixed": fixed.hard,
        "hasFixed": bool(fixed.hard or fixed.soft),
        "total": f"{'Probability' if network.is_bayesian else 'Total weight'} of the evidence",
        "isCut": explorer.is_cut,
        "isSlow": export.plan.total_cost > _SLOW_COST,
    }
    hint = _HINT + " A variable with a pale name takes no findings." * (len(question.observed) < len(cards))
    asked = () if export.hides_observed else question.query
    first = [*findings, *asked, *fixed.hard, *question.observed]
    body = Template(asset("explorer.html")).substitute(
        notes="".join(f'<p class="muted">{text(note)}</p>' for note in notes),
        stage=stage.section(outline, cards, first, _Describer(outline), _SORT, hint),
    )
    return page(
        title,
        body + data_block("setup", setup) + data_block("plan", javascript.as_data(export)),
        style=stage.style() + asset("explorer.css"),
        script=javascript.runtime() + stage.script() + asset("explorer.js"),
    )


def _listed(network: Network, evidence: Evidence, most: int = 12) -> str:
    named = evidence.named(network)
    said = [
        f"{name} = {value}" if isinstance(value, str) else f"{name} with the likelihoods {json.dumps(value)}"
        for name, value in list(named.items())[:most]
    ]
    return ", ".join(said) + f", and {len(named) - most:,} more" * (len(named) > most)


class _Describer:
    """A table that is really a gate or a smaller graph is shown as that, with the table folded away."""

    def __init__(self, outline: Outline) -> None:
        self._outline, self._left, self._cells = outline, _SEARCHED, stage.cells_each(outline)

    def __call__(self, index: int) -> str:
        network, factor = self._outline.network, self._outline.network.factors[index]
        stated = describe(network, factor, self._outline.children.get(index), most_cells=self._cells)
        if found := self._structure(factor):
            numbers = describe(network, found, most_cells=self._cells)
            return f"{numbers}<details><summary>As a table</summary>{stated}</details>"
        return stated

    def _structure(self, factor: Factor) -> Factor | None:
        if not isinstance(factor, Table) or len(factor.scope) < 3 or factor.entries > self._left:
            return None
        self._left -= factor.entries
        found = in_form(factor, "auto")
        return found if isinstance(found, NoisyMax | DecisionGraph) else None
