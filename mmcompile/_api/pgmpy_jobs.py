"""`predict`, `predict_probability` and `simulate`, as functions of a pgmpy model."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas
from pgmpy.factors.discrete import TabularCPD
from pgmpy.inference import ApproxInference, Inference

from mmcompile._api.live import Snapshot, answer_possible_rows
from mmcompile._engine.answers import Batch
from mmcompile._engine.arguments import Numbers
from mmcompile._engine.engine import Engine
from mmcompile._engine.request import Request
from mmcompile._errors import ImpossibleEvidenceError, ModelWarning
from mmcompile._ir import MISSING, Evidence, EvidenceRows, IntArray, Network, Table
from mmcompile._jobs.ancestral import draw_variable
from mmcompile._jobs.conflict import naming_conflicts
from mmcompile._jobs.intervene import intervene, set_priors
from mmcompile._jobs.predict import most_probable
from mmcompile._jobs.rows import groups
from mmcompile._jobs.sample import Sampler, check_count, generator

_States = Mapping[Any, Hashable] | None


def predict(
    model: Any,
    data: Any,
    algo: type | None = None,
    stochastic: bool = False,
    n_jobs: int = -1,
    seed: int | None = None,
    *,
    elimination_order: Any = None,
) -> Any:
    """As `model.predict(data)`: each row with the jointly most probable states of all that it lacks.

    With `stochastic` they are drawn from their joint posterior. The answer is exact whatever the `algo`.
    """
    if algo is not None and not (isinstance(algo, type) and issubclass(algo, Inference | ApproxInference)):
        raise TypeError(f"`algo` must be one of pgmpy's inference classes, not {algo!r}")
    snapshot, rows, absent = _read(model, data, by_position=True)
    if stochastic:
        sampler = Sampler(snapshot.network, Evidence(), snapshot.settings, rows.variables)
        states = _draw_each(sampler, rows.states, len(snapshot.names), generator(seed))
        impossible = np.flatnonzero(states[0] == MISSING).tolist()
    else:
        batch = _answer(snapshot, "mpe", (), rows)
        states = np.stack([most_probable(batch, span) for *_, span in batch.request.layout.spans])
        impossible = list(batch.errors)
    _warn_of_impossible(data, impossible)
    states[list(rows.variables)] = np.where(
        rows.states.T == MISSING, states[list(rows.variables)], rows.states.T
    )
    columns = {snapshot.names[v]: _cells(snapshot, v, states[v]) for v in (*rows.variables, *absent)}
    return _frame(columns, data.index).sort_index(kind="stable")


def predict_probability(model: Any, data: Any) -> Any:
    """As `model.predict_probability(data)`: columns `VARIABLE_STATE` for the variables without a column."""
    snapshot, rows, absent = _read(model, data, by_position=False)
    names = [f"{snapshot.names[v]}_{state}" for v in absent for state in snapshot.states[v]]
    batch = _answer(snapshot, "mar", absent, rows)
    _warn_of_impossible(data, list(batch.errors))
    return pandas.DataFrame(batch.values, data.index, names)


def simulate(
    model: Any,
    n_samples: int = 10,
    do: _States = None,
    evidence: _States = None,
    virtual_evidence: Iterable[Any] | None = None,
    virtual_intervention: Iterable[Any] | None = None,
    missing_prob: Any = None,
    include_latents: bool = False,
    partial_samples: Any = None,
    seed: int | None = None,
    show_progress: bool = True,
    return_full: bool = False,
) -> Any:
    """As `model.simulate(...)`, at a cost that does not depend on how rare the evidence is."""
    model.check_model()
    check_count(n_samples)
    snapshot, random = Snapshot(model), generator(seed)
    forced, known = _states(snapshot, do, "do"), Evidence(_states(snapshot, evidence, "evidence"))
    if both := forced.keys() & known.hard.keys():
        raise ValueError(f"{snapshot.names[min(both)]!r} is in both `do` and `evidence`")
    masks = [] if missing_prob is None else missing_prob if isinstance(missing_prob, list) else [missing_prob]
    gaps = [_gap_table(snapshot, cpd) for cpd in masks]
    nudges = [snapshot.likelihoods(cpd) for cpd in virtual_intervention or ()]
    for v, likelihoods in [*nudges, *map(snapshot.likelihoods, virtual_evidence or ())]:
        if v not in known.hard:
            known.soft[v] = known.soft.get(v, 1) * likelihoods
    # pgmpy averages the rows of a CPD whose parents it cuts, and then weighs that.
    tables = {factor.scope[-1]: factor.table().values for factor in snapshot.network.factors}
    priors = {v: tables[v].reshape(-1, len(own)).mean(axis=0) for v, own in nudges}
    network = intervene(set_priors(_normalised(snapshot), priors), forced)
    if partial_samples is None:
        with naming_conflicts(network, known, snapshot.settings):
            states = Sampler(network, known, snapshot.settings).draw(int(n_samples), random)
    else:
        rows = _rows(snapshot, partial_samples, by_position=True)
        if len(rows.states) != n_samples or not {*forced, *known.hard}.isdisjoint(rows.variables):
            raise ValueError(
                "`partial_samples` needs `n_samples` rows, and no variable of `do` or `evidence`"
            )
        states = _completed(snapshot, network, known, rows, random)
    codes = dict(zip(snapshot.names, enumerate(states)))
    for v, table in gaps:
        name = snapshot.names[v]
        codes |= {f"{name}_full": codes[name]} if return_full else {}
        is_hidden = draw_variable(table, table.scope[-1], states, random)
        codes[name] = v, np.where(is_hidden, MISSING, codes[name][1])
    shown = {name: own for name, own in codes.items() if include_latents or name not in model.latents}
    columns = {
        name: pandas.Categorical.from_codes(own, pandas.Index(snapshot.states[v], tupleize_cols=False))
        for name, (v, own) in shown.items()
    }
    return _frame(columns, pandas.RangeIndex(n_samples))


def _completed(
    snapshot: Snapshot, network: Network, known: Evidence, rows: EvidenceRows, random: np.random.Generator
) -> IntArray:
    """A draw for each partial sample, whose cells are set from outside."""
    network = set_priors(network, {v: np.ones(network.sizes[v]) for v in rows.variables})
    sampler = Sampler(network, known, snapshot.settings, rows.variables)
    states = _draw_each(sampler, rows.states, len(snapshot.names), random)
    if (states == MISSING).any():
        raise ImpossibleEvidenceError("the evidence is impossible for a row of `partial_samples`")
    return states


def _normalised(snapshot: Snapshot) -> Network:
    """pgmpy draws from a rounded row as if it summed to 1."""
    tables = (factor.table() for factor in snapshot.network.factors)
    factors = (Table(t.scope, t.values / t.values.sum(axis=-1, keepdims=True), True) for t in tables)
    return replace(snapshot.network, factors=tuple(factors))


def _read(model: Any, data: Any, by_position: bool) -> tuple[Snapshot, EvidenceRows, Numbers]:
    """With the variables that have no column."""
    model.check_model()
    snapshot = Snapshot(model)
    rows = _rows(snapshot, data, by_position)
    if not (absent := tuple(sorted(set(range(len(snapshot.names))).difference(rows.variables)))):
        raise ValueError("every variable has a column, so there is nothing to predict")
    return snapshot, rows, absent


def _rows(snapshot: Snapshot, data: Any, by_position: bool) -> EvidenceRows:
    """With `by_position`, a whole number that is no state's name stands for the state at that place."""
    if strange := [name for name in data.columns if name not in snapshot.numbers]:
        raise ValueError(f"the data has the column {strange[0]!r}, which is no variable of the model")
    if data.columns.has_duplicates:
        raise ValueError("the data has two columns for one variable")
    variables = tuple(snapshot.numbers[name] for name in data.columns)
    states = np.empty((len(variables), len(data)), dtype=np.int32)
    for v, into, (name, series) in zip(variables, states, data.items()):
        codes, values = series.array.factorize()
        numbers, found = snapshot.state_numbers[v], []
        for value in values:
            if value not in numbers and not (
                by_position and isinstance(value, Integral) and 0 <= int(value) < len(numbers)
            ):
                raise KeyError(
                    f"variable {name!r} has no state {value!r}; its states are {snapshot.states[v]}"
                )
            found.append(numbers.get(value, value))
        into[:] = np.array([*found, MISSING])[codes]
    return EvidenceRows(variables, states.T)


