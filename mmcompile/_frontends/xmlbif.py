"""XMLBIF, in versions 0.2 and 0.3."""

from mmcompile._frontends.builder import Builder
from mmcompile._frontends.layouts import KeyedRow, add_child_slowest, add_keyed_rows
from mmcompile._frontends.markup import Document, Element
from mmcompile._frontends.numbers import floats
from mmcompile._frontends.properties import described, pairs
from mmcompile._frontends.source import shown
from mmcompile._ir import Array, Network


def read_xmlbif(document: Document, root: Element) -> Network:
    if root.tag == "xmlbif":
        cause = "this is UnBBayes's own XML, which is not XMLBIF 0.2 or 0.3; have UnBBayes save it as .net"
        raise document.error(root.at, cause)
    if root.tag not in ("bif", "network"):
        raise document.error(
            root.at, f"this XML is not XMLBIF (<BIF>) or XDSL (<smile>), but {shown(root.tag)}"
        )
    if root.tag == "network":  # with no <BIF> and so no version, only the tags tell the order
        network, child_slowest = root, not root.all("definition")
    else:
        network = document.one(root, "network")
        child_slowest = _is_child_slowest(document, root, network)
    builder = Builder(document)
    builder.name = "".join(network.texts("name")[:1])
    builder.properties = pairs(network.texts("property"))
    for variable in network.all("variable"):
        name = document.one(variable, "name").text
        kinds = {
            kind.strip().lower()
            for kind in [variable.attributes.get("type", "nature"), *variable.texts("type")]
        }
        if others := sorted(kinds - {"nature", "discrete", "chance", "decision", "utility"}):
            cause = f"variable {shown(name)} has type {shown(others[0])}; only discrete variables are read"
            raise document.error(variable.at, cause)
        if "utility" in kinds:
            builder.leave_out_utility(name, variable.at)
        else:
            declare = builder.declare_decision if "decision" in kinds else builder.declare
            declare(
                described(name, variable.texts("outcome", "value"), variable.texts("property")), variable.at
            )
    for definition in network.all("definition", "probability"):
        _add_cpt(builder, document, definition, child_slowest)
    return builder.finish()


def _is_child_slowest(document: Document, root: Element, network: Element) -> bool:
    """The version decides the order of tables, whatever the tags are."""
    version = root.attributes.get("version", "").strip()
    if not version and any(definition.all("given") for definition in network.all("definition")):
        document.warn(
            root.at,
            "<BIF> has no VERSION, so tables are read as in 0.2, with the child slowest, though the tags are "
            'those of 0.3; if the child is fastest, add VERSION="0.3"',
        )
    if version and not version.startswith(("0.1", "0.2", "0.3")):
        raise document.error(root.at, f"XMLBIF version {shown(version)} is not known; 0.2 and 0.3 are")
    return not version.startswith("0.3")


def _add_cpt(builder: Builder, document: Document, definition: Element, child_slowest: bool) -> None:
    def numbers(table: Element) -> Array:
        return floats(document, table.text.replace(",", " "), table.at)

    child, parents = document.one(definition, "for").text, definition.texts("given")
    if builder.is_no_chance_node(child, parents):
        return
    if definition.all("property"):
        builder.omit("the properties of definitions")
    scope = builder.scope([*parents, child], definition.at)
    entries = definition.all("entry", "default")
    if entries and not definition.all("table"):
        rows = [
            KeyedRow(
                e.texts("value", "outcome") if e.tag == "entry" else None,
                numbers(document.one(e, "table")),
                e.at,
            )
            for e in entries
        ]
        add_keyed_rows(builder, scope, rows, definition.at)
        return
    table = document.one(definition, "table")
    if definition.all("entry"):
        raise document.error(table.at, f"{builder.called(scope[-1])} has both a <table> and an <entry>")
    if child_slowest:
        hint = '; without VERSION="0.3" a table lists the child slowest'
        add_child_slowest(builder, scope, numbers(table), table.at, hint)
    else:
        builder.add_table(scope, numbers(table), table.at)
