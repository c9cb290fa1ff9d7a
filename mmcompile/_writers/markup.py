"""Users' text inside XML."""

import re

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'

_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)


def legal(text: str) -> str:
    """The nearest text that XML can hold. Readers trim it."""
    return _ILLEGAL.sub("_", text).strip()


def legal_name(text: str) -> str:
    return legal(text) or "_"


def escaped(text: str) -> str:
    """For an element's content and for an attribute alike."""
    return text.translate(_ESCAPES)