def _answer(snapshot: Snapshot, task: str, query: Numbers, rows: EvidenceRows) -> Batch:
    request = Request.of(snapshot.network, task, query, Evidence(), snapshot.settings.memory)
    return answer_possible_rows(Engine.of(request, snapshot.settings), rows)


def _warn_of_impossible(data: Any, rows: list[int]) -> None:
    if rows:
        first = data.index[rows[0]]
        message = (
            f"{len(rows)} of {len(data)} rows are impossible, and get NaN; the first has the index {first}"
        )
        warnings.warn(message, ModelWarning, stacklevel=3)


def _draw_each(sampler: Sampler, cases: IntArray, variables: int, random: np.random.Generator) -> IntArray:
    """A column of states for each case, which is all `MISSING` if the case is impossible."""
    states = np.empty((variables, len(cases)), dtype=np.int32)
    for case, here in groups(cases):
        try:
            states[:, here] = sampler.draw(len(here), random, case)
        except ImpossibleEvidenceError:
            states[:, here] = MISSING
    return states


def _states(snapshot: Snapshot, named: _States, argument: str) -> dict[int, int]:
    states = {}
    for name, state in (named or {}).items():
        if (v := snapshot.numbers.get(name)) is None:
            raise KeyError(f"`{argument}` names {name!r}, which is no variable of the model")
        if state not in snapshot.state_numbers[v]:
            raise ValueError(
                f"`{argument}`: {name!r} has no state {state!r}; its states are {snapshot.states[v]}"
            )
        states[v] = snapshot.state_numbers[v][state]
    return states


