"""From named columns of cells to `EvidenceRows`: what CSV files, frames and arrays have in common."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mmcompile._errors import QuestionError
from mmcompile._frontends.evidence.column import Column
from mmcompile._frontends.evidence.names import Slips, States, folded, is_gap, variable_names
from mmcompile._frontends.source import warn
from mmcompile._ir import MISSING, Coded, EvidenceRows, IntArray, Network, Variable

_BAD = -2
_BLOCK_CELLS = 2**19
_FEWEST_ROWS, _MOST_ROWS = 16, 2**14
_LISTED = 8  # columns that get a closer look, which is a search among all variables
_HOW_TO_PASS = "To pass a column through as it is, start its name with 'id_'."
_ID = re.compile(
    r"(?i:|#|id|uuid|key|no\.?|nr\.?|number|index|row|line|case|name|sample|record|unnamed: \d+"
    r"|__index_level_\d+__"
    r"|id[\W_].*|.*[\W_]id|(case|row|sample|record|patient|subject)[\W_]?(id|no\.?|nr\.?|num|number))"
    r"|.*[a-z]I[dD]"
)


def block_height(columns: int) -> int:
    """How many rows of a file to read at a time."""
    return max(_FEWEST_ROWS, min(_MOST_ROWS, _BLOCK_CELLS // max(1, columns)))


Columns = Callable[[int], Column]  # by position


@dataclass(frozen=True, slots=True)
class Schema:
    """What a table is read for."""

    network: Network
    lenient: Collection[int] = ()  # variables for which a cell that names no state is a gap, and no error
    keeps_cells: bool = False
    keeps_empty_rows: bool = False  # a row with all its cells, and nothing in them, is a case


class Headings:
    """What each column of a table is, decided from its name and its first rows.

    Messages about a column start with `header`.
    """

    def __init__(self, names: Sequence[str], columns: Columns, schema: Schema, header: str) -> None:
        network = schema.network
        self._names, self._network, self._schema, self._header = names, network, schema, header
        self._observed: dict[int, int] = {}  # each variable's column
        self._passed: dict[str, int] = {}
        self._dropped: list[int] = []  # those with no name and no cell
        try:
            others = self._find_variables()
            absent = [variable for v, variable in enumerate(network.variables) if v not in self._observed]
            if others:
                self._pass_through(others, columns, absent)
        except QuestionError as error:
            raise QuestionError(f"{header}{error}") from None
        if surprising := [name for name in self._passed if not _ID.fullmatch(name)]:
            _warn_of_passed(surprising, absent, header)
        self._states = {v: States(network.variables[v]) for v in self._observed}
        kept = {at: network.variables[v].name for v, at in self._observed.items()}
        kept |= {at: name for name, at in self._passed.items()}
        self._order = tuple(kept[at] for at in sorted(kept))
        self._has_warned = False

    def rows(
        self,
        count: int,
        columns: Columns,
        place: Callable[[int], str],
        cells: Callable[[int], Any] | None = None,
    ) -> EvidenceRows:
        """Messages about a case start with `place(row)`. `cells` are passed through, or else texts."""
        states = np.empty((len(self._observed), count), dtype=np.int32)
        errors: dict[int, str] = {}
        kept: dict[int, Coded] = {}
        for into, (v, at) in zip(states, self._observed.items()):
            column = columns(at)
            if self._schema.keeps_cells:
                kept[v] = Coded(column.codes, column.values)
            found, causes = self._look_up(column, v)
            if v in self._schema.lenient:
                found, causes = np.maximum(found, MISSING), {}
            if column.numbered and found.tolist() == [*range(len(found) - 1), MISSING]:
                into[:] = column.codes
            else:
                places = np.add(column.codes, 1, dtype=np.intp)  # looking up -1 is several times slower
                np.append(found[-1:], found).take(places, out=into, mode="clip")
            for row in np.flatnonzero(into == _BAD).tolist() if causes else ():
                if row not in errors:
                    errors[row] = f"{place(row)}: {causes[column.codes[row]]}"
            if causes and not column.numbered and (into < 0).all():
                self._warn_of_numbers([column.values[code] for code in causes], v, at)
        states[:, list(errors)] = MISSING
        passed = {name: cells(at) if cells else columns(at).texts() for name, at in self._passed.items()}
        return EvidenceRows(
            tuple(self._observed), states.T, dict(sorted(errors.items())), passed, self._order, kept
        )

    def check_dropped(self, columns: Columns) -> None:
        """Warns once if further rows have something in a column that was left out."""
        if late := [at for at in self._dropped if any(columns(at).texts())]:
            self._dropped = []
            warn(f"{self._header}column {late[0] + 1} has no heading and starts empty, so it is left out")

    def forget(self, rows: EvidenceRows, shifted: Iterable[int]) -> None:
        """In rows whose cells may be in the wrong columns, only the first, often an ID, is passed through."""
        for row in shifted:
            rows.states[row] = MISSING
            for name, at in self._passed.items():
                rows.passed[name][row] = "" if at else rows.passed[name][row]

    def _find_variables(self) -> list[int]:
        """Gives the other columns."""
        variables, others = variable_names(self._network), []
        for at, name in enumerate(self._names):
            if not variables.matches(name):
                others.append(at)
            elif self._observed.setdefault(v := variables.find(name, "unknown variable"), at) != at:
                raise QuestionError(f"variable {variables.names[v]!r} has two columns")
        if not self._observed and (strange := [x for x in self._names if not _ID.fullmatch(x.strip())]):
            variables.find(strange[0], "no column names a variable: there is no")
        return others

    def _pass_through(self, others: list[int], columns: Columns, absent: list[Variable]) -> None:
        """A column that must be meant for an `absent` variable is refused."""
        slips, nameless = Slips([variable.name for variable in absent]), 0
        for at in others:
            name = self._names[at].strip()
            if not name and not any(columns(at).texts()):
                self._dropped.append(at)
                continue
            if name and not name.lower().startswith("id_") and (meant := slips.meant(name)):
                raise QuestionError(
                    f"column {name!r} names no variable; did you mean {meant!r}? {_HOW_TO_PASS}"
                )
            # Only the first column may be an ID without a name, as pandas and R write it.
            is_suspect = not name and at > 0 and (nameless := nameless + 1) <= _LISTED
            if is_suspect and (meant := _owner_of_states(columns(at), absent)):
                raise QuestionError(
                    "a column without a heading names no variable, but holds the states of one; "
                    f"did you mean {meant!r}? {_HOW_TO_PASS}"
                )
            while name in self._passed:
                name += f"_{len(self._passed) + 1}"
            self._passed[name] = at

    def _look_up(self, column: Column, v: int) -> tuple[IntArray, dict[int, str]]:
        """The state for each of the column's values, and why some have none."""
        name, size = self._network.variables[v].name, self._network.sizes[v]
        found, causes = [], {}
        for code, value in enumerate(column.values):
            try:
                if column.numbered and not MISSING <= value < size:
                    raise QuestionError(
                        f"variable {name!r} has no state number {value}; "
                        f"its states are 0 to {size - 1}, and {MISSING} is unobserved"
                    )
                if isinstance(value, dict):
                    raise QuestionError(f"a batch cannot hold soft evidence, as given for {name!r}")
                found.append(value if column.numbered else self._states[v].cell(value))
            except QuestionError as error:
                found.append(_BAD)
                causes[code] = str(error)
        return np.array(found, dtype=np.int32), causes

    def _warn_of_numbers(self, values: list[Any], v: int, at: int) -> None:
        """For a column in which no cell names a state."""
        if self._has_warned or not all(isinstance(value, Real | np.bool_) for value in values):
            return
        self._has_warned = True
        states = self._network.variables[v].states
        listed = ", ".join(map(repr, states[:_LISTED])) + (", ..." if len(states) > _LISTED else "")
        warn(
            f"{self._header}column {self._names[at]!r} holds values such as {values[0]}, and none is a "
            f"state's name ({listed}), so those rows have no answer; "
            "only an integer array gives states by number"
        )


def _owner_of_states(column: Column, absent: list[Variable]) -> str | None:
    """The first variable whose states are most of the column's values."""
    present = (column.values[code] for code in np.unique(column.codes)[:20].tolist())
    values = [str(value) for value in present if not is_gap(value)]
    for variable in absent if values else ():
        if 2 * sum(map(bool, map(States(variable).matches, values))) > len(values):
            return variable.name
    return None


def _warn_of_passed(names: list[str], absent: list[Variable], header: str) -> None:
    from difflib import get_close_matches

    known = {folded(variable.name): variable.name for variable in absent}
    listed = []
    for name in names[:_LISTED]:
        close = get_close_matches(folded(name[:200]), known, n=1, cutoff=0.75)
        listed.append(repr(name) + (f" (did you mean {known[close[0]]!r}?)" if close else ""))
    text = ", ".join(listed) + (", ..." if len(names) > _LISTED else "")
    warn(f"{header}columns that name no variable are passed through, and are not evidence: {text}")
