"""A pgmpy model as it stood at one moment, and the programs compiled for it."""

import math
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from copy import copy
from typing import Any

import numpy as np
from pgmpy.factors.discrete import DiscreteFactor

from mmcompile._api.results import Result
from mmcompile._engine.answers import Batch
from mmcompile._engine.arguments import Numbers, make_settings
from mmcompile._engine.batches import answer_rows
from mmcompile._engine.engine import Engine
from mmcompile._engine.request import Request
from mmcompile._errors import ImpossibleEvidenceError, LimitError
from mmcompile._frontends.objects import from_pgmpy
from mmcompile._ir import MAX_TABLE_ENTRIES, Array, Evidence, EvidenceRows, Network, Table

_KEPT_PROGRAMS = 2048
_KEPT_BYTES = 2**29
_ROWS_AT_ONCE = 4096


def _contents(model: Any, is_bayesian: bool) -> tuple[Any, ...]:
    """All that an answer depends on. pgmpy tells nobody of an edit, so this is compared on every call."""
    factors = model.cpds if is_bayesian else model.factors
    return (
        dict(model.adjacency()),
        [f.variables for f in factors],
        [f.state_names for f in factors],
        [f.values.tobytes() if type(f.values) is np.ndarray else f.values.tolist() for f in factors],
    )


def _copied(mapping: dict[Any, Any]) -> dict[Any, Any]:
    return {key: copy(value) for key, value in mapping.items()}


def answer_possible_rows(engine: Engine, rows: EvidenceRows) -> Batch:
    """Only impossible rows are left in the batch's `errors`. Any other failure is raised."""
    batch = answer_rows(engine, rows)
    if causes := set(batch.errors.values()) - {str(ImpossibleEvidenceError())}:
        raise LimitError(min(causes))
    return batch


class Snapshot:
    """The model in numbers. Like pgmpy, it takes rounded CPDs as they are written."""

    def __init__(self, model: Any) -> None:
        self.network, self.names, self.states = from_pgmpy(model, as_written=True)
        self.is_bayesian = hasattr(model, "cpds")
        self.numbers = {name: v for v, name in enumerate(self.names)}
        self.state_numbers: list[dict[Hashable, int]] = [
            {state: s for s, state in enumerate(states)} for states in self.states
        ]
        graph, scopes, states, values = _contents(model, self.is_bayesian)
        self._model = model
        self._contents = _copied(graph), list(map(copy, scopes)), list(map(_copied, states)), values
        self.settings = make_settings("auto", None, None, 0)
        self._cpts = {f.scope[-1]: f for f in self.network.factors if f.is_cpt}
        self._programs: OrderedDict[tuple[Any, ...], Subprogram] = OrderedDict()

    def shows(self, model: Any) -> bool:
        return model is self._model and _contents(model, self.is_bayesian) == self._contents

    def likelihoods(self, factor: Any) -> tuple[int, Array]:
        """Virtual evidence: its variable, and the weight of each state."""
        if not isinstance(factor, DiscreteFactor) or len(factor.variables) != 1:
            raise ValueError("virtual evidence must be a TabularCPD or DiscreteFactor of one variable")
        name = factor.variables[0]
        if name not in self.numbers:
            raise ValueError(f"virtual evidence on the unknown variable {name!r}")
        v, values = self.numbers[name], np.array(factor.values.tolist(), dtype=float).ravel()
        if list(factor.state_names[name]) != self.states[v] or len(values) != len(self.states[v]):
            raise ValueError(
                f"virtual evidence on {name!r} must have the states {self.states[v]}, in that order"
            )
        if not ((values >= 0) & (values <= 1)).all():
            raise ValueError(f"virtual evidence on {name!r} must hold likelihoods from 0 to 1")
        return v, values

    def relevant(self, query: Numbers, evidence: Evidence) -> list[Table]:
        """The tables that an answer needs. A Markov network's answers are not normalised, so they need all.

        Of a Bayesian network's, these are the ancestors' that unobserved variables join to the query.
        """
        if not self.is_bayesian:
            return [factor.table() for factor in self.network.factors]
        holders: dict[int, list[int]] = {}
        stack = list(ancestors := {*query, *evidence.hard, *evidence.soft})
        while stack:
            child = stack.pop()
            for v in self._cpts[child].scope:
                holders.setdefault(v, []).append(child)
                if v not in ancestors:
                    ancestors.add(v)
                    stack.append(v)
        children: set[int] = set()
        stack = list(query)
        while stack:
            for child in holders.pop(stack.pop(), ()):
                if child not in children:
                    children.add(child)
                    stack += (v for v in self._cpts[child].scope if v not in evidence.hard)
        return [self._cpts[child].table() for child in sorted(children)]

    def program(self, task: str, query: Numbers, evidence: Evidence) -> "Subprogram":
        """The program for these variables, whatever their states. The least recently used are dropped."""
        key = (task, query, frozenset(evidence.hard), frozenset(evidence.soft))
        if key in self._programs:
            self._programs.move_to_end(key)
            return self._programs[key]
        held = sum(program.held_bytes for program in self._programs.values())
        while held > _KEPT_BYTES or len(self._programs) >= _KEPT_PROGRAMS:
            held -= self._programs.popitem(last=False)[1].held_bytes
        self._programs[key] = Subprogram(self, task, query, evidence)
        return self._programs[key]


