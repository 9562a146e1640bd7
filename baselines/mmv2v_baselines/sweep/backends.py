"""Where jobs run: in worker processes on this machine, or on a Dask cluster."""

import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from joblib import effective_n_jobs

from mmv2v_baselines.sweep.measure import Outcome, Parcel, attempt_parcel, describe
from mmv2v_baselines.sweep.plan import Job
from mmv2v_baselines.sweep.workers import Workers

CONNECT_TIMEOUT_S = 10
_REMIND_EVERY_S = 30
Backend = Callable[[list[Job]], Generator[Outcome, None, None]]


@contextmanager
def open_backend(processes: int | None, scheduler: str | None, jobs: int = 0) -> Iterator[Backend]:
    """A cluster that cannot be used is refused here. Local workers for `jobs` begin to start."""
    if scheduler:
        with _connect(scheduler) as client:
            yield partial(_run_on_cluster, client=client)
    else:
        with closing(Workers(effective_n_jobs(processes or -1))) as workers:
            workers.start(jobs)
            yield workers.run


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs Dask; install it with pip install ".[dask]" in the project\'s folder'
        ) from error
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from error


def _run_on_cluster(jobs: list[Job], client: Any) -> Generator[Outcome, None, None]:
    from distributed import as_completed

    names = _submit(jobs, client)
    finished = as_completed(names, loop=client.loop)
    remind_at_s = 0.0
    for _ in jobs:
        while not finished.has_ready():
            if time.monotonic() > remind_at_s and not client.nthreads():
                remind_at_s = time.monotonic() + _REMIND_EVERY_S
                _say_there_are_no_workers(client.scheduler.address)
            time.sleep(0.1)
        future = next(finished)
        try:
            yield future.result()
        except Exception as error:  # a worker died, or lacks this release
            yield names[future], describe(error)


def _submit(jobs: list[Job], client: Any) -> dict[Any, str]:
    """Each job's future, with its name. An agent is sent once, as a task of its own."""
    agents: dict[int, Any] = {}
    names = {}
    for job in jobs:
        if id(job.policy) not in agents:
            pickled = Parcel.of(job).policy
            is_name = isinstance(job.policy, str)
            agents[id(job.policy)] = pickled if is_name else client.submit(bytes, pickled)
        parcel = Parcel.of(job, policy=b"")
        future = client.submit(attempt_parcel, parcel, agents[id(job.policy)], pure=False)
        names[future] = job.name
    return names


def _say_there_are_no_workers(address: str) -> None:
    """A cluster may grow from nothing, so this is no error."""
    advice = f"Start one with: dask worker {address}"
    print("mmv2v-gym: the Dask cluster has no workers; waiting.", advice, file=sys.stderr)
