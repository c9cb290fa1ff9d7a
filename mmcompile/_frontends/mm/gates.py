"""The noisy-or and noisy-max bodies of a .mm file."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from mmcompile._errors import did_you_mean
from mmcompile._frontends.builder import Builder, Scope
from mmcompile._frontends.mm.syntax import Entry, Function, Literal
from mmcompile._frontends.numbers import floats
from mmcompile._frontends.parser import Token
from mmcompile._frontends.rows import Rows
from mmcompile._frontends.source import shown
from mmcompile._ir import Array, NoisyMax


def add_gate(builder: Builder, scope: Scope, function: Function) -> None:
    gate = _Gate(builder, scope, function)
    builder.add(gate.noisy_or() if function.body.kind == "noisy_or" else gate.noisy_max(), function.at)


class _Gate:
    """A gate's numbers are one array: a row for each state of each parent, and last the leak's."""

    def __init__(self, builder: Builder, scope: Scope, function: Function) -> None:
        self.builder, self.scope, self.shape, self.at = builder, scope, builder.shape(scope), function.at
        self.starts = [0, *accumulate(self.shape[:-1])]
        self.parents = dict(zip(function.names, range(len(scope) - 1)))
        self.entries: Sequence[Entry | Token] = function.body.entries
        self.order = tuple(range(self.shape[-1]))
        if self.entries and isinstance(self.entries[0], Entry) and self.entries[0].kind == "order":
            self.order, self.entries = self._order(self.entries[0]), self.entries[1:]
        builder.reserve((self.starts[-1] + 1) * self.shape[-1], self.at)

    def _order(self, entry: Entry) -> tuple[int, ...]:
        order = tuple(self.builder.state(self.scope[-1], name, entry.at) for name in entry.value)
        if sorted(order) != list(self.order):
            cause = f"'order' must list each state of {self.builder.called(self.scope[-1])} once"
            raise self.builder.error(entry.at, cause)
        return order

    def _gate(self, rows: Array) -> NoisyMax:
        effects = tuple([rows[start:stop] for start, stop in pairwise(self.starts)])
        return NoisyMax(self.scope, self.shape, self.order, rows[-1], effects)

    def noisy_max(self) -> NoisyMax:
        builder, child, listed = self.builder, self.scope[-1], self._listed()
        rows = np.zeros((self.starts[-1] + 1, self.shape[-1]))
        rows[:, 0] = 1
        for row, entry in listed.items():
            builder.check_width(child, len(entry.value), entry.at)
            rows[row] = entry.value
        builder.check_rows(Rows(rows, lambda row: (listed[row].at, f"this row of {builder.called(child)}")))
        return self._gate(rows)

    def noisy_or(self) -> NoisyMax:
        if self.shape[-1] != 2:
            cause = f"noisy-or needs a child with two states, and {self.builder.called(self.scope[-1])} has"
            raise self.builder.error(self.at, f"{cause} {self.shape[-1]}; use noisy-max")
        chances = self._chances_in_bulk()
        if chances is None:
            chances = {}
            for row, entry in self._listed().items():
                if len(entry.value) != 1 or not 0 <= entry.value[0] <= 1:
                    raise self.builder.error(entry.at, "in noisy-or, each cause has one number from 0 to 1")
                chances[row] = entry.value.item()
        flat = [1.0, 0.0] * (self.starts[-1] + 1)
        for row, chance in chances.items():
            flat[2 * row], flat[2 * row + 1] = 1 - chance, chance
        return self._gate(np.array(flat).reshape(-1, 2))

    def _chances_in_bulk(self) -> dict[int, float] | None:
        """The chance in each listed row, if the body is plain and faultless. If not, `_listed` says why."""
        if len(self.entries) != 1 or isinstance(token := self.entries[0], Entry):
            return None
        leak, causes = token.groups()
        words = causes.replace(":", "").replace(";", " ").split()  # parent, "=", state, chance, and again
        variables, scope, starts = self.builder.variables, self.scope, self.starts
        try:
            axes = map(self.parents.__getitem__, words[::4])
            rows = [starts[a] + variables[scope[a]].states.index(s, 0, 16) for a, s in zip(axes, words[2::4])]
            chances = [*map(float, words[3::4]), float(leak or 0)]
        except (KeyError, ValueError):
            return None
        found = dict(zip([*rows, starts[-1]], chances))
        return found if len(found) == len(chances) and min(chances) >= 0 and max(chances) <= 1 else None

    def _listed(self) -> dict[int, Entry]:
        """The entry for each row that has one."""
        listed: dict[int, Entry] = {}
        for entry in self._single_entries():
            if entry.kind == "order":
                raise self.builder.error(entry.at, "'order' must come first in its gate, and only once")
            for row in [self.starts[-1]] if entry.kind == "leak" else self._rows_of(entry.key):
                if listed.setdefault(row, entry) is not entry:
                    raise self.builder.error(entry.at, f"this {entry.kind} is given twice")
        return listed

    def _single_entries(self) -> Iterator[Entry]:
        source = self.builder.source
        for entry in self.entries:
            if isinstance(entry, Entry):
                yield entry
                continue
            if entry[1]:
                yield Entry("leak", None, floats(source, entry[1], entry.start(1)), entry.start(1))
            for cause in re.compile(r"(\w+) = (\w+): ([^;]+)").finditer(source.text, *entry.span(2)):
                at = cause.start()
                yield Entry("cause", Literal(cause[1], [cause[2]], at), floats(source, cause[3], at), at)

    def _rows_of(self, literal: Literal) -> list[int]:
        name, states, at = literal
        if name not in self.parents:
            cause = f"{shown(name)} is not a parent of {self.builder.called(self.scope[-1])}"
            raise self.builder.error(at, cause + did_you_mean(name, self.parents))
        axis = self.parents[name]
        return [self.starts[axis] + self.builder.state(self.scope[axis], state, at) for state in states]
