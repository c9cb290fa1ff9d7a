"""Writers: from a network to a file, a pgmpy model or a networkx graph."""

import os
import warnings
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any

from mmcompile._errors import LimitError, ModelError, ModelWarning
from mmcompile._files import MAX_BYTES, MAX_XML_ELEMENTS, write_text
from mmcompile._ir import Network

# Each format's module has `lines(network, notes)`, and appends to `notes` what the format cannot hold.
FORMATS = {
    "bif": "bif",
    "xml": "xmlbif",
    "xmlbif": "xmlbif",
    "bifxml": "xmlbif",
    "uai": "uai",
    "net": "net",
    "xdsl": "xdsl",
    "dne": "dne",
    "dnet": "dne",
    "dsc": "dsc",
    "mm": "mm",
    "dot": "dot",
}
_MAX_LISTED = 20


def write(
    network: Network, path: str | os.PathLike[str], *, format: str | None = None, markov: bool = False
) -> None:
    """As `mmcompile.write`."""
    file, module = os.fspath(path), format_of(path, format)
    if markov and module != "uai":
        raise ModelError(f"{file}: only a UAI file has a MARKOV form")
    if module == "uai" and file.lower().removesuffix(".gz").endswith(".lg"):
        raise ModelError(f"{file}: a file of this name is read as logarithms; end its name in .uai")
    writer = import_module(f"{__name__}.{module}")
    notes = []
    if network.omitted:
        notes.append(f"left out, since the reader does not keep them: {_listed(network.omitted)}")
    lines = writer.portable_lines(network, notes) if markov else writer.lines(network, notes)
    write_text(file, _within_limits(file, lines, module in ("xmlbif", "xdsl")))
    _warn(f"{file}: {note}" for note in notes)


def _listed(items: tuple[str, ...]) -> str:
    return ", ".join(items[:_MAX_LISTED]) + ", ..." * (len(items) > _MAX_LISTED)


def _within_limits(file: str, lines: Iterable[str], is_xml: bool) -> Iterator[str]:
    size = elements = 0
    for line in lines:
        size += 1 + (len(line) if line.isascii() else len(line.encode(errors="replace")))
        if size > MAX_BYTES:
            raise LimitError(f"{file}: the file could not be read back: it passes {MAX_BYTES >> 20} MiB")
        if is_xml and (elements := elements + line.count("<") - line.count("</")) > MAX_XML_ELEMENTS:
            raise LimitError(
                f"{file}: the file could not be read back: it passes {MAX_XML_ELEMENTS} elements"
            )
        yield line + "\n"


def format_of(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The module that writes the format, which by default is the one that the extension names."""
    file = os.fspath(path)
    kind = os.path.splitext(file.lower().removesuffix(".gz"))[1] if format is None else format.lower()
    module = FORMATS.get(kind.removeprefix("."))
    if module is None:
        problem = "the extension names no format" if format is None else f"unknown format {format!r}"
        raise ModelError(f"{file}: {problem}; use one of {', '.join('.' + name for name in FORMATS)}")
    return module


def to_pgmpy(network: Network) -> Any:
    """The network as pgmpy's `DiscreteBayesianNetwork` or `DiscreteMarkovNetwork`."""
    from mmcompile._writers.objects import pgmpy_model

    notes: list[str] = []
    model = pgmpy_model(network, notes)
    _warn(notes)
    return model


def to_networkx(network: Network) -> Any:
    """A `DiGraph` of a Bayesian network's arcs, or a `Graph` that joins the variables of each factor."""
    from mmcompile._writers.objects import networkx_graph

    return networkx_graph(network)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=4)
