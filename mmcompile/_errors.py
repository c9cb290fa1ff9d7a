"""The errors and warnings that users see."""

from collections.abc import Iterable


class Error(Exception):
    """Any fault that is the input's or the job's, with its cause in the message."""


class ModelError(Error, ValueError):
    """A model or plan file cannot be read, or a model cannot be written as asked."""


class QuestionError(Error, ValueError):
    """Evidence or a query does not fit the model."""


class ImpossibleEvidenceError(QuestionError):
    """The evidence has probability zero, so no posterior exists."""

    def __init__(self, message: str = "the evidence is impossible: it has probability zero") -> None:
        super().__init__(message)


class LimitError(Error):
    """The input or the job is past a limit on size, memory or precision."""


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
