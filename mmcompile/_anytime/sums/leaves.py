"""The marginals of many gates at once, from samples of their causes."""

from collections.abc import Iterator, Sequence

import numpy as np

from mmcompile._ir import Array, IntArray, NoisyMax

_TINY = 1e-300


def _logs_below(draws: Array) -> Array:
    """Of the chance that a draw is at most each level but the highest."""
    logs: Array = np.log(np.maximum(draws.cumsum(axis=1)[:, :-1], _TINY))
    return logs


class Leaves:
    """Gates with as many levels each, whose children need not be drawn. Only states that act cost time."""

    def __init__(self, gates: Sequence[NoisyMax]) -> None:
        self._children = [gate.scope[-1] for gate in gates]
        self._levels = np.argsort([gate.order for gate in gates], axis=1)
        self._leaks = _logs_below(np.array([gate.leak for gate in gates]))
        effects = [effect for gate in gates for effect in gate.effects]
        sizes = np.array([len(effect) for effect in effects])
        logs = _logs_below(np.concatenate(effects))
        owners = np.repeat(np.arange(len(gates)), [sum(gate.shape[:-1]) for gate in gates])
        causes = np.repeat([v for gate in gates for v in gate.scope[:-1]], sizes)
        states = np.arange(len(logs)) - np.repeat(sizes.cumsum() - sizes, sizes)

        keys, acting = causes * sizes.max() + states, np.flatnonzero(logs.any(axis=1))
        acting = acting[np.argsort(keys[acting], kind="stable")]
        groups = np.split(acting, np.flatnonzero(np.diff(keys[acting])) + 1) if len(acting) else []
        self._links = [(causes[rows[0]], states[rows[0]], owners[rows], logs[rows]) for rows in groups]
        self.work = self._levels.size + len(acting) * logs.shape[1] // 4  # for each sample

    def marginals(self, states: IntArray, weights: Array) -> Iterator[tuple[int, Array]]:
        """`states` has a row for each variable and a column for each sample. The `weights` add up to 1."""
        logs = np.repeat(self._leaks[None], len(weights), axis=0)
        for cause, state, owners, effects in self._links:
            if len(samples := np.flatnonzero(states[cause] == state)):
                logs[samples[:, None], owners] += effects
        below = np.einsum("s,sgl->gl", weights, np.exp(logs, out=logs))
        chances = np.maximum(np.diff(below, axis=1, prepend=0, append=1), 0)
        return zip(self._children, np.take_along_axis(chances, self._levels, axis=1))
