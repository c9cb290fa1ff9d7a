"""The network that users hold, and its ways in and out."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mmcompile import _frontends, _ir
from mmcompile._errors import ModelError, QuestionError

_Description = Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Network:
    """A Bayesian or Markov network: the product of its factors. `read` or `build` makes one."""

    _content: _ir.Network
    variables: tuple[_ir.Variable, ...] = ()  # each has a `name` and `states`
    name: str = ""
    properties: tuple[tuple[str, str], ...] = ()

    def __init__(self, _content: _ir.Network, **labels: Any) -> None:
        """The `labels` are the other fields, as `dataclasses.replace` passes them."""
        if not isinstance(_content, _ir.Network):
            raise ModelError("make a Network with `mmcompile.build` or `mmcompile.read`")
        own = replace(_content, **labels) if labels else _content
        if own is not _content and own.sizes != _content.sizes:
            raise ModelError("the new variables do not fit the factors; use `Network.changed`")
        vars(self).update(_content=own, variables=own.variables, name=own.name, properties=own.properties)

    def __repr__(self) -> str:
        return repr(self._content)

    def changed(
        self, variables: Mapping[str, _Description], factors: Iterable[_Description] | None = None
    ) -> "Network":
        """A copy with these variables added or changed, as `build` describes them.

        What a description leaves out stays as it is. Any `factors` replace all those that are no CPTs.
        """
        from mmcompile._frontends.described import described

        return Network(described(self._content, variables, factors))

    def _repr_html_(self) -> str:
        from mmcompile._reports.drawing.notebook import draw

        return draw(self._content)


def build(
    variables: Mapping[str, _Description], factors: Iterable[_Description] = (), *, name: str = ""
) -> Network:
    """A network from a description of each variable: its `states`, any `parents`, and its CPT.

        {"Rain": {"states": ["no", "yes"], "table": [0.8, 0.2]},
         "Wet": {"states": ["no", "yes"], "leak": 0.1, "causes": {"Rain": {"yes": 0.9}}}}

    A CPT is a `table`, a gate's `causes`, `rules`, a `graph` or a `product`, as `info` gives them.
    Each of a Markov network's `factors` has a `scope`, and a `table`, `graph` or `product`.
    """
    return Network(_ir.Network((), (), str(name))).changed(variables, factors)


def info(network: Any, variables: Iterable[str] | None = None) -> dict[str, Any]:
    """What `mmcompile info --json` prints: each variable's states, parents, children and form.

    With `variables`, it has only those, and the numbers of their CPTs and factors too.
    """
    from mmcompile._engine.arguments import numbers
    from mmcompile._jobs.info import info as info_of

    content = content_of(network)
    return info_of(content, numbers(content, variables))


def intervened(content: _ir.Network, do: Mapping[str, Any] | None) -> _ir.Network:
    if do is None:
        return content
    from mmcompile._jobs.intervene import intervene

    if not hasattr(do, "items") or len((states := _ir.Evidence.of(content, do)).hard) < len(do):
        raise QuestionError("`do` must map each variable to one of its states")
    return intervene(content, states.hard)


def read(
    source: Any, *, reader: str = "native", table_order: str = "format", slices: int | None = None
) -> Network:
    """Read a model: a path, `example:NAME`, an open file, the model's text, or a model of pgmpy or pyAgrum.

    `reader="pgmpy"` has pgmpy parse a BIF, XMLBIF or UAI file. `table_order="pyagrum"` reads the tables
    of a UAI or XDSL file in the order in which pyAgrum writes them. A dynamic network is unrolled to
    `slices` slices, by default as many as it states.
    """
    content = _frontends.read(_unwrapped(source), reader=reader, table_order=table_order, slices=slices)
    return source if isinstance(source, Network) and slices is None else Network(content)


def content_of(source: Any) -> _ir.Network:
    """The compiler's own network, for anything that `read` takes."""
    return _frontends.read(_unwrapped(source))


def write(
    network: Network,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    markov: bool = False,
    form: str | None = None,
) -> None:
    """Write the network in `format`, by default the one that the extension names; `.gz` compresses it.

    `markov` writes a UAI file in the form that pgmpy and pyAgrum both read. `form` rewrites the factors
    first, as `convert --form` does. Whatever the format cannot hold is told in a `ModelWarning`. After an
    error, an existing file is as it was.
    """
    from mmcompile._api.converting import convert

    convert(_expect_network(network), path, format=format, markov=markov, form=form)


def to_pgmpy(network: Network) -> Any:
    """The network as pgmpy's `DiscreteBayesianNetwork` or `DiscreteMarkovNetwork`."""
    from mmcompile import _writers

    return _writers.to_pgmpy(_expect_network(network))


def to_networkx(network: Network) -> Any:
    """A `DiGraph` of a Bayesian network's arcs, or a `Graph` that joins the variables of each factor."""
    from mmcompile import _writers

    return _writers.to_networkx(_expect_network(network))


def _unwrapped(source: Any) -> Any:
    return source._content if isinstance(source, Network) else source


def _expect_network(network: object) -> _ir.Network:
    if not isinstance(network, Network | _ir.Network):
        raise ModelError(f"expected a Network, not {type(network).__name__}; `mmcompile.read` makes one")
    return _unwrapped(network)
