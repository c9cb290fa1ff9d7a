"""Propositional clauses over multi-valued variables (section 2 of the paper).

A clause is a conjunction of literals "variable in states", sorted by variable. The states are a
bit mask that is neither empty nor full. ⊥ is `None`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

Clause = tuple[tuple[int, int], ...]
TRUE: Clause = ()
_MAX_ORDERING = 2**20  # clauses looked at


def states_of(mask: int) -> Iterator[int]:
    """The positions of the set bits, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def clause_of(literals: Iterable[tuple[int, int]], sizes: Mapping[int, int]) -> Clause | None:
    """The conjunction of (variable, mask) pairs that may repeat, be full or be empty."""
    masks: dict[int, int] = {}
    for variable, mask in literals:
        masks[variable] = masks.get(variable, mask) & mask
    if not all(masks.values()):
        return None
    return tuple(sorted(item for item in masks.items() if item[1] != (1 << sizes[item[0]]) - 1))


def subtract(clause: Clause, other: Clause, sizes: Mapping[int, int]) -> list[Clause]:
    """Disjoint clauses whose union is `clause` ∧ ¬`other`, whose literals are tested in the order given."""
    masks = dict(clause)
    if any(not masks.get(variable, mask) & mask for variable, mask in other):
        return [clause]
    pieces = []
    for variable, mask in other:
        allowed = masks.get(variable, (1 << sizes[variable]) - 1)
        if allowed & ~mask:
            pieces.append(tuple(sorted({**masks, variable: allowed & ~mask}.items())))
            masks[variable] = allowed & mask
    return pieces


def in_tree_order(clauses: Sequence[Clause]) -> list[Clause]:
    """Each clause with its literals in the order in which a decision tree for them all would test them.

    Next comes the variable that most of the clauses still possible have. The results are not sorted.
    """
    masks = [dict(clause) for clause in clauses]
    branches = {TRUE: (masks, Counter(v for own in masks for v in own))}
    ordered = []
    for own in masks:
        path, rest = TRUE, dict(own)
        while len(rest) > 1 and len(branches[path][0]) > 1:
            possible, counts = branches[path]
            v = max(rest, key=counts.__getitem__)
            path += ((v, mask := rest.pop(v)),)
            if len(rest) > 1 and path not in branches:
                possible = [other for other in possible if other.get(v, mask) & mask]
                branches[path] = possible, Counter(u for other in possible for u in other)
                if len(branches) * len(masks) > _MAX_ORDERING:
                    return list(clauses)
        ordered.append(path + tuple(rest.items()))
    return ordered


def observe(clause: Clause, states: Mapping[int, int]) -> Clause | None:
    """The clause under evidence: an observed variable leaves it, or makes it ⊥."""
    if any(not mask >> states[variable] & 1 for variable, mask in clause if variable in states):
        return None
    return tuple(literal for literal in clause if literal[0] not in states)


def diam(structure: Sequence[Clause], sizes: Mapping[int, int]) -> float:
    """The mean number of elements directly below an element under ⪯, and at least 1."""
    # s ⪯ t when t excludes every state that s excludes. Sets of elements are bit masks.
    excluded = sorted(
        (
            {(v, state) for v, mask in clause for state in states_of((1 << sizes[v]) - 1 & ~mask)}
            for clause in set(structure)
        ),
        key=len,
    )
    excluders: dict[tuple[int, int], int] = {}
    below: list[int] = []
    links = 0
    for index, own in enumerate(excluded):
        others = 0
        for pair, elements in excluders.items():
            if pair not in own:
                others |= elements
        rest = (1 << index) - 1 & ~others
        below.append(rest | 1 << index)
        while rest:
            rest &= ~below[rest.bit_length() - 1]
            links += 1
        for pair in own:
            excluders[pair] = excluders.get(pair, 0) | 1 << index
    return max(1.0, links / max(1, len(excluded)))
