"""Runs a kernel on several threads. Kernels release the GIL, so they run side by side."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def usable_cores() -> int:
    """How many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Crew:
    """The calling thread and `threads − 1` helpers, which a fork or a copy starts anew."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None
        self._owner_pid = 0

    def __call__(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call `kernel` on every thread at once, and wait for them all."""
        helpers = [self._helpers().submit(kernel, *arguments) for _ in range(self.threads - 1)]
        try:
            kernel(*arguments)
        finally:
            for helper in helpers:
                helper.result()

    def close(self) -> None:
        """End the helpers. A later call starts new ones."""
        if self._pool is not None and self._owner_pid == os.getpid():
            self._pool.shutdown()
        self._pool = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    def _helpers(self) -> ThreadPoolExecutor:
        if self._pool is None or self._owner_pid != os.getpid():  # a forked child has no threads
            self._pool = ThreadPoolExecutor(self.threads - 1, thread_name_prefix="mmv2v")
            self._owner_pid = os.getpid()
        return self._pool
