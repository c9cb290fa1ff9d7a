"""What a run returns."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, product
from typing import Any

import numpy as np

from mmcompile._errors import ImpossibleEvidenceError, QuestionError
from mmcompile._ir import MISSING, Array, Evidence, EvidenceRows, Network

_IMPOSSIBLE = str(ImpossibleEvidenceError())


class Layout:
    """Where each query variable's numbers are in a row of answers."""

    def __init__(
        self, network: Network, task: str, query: Sequence[int], hides_observed: bool, is_approximate: bool
    ) -> None:
        self.is_approximate = is_approximate
        self.network, self.task, self.hides_observed = network, task, hides_observed
        self.spans: list[tuple[int, str, tuple[str, ...], slice]] = []
        start = 0
        for v in query:
            variable = network.variables[v]
            self.spans.append((v, variable.name, variable.states, slice(start, start + len(variable.states))))
            start += len(variable.states)
        self.shape = tuple(len(states) for _, _, states, _ in self.spans)

    def expect(self, name: str, *tasks: str) -> None:
        if self.task not in tasks:
            raise AttributeError(f"task {self.task!r} gives no {name}; compile with task={tasks[0]!r}")


class Result:
    """The answer for one case. Which attributes it has depends on the task."""

    def __init__(
        self, layout: Layout, evidence: Evidence, log10: float, values: Array, bound: Callable[[], Any] | None
    ) -> None:
        if log10 == -math.inf and layout.task != "pr":
            raise ImpossibleEvidenceError
        self._layout, self._evidence, self._log10, self._values = layout, evidence, log10, values
        self._bound = bound

    def _spans(self) -> list[tuple[int, str, tuple[str, ...], slice]]:
        hidden = self._evidence.hard if self._layout.hides_observed else {}
        return [span for span in self._layout.spans if span[0] not in hidden]

    @property
    def evidence(self) -> dict[str, Any]:
        """The evidence as it was understood."""
        return self._evidence.named(self._layout.network)

    @property
    def log10_pe(self) -> float:
        """log10 P(e), or `-inf`. For a Markov network it is of the product as written."""
        self._layout.expect("log10_pe", "pr", "mar", "joint")
        return self._log10

    @property
    def marginals(self) -> dict[str, dict[str, float]]:
        """The posterior of each variable, by state."""
        self._layout.expect("marginals", "mar")
        return self._marginals

    @cached_property
    def _marginals(self) -> dict[str, dict[str, float]]:
        values = self._values.tolist()
        return {name: dict(zip(states, values[span])) for _, name, states, span in self._spans()}

    @property
    def joint(self) -> Array:
        """The joint posterior, with an axis per query variable."""
        self._layout.expect("joint", "joint")
        return self._values.reshape(self._layout.shape)

    @property
    def assignment(self) -> dict[str, str]:
        """The most probable states."""
        self._layout.expect("assignment", "mpe", "mmap")
        return {name: states[self._values[span].argmax()] for _, name, states, span in self._spans()}

    @property
    def log10_value(self) -> float:
        """log10 P(assignment, e)."""
        self._layout.expect("log10_value", "mpe", "mmap")
        return self._log10

    @property
    def log10_error_bound(self) -> float | None:
        """How far a `tolerance` can have moved the logarithm; `None` where no bound can be proven."""
        return self._bound() if self._bound else 0.0

    def to_dict(self) -> dict[str, Any]:
        """What `mmcompile infer --json` prints."""
        task = self._layout.task
        answer: dict[str, Any] = {"evidence": self.evidence}
        if task in ("mpe", "mmap"):
            answer |= {"assignment": self.assignment, "log10_value": self._log10}
        else:
            answer["log10_pe"] = None if self._log10 == -math.inf else self._log10
        if task == "mar":
            answer["marginals"] = self.marginals
        if task == "joint":
            answer["joint"] = self.joint.tolist()
        if self._bound:
            answer["log10_error_bound"] = self._bound()
        return answer

    def _as_batch(self) -> "BatchResult":
        one = EvidenceRows((), np.zeros((1, 0), dtype=np.int32))
        return BatchResult(self._layout, one, np.array([self._log10]), self._values[None], lambda *_: self)

    def __repr__(self) -> str:
        return f"<Result of {self._layout.task}: log10 {self._log10:.6g}>"

    def __str__(self) -> str:
        from mmcompile._reports.answers import as_text

        return as_text(self.to_dict(), [(name, states) for _, name, states, _ in self._layout.spans])

    def _repr_html_(self) -> str:
        from mmcompile._reports.answers import as_html

        return as_html(self.to_dict(), [(name, states) for _, name, states, _ in self._layout.spans])


