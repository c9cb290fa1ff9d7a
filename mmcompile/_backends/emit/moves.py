"""A part as a list of moves on numbered buffers, which the emitted runtimes step through."""

import math
from enum import IntEnum
from typing import NamedTuple

from mmcompile._ir.plan import Part

Scope = tuple[int, ...]


class Kind(IntEnum):
    """The runtimes list these in the same order."""

    LOAD = 0  # out = the numbers of input `item`
    GATHER = 1  # out = the nodes of input `item`
    ONE = 2  # out = 1
    SUM = 3  # out = a × b, summed over the variables that out lacks
    MAX = 4  # the same, maximised
    TOTAL = 5  # the sum of a is the part's total; the forward sweep ends
    POSTERIOR = 6  # a, normalised, goes to the output at `place`
    SHARE = 7  # a, normalised, adds to the shares of the nodes of input `item`
    PICK = 8  # the best states in a × b of the variables that step `item` maximises out
    MARK = 9  # the node at the picked states of input `item` gets a share of 1
    DIFFERENTIATE = 10  # the reverse sweep of the clause steps
    INDICATORS = 11  # the shares of target `item`'s nodes go to the output at `place`
    KNOWN = 12  # so does the state of target `item`, which is given, sliced or picked


class Move(NamedTuple):
    kind: Kind
    out: int = -1
    a: int = -1
    b: int = -1
    item: int = -1
    place: int = 0


