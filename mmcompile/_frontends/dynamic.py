"""Dynamic networks, unrolled from their first slices. The last of those repeats."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mmcompile._errors import LimitError
from mmcompile._frontends.source import Source, shown
from mmcompile._ir import MAX_TABLE_ENTRIES, Factor, Network, NoisyMax, Table, Variable

MAX_VARIABLES = 2**21
_MAX_WIDTH = 10**6  # of one slice's drawing, so that positions stay finite
_GAP = 150  # between the drawings of two slices


class Copy(NamedTuple):
    """What a variable is: a node in one slice or, with `None`, a node that exists once."""

    node: str
    slice: int | None

    @property
    def name(self) -> str:
        return self.node if self.slice is None else f"{self.node}_{self.slice}"


def unroll(source: Source, template: Network, copies: Sequence[Copy], slices: int) -> Network:
    """The nodes that exist once come first, and then slice after slice. All slices share their numbers."""
    last = max((copy.slice for copy in copies if copy.slice is not None), default=None)
    if last is None:
        return template
    cpts = {cpt.scope[-1]: _shiftable(cpt) for cpt in template.factors}
    members: dict[int | None, list[int]] = {}
    for number, copy in enumerate(copies):
        members.setdefault(copy.slice, []).append(number)
    _check_template(source, template, copies, last)
    _check_size(source, [cpts[v] for v in members[last]], slices)

    # Each new variable, as one of the template and the number of slices by which it is moved.
    made = [(v, 0) for v in members.get(None, ())]
    made += [(v, max(0, t - last)) for t in range(slices) for v in members.get(min(t, last), ())]

    def moved(v: int, shift: int) -> tuple[str, int | None]:
        node, t = copies[v]
        return node, None if t is None else t + shift

    numbers = {moved(v, shift): number for number, (v, shift) in enumerate(made)}
    across = [variable.position[0] for variable in template.variables if variable.position]
    width = min(max(across, default=0) - min(across, default=0), _MAX_WIDTH) + _GAP
    variables, factors = [], []
    for v, shift in made:
        own, copy = template.variables[v], Copy(*moved(v, shift))
        position = own.position and (own.position[0] + width * (copy.slice or 0), own.position[1])
        variables.append(Variable(copy.name, own.states, position, own.properties))
        try:
            scope = tuple([numbers[moved(member, shift)] for member in cpts[v].scope])
        except KeyError as error:
            cause = (
                f"{shown(copy.name)} needs the parent {shown(Copy(*error.args[0]).name)}, which no slice has"
            )
            raise source.error(None, cause) from None
        factors.append(_over(cpts[v], scope))
    decided = set(template.decisions)
    decisions = tuple(number for number, (v, _) in enumerate(made) if v in decided)
    omitted = (*template.omitted, "the slices' template, which is unrolled")
    network = replace(
        template, variables=tuple(variables), factors=tuple(factors), decisions=decisions, omitted=omitted
    )
    if len(network.numbers) < len(variables):
        twice = next(v.name for number, v in enumerate(variables) if network.numbers[v.name] != number)
        raise source.error(
            None, f"{shown(twice)} is the name of a node, and of another node's copy in a slice"
        )
    return network


def _shiftable(cpt: Factor) -> Table | NoisyMax:
    """The forms that name variables only in their scope."""
    return cpt if isinstance(cpt, NoisyMax) else cpt.table()


def _over(cpt: Table | NoisyMax, scope: tuple[int, ...]) -> Factor:
    if isinstance(cpt, Table):
        return Table(scope, cpt.values, True)
    return NoisyMax(scope, cpt.shape, cpt.order, cpt.leak, cpt.effects)


def _check_template(source: Source, template: Network, copies: Sequence[Copy], last: int) -> None:
    states: dict[str, tuple[str, ...]] = {}
    for variable, (node, t) in zip(template.variables, copies):
        if t is not None and states.setdefault(node, variable.states) != variable.states:
            raise source.error(None, f"{shown(node)} has other states in one slice than in another")
    for cpt in template.factors:
        child = copies[cpt.scope[-1]]
        latest = last - 1 if child.slice is None else child.slice
        for parent in (copies[v] for v in cpt.scope[:-1]):
            if parent.slice is not None and parent.slice > latest:
                kind = "exists once" if child.slice is None else "is in an earlier slice"
                raise source.error(
                    None, f"{shown(child.name)} {kind}, so {shown(parent.name)} cannot be its parent"
                )


def _check_size(source: Source, repeated: Sequence[Factor], slices: int) -> None:
    numbers = sum(
        cpt.entries if isinstance(cpt, Table) else sum(cpt.shape) * cpt.shape[-1] for cpt in repeated
    )
    for count, limit, what in (
        (len(repeated), MAX_VARIABLES, "variables"),
        (numbers, MAX_TABLE_ENTRIES, "table entries"),
    ):
        if count * slices > limit:
            raise source.error(
                None, f"{slices} slices have {count * slices} {what}, and the limit is {limit}", LimitError
            )


def unroll_by_names(source: Source, network: Network, slices: int | None) -> Network:
    """For a model with no notion of time, whose names mark the slices in one of pyAgrum's two ways."""
    if slices is None:
        return network
    names = [variable.name for variable in network.variables]
    copies = [_bracketed(name) for name in names]
    if not any(copy.slice for copy in copies):
        is_paired = any(name.endswith("0") and name[:-1] + "t" in network.numbers for name in names)
        copies = list(map(_suffixed, names)) if is_paired else []
    if not copies or not network.is_bayesian or len(set(copies)) < len(copies):
        cause = (
            "the model is not dynamic, so it has no slices: it has no plate, and no names such as X0 and Xt"
        )
        raise source.error(None, cause)
    _warn_of_unpaired(source, names, copies)
    return unroll(source, network, copies, slices)


def _warn_of_unpaired(source: Source, names: Sequence[str], copies: Sequence[Copy]) -> None:
    """A last `t` may be no mark, as in `Weight`."""
    paired = {copy.node for copy in copies if copy.slice == 0}
    for name, copy in zip(names, copies):
        if name.endswith("t") and copy.node not in paired:
            cause = f"{shown(name)} ends in 't', so it is taken for {shown(copy.node)} in each later slice"
            source.warn(None, f"{cause}; if it exists only once, rename it")
            return


def _bracketed(name: str) -> Copy:
    found = re.fullmatch(r"(?s)(.+)\[([0-9]{1,6})\]", name)
    return Copy(found[1], int(found[2])) if found else Copy(name, None)


def _suffixed(name: str) -> Copy:
    if name[-1:] not in ("0", "t"):
        return Copy(name, None)
    return Copy(name[:-1].removesuffix("_"), int(name[-1] == "t"))
