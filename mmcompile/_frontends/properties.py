"""The free-text properties of BIF and XMLBIF, and node positions."""

import math
from collections.abc import Iterable

from mmcompile._frontends.builder import Properties
from mmcompile._ir import Variable


def pairs(texts: Iterable[str]) -> Properties:
    """Each text as `key = value` or else `key value`. Quotes around the whole or the value are dropped."""
    found = []
    for text in texts:
        if text := _unquoted(text):
            key, value = (
                text.split("=", 1) if "=" in text.partition('"')[0] else [*text.split(None, 1), ""][:2]
            )
            found.append((key.strip(), _unquoted(value)))
    return tuple(found)


def described(name: str, states: Iterable[str], texts: Iterable[str]) -> Variable:
    """A variable with its properties, of which `position = (x, y)` is its position."""
    position, others = None, []
    for key, value in pairs(texts):
        if position is None and key == "position" and (position := point(value)):
            continue
        others.append((key, value))
    return Variable(name, tuple(states), position, tuple(others))


def point(text: str) -> tuple[float, float] | None:
    """`(x, y)` or `(x y)`, if that is what the text is."""
    try:
        x, y = map(float, text.strip().strip("()").replace(",", " ").split())
    except ValueError:
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if text.count('"') == 2 and text[0] == text[-1] == '"' else text
