"""Where jobs run: on local cores through joblib, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from joblib import Parallel, delayed

from mmv2v_baselines.sweep.measure import Outcome, attempt, describe
from mmv2v_baselines.sweep.plan import Job

CONNECT_TIMEOUT_S = 10
Backend = Callable[[list[Job]], Iterator[Outcome]]


@contextmanager
def open_backend(processes: int | None, scheduler: str | None) -> Iterator[Backend]:
    """A cluster that cannot be used is refused here, before any job is given."""
    if scheduler:
        with _connect(scheduler) as client:
            yield partial(_run_on_cluster, client=client)
    else:
        yield partial(_run_locally, processes=processes)


def _run_locally(jobs: list[Job], processes: int | None) -> Iterator[Outcome]:
    """If a job kills its process, the ones in flight are tried singly to find which it was."""
    waiting = {job.name: job for job in jobs}
    while waiting:
        pool = Parallel(processes or -1, return_as="generator_unordered", batch_size=1)
        try:
            for outcome in pool(delayed(attempt)(job) for job in list(waiting.values())):
                del waiting[outcome[0]]
                yield outcome
        except BrokenExecutor:
            for name in list(waiting)[:4]:
                yield _run_alone(waiting.pop(name))


def _run_alone(job: Job) -> Outcome:
    try:
        return Parallel(2)([delayed(attempt)(job)])[0]  # 1 would mean this very process
    except BrokenExecutor:
        return job.name, "its process died"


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


def _run_on_cluster(jobs: list[Job], client: Any) -> Iterator[Outcome]:
    from distributed import as_completed

    names = dict(zip(client.map(attempt, jobs, pure=False), (job.name for job in jobs)))
    for future in as_completed(list(names), loop=client.loop):
        try:
            yield future.result()
        except Exception as error:  # a worker died, or could not import the policy
            yield names[future], describe(error)
