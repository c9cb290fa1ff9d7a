"""Runs of numbers, parsed in bulk."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from mmcompile._frontends.parser import Token
from mmcompile._frontends.source import Source, shown
from mmcompile._ir import Array
from mmcompile._native.core.tables import parse_numbers

_CHUNK = 2**20  # characters split at a time, since words take far more memory than numbers
_ZEROS = "." + "0" * 40


def floats(source: Source, text: str, at: int) -> Array:
    """The numbers between the white space of `text`, which stands at `at` or after it."""
    if len(text) > _CHUNK:
        gap = re.compile(r"\s|\Z")
        cuts = [found.start() for i in range(0, len(text), _CHUNK) if (found := gap.search(text, i))]
        pieces = (text[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(text)]))
        return np.concatenate([_floats(source, piece, at) for piece in pieces])
    return _floats(source, text, at)


def _floats(source: Source, text: str, at: int) -> Array:
    if (values := parse_numbers(text.encode(errors="replace"), 0)) is not None:
        return values
    words = text.split()
    if "_" not in text:  # Python would read 1_0 as ten
        with suppress(ValueError):
            return np.array(words, dtype=float)
    word = next(word for word in words if not _is_number(word))
    start = source.offset(at)
    found = re.compile(rf"(?<![\w.+-]){re.escape(word[:100])}(?![\w.+-])").search(source.text, start)
    hint = "; write decimals with a point, and put spaces between numbers" if "," in word else ""
    raise Source(source.name, source.text).error(
        found.start() if found else start, f"{shown(word)} is not a number{hint}"
    )


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word


def listed(source: Source, runs: Sequence[Token]) -> Array:
    """The numbers of tokens that comments split, with commas or spaces between them."""
    text = runs[0][0] if len(runs) == 1 else " ".join([run[0] for run in runs])
    return floats(source, text.replace(",", " "), runs[0].start())


def warn_of_underflow(source: Source) -> None:
    """A number below float64's range becomes a zero, which may make evidence impossible."""
    for end, word in _tiny(source.text):
        if _is_number(word) and float(word) == 0 and word.lower().split("e")[0].strip("0."):
            source.warn(end - len(word), f"{shown(word)} is too small for float64 and is read as 0")
            return


def _tiny(text: str) -> Iterator[tuple[int, str]]:
    """The words with a long negative exponent or a long run of zeros, and where each ends."""
    for found in re.finditer(r"-[0-9][0-9][0-9]+", text):
        if text[found.start() - 1] not in "eE":
            continue
        if word := re.search(r"(?<![\w.])[\d.]+[eE]-\d+\Z", text[max(0, found.start() - 40) : found.end()]):
            yield found.end(), word[0]
    if _ZEROS in text:  # far quicker than the pattern
        for found in re.finditer(rf"(?<![\w.])0*\{_ZEROS}\d*(?:[eE][+-]?\d+)?", text):
            yield found.end(), found[0]
