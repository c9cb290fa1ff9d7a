"""What the emitters share."""

import math
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import numpy as np

from mmcompile import __version__
from mmcompile._backends.emit.moves import Sweeps
from mmcompile._backends.jobs import Division
from mmcompile._errors import LimitError, QuestionError
from mmcompile._ir import Array, Network
from mmcompile._ir.plan import Part, Plan


class Export(NamedTuple):
    """A plan, with what its users see of it."""

    plan: Plan
    hides_observed: bool  # no variables were named, so the answer is for all that are unobserved
    columns: tuple[int, ...]  # the observed variables, in the order in which they were named


class Lowered:
    """An export, laid out for a runtime."""

    def __init__(self, export: Export) -> None:
        plan, question = export.plan, export.plan.question
        arrays = [array for part in plan.parts for array in numbers(part)]
        if plan.is_signed or any((array < 0).any() for array in arrays):
            raise QuestionError(
                "the model has negative parameters, and emitted code cannot check their sums for "
                "cancellation; use --target json"
            )
        division = Division(plan)
        self.width, self.starts = division.width if question.query else 0, division.starts
        # Per part, where each number of its output goes in the answer.
        self.places: list[list[int]] = [own.tolist() if question.query else [] for own in division.columns]
        self.picks = division.picks_a_slice
        self.sweeps = [Sweeps(part, question.task == "joint") for part in plan.parts]
        self.fixed = question.evidence.named(Network(plan.variables, ()))
        self.first_weights, self.weights = {}, 0  # nodes
        for v in question.observed:
            self.first_weights[v] = self.weights
            self.weights += len(plan.variables[v].states)


class Pool:
    """Arrays of one type, laid end to end."""

    def __init__(self, dtype: str) -> None:
        self._dtype, self._size = dtype, 0
        self._starts: dict[bytes, int] = {}

    def add(self, values: Any) -> tuple[int, int]:
        array = np.asarray(values, self._dtype)
        start = self._starts.setdefault(array.tobytes(), self._size)
        if start == self._size:
            self._size += array.size
        return start, start + array.size

    def __bytes__(self) -> bytes:
        return b"".join(self._starts)


def numbers(part: Part) -> list[Array]:
    """The arrays of a part that hold numbers, and not nodes."""
    return [part.parameters, *(item.values for item in part.inputs if item.values.dtype.kind == "f")]


def check_finite(plan: Plan) -> None:
    if not all(np.isfinite(array).all() for part in plan.parts for array in numbers(part)):
        raise LimitError("a table of the plan has a number past the range of float64")


def bounds(values: Array) -> tuple[int, int]:
    """Every number but 0 is between 2 to the first and 2 to the second."""
    live = values[values > 0]
    return (math.frexp(live.min())[1] - 1, math.frexp(live.max())[1]) if live.size else (0, 0)


def fill(template: str, **values: object) -> str:
    """A template of this package. The values are not searched for placeholders again."""
    text = files(__package__).joinpath(template).read_text(encoding="utf-8")
    return Template(text).substitute(values, version=__version__)
