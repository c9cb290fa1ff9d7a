"""libDAI's factor graphs: Markov networks whose tables list only the entries that are not 0."""

import math
import re
from typing import NamedTuple

import numpy as np

from mmcompile._errors import Error
from mmcompile._frontends.layouts import first_fastest
from mmcompile._frontends.parser import parse
from mmcompile._frontends.source import Source, has_extension
from mmcompile._frontends.stream import Stream
from mmcompile._ir import Array, Network

_MAX_WHOLE = 2**53  # up to which a float64 tells whole numbers apart
_LAYOUT = r"(?:\s++|#.*+)*+\d++[ \t]*+\n(?:#.*+\n)*+[ \t]*+\n"  # the number of factors, and an empty line


class _Listed(NamedTuple):
    """A factor as the file lists it."""

    labels: list[int]
    sizes: list[int]
    pairs: Array  # an index and a value in each row
    at: int


def read_fg(source: Source) -> Network:
    """The format has no keyword, so this reader gets every file that begins with a number and is not Ergo."""
    try:
        stream = Stream(source, parse("fg", source))
        factors = _factors(stream)
    except Error:
        if has_extension(source.name, ".fg") or re.match(_LAYOUT, source.text):
            raise
        raise source.error(
            None,
            "this is not a model: a UAI file begins with BAYES or MARKOV, an Ergo file has a line "
            "/* Probabilities */, and its numbers are no libDAI factor graph; is it an evidence file?",
        ) from None
    numbers = _declare(stream, factors)
    for factor in factors:
        scope = tuple(numbers[label] for label in factor.labels)
        flat = first_fastest(_entries(stream, factor), factor.sizes)
        stream.builder.add_table(scope, flat, factor.at, is_cpt=False)
    return stream.builder.finish(bayesian=False)


def _factors(stream: Stream) -> list[_Listed]:
    values, at = stream.values, 0

    def whole(count: int, what: str) -> list[int]:
        nonlocal at
        found = values[at : at + count].tolist()
        for place, value in enumerate(found, at):
            if not 0 <= value < _MAX_WHOLE or value % 1:
                raise stream.not_a_count(place, what)
        if len(found) < count:
            raise stream.not_a_count(len(values), what)
        at += count
        return list(map(int, found))

    factors = []
    for number in range(whole(1, "the number of factors")[0]):
        start, (width,) = at, whole(1, f"the number of variables of factor {number}")
        labels, sizes = whole(width, "the label of a variable"), whole(width, "the size of a variable")
        if len(set(labels)) < width:
            raise stream.error(start + 1, "the factor lists a variable twice")
        (count,) = whole(1, "the number of entries")
        if at + 2 * count > len(values):
            cause = f"factor {number} announces {count} entries, and has {(len(values) - at) // 2}"
            raise stream.error(at - 1, f"the file ends too early: {cause}")
        factors.append(_Listed(labels, sizes, values[at : (at := at + 2 * count)].reshape(-1, 2), start))
    if at < len(values):
        raise stream.error(at, f"there are more numbers after the last of the {len(factors)} factors")
    if not any(factor.labels for factor in factors):
        raise stream.error(None, "the model has no variables")
    return factors


def _declare(stream: Stream, factors: list[_Listed]) -> dict[int, int]:
    """Each label's number. Variables are in the order of their labels."""
    first: dict[int, tuple[int, int]] = {}  # a label's size, and the place of that
    for factor in factors:
        for at, (label, size) in enumerate(
            zip(factor.labels, factor.sizes), factor.at + 1 + len(factor.sizes)
        ):
            if first.setdefault(label, (size, at))[0] != size:
                raise stream.error(
                    at, f"variable {label} has {size} states here, and {first[label][0]} before"
                )
    labels = sorted(first)
    stream.declare(labels, [first[label][0] for label in labels], [first[label][1] for label in labels])
    return {label: number for number, label in enumerate(labels)}


def _entries(stream: Stream, factor: _Listed) -> Array:
    """With the first variable fastest."""
    size, indices = math.prod(factor.sizes), factor.pairs[:, 0]
    stream.builder.reserve(size, factor.at)
    start = factor.at + 2 + 2 * len(factor.sizes)
    wrong = ~((indices >= 0) & (indices < size) & (indices == np.floor(indices)))
    if wrong.any():
        cause = f"expected an index from 0 to {size - 1}, but found {indices[wrong.argmax()]:.15g}"
        raise stream.error(start + 2 * int(wrong.argmax()), cause)
    places = indices.astype(np.int64)
    flat = np.zeros(size)
    flat[places] = np.arange(len(places))
    if (repeated := flat[places] != np.arange(len(places))).any():
        raise stream.error(start + 2 * int(repeated.argmax()), "the factor has two entries with this index")
    flat[places] = factor.pairs[:, 1]
    return flat
