"""Names, numbers and tables as plain text."""

import math
from collections.abc import Collection, Mapping, Sequence


def plain(name: str) -> str:
    """A user's name with its control characters spelled out."""
    return name if name.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


def amount(number: float) -> str:
    return f"{number:,.0f}" if number < 2**20 else f"2^{math.log2(number):.1f}"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def spelled(condition: Mapping[str, str | list[str]]) -> str:
    return ", ".join(
        f"{name} = {states}" if isinstance(states, str) else f"{name} in {{{', '.join(states)}}}"
        for name, states in condition.items()
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> str:
    """Aligned columns. Those numbered in `right` are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    return "\n".join(
        "  ".join(
            x.rjust(w) if i in right else x.ljust(w) for i, (x, w) in enumerate(zip(row, widths))
        ).rstrip()
        for row in (header, *rows)
    )
