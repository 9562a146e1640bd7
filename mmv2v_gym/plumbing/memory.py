"""How much more memory this process can have."""

import contextlib
from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> int:
    """Neither a container's limit nor `ulimit -v` is among what the system reports as free."""
    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if hasattr(psutil, "RLIMIT_AS"):  # Linux
        process = psutil.Process()
        most_bytes, _ = process.rlimit(psutil.RLIMIT_AS)
        if most_bytes != psutil.RLIM_INFINITY:
            limits.append(most_bytes - process.memory_info().vms)
    return min(limits)
