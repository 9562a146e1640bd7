"""Shares a batch's roads among threads. The kernels release the GIL, so they run side by side."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Crew:
    """The calling thread and `threads − 1` helpers, which a fork or a copy starts anew."""

    def __init__(self, roads: int, threads: int) -> None:
        self.threads = min(threads, roads)
        self._spans = _shrinking_spans(roads, self.threads)
        self._pool: ThreadPoolExecutor | None = None
        self._owner_pid = 0

    def __call__(self, work: Callable[[int, int], None]) -> None:
        """Run `work(start, stop)` until every road is done."""
        spans = iter(self._spans)

        def take_turns() -> None:
            for start, stop in spans:
                work(start, stop)

        helpers = [self._helpers().submit(take_turns) for _ in range(self.threads - 1)]
        try:
            take_turns()
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()

    def close(self) -> None:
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


def _shrinking_spans(roads: int, threads: int) -> list[tuple[int, int]]:
    """Long spans first, for few calls, and single roads last, so that threads end together."""
    edges = [0]
    while edges[-1] < roads:
        edges.append(edges[-1] + max((roads - edges[-1]) // (2 * threads - 1), 1))
    return list(itertools.pairwise(edges))
