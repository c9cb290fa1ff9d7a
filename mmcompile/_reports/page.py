"""The shell of a self-contained HTML report: one file that loads nothing."""

from __future__ import annotations

from html import escape

# The browser enforces that a report stays self-contained, whatever names it shows.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"

_STYLE = """
:root {
  color-scheme: light dark;
  --paper: #f6f7f9; --card: #fff; --ink: #1c2330; --muted: #5d6778; --line: #d9dee6;
  --accent: #1f6fc5; --good: #1a7f52; --bad: #b8362b;
}
@media (prefers-color-scheme: dark) {
  :root {
    --paper: #14171c; --card: #1d2128; --ink: #e6e9ee; --muted: #9aa4b4; --line: #39414d;
    --accent: #6cb0f5; --good: #5cc896; --bad: #f08a80;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; background: var(--paper); color: var(--ink);
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", sans-serif;
}
main { max-width: 1280px; margin: 0 auto; padding: 24px; }
h1 { margin: 0 0 8px; font-size: 26px; overflow-wrap: anywhere; }
h2 { margin: 0 0 8px; font-size: 17px; }
h3 { margin: 0 0 4px; font-size: 15px; }
p { margin: 0 0 8px; }
section {
  margin: 16px 0; padding: 16px; min-width: 0;
  background: var(--card); border: 1px solid var(--line); border-radius: 8px;
}
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 8px; text-align: left; border-bottom: 1px solid var(--line); }
th { color: var(--muted); font-weight: 600; }
.number { text-align: right; white-space: nowrap; }
.muted { color: var(--muted); }
svg text { fill: currentColor; }
"""


def page(title: str, body: str, *, style: str = "", script: str = "") -> str:
    """A whole document under the heading `title`.

    The title is text. The body, style and script are markup and code, taken as they are.
    """
    code = f"<script>\n{script}</script>\n" if script else ""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title>\n<link rel="icon" href="data:,">\n'
        f"<style>{_STYLE}{style}</style>\n</head>\n<body>\n<main>\n"
        f"<h1>{escape(title)}</h1>\n{body}\n</main>\n{code}</body>\n</html>\n"
    )
