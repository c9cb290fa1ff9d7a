"""The errors and warnings that users see."""

from collections.abc import Callable, Iterable
from functools import cached_property

Diagnosis = tuple[str, dict[str, object]]  # a message, and the findings that it names


class Error(Exception):
    """Any fault that is the input's or the job's, with its cause in the message."""


class ModelError(Error, ValueError):
    """A model or plan file cannot be read, or a model cannot be written as asked."""


class QuestionError(Error, ValueError):
    """Evidence or a query does not fit the model."""


class ImpossibleEvidenceError(QuestionError):
    """The evidence has probability zero, so no posterior exists.

    The search for the findings that conflict waits until the message or `conflict` is read.
    """

    def __init__(
        self,
        message: str = "the evidence is impossible: it has probability zero",
        *,
        diagnose: Callable[[], Diagnosis] | None = None,
    ) -> None:
        super().__init__(message)
        self._diagnose = diagnose

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return self._diagnose() if self._diagnose else (self.args[0], {})

    @property
    def conflict(self) -> dict[str, object]:
        """A smallest set of findings that cannot hold together, unless the message says otherwise."""
        return dict(self._diagnosis[1])

    def __str__(self) -> str:
        return self._diagnosis[0]

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self.args, {"_diagnosis": self._diagnosis}


class LimitError(Error):
    """The input or the job is past a limit on size, memory or precision."""


class MemoryLimitError(LimitError):
    """A larger memory limit might lift it."""


class ModelWarning(UserWarning):
    """A file was read or written, but something in it deserves a look."""


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """A clause to append to a message about the unknown `name`; empty if nothing helps."""
    from difflib import get_close_matches

    names = list(choices)
    folded = {choice.casefold(): choice for choice in names}
    close = get_close_matches(name.casefold()[:200], folded, n=1)
    if close:
        return f"; did you mean {folded[close[0]]!r}?"
    return f"; the choices are {', '.join(map(repr, names))}" if 0 < len(names) <= 8 else ""
