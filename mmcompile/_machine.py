"""The memory and cores that this process may use, and sizes as people write them."""

import gc
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_UNITS = "KMGTPE"
_MOST_BYTES = 2**62  # a larger limit means the same, and would not fit a native integer


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_memory() -> int:
    """Most of the memory that is free, under any limit of the container or the shell."""
    limits = [
        2**32 if not hasattr(os, "sysconf") else os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    ]
    sources = {
        "/proc/meminfo": (r"MemAvailable:\s+(\d+)", 1024, 0),
        "/sys/fs/cgroup/memory.max": (r"(\d+)", 1, 2**27),
        "/sys/fs/cgroup/memory/memory.limit_in_bytes": (r"(\d+)", 1, 2**27),
        "/proc/self/limits": (r"Max address space\s+(\d+)", 1, 2**29),
    }
    for path, (pattern, unit, overhead) in sources.items():
        with suppress(OSError), open(path) as file:
            if found := re.search(pattern, file.read()):
                limits.append(int(found[1]) * unit - overhead)
    return max(2**25, int(0.8 * min(limits)))


@contextmanager
def no_collection() -> Iterator[None]:
    """For work that makes many objects and no cycles, which looking for garbage would make superlinear."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def parse_size(size: int | str) -> int:
    """Bytes from a number, or from text like `512M` or `4G`, in powers of 1024."""
    found = re.fullmatch(rf"(\d+\.?\d*(?:E\+?\d+)?)\s*(?:([{_UNITS}])I?)?B?", str(size).strip().upper())
    count = float(found[1]) * 1024 ** (_UNITS.index(found[2]) + 1 if found[2] else 0) if found else 0
    if count < 1:
        raise ValueError(f"{size!r} is not a size such as 512M or 4G")
    return int(min(count, _MOST_BYTES))


def show_size(size: float) -> str:
    power = int(math.log2(max(size, 1)) // 10)
    if power > len(_UNITS):
        return f"2^{math.log2(size):.0f} bytes"
    return f"{size / 1024**power:.1f} {_UNITS[power - 1]}B" if power else f"{size:.0f} bytes"