class BatchResult:
    """The answers for many cases. `batch[i]` is a row's `Result`, or raises that row's error."""

    def __init__(
        self,
        layout: Layout,
        rows: EvidenceRows,
        log10: Array,
        values: Array,
        result: Callable[[Evidence, float, Array], Result],
    ) -> None:
        self._layout, self._rows, self._log10, self._values, self._result = (
            layout,
            rows,
            log10,
            values,
            result,
        )
        self.errors: dict[int, str] = dict(rows.errors)
        """Why each row that has no answer has none. Its numbers are NaN."""
        if layout.task != "pr":
            for row in np.flatnonzero(log10 == -np.inf).tolist():
                self.errors.setdefault(row, _IMPOSSIBLE)
        self.errors = dict(sorted(self.errors.items()))
        log10[list(self.errors)] = values[list(self.errors)] = np.nan

    def __len__(self) -> int:
        return len(self._log10)

    def __repr__(self) -> str:
        return f"<BatchResult of {self._layout.task}: {len(self)} rows, {len(self.errors)} without an answer>"

    def __getitem__(self, row: int) -> Result:
        if not -len(self) <= operator.index(row) < len(self):
            raise IndexError(f"there is no row {row} in a batch of {len(self)}")
        row = operator.index(row) % len(self)
        if cause := self.errors.get(row):
            raise ImpossibleEvidenceError if cause == _IMPOSSIBLE else QuestionError(cause)
        hard = {v: s for v, s in zip(self._rows.variables, self._rows.states[row].tolist()) if s != MISSING}
        return self._result(Evidence(hard), float(self._log10[row]), self._values[row])

    @property
    def log10_pe(self) -> Array:
        """log10 P(e) of each row."""
        self._layout.expect("log10_pe", "pr", "mar", "joint")
        return self._log10

    @property
    def marginals(self) -> dict[str, Array]:
        """Per variable, a row of probabilities per case. Where it was observed, its state has 1."""
        self._layout.expect("marginals", "mar")
        return {name: self._values[:, span] for _, name, _, span in self._layout.spans}

    def _columns(self) -> list[tuple[str, Any]]:
        """The answers as a table. A name that is taken gets a `_` at its end."""
        layout, rows = self._layout, range(len(self))
        columns: dict[str, Any] = {}
        own = {"log10_value" if layout.task in ("mpe", "mmap") else "log10_pe": self._log10}
        if layout.is_approximate:
            bounds = [None if row in self.errors else self[row].log10_error_bound for row in rows]
            own["log10_error_bound"] = np.array(bounds, dtype=float)

        def add(named: Iterable[tuple[str, Any]]) -> None:
            for name, values in named:
                while name in columns or name in own or name == "error":
                    name += "_"
                columns[name] = values

        add(self._answer_columns())
        answers = list(columns.items())
        add(self._rows.passed.items())
        passed = list(columns.items())[len(answers) :]
        errors = [("error", [self.errors.get(row) for row in rows])] if self.errors else []
        return [*passed, *own.items(), *answers, *errors]

    def _answer_columns(self) -> Iterator[tuple[str, Any]]:
        layout = self._layout
        if layout.task in ("mpe", "mmap"):
            for _, name, states, span in layout.spans:
                picks = self._values[:, span].argmax(axis=1).tolist()
                yield name, [None if row in self.errors else states[s] for row, s in enumerate(picks)]
        else:
            labels = [[f"{name}={state}" for state in states] for _, name, states, _ in layout.spans]
            names = map(",".join, product(*labels)) if layout.task == "joint" else chain(*labels)
            yield from zip(names, self._values.T)

    def to_frame(self) -> Any:
        """A pandas frame with a row per case, and a column `VAR=STATE` per probability."""
        import pandas

        columns = self._columns()
        frame = pandas.DataFrame(dict(enumerate(values for _, values in columns)), index=range(len(self)))
        return frame.set_axis([name for name, _ in columns], axis=1)