def _gap_table(snapshot: Snapshot, cpd: Any) -> tuple[int, Table]:
    """The variable that a CPD of `missing_prob` hides, and the table whose last axis says whether it does."""
    if not isinstance(cpd, TabularCPD) or not str(cpd.variable).endswith("*") or cpd.cardinality[0] != 2:
        raise ValueError("`missing_prob` takes TabularCPDs of two states, for variables named as 'NAME*'")
    names = [cpd.variable[:-1], *cpd.variables[1:]]
    if strange := [name for name in names if name not in snapshot.numbers]:
        raise ValueError(f"`missing_prob` names {strange[0]!r}, which is no variable of the model")
    v, *parents = (snapshot.numbers[name] for name in names)
    values = np.moveaxis(np.array(cpd.values.tolist(), dtype=float), 0, -1)
    if values.shape[:-1] != tuple(snapshot.network.sizes[parent] for parent in parents):
        raise ValueError(f"the parents of {cpd.variable!r} have other numbers of states than in the model")
    for axis, parent in enumerate(parents):
        if set(own := list(cpd.state_names[snapshot.names[parent]])) == set(snapshot.states[parent]):
            values = values.take([own.index(state) for state in snapshot.states[parent]], axis=axis)
    return v, Table((*parents, len(snapshot.names)), values, True)


def _cells(snapshot: Snapshot, v: int, states: IntArray) -> Any:
    return pandas.Series(snapshot.states[v]).array.take(states, allow_fill=True)


def _frame(columns: dict[Hashable, Any], index: Any) -> Any:
    frame = pandas.DataFrame(dict(enumerate(columns.values())), index=index)
    return frame.set_axis(pandas.Index(list(columns), tupleize_cols=False), axis=1)
