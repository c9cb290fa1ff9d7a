"""The results as one HTML page with SVG plots."""

import math
from collections.abc import Sequence
from html import escape

from mmcompile._bench import summary
from mmcompile._bench.summary import Data
from mmcompile._bench.trial import OURS
from mmcompile._reports.page import page
from mmcompile._reports.text import plain

_STYLE = """
svg { width: 100%; max-width: 900px; font-size: 12px; }
svg line { stroke: var(--line); }
svg .gap { stroke: var(--muted); }
svg .lost { fill: var(--bad); font-weight: 600; }
.mmcompile, .run { --mark: var(--accent); }
.pyagrum, .compile { --mark: #d9822b; }
.pgmpy, .read { --mark: #9467bd; }
.start { --mark: var(--line); }
circle, rect { fill: var(--mark); }
path { stroke: var(--mark); stroke-width: 2; }
.key { margin-right: 16px; white-space: nowrap; }
.key::before { content: "●"; margin-right: 4px; color: var(--mark); }
.scroll { overflow-x: auto; }
tr.failed td { color: var(--bad); }
"""
_LEFT, _WIDTH, _TOP, _ROW = 190, 680, 24, 18
_PHASES = {"start": "start-up and imports", "read": "reading", "compile": "compiling", "run": "running"}


def as_html(data: Data) -> str:
    cases = sorted((case for case in data["cases"] if case["runs"][OURS]["seconds"]), key=_slowest)
    setting = ", ".join(f"{key} {value}" for key, value in (data["versions"] | data["machine"]).items())
    lines = [text for peer, groups in data["peers"].items() for text in summary.findings(peer, groups)]
    head = "".join(f"<p>{escape(text)}</p>" for text in (summary.verdict(data), *lines))
    engines = _legend({engine: engine for engine in data["versions"]})
    sections = {"Summary": f'{head}<p class="muted">{escape(setting)}</p>'}
    if cases:
        lost = {case["name"] for groups in data["peers"].values() for case in groups["lost"]}
        note = '<p class="muted">A cross is a run that failed. Cases that we lose are named in red.</p>'
        sections["Whole process"] = engines + note + _dots(cases, "seconds", 1, "s", lost)
    if answered := [case for case in cases if case["runs"][OURS]["phases"]]:
        sections["Peak memory"] = engines + _dots(answered, "peak_bytes", 2**20, "MB", set())
        sections["Where our time goes"] = _legend(_PHASES) + _shares(answered)
    sections["Every run"] = _table(data["cases"])
    body = "\n".join(f"<section><h2>{title}</h2>{content}</section>" for title, content in sections.items())
    return page("mmcompile bench", body, style=_STYLE)


def _slowest(case: Data) -> float:
    return -max(run["seconds"] or 0 for run in case["runs"].values())


def _legend(labels: dict[str, str]) -> str:
    return "<p>" + " ".join(f'<span class="key {key}">{text}</span>' for key, text in labels.items()) + "</p>"


def _chart(cases: Sequence[Data], marks: Sequence[str], ticks: dict[str, float], lost: set[str]) -> str:
    """A labelled row of marks per case, over ticks at the given distances from the left."""
    height = _TOP + _ROW * len(cases)
    parts = [
        f'<line x1="{x:.1f}" x2="{x:.1f}" y1="-6" y2="{height}"/>'
        f'<text x="{x:.1f}" y="-10" text-anchor="middle">{label}</text>'
        for label, x in ticks.items()
    ]
    for row, (case, own) in enumerate(zip(cases, marks)):
        kind = ' class="lost"' if case["name"] in lost else ""
        label = f'<text x="-12" y="4" text-anchor="end"{kind}>{escape(plain(case["name"])[:26])}</text>'
        parts.append(f'<g transform="translate(0 {_ROW * row + _ROW // 2})">{label}{own}</g>')
    return f'<svg role="img" viewBox="{-_LEFT} {-_TOP} {_LEFT + _WIDTH + 30} {height}">{"".join(parts)}</svg>'


def _dots(cases: Sequence[Data], key: str, scale: float, unit: str, lost: set[str]) -> str:
    """One figure of every run, on a logarithmic axis."""
    logs = [math.log10(run[key] / scale) for case in cases for run in case["runs"].values() if run[key]]
    low, high = math.floor(min(logs)), math.floor(max(logs)) + 1

    def place(value: float) -> float:
        return round(_WIDTH * (math.log10(value) - low) / (high - low), 1)

    marks = []
    for case in cases:
        values = {engine: run[key] / scale for engine, run in case["runs"].items() if run[key]}
        own = f'<line class="gap" x1="{place(min(values.values()))}" x2="{place(max(values.values()))}"/>'
        for engine, value in reversed(values.items()):
            x, status = place(value), case["runs"][engine]["status"]
            shape = (
                f'<circle cx="{x}" r="5"/>'
                if status == "ok"
                else f'<path d="M{x - 5} -5l10 10m0 -10l-10 10"/>'
            )
            own += f'<g class="{engine}"><title>{engine}: {value:.4g} {unit}, {status}</title>{shape}</g>'
        marks.append(own)
    ticks = {f"{10.0**power:g} {unit}": place(10.0**power) for power in range(low, high + 1)}
    return _chart(cases, marks, ticks, lost)


def _shares(cases: Sequence[Data]) -> str:
    marks = []
    for case in cases:
        run = case["runs"][OURS]
        timed = {phase: seconds for phase, seconds in run["phases"].items() if phase in _PHASES}
        own, x = "", 0.0
        for phase, seconds in ({"start": run["seconds"] - sum(timed.values())} | timed).items():
            width = _WIDTH * seconds / run["seconds"]
            title = f"<title>{_PHASES[phase]}: {seconds:.3f} s</title>"
            own += f'<rect class="{phase}" x="{x:.1f}" y="-6" width="{width:.1f}" height="12">{title}</rect>'
            x += width
        marks.append(own)
    return _chart(cases, marks, {f"{share}%": _WIDTH * share / 100 for share in range(0, 101, 25)}, set())


def _table(cases: Sequence[Data]) -> str:
    def row(tag: str, cells: Sequence[str], kind: str = "") -> str:
        kinds = ["number" if 2 < column < len(cells) - 1 else "" for column in range(len(cells))]
        inner = "".join(f'<{tag} class="{own}">{escape(cell)}</{tag}>' for own, cell in zip(kinds, cells))
        return f'<tr class="{kind}">{inner}</tr>\n'

    body = "".join(
        row("td", cells, "" if cells[2] in ("ok", "skipped") else "failed")
        for case in cases
        for cells in summary.rows(case)
    )
    return f'<div class="scroll"><table>{row("th", summary.COLUMNS)}{body}</table></div>'