class Subprogram:
    """A program for the part of a snapshot that is relevant. Its methods take the snapshot's numbers."""

    def __init__(self, snapshot: Snapshot, task: str, query: Numbers, evidence: Evidence) -> None:
        tables = snapshot.relevant(query, evidence)
        kept = sorted({*query, *(v for table in tables for v in table.scope)})
        self._own = own = {v: number for number, v in enumerate(kept)}
        self._network = Network(
            tuple(snapshot.network.variables[v] for v in kept),
            tuple(Table(tuple(own[v] for v in t.scope), t.values, t.is_cpt) for t in tables),
        )
        self._query = tuple(own[v] for v in query)
        self.hidden = own.keys() - {*query, *evidence.hard}
        """The relevant variables that are neither asked about nor observed."""
        task = "mpe" if task == "mmap" and not self.hidden else task
        asked = () if task == "mpe" else self._query
        request = Request.of(self._network, task, asked, Evidence(), snapshot.settings.memory)
        self._engine = Engine.of(request, snapshot.settings)
        self.held_bytes = 0

    def _renumbered(self, evidence: Evidence) -> Evidence:
        own = self._own
        return Evidence(
            {own[v]: state for v, state in evidence.hard.items() if v in own},
            {own[v]: weights for v, weights in evidence.soft.items() if v in own},
        )

    def _weigh(self, given: Iterable[int], optional: Iterable[int]) -> None:
        """Note what the plan holds on to. Without a plan for all states, that can be a lot."""
        key = tuple(sorted(given)), tuple(sorted(optional))
        plans = self._engine.plans
        runner = plans.general(*key) if any(key) else plans.specific(Evidence())
        self.held_bytes = runner.plan.peak_bytes + 2**16 if runner else _KEPT_BYTES

    def run(self, evidence: Evidence) -> Result:
        evidence = self._renumbered(evidence)
        if not self.held_bytes:
            self._weigh(evidence.hard, evidence.soft)
        return Result(self._engine.answer(evidence))

    def largest_share(self, evidence: Evidence) -> float:
        """For task `mpe`: the best value under each joint state of the query; the largest, over their sum."""
        hard = self._renumbered(evidence).hard
        shape = [self._network.sizes[v] for v in self._query]
        count = math.prod(shape)
        if count > MAX_TABLE_ENTRIES:
            raise LimitError(f"the variables have 2^{math.log2(count):.0f} joint states, which is too many")
        columns = (*self._query, *hard)
        self._weigh(columns, ())
        found = []
        for first in range(0, count, _ROWS_AT_ONCE):
            cases = np.unravel_index(np.arange(first, min(count, first + _ROWS_AT_ONCE)), shape)
            states = np.column_stack(np.broadcast_arrays(*cases, *hard.values())).astype(np.int32)
            batch = answer_possible_rows(self._engine, EvidenceRows(columns, states))
            found.append(np.delete(batch.log10, list(batch.errors)))
        log10 = np.concatenate(found)
        if not log10.size:
            raise ImpossibleEvidenceError
        return float(1 / (10 ** (log10 - log10.max())).sum())
