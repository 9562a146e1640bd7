"""Shares a batch's roads among threads. The kernels release the GIL, so they run side by side."""

import contextlib
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator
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

    def __call__(self, first: Callable[[int, int], None], then: Callable[[int, int], None]) -> None:
        """Run `first(start, stop)` and later `then(start, stop)` on every span of roads.

        `then` is the shorter job. Left for last, it fills the time in which a thread would wait.
        """
        spans, ready = deque(self._spans), deque[tuple[int, int]]()

        def take_turns() -> None:
            for span in _drain(spans):
                first(*span)
                ready.append(span)
            for span in _drain(ready):
                then(*span)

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


def _drain(spans: deque[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """Each span goes to one thread only, as a deque's pop is atomic."""
    with contextlib.suppress(IndexError):
        while True:
            yield spans.popleft()


def _shrinking_spans(roads: int, threads: int) -> list[tuple[int, int]]:
    """A long span for each thread, for few calls, and then short ones, to end together."""
    sizes = [roads // threads * 3 // 4] * threads if threads > 1 else [roads]
    while (left := roads - sum(sizes)) > 0:
        sizes.append(max(left // (2 * threads - 1), 1))
    return list(itertools.pairwise(itertools.accumulate(filter(None, sizes), initial=0)))
