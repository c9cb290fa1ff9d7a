"""The memory and cores that this process may use, and sizes as people write them."""

import math
import os
import re
from contextlib import suppress

_UNITS = "KMGTPE"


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


def parse_size(size: int | str) -> int:
    """Bytes from a number, or from text like `512M` or `4G`, in powers of 1024."""
    found = re.fullmatch(rf"(\d+\.?\d*)\s*(?:([{_UNITS}])I?)?B?", str(size).strip().upper())
    if not found or not float(found[1]) > 0:
        raise ValueError(f"{size!r} is not a size such as 512M or 4G")
    return int(float(found[1]) * 1024 ** (_UNITS.index(found[2]) + 1 if found[2] else 0))


def show_size(size: float) -> str:
    power = int(math.log2(max(size, 1)) // 10)
    if power > len(_UNITS):
        return f"2^{math.log2(size):.0f} bytes"
    return f"{size / 1024**power:.1f} {_UNITS[power - 1]}B" if power else f"{size:.0f} bytes"
