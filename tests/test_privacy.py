"""Inside the package, no module needs another's underscore names."""

import ast
from pathlib import Path

import mmcompile

PACKAGE = Path(mmcompile.__file__).parent
OF_THE_STANDARD_LIBRARY = {"_asdict", "_replace", "_make", "_fields", "_exit", "_ActionsContainer"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_THE_STANDARD_LIBRARY


def borrowed(tree):
    """The private names that are imported, or read from another object and defined nowhere in this module."""
    nodes = list(ast.walk(tree))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
    own |= {
        node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    }
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mmcompile."):
            yield from ((node.lineno, alias.name) for alias in node.names if is_private(alias.name))
        elif isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
            is_inherited = ast.unparse(node.value) in ("self", "cls", "super()")
            if not is_inherited:
                yield node.lineno, node.attr


def test_no_module_uses_the_private_names_of_another():
    found = [
        f"{path.relative_to(PACKAGE)}:{line}: {name}"
        for path in sorted(PACKAGE.rglob("*.py"))
        for line, name in borrowed(ast.parse(path.read_text("utf-8")))
    ]
    assert found == []
