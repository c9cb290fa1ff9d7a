"""Frontends: from files and other libraries' models to the IR. A format's module loads when it is needed."""

import io
import operator
import os
import re
from typing import Any

from mmcompile._errors import ModelError
from mmcompile._frontends.source import Source, read_text, text_of
from mmcompile._ir import Network
from mmcompile._machine import no_collection

READERS = ("native", "pgmpy")
TABLE_ORDERS = ("format", "pyagrum")


def read(
    source: Any, *, reader: str = "native", table_order: str = "format", slices: int | None = None
) -> Network:
    """As `mmcompile.read`."""
    for option, value, choices in ("reader", reader, READERS), ("table_order", table_order, TABLE_ORDERS):
        if value not in choices:
            raise ModelError(f"{option} must be {' or '.join(map(repr, choices))}, not {value!r}")
    if reader == "pgmpy" and table_order != "format":
        raise ModelError("pgmpy's reader has no choice of table order")
    slices = None if slices is None else _checked_slices(slices)
    if isinstance(source, Network):
        return _unrolled(Source("the network"), source, slices)
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "readline"):
        from mmcompile._frontends.objects import from_object

        return from_object(source, slices)
    text = _source_of(source)
    if reader == "pgmpy":
        from mmcompile._frontends.through_pgmpy import read_through_pgmpy

        return _unrolled(Source(text.name), read_through_pgmpy(text, parse_model), slices)
    return parse_model(text, pyagrum_order=table_order == "pyagrum", slices=slices)


def _source_of(source: Any) -> Source:
    """From a path, an example's name, an open file, or a model's own text."""
    if not isinstance(source, str | os.PathLike):
        name = source.name if isinstance(getattr(source, "name", None), str) and source.name else "<file>"
        return Source(name, text_of(source, name))
    name = path = os.fsdecode(source)
    if isinstance(source, str) and _is_text(source):
        return Source("<text>", text_of(io.StringIO(source), "<text>"))
    if isinstance(source, str) and source.startswith("example:"):
        from mmcompile._frontends.examples import example_path

        path = example_path(source.removeprefix("example:"))
    elif name.isidentifier() and not os.path.lexists(name):
        from mmcompile._frontends.examples import refuse_bare_name

        refuse_bare_name(name)
    return Source(name, read_text(path))


def _is_text(source: str) -> bool:
    """Several lines, or one that ends as a statement or an XML element does, and no file of that name."""
    own = source.strip()
    if re.fullmatch(r"(?s)[A-Za-z]:[^ ].*|[^ {}<>]*\.[A-Za-z]+", own):  # a path, as in "models\net.bif"
        return False
    return ("\n" in own or (" " in own and own.endswith(("}", ">")))) and not os.path.lexists(source)


def _checked_slices(slices: Any) -> int:
    if isinstance(slices, bool) or not hasattr(slices, "__index__") or operator.index(slices) < 1:
        raise ModelError(f"slices must be a positive whole number, not {slices!r}")
    return operator.index(slices)


def _unrolled(source: Source, network: Network, slices: int | None) -> Network:
    if slices is None:
        return network
    from mmcompile._frontends.dynamic import unroll_by_names

    return unroll_by_names(source, network, slices)


@no_collection()
def parse_model(source: Source, *, pyagrum_order: bool = False, slices: int | None = None) -> Network:
    """The model in a text of any format."""
    from mmcompile._frontends.detect import detect
    from mmcompile._frontends.numbers import warn_of_underflow

    match detect(source):
        case "bif":
            from mmcompile._frontends.bif import read_bif

            network = read_bif(source)
        case "uai":
            from mmcompile._frontends.uai import read_uai

            network = read_uai(source, pyagrum_order=pyagrum_order)
        case "ergo":
            from mmcompile._frontends.ergo import read_ergo

            network = read_ergo(source)
        case "net":
            from mmcompile._frontends.net import read_net

            network = read_net(source)
        case "fg":
            from mmcompile._frontends.fg import read_fg

            network = read_fg(source)
        case "dne":
            from mmcompile._frontends.dne import read_dne

            network = read_dne(source)
        case "dsc":
            from mmcompile._frontends.dsc import read_dsc

            network = read_dsc(source)
        case "mm":
            from mmcompile._frontends.mm import read_mm

            network = read_mm(source)
        case _:
            network, slices = _parse_xml_model(source, pyagrum_order, slices), None
    warn_of_underflow(source)
    return _unrolled(source, network, slices)


def _parse_xml_model(source: Source, pyagrum_order: bool, slices: int | None) -> Network:
    from mmcompile._frontends.markup import parse_xml

    document, root = parse_xml(source)
    if root.tag == "smile":
        from mmcompile._frontends.xdsl import read_xdsl

        return read_xdsl(document, root, pyagrum_order=pyagrum_order, slices=slices)
    from mmcompile._frontends.xmlbif import read_xmlbif

    return _unrolled(source, read_xmlbif(document, root), slices)
