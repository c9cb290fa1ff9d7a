"""A network for a notebook's cell.

Notebooks strip scripts, styles and inline SVG from output that they do not trust, and all cells share one
document. So the picture is an image, which keeps its style to itself, and the rest is plain tables.
"""

import base64

from mmcompile._ir import Evidence, Network, Table
from mmcompile._reports.drawing.cards import text
from mmcompile._reports.drawing.network import Posteriors, network_svg, variable_card
from mmcompile._reports.drawing.outline import Outline
from mmcompile._reports.drawing.parameters import describe
from mmcompile._reports.page import asset

_MOST_NODES = 80
_PART = 30  # nodes that are drawn of a larger network
_MOST_ROWS = 8  # of a card
_MOST_CELLS = 600  # of one factor
_MOST_LETTERS = 40_000  # of all parameters
_WIDTH = 900
_SCROLLS = '<div style="overflow:auto">'


def draw(network: Network, posteriors: Posteriors | None = None, evidence: Evidence | None = None) -> str:
    """An HTML fragment: the network with its findings and a bar per state, then its numbers, folded away.

    Of a large network it shows the few variables that were asked about, findings, and their neighbours.
    """
    posteriors, evidence, outline = posteriors or {}, evidence or Evidence(), Outline(network)
    count = len(network.variables)
    nodes = list(range(len(outline.labels)))
    if len(nodes) > _MOST_NODES:
        asked = [network.numbers[name] for name in posteriors] if len(posteriors) <= _PART else []
        nodes = outline.around([*asked, *[*evidence.hard, *evidence.soft][: _PART // 4]], _PART)
    shown = sorted(v for v in nodes if v < count)
    cards = {v: variable_card(network.variables[v], v, posteriors, evidence, _MOST_ROWS) for v in shown}
    parts = [f"{_SCROLLS}{_image(network_svg(outline, cards, nodes, _WIDTH), 'The network')}</div>"]
    if len(shown) < count:
        parts.append(
            f"<p>This shows {len(shown)} of {count:,} variables. "
            "<code>mmcompile emit MODEL -o page.html</code> writes a page with them all.</p>"
        )
    rows = "".join(_row(network, v, posteriors, evidence) for v in shown)
    parts.append(_folded("Posteriors" if posteriors else "States", f"<table>{rows}</table>"))
    if factors := _parameters(outline, nodes):
        parts.append(_folded("Parameters", factors))
    return f"<div>{''.join(parts)}</div>"


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{_SCROLLS}{content}</div></details>"


def _image(svg: str, label: str = "The decision graph") -> str:
    style = asset("drawing/picture.css")
    head, _, rest = svg.partition(">")
    data = base64.b64encode(f'{head} style="background:#fff"><style>{style}</style>{rest}'.encode()).decode()
    return f'<img alt="{label}" style="max-width:none" src="data:image/svg+xml;base64,{data}">'


def _row(network: Network, v: int, posteriors: Posteriors, evidence: Evidence) -> str:
    variable = network.variables[v]
    if v in evidence.hard:
        cells = [f"{variable.states[evidence.hard[v]]} (observed)"]
    else:
        cells = [f"{state}: {p:.6g}" for state, p in posteriors.get(variable.name, {}).items()]
    cells = cells or list(variable.states)
    said = ", ".join(cells[: 4 * _MOST_ROWS]) + ", ..." * (len(cells) > 4 * _MOST_ROWS)
    said += " (with soft evidence)" * (v in evidence.soft)
    return f'<tr><th>{text(variable.name)}</th><td style="text-align:left">{text(said)}</td></tr>'


def _parameters(outline: Outline, nodes: list[int]) -> str:
    """Gates, graphs and products come before tables, while there is room."""
    network = outline.network
    own = {index for node in nodes for index in outline.factors[node]}
    parts: list[str] = []
    letters = 0
    for index in sorted(own, key=lambda index: (isinstance(network.factors[index], Table), index)):
        if letters > _MOST_LETTERS:
            return "".join(parts) + f"<p>And {len(own) - len(parts):,} more factors.</p>"
        numbers = describe(network, network.factors[index], outline.children.get(index), _image, _MOST_CELLS)
        parts.append(_folded(text(outline.title(index)), numbers))
        letters += len(parts[-1])
    return "".join(parts)