class Sweeps:
    """The moves of one slice. Axes with one state are left out, so a table has fewer than 64."""

    def __init__(self, part: Part, is_joint: bool) -> None:
        self.part = part
        self.moves: list[Move] = []
        self.scopes: list[Scope] = []  # per buffer
        self._inputs = len(part.inputs)
        self._tables = [self.axes(item.scope) for item in part.inputs]
        self._tables += [self.axes(step.scope) for step in part.steps]
        self._held: dict[int, int] = {}  # the buffer of each table that has one
        for table in range(self._inputs, len(self._tables)):
            self._compute(table)
        root = len(self._tables) - 1
        self.moves.append(Move(Kind.TOTAL, a=self._held[root]))
        if is_joint:
            self.moves.append(Move(Kind.POSTERIOR, a=self._held[root]))
        self._forget()
        self._reverse(root)

    def axes(self, variables: Scope) -> Scope:
        return tuple(v for v in variables if self.part.sizes[v] > 1)

    def entries(self, buffer: int) -> int:
        return self.part.entries(self.scopes[buffer])

    def terms(self, move: Move) -> int:
        """How many products go into one entry of a contraction."""
        return self.part.entries(
            tuple({*self.scopes[move.a], *self.scopes[move.b]} - {*self.scopes[move.out]})
        )

    def picked(self, move: Move) -> Scope:
        """The variables that a pick sets, slowest first. The order breaks ties as the executor does."""
        kept = self._tables[self._inputs + move.item]
        fastest = dict.fromkeys(self.scopes[move.a][::-1] + self.scopes[move.b][::-1])
        return tuple(v for v in reversed(fastest) if v not in kept)

    def releases(self) -> list[list[int]]:
        """Per move, the buffers that no later move reads."""
        last = {used: m for m, move in enumerate(self.moves) for used in move[1:4] if used >= 0}
        released: list[list[int]] = [[] for _ in self.moves]
        for buffer, m in last.items():
            released[m].append(buffer)
        return released

    def _make(self, kind: Kind, scope: Scope, a: int = -1, b: int = -1, item: int = -1) -> int:
        self.moves.append(Move(kind, len(self.scopes), a, b, item))
        self.scopes.append(scope)
        return len(self.scopes) - 1

    def _children(self, table: int) -> Scope:
        return self.part.steps[table - self._inputs][:2] if table >= self._inputs else ()

    def _has_nodes(self, table: int) -> bool:
        return self.part.inputs[table].values.dtype.kind == "i"

    def _compute(self, table: int) -> int:
        """The buffer of a table, made from whatever is still held below it."""
        missing = [] if table in self._held else [table]
        for t in missing:
            missing += [child for child in self._children(t) if child not in self._held]
        for t in sorted(missing):
            if t < self._inputs:
                kind = Kind.GATHER if self._has_nodes(t) else Kind.LOAD
                self._held[t] = self._make(kind, self._tables[t], item=t)
            else:
                step = self.part.steps[t - self._inputs]
                kind = Kind.MAX if step.maximise else Kind.SUM
                self._held[t] = self._make(
                    kind, self._tables[t], self._held[step.left], self._held[step.right]
                )
        return self._held[table]

    def _forget(self) -> None:
        """Keep only the checkpoints for the reverse sweep: tables with enough work below them."""
        if not self.part.segment:
            return
        own = [0] * self._inputs + [self.part.entries(scope) for scope in self._tables[self._inputs :]]
        below, largest = [0] * len(own), max(own)
        for t in range(self._inputs, len(own)):
            work = own[t] + sum(below[child] for child in self._children(t))
            if work <= self.part.segment * math.sqrt(own[t] / largest):
                below[t] = work
                del self._held[t]

    def _reverse(self, root: int) -> None:
        part = self.part
        maximises = part.steps[-1].maximise
        by_size = sorted(range(self._inputs), key=lambda t: -part.entries(self._tables[t]))
        homes = {} if maximises else {v: t for t in by_size for v in self._tables[t]}
        beliefs: dict[int, list[tuple[int, int]]] = {}
        last, place = [], 0
        for index, (v, node) in enumerate(part.targets):
            if node < 0 and v in homes:
                beliefs.setdefault(homes[v], []).append((v, place))
            else:
                last.append(Move(Kind.KNOWN if node < 0 else Kind.INDICATORS, item=index, place=place))
            place += part.sizes[v]
        differentiates = any(node >= 0 for _, node in part.targets)
        shared = [t for t in range(self._inputs) if differentiates and self._has_nodes(t)]
        if maximises:
            self._trace(root)
            self.moves += [Move(Kind.MARK, item=t) for t in shared]
        else:
            self._believe(root, beliefs, set(shared))
        self.moves += [Move(Kind.DIFFERENTIATE)] * differentiates + last

    def _trace(self, root: int) -> None:
        stack = [root]
        while stack:
            table = stack.pop()
            if self.axes(self.part.steps[table - self._inputs].eliminated):
                a, b = map(self._compute, self._children(table))
                self.moves.append(Move(Kind.PICK, a=a, b=b, item=table - self._inputs))
            steps = (child for child in self._children(table) if child >= self._inputs)
            stack += sorted((t for t in steps if self.part.steps[t - self._inputs].maximise), reverse=True)

    def _believe(self, root: int, beliefs: dict[int, list[tuple[int, int]]], shared: set[int]) -> None:
        """An input times its adjoint is the posterior of its variables."""
        wanted = shared.union(beliefs)
        for table in range(self._inputs, root + 1):
            if not wanted.isdisjoint(self._children(table)):
                wanted.add(table)
        stack = [(root, self._make(Kind.ONE, ()))] if wanted else []
        while stack:
            table, outer = stack.pop()
            children, deeper = self._children(table), []
            # The smaller adjoint comes first, so that the larger child is free before its own is made.
            for child in sorted(
                wanted.intersection(children), key=lambda t: self.part.entries(self._tables[t])
            ):
                scope = self._tables[child]
                inner = self._make(Kind.SUM, scope, outer, self._compute(sum(children) - child))
                for v, place in beliefs.get(child, ()):
                    belief = self._make(Kind.SUM, (v,), self._held[child], inner)
                    self.moves.append(Move(Kind.POSTERIOR, a=belief, place=place))
                if child in shared:
                    belief = self._make(Kind.SUM, scope, self._held[child], inner)
                    self.moves.append(Move(Kind.SHARE, a=belief, item=child))
                if child >= self._inputs:
                    deeper.append((child, inner))
            stack += sorted(deeper, reverse=True)
