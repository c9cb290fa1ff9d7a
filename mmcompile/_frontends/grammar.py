"""A lark grammar as plain LALR tables, cached so that reading a model need not import lark.

Importing lark and building a parser takes longer than a whole small query. The cache is JSON under a
checksum of itself and the grammar, so a stale or damaged one is built again.
"""

import json
import os
import re
import zlib
from contextlib import suppress
from typing import Any

from mmcompile import _machine
from mmcompile._errors import Error
from mmcompile._files import write_atomically
from mmcompile._grammars import __path__ as _package_folders

_LAYOUT = 2  # raise this when `build_tables` changes
_FOLDER = _package_folders[0]


def grammar_text(name: str) -> str:
    with open(os.path.join(_FOLDER, f"{name}.lark"), encoding="utf-8") as file:
        return file.read()


def load_tables(name: str) -> dict[str, Any]:
    """The tables of `grammars/NAME.lark`, from the first cache that has them, or else from lark."""
    grammar = grammar_text(name)
    paths = [os.path.join(folder, f"{name}.lalr{_LAYOUT}") for folder in _cache_folders()]
    for path in paths:
        with suppress(OSError), open(path, "rb") as file:
            checksum, _, body = file.read().partition(b"\n")
            if checksum == _checksum(grammar, body):
                return json.loads(body)
    body = json.dumps(build_tables(grammar)).encode()
    for path in paths:
        with suppress(OSError, Error):
            os.makedirs(os.path.dirname(path), exist_ok=True)
            write_atomically(path, _checksum(grammar, body) + b"\n" + body)
            break
    return json.loads(body)


def _cache_folders() -> list[str]:
    """Beside the bytecode or, where the installation is read-only, in the user's cache."""
    folders = [os.path.join(_FOLDER, "__pycache__")]
    stated = os.environ.get("LOCALAPPDATA" if _machine.IS_WINDOWS else "XDG_CACHE_HOME", "")
    # A relative folder is void, and `expanduser` leaves the `~` of a user with no home.
    if user := next(filter(os.path.isabs, [stated, os.path.expanduser("~/.cache")]), None):
        folders.append(os.path.join(user, "mmcompile"))
    return folders


def _checksum(grammar: str, body: bytes) -> bytes:
    return b"%d %d" % (zlib.crc32(grammar.encode()), zlib.crc32(body))


def build_tables(grammar: str) -> dict[str, Any]:
    """What `parser.parse` runs on. In `actions`, n ≥ 0 shifts to state n, and ~n reduces by rule n."""
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    lark = Lark(grammar, parser="lalr", maybe_placeholders=False)
    table = lark.parse_interactive("").parser_state.parse_conf.parse_table
    numbers = {rule: number for number, rule in enumerate(lark.rules)}
    terminals = sorted(lark.terminals, key=lambda t: (-t.priority, -t.pattern.min_width, t.name))
    ignored = "|".join(t.pattern.to_regexp() for t in terminals if t.name in lark.ignore_tokens)
    return {
        "start": table.start_states["start"],
        "end": table.end_states["start"],
        "ignored": f"(?>(?:{ignored})*)",
        "terminals": {t.name: _terminal(t) for t in terminals if t.name not in lark.ignore_tokens},
        "rules": [_rule(rule) for rule in lark.rules],
        "actions": [
            {symbol: to if kind is Shift else ~numbers[to] for symbol, (kind, to) in table.states[n].items()}
            for n in range(len(table.states))
        ],
    }


def _terminal(terminal: Any) -> tuple[str, str]:
    """Its regular expression, and its name in messages. Keywords match whole words only."""
    pattern = terminal.pattern
    if pattern.type == "str":
        return pattern.to_regexp() + (r"\b" if pattern.value[-1].isalpha() else ""), repr(pattern.value)
    name = terminal.name.lower().strip("_").replace("_", " ")
    if terminal.name.startswith("PLAIN_"):  # a shortcut for what other terminals also spell
        return pattern.to_regexp(), ""
    if terminal.name.startswith("_"):  # a keyword that looks at what follows it
        return pattern.to_regexp(), repr(name.replace(" ", "-"))
    article = "an" if name[0] in "aeio" else "a"
    return pattern.to_regexp(), name if re.search("[^s]s$", name) else f"{article} {name}"


def _rule(rule: Any) -> tuple[str, str, int, list[tuple[int, bool]]]:
    """Its symbol, its callback's name, its length, and the children to keep: (position, is spliced in)."""
    kept = [
        (position, not symbol.is_term and symbol.name.startswith("_"))
        for position, symbol in enumerate(rule.expansion)
        if not (symbol.is_term and symbol.filter_out)
    ]
    return rule.origin.name, rule.alias or rule.origin.name, len(rule.expansion), kept
