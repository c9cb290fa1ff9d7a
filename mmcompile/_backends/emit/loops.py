"""The loops of one contraction in C: their order, and code with constant bounds for them."""

import math
from itertools import product
from typing import NamedTuple

from mmcompile._backends.emit.moves import Move, Scope, Sweeps

_UNROLLED = 8  # terms that one statement may hold
_BLOCK = 256  # entries of the largest table that stay in the cache while they are used again


class Axis(NamedTuple):
    """A stride is 0 where a table lacks the axis."""

    size: int
    a: int
    b: int = 0
    out: int = 0
    variable: int = 0


def strides(scope: Scope, sizes: tuple[int, ...]) -> dict[int, int]:
    found, step = {}, 1
    for v in reversed(scope):
        found[v] = step
        step *= sizes[v]
    return found


def loops(sweeps: Sweeps, move: Move) -> tuple[Axis, ...]:
    """At least one, the outermost first. They sweep the largest table in order."""
    sizes, buffers = sweeps.part.sizes, (move.out, move.a, move.b)
    out, a, b = tables = [strides(sweeps.scopes[buffer], sizes) for buffer in buffers]
    largest, *others = sorted(tables, key=lambda table: -sweeps.part.entries(tuple(table)))
    inner = [v for v, stride in largest.items() if stride < _BLOCK]
    order = dict.fromkeys([*inner, *(v for table in others for v in table if v not in largest), *largest])
    axes: list[Axis] = []
    for v in order:
        axis = Axis(sizes[v], a.get(v, 0), b.get(v, 0), out.get(v, 0))
        if axes and all(axis[k] == axes[-1][k] * axes[-1].size for k in (1, 2, 3)):
            axes[-1] = axes[-1]._replace(size=axes[-1].size * axis.size)
        else:
            axes.append(axis)
    return tuple(reversed(axes)) or (Axis(1, 0),)


def kernel(name: str, axes: tuple[Axis, ...], maximise: bool) -> str:
    """A function for these loops, with the innermost few terms written out."""
    outer: list[Axis] = []
    summed: list[Axis] = []
    for axis in reversed(axes):
        fits = not axis.out and math.prod(x.size for x in summed) * axis.size <= _UNROLLED
        (summed if fits else outer).insert(0, axis)

    def index(field: int, digits: tuple[int, ...] = ()) -> str:
        terms = [f"i{k} * {axis[field]}".removesuffix(" * 1") for k, axis in enumerate(outer) if axis[field]]
        offset = sum(digit * axis[field] for digit, axis in zip(digits, summed))
        return " + ".join(terms + [str(offset)] * bool(offset)) or "0"

    value, *rest = (
        f"a[{index(1, at)}] * b[{index(2, at)}]" for at in product(*(range(x.size) for x in summed))
    )
    for term in rest:
        value = f"larger({value},\n        {term})" if maximise else f"{value}\n        + {term}"
    lines, target, sign = [], f"out[{index(3)}]", "="
    if any(not axis.out for axis in outer):
        lines.append(f"memset(out, 0, sizeof *out * {math.prod(axis.size for axis in outer if axis.out)});")
        value, sign = (f"larger({target}, {value})", "=") if maximise else (value, "+=")
    lines += [f"for (ptrdiff_t i{k} = 0; i{k} < {axis.size}; ++i{k})" for k, axis in enumerate(outer)]
    lines.append(f"{'    ' * bool(outer)}{target} {sign} {value};")
    return f"KERNEL({name}) {{\n" + "".join(f"    {line}\n" for line in lines) + "}\n"
