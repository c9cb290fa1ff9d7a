"""Evidence, resolved from names to numbers."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from mmcompile._errors import ModelWarning, QuestionError
from mmcompile._ir.factor import Array, IntArray
from mmcompile._ir.network import Network

MISSING = -1


@dataclass(slots=True)
class Evidence:
    """Observed states, and likelihoods of variables that stay unobserved."""

    hard: dict[int, int] = field(default_factory=dict)
    soft: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, network: Network, named: Mapping[Any, Any]) -> "Evidence":
        """From `{variable: state}` or `{variable: {state: likelihood}}`. Names are compared as text.

        `None`, NaN and pandas' `NA` leave a variable unobserved, unless they spell one of its states.
        """
        evidence, numbers = cls({}, {}), network.numbers
        for name, value in named.items():
            if (number := numbers.get(name)) is None:
                number = network.number(str(name))
            if type(value) is str:
                evidence.hard[number] = network.state(number, value)
            elif not (isinstance(value, Mapping) or _is_gap(value)):
                evidence.hard[number] = network.state(number, str(value))
            elif isinstance(value, Mapping):
                evidence.soft[number] = _likelihoods(network, number, value)
            elif str(value) in network.variables[number].states:
                evidence.hard[number] = network.state(number, str(value))
                message = (
                    f"{value} is taken as the state '{value}' of {name!r}; if it is unobserved, leave it out"
                )
                warnings.warn(message, ModelWarning, stacklevel=4)
        return evidence

    @classmethod
    def of_row(cls, variables: Iterable[int], states: IntArray) -> "Evidence":
        return cls({v: state for v, state in zip(variables, states.tolist()) if state != MISSING})

    def named(self, network: Network) -> dict[str, Any]:
        """The inverse of `of`, in the model's order."""
        named: dict[str, Any] = {}
        for number in sorted(self.hard.keys() | self.soft.keys()):
            variable = network.variables[number]
            if number in self.hard:
                named[variable.name] = variable.states[self.hard[number]]
            else:
                named[variable.name] = dict(zip(variable.states, self.soft[number].tolist()))
        return named


def _is_gap(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or (isinstance(value, Real) and value != value)


def _likelihoods(network: Network, v: int, named: Mapping[Any, Any]) -> Array:
    variable = network.variables[v]
    values = np.full(len(variable.states), math.nan)
    for state, value in named.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= 1e308:  # type: ignore[operator]
            raise QuestionError(
                f"the likelihood of {variable.name!r} = {state!r} is {value!r}; "
                "it must be a finite number that is not negative"
            )
        values[network.state(v, str(state))] = value
    for state, value in zip(variable.states, values):
        if math.isnan(value):
            raise QuestionError(f"soft evidence on {variable.name!r} gives no likelihood for {state!r}")
    return values


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Coded:
    """A column whose row `i` holds `names[codes[i]]`, or nothing if that code is -1."""

    codes: np.ndarray
    names: Sequence[Any]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "Coded":
        return Coded(self.codes[rows], self.names)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.fromiter([*self.names, None], object)[self.codes]


@dataclass(slots=True, eq=False, repr=False)
class EvidenceRows:
    """Many cases: `states` has a row per case and a column per variable, with `MISSING` for an empty cell."""

    variables: tuple[int, ...]
    states: IntArray
    errors: dict[int, str] = field(default_factory=dict)  # rows that could not be understood
    passed: dict[str, Any] = field(default_factory=dict)  # columns that are no variables, such as an ID
    header: tuple[str, ...] = ()  # the names of the variables and of those columns, in the table's order
    cells: dict[int, Coded] = field(default_factory=dict)  # each variable's as they were read, if asked for
    first: int = 0  # of a block of a file: how many rows come before it
    lines: np.ndarray | None = None  # where each row starts, in a text file
    done: float = 1.0  # the share of the file that ends with this block; NaN if that is not known

    @classmethod
    def of(cls, network: Network, variables: tuple[int, ...], states: IntArray) -> "EvidenceRows":
        """For cases that come as numbers."""
        cells = {v: Coded(column, network.variables[v].states) for v, column in zip(variables, states.T)}
        return cls(variables, states, header=tuple(network.variables[v].name for v in variables), cells=cells)

    def part(self, start: int, stop: int) -> "EvidenceRows":
        rows = slice(start, stop)
        return replace(
            self,
            states=self.states[rows],
            errors={row - start: cause for row, cause in self.errors.items() if start <= row < stop},
            passed={name: cells[rows] for name, cells in self.passed.items()},
            cells={v: cells[rows] for v, cells in self.cells.items()},
            first=self.first + start,
            lines=None if self.lines is None else self.lines[rows],
        )
