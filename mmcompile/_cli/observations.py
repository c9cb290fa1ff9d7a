"""The words after `-e`, `--do` and `-q`."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from mmcompile._errors import QuestionError
from mmcompile._ir import Evidence, Network

_LIKELIHOOD = r"(.+?):\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?:,\s*|$)"


@contextmanager
def about(argument: str, name: str, network: Network) -> Iterator[None]:
    """Put the argument before an error's message."""
    try:
        yield
    except QuestionError as error:
        several = sum(item.partition("=")[0].strip() in network.numbers for item in name.split(",")) > 1
        hint = f"give each variable its own {argument.split()[0]}" if several else error
        raise QuestionError(f"{argument}: {hint}") from None


def observation(flag: str, text: str, network: Network) -> Evidence:
    """`VAR=STATE`, or `VAR=STATE:0.8,STATE:0.2`. Names may hold `=` themselves, so every cut is tried."""
    cuts = [(text[:at], text[at + 1 :]) for at, character in enumerate(text) if character == "="]
    if not cuts:
        hint = "; a file goes after --evidence" if flag == "-e" and os.path.isfile(text) else ""
        raise QuestionError(f"{flag} {text}: expected VAR=STATE{hint}")
    known = [cut for cut in cuts if cut[0] in network.numbers]
    fitting = [
        (name, state) for name, state in known if state in network.variables[network.number(name)].states
    ]
    if len(fitting) > 1:
        raise QuestionError(
            f"{flag} {text}: could mean {fitting[0][0]!r} or {fitting[1][0]!r}; use a JSON file"
        )
    name, state = (fitting or known or cuts)[0]
    with about(f"{flag} {text}", text, network):
        likelihoods = None if fitting or flag != "-e" else _likelihoods(state)
        return Evidence.of(network, {name: likelihoods or state})


def _likelihoods(text: str) -> dict[str, float] | None:
    found, at, pattern = {}, 0, re.compile(_LIKELIHOOD)
    while at < len(text):
        if not (pair := pattern.match(text, at)):
            return None
        if pair[1] in found:
            raise QuestionError(f"the state {pair[1]!r} has two likelihoods")
        try:
            found[pair[1]], at = float(pair[2]), pair.end()
        except ValueError:
            return None
    return found
