"""Whether a list of clauses covers every case."""

from collections import Counter
from collections.abc import Mapping, Sequence

from mmcompile._errors import LimitError
from mmcompile._ir import TRUE, Clause

_MAX_WORK = 3_000_000  # literals looked at, about a second, besides what a tree of the same size needs

Case = tuple[tuple[int, int], ...]


def uncovered_case(clauses: Sequence[Clause], sizes: Mapping[int, int]) -> Case | None:
    """(variable, state) pairs under which no clause holds, or `None`. The question is hard in general,
    so past a bound on the work this raises `LimitError`."""
    if TRUE in clauses:
        return None
    work = _MAX_WORK + 64 * sum(map(len, clauses))
    # Each entry is a case, and the clauses as they were before its last pair.
    stack: list[tuple[Case, list[dict[int, int]]]] = [((), [dict(clause) for clause in clauses])]
    while stack:
        case, rest = stack.pop()
        work -= len(case) + len(rest) + 10
        if case:
            rest = _given(rest, *case[-1])
        if not rest:
            return case
        if not all(rest):
            continue
        # Split on a variable of the shortest clause, the commonest one: in a tree, that is the root.
        counts = Counter(variable for clause in rest for variable in clause)
        shortest = min(rest, key=len)
        variable = max(shortest, key=counts.__getitem__)
        masks = {clause[variable] for clause in rest if variable in clause}
        work -= counts.total() + len(masks) * sizes[variable]
        if work < 0:
            raise LimitError("too many to check that they cover every case")
        kinds = {tuple(mask >> state & 1 for mask in masks): state for state in range(sizes[variable])}
        stack += [((*case, (variable, kinds[kind])), rest) for kind in sorted(kinds, key=sum, reverse=True)]
    return None


def _given(clauses: list[dict[int, int]], variable: int, state: int) -> list[dict[int, int]]:
    return [
        {v: mask for v, mask in clause.items() if v != variable} if variable in clause else clause
        for clause in clauses
        if clause.get(variable, -1) >> state & 1
    ]
