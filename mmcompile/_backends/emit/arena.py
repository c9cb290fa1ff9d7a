"""Where each buffer lives in one block of memory."""

from bisect import bisect_left, insort

from mmcompile._backends.emit.moves import Kind, Sweeps

_LARGE = 4096  # entries; smaller buffers get a stretch of their own, so as not to split the large holes


class _Stretch:
    """Best fit, with neighbouring holes joined."""

    def __init__(self) -> None:
        self.top = 0
        self._holes: list[tuple[int, int]] = []  # (size, start), sorted
        self._starts: dict[int, int] = {}  # by end
        self._ends: dict[int, int] = {}  # by start

    def take(self, size: int) -> int:
        fit = bisect_left(self._holes, (size, 0))
        start = self._holes[fit][1] if fit < len(self._holes) else self._starts.get(self.top, self.top)
        end = self._close(start)
        if end > start + size:
            self.give(start + size, end)
        self.top = max(self.top, start + size)
        return start

    def give(self, start: int, end: int) -> None:
        start, end = self._starts.get(start, start), self._close(end)
        self._close(start)
        self._starts[end], self._ends[start] = start, end
        insort(self._holes, (end - start, start))

    def _close(self, start: int) -> int:
        """Remove any hole at `start`, and return its end."""
        end = self._ends.pop(start, start)
        if end > start:
            del self._starts[end], self._holes[bisect_left(self._holes, (end - start, start))]
        return end


def place(sweeps: Sweeps, with_constants: bool = True) -> tuple[list[int], int]:
    """Each buffer's offset, and the entries in all. A constant input needs room only to be rescaled."""
    sizes = [sweeps.entries(buffer) for buffer in range(len(sweeps.scopes))]
    for move in sweeps.moves:
        if move.kind == Kind.LOAD and not with_constants:
            sizes[move.out] = 1
    small, large = _Stretch(), _Stretch()
    homes = [large if size >= _LARGE else small for size in sizes]
    offsets = [0] * len(sizes)
    for move, released in zip(sweeps.moves, sweeps.releases()):
        if move.out >= 0:
            offsets[move.out] = homes[move.out].take(sizes[move.out])
        for buffer in released:
            homes[buffer].give(offsets[buffer], offsets[buffer] + sizes[buffer])
    return [at + large.top * (home is small) for at, home in zip(offsets, homes)], small.top + large.top
