"""Gates as GeNIe states them: the child's last state is "off", and each parent has a state with no effect."""

from dataclasses import replace

import numpy as np

from mmcompile._ir import Array, Factor, Network, NoisyMax, Table
from mmcompile._ir.conventions import ROW_EXACT
from mmcompile._writers.tables import row_error
from mmcompile._writers.text import some


def _idle_states(effect: Array) -> list[int]:
    return np.flatnonzero((effect[:, 0] == 1) & ~effect[:, 1:].any(axis=1)).tolist()


def fits_genie(factor: Factor) -> bool:
    return (
        isinstance(factor, NoisyMax)
        and bool(factor.effects)
        and min(factor.shape) > 1
        and all(map(_idle_states, factor.effects))
        and row_error(np.vstack([factor.leak, *factor.effects])) <= ROW_EXACT
    )


def with_off_last(network: Network, notes: list[str]) -> Network:
    """Each gate's child with its states from the highest to the lowest. The factors are tables and gates."""
    gates = [factor for factor in network.factors if isinstance(factor, NoisyMax)]
    orders = {g.scope[-1]: list(g.order[::-1]) for g in gates if list(g.order[::-1]) != sorted(g.order)}
    if not orders:
        return network
    names = some([repr(network.variables[v].name) for v in orders])
    notes.append(
        f"GeNIe lists a gate's states from the highest down, so the order of states is changed: {names}"
    )

    def reordered(factor: Factor) -> Factor:
        if isinstance(factor, NoisyMax):
            effects = (own[orders[v]] if v in orders else own for v, own in zip(factor.scope, factor.effects))
            return replace(factor, order=tuple(sorted(factor.order, reverse=True)), effects=tuple(effects))
        values = factor.table().values
        for axis, v in enumerate(factor.scope):
            if v in orders:
                values = values.take(orders[v], axis)
        return Table(factor.scope, values, factor.is_cpt)

    variables = tuple(
        replace(variable, states=tuple(variable.states[s] for s in orders[v])) if v in orders else variable
        for v, variable in enumerate(network.variables)
    )
    return replace(network, variables=variables, factors=tuple(map(reordered, network.factors)))


def strengths_and_parameters(gate: NoisyMax) -> tuple[list[int], Array]:
    """Each parent's states with an idle one last, and a row for each of those and then for the leak."""
    strengths, rows = [], []
    for effect in gate.effects:
        idle = _idle_states(effect)[-1]
        states = [*(state for state in range(len(effect)) if state != idle), idle]
        strengths += states
        rows.append(effect[states])
    return strengths, np.vstack([*rows, gate.leak])[:, ::-1]
