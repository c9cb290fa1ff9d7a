"""The .mm format: tables, rule lists, products and decision graphs. `gates` has the gates."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mmcompile._errors import LimitError, did_you_mean
from mmcompile._frontends.builder import Builder, Scope
from mmcompile._frontends.mm.coverage import uncovered_case
from mmcompile._frontends.mm.gates import add_gate
from mmcompile._frontends.mm.syntax import Entry, Function, Statements
from mmcompile._frontends.numbers import floats, listed
from mmcompile._frontends.parser import Token, parse
from mmcompile._frontends.rows import Rows
from mmcompile._frontends.source import Source, shown
from mmcompile._ir import TRUE, Array, Clause, DecisionGraph, Network, Node, Product, Rules
from mmcompile._ir.clauses import clause_of
from mmcompile._ir.conventions import MAX_CHECKED

VERSIONS = ("1", "2")  # the second adds `decision`
_PRODUCT_TOLERANCE = 1e-9
_MAX_PRODUCT_WORK = 2**28  # entries multiplied while tabulating, some seconds


def read_mm(source: Source) -> Network:
    _check_version(source)
    builder = Builder(source, strict=True)
    statements = Statements(builder)
    parse("mm", source, statements, ("PLAIN_TABLE", "PLAIN_VARIABLE"))
    has_factors = False
    for function in statements.functions:
        if not isinstance(function, Function):
            _add_plain_table(builder, function)
            continue
        has_factors |= not function.is_cpt
        scope, (kind, entries) = builder.scope(function.names, function.at), function.body
        if kind in ("noisy_or", "noisy_max"):
            add_gate(builder, scope, function)
        elif kind in ("table", "as_written"):
            flat, at = listed(source, entries), entries[0].start()
            builder.add_table(scope, flat, at, is_cpt=function.is_cpt, as_written=kind == "as_written")
        else:
            getattr(_Body(builder, scope, function), f"add_{kind}")()
    for name, at in statements.decisions:
        builder.add_decision(builder.scope([name], at)[0], at)
    return builder.finish(bayesian=bool(statements.functions) and not has_factors)


def _add_plain_table(builder: Builder, statement: Token) -> None:
    child, parents, numbers = statement.groups()
    scope = builder.scope([*parents.split(", "), child] if parents else [child], statement.start(1))
    at = statement.end(3) - len(numbers.lstrip())
    builder.add_table(scope, floats(builder.source, numbers.replace(",", " "), at), at)


def _check_version(source: Source) -> None:
    """Before parsing, since a later format may have another syntax."""
    gap = r"(?>(?:\s++|#.*+)*)"
    found = re.match(rf"{gap}format\b{gap}([^\s#]+)", source.text)
    if found and found[1] not in VERSIONS:
        cause = f"this file is in .mm format {shown(found[1])}, and this mmcompile reads formats 1 and 2"
        raise source.error(found.start(1), cause + "; a newer one may read it")


class _Body:
    """A body that speaks of its variables by name."""

    def __init__(self, builder: Builder, scope: Scope, function: Function) -> None:
        self.builder, self.scope, self.shape = builder, scope, builder.shape(scope)
        self.sizes = dict(zip(scope, self.shape))
        self.is_cpt, self.at = function.is_cpt, function.at
        self.entries: Sequence[Entry] = function.body.entries
        self.title = builder.called(scope[-1]) if self.is_cpt else "this factor"
        # A product speaks of the child too; rules and graphs give it a row.
        self.tests_parents = self.is_cpt and function.body.kind != "product"
        self.testable = dict(zip(function.names, scope[:-1] if self.tests_parents else scope))

    def _variable(self, name: str, at: int) -> int:
        if name not in self.testable:
            role = "a parent" if self.tests_parents else "a variable"
            hint = did_you_mean(name, self.testable)
            raise self.builder.error(at, f"{shown(name)} is not {role} of {self.title}{hint}")
        return self.testable[name]

    def _clause(self, entry: Entry) -> Clause | None:
        literals = []
        for name, states, at in entry.key:
            variable = self._variable(name, at)
            literals.append((variable, self.builder.mask(variable, states, at)))
        return clause_of(literals, self.sizes)

    def _rows(self, entries: Sequence[Entry]) -> Array:
        """The entries' numbers: rows over a CPT's child, or else one each."""
        for entry in entries:
            if self.tests_parents:
                self.builder.check_width(self.scope[-1], len(entry.value), entry.at)
            elif len(entry.value) != 1:
                raise self.builder.error(entry.at, f"expected one number, found {len(entry.value)}")
        return np.array([entry.value for entry in entries])

    def _checked_rows(self, entries: Sequence[Entry]) -> Array:
        rows, what = self._rows(entries), f"this row of {self.title}" if self.is_cpt else "this leaf"
        self.builder.check_rows(Rows(rows, lambda row: (entries[row].at, what)), as_written=not self.is_cpt)
        return rows

    def add_rules(self) -> None:
        kept, unused = [], []
        conditions: list[Clause] = []
        for entry in self.entries:
            clause = self._clause(entry)
            if clause is None or conditions[-1:] == [TRUE]:
                unused.append(entry)
            else:
                kept.append(entry)
                conditions.append(clause)
        if unused:
            self._checked_rows(unused)
        advice = "; end them with 'otherwise: ...'"
        try:
            case = uncovered_case(conditions, self.sizes)
        except LimitError as error:
            raise self.builder.error(
                self.at, f"the rules of {self.title} are {error}{advice}", LimitError
            ) from None
        if case is not None:
            where = self.builder.case(case) or "any case"
            raise self.builder.error(self.at, f"the rules of {self.title} do not cover {where}{advice}")
        self.builder.add(Rules(self.scope, self.shape, tuple(conditions), self._checked_rows(kept)), self.at)

    def add_product(self) -> None:
        parameters = self._rows(self.entries).ravel()
        if not (finite := np.isfinite(parameters)).all():
            raise self.builder.error(
                self.entries[int(finite.argmin())].at, "the number is too large for float64"
            )
        clauses = {i: clause for i, e in enumerate(self.entries) if (clause := self._clause(e)) is not None}
        product = Product(
            self.scope, self.shape, tuple(clauses.values()), parameters[list(clauses)], self.is_cpt
        )
        if self.is_cpt:
            self._check_distributions(product)
        self.builder.add(product, self.at)

    def _check_distributions(self, product: Product) -> None:
        builder = self.builder
        share = sum(math.prod(m.bit_count() / self.sizes[v] for v, m in clause) for clause in product.clauses)
        if product.entries > MAX_CHECKED or share * product.entries > _MAX_PRODUCT_WORK:
            cause = f"the product of {self.title} is too large to check that its rows sum to 1"
            raise builder.error(self.at, f"{cause}; state it as a 'factor'", LimitError)
        builder.reserve(max(product.entries, int(share * product.entries) // 8), self.at)
        try:
            rows = product.table().values.reshape(-1, self.shape[-1])
        except LimitError as error:
            raise builder.error(self.at, str(error), LimitError) from None
        with np.errstate(over="ignore", invalid="ignore"):
            sums = rows.sum(axis=1)
        wrong = (rows < 0).any(axis=1) | ~(abs(sums - 1) <= _PRODUCT_TOLERANCE)
        if wrong.any():
            row = int(wrong.argmax())
            fault = "has a negative number" if rows[row].min() < 0 else f"sums to {sums[row]:.12g}, not to 1"
            raise builder.error(self.at, f"{builder.row_name(self.scope, row)} {fault}")

    def add_graph(self) -> None:
        entries = self.entries
        places: dict[str, int] = {}
        if not entries:
            raise self.builder.error(self.at, f"the graph of {self.title} is empty")
        for place, entry in enumerate(entries):
            if places.setdefault(entry.key, place) != place:
                raise self.builder.error(entry.at, f"the label {shown(entry.key)} is used twice")
        tests = {p: self._test(entry, p, places) for p, entry in enumerate(entries) if entry.kind == "node"}
        reached = {0}
        for place, test in tests.items():
            if place in reached:
                reached.update(test.branches)
        for place, entry in enumerate(entries):
            if place not in reached:
                self.builder.warn(entry.at, f"no branch from the root leads to {shown(entry.key)}")
                break
        inner, leaves = sorted(reached & tests.keys()), sorted(reached - tests.keys())
        numbers = {p: n for n, p in enumerate(inner)} | {p: ~n for n, p in enumerate(leaves)}
        nodes = tuple(Node(tests[p].variable, tuple(numbers[to] for to in tests[p].branches)) for p in inner)
        rows = self._checked_rows([entries[place] for place in leaves])
        self.builder.add(DecisionGraph(self.scope, self.shape, nodes, rows, self.is_cpt), self.at)

    def _test(self, entry: Entry, place: int, places: dict[str, int]) -> Node:
        """The node, with the places of entries for branches."""
        name, branches = entry.value
        variable, error = self._variable(name, entry.at), self.builder.error
        targets: dict[int, int] = {}
        for _, states, label, at in branches:
            if label not in places:
                raise error(at, f"the graph has no entry {shown(label)}{did_you_mean(label, places)}")
            if places[label] <= place:
                raise error(at, f"a branch may only lead to a later entry, and {shown(label)} is not one")
            for state in states:
                if (number := self.builder.state(variable, state, at)) in targets:
                    raise error(at, f"{self.builder.case([(variable, number)])} has two branches")
                targets[number] = places[label]
        for number in range(self.sizes[variable]):
            if number not in targets:
                raise error(entry.at, f"{self.builder.case([(variable, number)])} has no branch")
        return Node(variable, tuple(targets[number] for number in range(len(targets))))
