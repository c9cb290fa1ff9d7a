"""From named columns of cells to `EvidenceRows`: what CSV files, frames and arrays have in common."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmcompile._errors import ModelWarning, QuestionError
from mmcompile._frontends.evidence.names import States, folded, variable_names
from mmcompile._ir import MISSING, EvidenceRows, IntArray, Network, Variable

_BAD = -2
_ID = re.compile(
    r"(?i:|#|id|uuid|key|no\.?|nr\.?|number|index|row|line|case|name|sample|record|unnamed: \d+"
    r"|id[\W_].*|.*[\W_]id|(case|row|sample|record|patient|subject)[\W_]?(id|no\.?|nr\.?|num|number))"
    r"|.*[a-z]I[dD]"
)


@dataclass(slots=True)
class Column:
    """Row `i` holds `values[codes[i]]`, so each distinct value is looked up once."""

    name: str
    values: Sequence[Any]
    codes: np.ndarray
    numbered: bool = False  # the values are the states' numbers, not their names

    @classmethod
    def of(cls, name: str, cells: Sequence[Any]) -> "Column":
        try:
            codes = {value: code for code, value in enumerate(dict.fromkeys(cells))}
        except TypeError:  # some cell is a list or a mapping
            return cls(name, cells, np.arange(len(cells)))
        return cls(name, list(codes), np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells)))

    def texts(self) -> list[str]:
        texts = ["" if value is None else str(value).strip() for value in self.values]
        return [texts[code] for code in self.codes.tolist()]


def resolve(
    columns: Sequence[Column], count: int, network: Network, header: str, place: Callable[[int], str]
) -> EvidenceRows:
    """The `count` cases. Messages start with `header` if about a column, and `place(row)` if about a row."""
    try:
        observed, others = _sort_columns(columns, network)
        absent = [variable for number, variable in enumerate(network.variables) if number not in observed]
        passed = _pass_through(others, absent, columns[0]) if others else {}
    except QuestionError as error:
        raise QuestionError(f"{header}{error}") from None
    if surprising := [name for name in passed if not _ID.fullmatch(name)]:
        listed = ", ".join(map(repr, surprising[:8])) + (", ..." if len(surprising) > 8 else "")
        message = f"{header}columns that name no variable are passed through, and are not evidence: {listed}"
        warnings.warn(message, ModelWarning, stacklevel=2)
    states = np.empty((len(observed), count), dtype=np.int32)
    errors: dict[int, str] = {}
    for into, (number, column) in zip(states, observed.items()):
        found, causes = _look_up(column, network.variables[number])
        into[:] = found[column.codes]
        for row in np.flatnonzero(into == _BAD).tolist() if causes else ():
            errors.setdefault(row, f"{place(row)}: {causes[column.codes[row]]}")
    states[:, list(errors)] = MISSING
    return EvidenceRows(tuple(observed), np.ascontiguousarray(states.T), dict(sorted(errors.items())), passed)


def _sort_columns(columns: Sequence[Column], network: Network) -> tuple[dict[int, Column], list[Column]]:
    names = variable_names(network)
    observed: dict[int, Column] = {}
    others = []
    for column in columns:
        if not names.matches(column.name):
            others.append(column)
        elif observed.setdefault(number := names.find(column.name, "unknown variable"), column) is not column:
            raise QuestionError(f"variable {names.names[number]!r} has two columns")
    if not observed and (strange := [c.name for c in others if not _ID.fullmatch(c.name.strip())]):
        names.find(strange[0], "no column names a variable: there is no")
    return observed, others


def _look_up(column: Column, variable: Variable) -> tuple[IntArray, dict[int, str]]:
    """The state for each of the column's values, and why some have none."""
    states, size = States(variable), len(variable.states)
    found, causes = [], {}
    for code, value in enumerate(column.values):
        try:
            if column.numbered and not MISSING <= value < size:
                raise QuestionError(
                    f"variable {variable.name!r} has no state number {value}; "
                    f"its states are 0 to {size - 1}, and {MISSING} is unobserved"
                )
            if isinstance(value, dict):
                raise QuestionError(f"a batch cannot hold soft evidence, as given for {variable.name!r}")
            found.append(value if column.numbered else states.cell(value))
        except QuestionError as error:
            found.append(_BAD)
            causes[code] = str(error)
    return np.array(found, dtype=np.int32), causes


def _pass_through(columns: list[Column], absent: list[Variable], first: Column) -> dict[str, list[str]]:
    """The columns that are no variables. One that may be meant for an `absent` variable is refused."""
    passed: dict[str, list[str]] = {}
    for column in columns:
        name, texts = column.name.strip(), column.texts()
        if not name and not any(texts):
            continue
        # Only the first column may be an ID without a name, as pandas and R write it.
        is_id = _ID.fullmatch(name) and (name or column is first)
        if suspicion := _similar_name(name, absent, 0.9 if is_id else 0.75) or (
            not is_id and _similar_states(column, absent)
        ):
            what = f"column {name!r}" if name else "a column without a heading"
            raise QuestionError(
                f"{what} names no variable{suspicion} "
                "To pass a column through as it is, start its name with 'id_'."
            )
        while name in passed:
            name += f"_{len(passed) + 1}"
        passed[name] = texts
    return passed


def _similar_name(name: str, absent: list[Variable], cutoff: float) -> str:
    from difflib import get_close_matches

    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", folded(text[:200]))

    if not letters(name) or name.lower().startswith("id_"):
        return ""
    names = {letters(variable.name): variable.name for variable in absent}
    close = get_close_matches(letters(name), names, n=1, cutoff=cutoff)
    return f"; did you mean {names[close[0]]!r}?" if close else ""


def _similar_states(column: Column, absent: list[Variable]) -> str:
    """A clause about the variables whose states are most of the column's values."""
    from difflib import get_close_matches

    nothing = States(Variable("", ()))
    values = []
    for value in column.values[:20]:
        try:
            nothing.cell(value)
        except QuestionError:
            values.append(value)

    def fits(variable: Variable) -> bool:
        states = States(variable)
        if column.numbered:
            return all(MISSING <= value < len(variable.states) for value in values)
        return 2 * sum(bool(states.matches(str(value))) for value in values) > len(values)

    verdicts = {states: fits(variable) for states, variable in {v.states: v for v in absent}.items()}
    names = {folded(variable.name): variable.name for variable in absent if verdicts[variable.states]}
    if not values or not names:
        return ""
    closest = get_close_matches(folded(column.name[:200]), names, n=1, cutoff=0)[0]
    return f", but holds the states of one; did you mean {names[closest]!r}?"
