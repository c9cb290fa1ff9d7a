"""The `.mm` format, which holds every network and every factor form as it is."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from mmcompile._errors import LimitError
from mmcompile._ir import Array, Clause, DecisionGraph, Factor, Network, NoisyMax, Product, Rules, Table
from mmcompile._ir.clauses import states_of
from mmcompile._ir.conventions import MAX_CHECKED, ROW_EXACT
from mmcompile._ir.factor import MAX_ELEMENTS
from mmcompile._writers.tables import label, row_error
from mmcompile._writers.text import number, rows, some

_WIDTH = 100
_MAX_ALL_CHECKED = 2**26  # entries of all the products whose rows the reader will add up
_PRODUCT_EXACT = 1e-9
_SIGNED = "a table cannot hold negative numbers, so these are written as products"
_TABULATED = "written as tables, since their rows do not sum to 1 or would take too long to check"
_UNCHECKED = "CPTs too large to check or to tabulate are written as factors"
_BARE = re.compile(r"[A-Za-z0-9_]+")
_KEYWORDS = re.compile(
    r"format|network|variable|cpt|factor|table|product|rules|graph|noisy|at|with|in|true|otherwise|leak|order"
)


def lines(network: Network, notes: list[str]) -> Iterator[str]:
    yield "format 2" if network.decisions else "format 1"  # the oldest that holds the network
    if network.name or network.properties:
        yield f"network {_name(network.name)}" + _properties(" ", network.properties)
    yield ""
    printer = _Printer(network)
    for variable, name, states in zip(network.variables, printer.names, printer.states):
        at = " at ({}, {})".format(*map(number, variable.position)) if variable.position else ""
        yield f"variable {name} {{ {', '.join(states)} }}{at}" + _properties(" with ", variable.properties)
    yield ""
    factors, decisions = _readable(network, notes), set(network.decisions)
    for factor in factors:
        if factor.is_cpt and factor.scope[-1] in decisions:
            yield f"decision {printer.names[factor.scope[-1]]}"
        else:
            yield from printer.factor(factor)
    if 0 < len(factors) < len(network.variables) and all(factor.is_cpt for factor in factors):
        yield "factor table { 1 }  # in a file of CPTs alone, every variable would need one"


def _readable(network: Network, notes: list[str]) -> list[Factor]:
    """The factors, each in a form that the reader takes and leaves as it is."""
    factors, room = [], _MAX_ALL_CHECKED
    changed: dict[str, list[str]] = {}
    for factor in network.factors:
        new, why = factor, ""
        try:
            if isinstance(factor, Table):
                if factor.values.min() < 0:
                    new, why = replace(factor.model(), is_cpt=False), _SIGNED
            elif factor.is_cpt:
                work = _work_to_check(factor)
                if work <= room and _is_read_unchanged(factor):
                    room -= work
                elif factor.entries <= MAX_CHECKED:
                    new, why = factor.table(), _TABULATED
                else:
                    new = factor.table() if isinstance(factor, NoisyMax) else factor.model()
                    new, why = replace(new, is_cpt=False), _UNCHECKED
        except LimitError as error:
            raise LimitError(f"cannot write {label(network, factor)}: {error}") from None
        if why:
            changed.setdefault(why, []).append(label(network, factor))
        factors.append(new)
    notes += [f"{why}: {some(labels)}" for why, labels in changed.items()]
    return factors


def _work_to_check(cpt: Factor) -> int:
    """The reader tabulates a product that is a CPT, and counts that against its limit on implied entries."""
    if not isinstance(cpt, Product):
        return 0
    sizes = cpt.sizes
    share = sum(math.prod(mask.bit_count() / sizes[v] for v, mask in clause) for clause in cpt.clauses)
    return cpt.entries * math.ceil(max(1, share / 8))


def _is_read_unchanged(cpt: Factor) -> bool:
    """Whether a structured CPT has rows that the reader will find to sum to 1."""
    if isinstance(cpt, NoisyMax):
        return row_error(np.vstack([cpt.leak, *cpt.effects])) <= ROW_EXACT
    if isinstance(cpt, Rules | DecisionGraph):
        return row_error(cpt.rows if isinstance(cpt, Rules) else cpt.leaves) <= ROW_EXACT
    is_small = cpt.entries <= MAX_CHECKED and _work_to_check(cpt) <= _MAX_ALL_CHECKED // 2
    return is_small and row_error(cpt.table().values) <= _PRODUCT_EXACT


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _name(text: str) -> str:
    return text if _BARE.fullmatch(text) and not _KEYWORDS.fullmatch(text) else _string(text)


def _properties(prefix: str, properties: tuple[tuple[str, str], ...]) -> str:
    entries = " ".join(f"{_string(key)}: {_string(value)};" for key, value in properties)
    return f"{prefix}{{ {entries} }}" if entries else ""


def _row(values: Array) -> str:
    return ", ".join(map(number, values.tolist()))


def _block(head: str, entries: Iterable[str]) -> Iterator[str]:
    """`head { entries }`, on one line if that is short."""
    entries = iter(entries)
    first = list(islice(entries, _WIDTH))
    line = " ".join([head, "{", *first, "}"])
    if len(line) <= _WIDTH or not first:
        yield line
    else:
        yield head + " {"
        yield from ("  " + entry for part in (first, entries) for entry in part)
        yield "}"


def _table(table: Table) -> Iterator[str]:
    last = table.entries // (table.shape[-1] if table.scope else 1)
    return (row + "," if index < last else row for index, row in enumerate(rows(table.values, ", "), 1))


class _Printer:
    """Prints factors with their variables' names."""

    def __init__(self, network: Network) -> None:
        self.names = [_name(variable.name) for variable in network.variables]
        self.states = [[_name(state) for state in variable.states] for variable in network.variables]

    def factor(self, factor: Factor) -> Iterator[str]:
        names = [self.names[variable] for variable in factor.scope]
        if factor.is_cpt:
            head = f"cpt {names[-1]} | {', '.join(names[:-1])}" if names[1:] else f"cpt {names[0]}"
        else:
            head = f"factor {', '.join(names)}".rstrip()
        form, entries = self._body(factor)
        return _block(f"{head} {form}", entries)

    def _body(self, factor: Factor) -> tuple[str, Iterable[str]]:
        if isinstance(factor, NoisyMax):
            return self._gate(factor)
        if isinstance(factor, Product):
            return "product", self._clauses(zip(factor.clauses, factor.parameters[:, None]))
        if isinstance(factor, Rules):
            return "rules", self._rules(list(zip(factor.conditions, factor.rows)))
        if isinstance(factor, DecisionGraph):
            if factor.count_paths() > min(2 * len(factor.nodes) + len(factor.leaves), MAX_ELEMENTS):
                return "graph", self._graph(factor)
            paths = [(clause, factor.leaves[leaf]) for clause, leaf in factor.paths()]
            return ("rules", self._rules(paths)) if factor.is_cpt else ("product", self._clauses(paths))
        table = factor.table()
        is_rough = table.is_cpt and row_error(table.values) > ROW_EXACT
        return "table as-written" if is_rough else "table", _table(table)

    def _literal(self, variable: int, mask: int) -> str:
        name, states = self.names[variable], [self.states[variable][state] for state in states_of(mask)]
        return f"{name} in {{{', '.join(states)}}}" if states[1:] else f"{name} = {states[0]}"

    def _clauses(self, elements: Iterable[tuple[Clause, Array]]) -> Iterator[str]:
        for clause, values in elements:
            yield f"{' & '.join(self._literal(*literal) for literal in clause) or 'true'}: {_row(values)};"

    def _rules(self, rules: list[tuple[Clause, Array]]) -> Iterator[str]:
        """One rule always holds, so the last that can be reached needs no condition."""
        last = next((index for index, (clause, _) in enumerate(rules) if not clause), len(rules) - 1)
        yield from self._clauses(rules[:last])
        yield f"otherwise: {_row(rules[last][1])};"

    def _gate(self, gate: NoisyMax) -> tuple[str, list[str]]:
        draws = [("leak", gate.leak)] + [
            (self._literal(parent, 1 << state), row)
            for parent, effect in zip(gate.scope, gate.effects)
            for state, row in enumerate(effect)
            if row[0] != 1 or np.any(row[1:])
        ]
        is_or = len(gate.order) == 2 and all(row[0] == 1 - row[1] for _, row in draws)
        entries = [f"{cause}: {_row(row[1:] if is_or else row)};" for cause, row in draws]
        if list(gate.order) != sorted(gate.order):
            entries.insert(0, f"order: {', '.join(self.states[gate.scope[-1]][s] for s in gate.order)};")
        return "noisy-or" if is_or else "noisy-max", entries

    def _graph(self, graph: DecisionGraph) -> Iterator[str]:
        reached = {0}
        for index, (variable, branches) in enumerate(graph.nodes):
            if index not in reached:
                continue
            reached.update(branches)
            edges: dict[str, list[str]] = {}
            for state, to in zip(self.states[variable], branches):
                edges.setdefault(f"n{to}" if to >= 0 else f"leaf{~to}", []).append(state)
            listed = " ".join(f"{', '.join(states)}: {to};" for to, states in edges.items())
            yield f"n{index}: {self.names[variable]} {{ {listed} }}"
        yield from (f"leaf{leaf}: {_row(row)};" for leaf, row in enumerate(graph.leaves) if ~leaf in reached)
