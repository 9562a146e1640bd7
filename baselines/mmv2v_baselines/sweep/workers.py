"""Worker processes on this machine. They start anew for each call, and never outlive it."""

import collections
import contextlib
import math
import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor
from typing import Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor, process_executor

from mmv2v_baselines.copying.apart import CopyWarning
from mmv2v_baselines.policies.ranges import RangeWarning
from mmv2v_baselines.sweep.measure import Outcome, Parcel, attempt_parcel, describe
from mmv2v_baselines.sweep.plan import Job
from mmv2v_gym.traces import TraceWarning

DIED = "its process died"
_FEEDER_WAIT_S = 1
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Workers:
    """Up to `processes` of them. Each starts when first needed, and lasts until `close`."""

    def __init__(self, processes: int) -> None:
        self.processes = processes
        self._workers: list[_Worker] = []

    def start(self, jobs: int) -> None:
        """Start as many as these jobs can use, and do not wait for them."""
        missing = min(self.processes, jobs) - len(self._workers)
        self._workers += [_Worker() for _ in range(missing)]

    def run(
        self, jobs: list[Job], here: Callable[[Job], Outcome] | None = None
    ) -> Generator[Outcome, None, None]:
        """Yield each job's outcome as it comes. With `here`, this process takes jobs too."""
        waiting = collections.deque(jobs)
        done = queue.SimpleQueue[Outcome]()
        self.start(len(jobs))
        for worker in self._workers:
            threading.Thread(target=worker.serve, args=(waiting, done), daemon=True).start()
        try:
            for _ in jobs:
                job = _next(waiting) if here is not None and done.empty() else None
                if here is not None and job is not None:
                    yield here(job)
                else:
                    yield _wait_for(done)
        finally:
            waiting.clear()

    def close(self) -> None:
        """End them, even in the middle of a job."""
        while self._workers:
            self._workers.pop().stop()


def run_locally(
    jobs: list[Job], processes: int, here: Callable[[Job], Outcome] | None = None
) -> Generator[Outcome, None, None]:
    """`Workers.run`, on workers that last for these jobs alone."""
    with contextlib.closing(Workers(processes)) as workers:
        yield from workers.run(jobs, here)


def _wait_for(done: queue.SimpleQueue[Outcome]) -> Outcome:
    while True:
        with contextlib.suppress(queue.Empty):
            return done.get(timeout=0.2)  # on Windows, Ctrl-C cannot end an untimed wait


def _next(waiting: collections.deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class _Worker:
    """One process, given one job at a time, so that a death is known to be that job's doing."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pool: Any = None
        self._stopped = False
        self._starting = threading.Thread(target=self._run, args=("", os.getpid), daemon=True)
        self._starting.start()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            pool = self._pool
            self._pool = None
            if pool is None:
                return
            feeder = getattr(getattr(pool, "_call_queue", None), "_thread", None)
            pool.shutdown(kill_workers=True)
        # Loky leaves this thread to free its locks. Cut off by Python's exit, it warns of a leak.
        if feeder is not None:
            feeder.join(_FEEDER_WAIT_S)

    def serve(self, waiting: collections.deque[Job], done: queue.SimpleQueue[Outcome]) -> None:
        self._starting.join()  # take no job until the process is up, as another may do it sooner
        while job := _next(waiting):
            done.put(self._run(job.name, attempt_parcel, job))

    def _run(self, name: str, function: Callable[..., Any], *jobs: Job) -> Any:
        try:
            with self._lock:
                if self._stopped:
                    return name, DIED
                self._pool = self._pool or ProcessPoolExecutor(
                    1, initializer=_settle_in, initargs=(os.getpid(),), env=_ONE_THREAD
                )
                future = self._pool.submit(function, *map(Parcel.of, jobs))
                _wait_until_taken_up(future)
            return future.result()
        except BrokenExecutor:
            self._pool = None
            return name, DIED
        except BaseException as error:  # a policy that cannot be pickled, or a cancelled job
            return name, describe(error)


def _wait_until_taken_up(future: Any) -> None:
    """A pool must not be killed before its thread has taken up what was submitted.

    On a kill, loky forgets the pending tasks but keeps the queue of their ids, and then raises a
    KeyError as it looks the next one up.
    """
    while not (future.running() or future.done()):
        time.sleep(0.001)


def _settle_in(parent_pid: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and end when it does, however it ends."""

    def follow() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):  # `getppid` never changes on Windows
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf  # a policy's large model is no leak
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    for category in (TraceWarning, CopyWarning, RangeWarning):  # the parent has given them
        warnings.simplefilter("ignore", category)
    threading.Thread(target=follow, daemon=True).start()
