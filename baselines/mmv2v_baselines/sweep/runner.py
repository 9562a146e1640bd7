"""Runs what a sweep's folder lacks, and writes its CSV."""

import contextlib
import dataclasses
import functools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmv2v_baselines.catalogue import is_shipped
from mmv2v_baselines.copying.apart import scoring
from mmv2v_baselines.episode import Yardstick
from mmv2v_baselines.files import write_csv
from mmv2v_baselines.folders import check_free, locked
from mmv2v_baselines.progress import progress_bar
from mmv2v_baselines.running.driver import play
from mmv2v_baselines.stopping import sigterm_interrupts
from mmv2v_baselines.sweep.backends import Backend, open_backend
from mmv2v_baselines.sweep.measure import DIFFERS
from mmv2v_baselines.sweep.plan import Job, Sweep
from mmv2v_baselines.sweep.replay import UNREPEATABLE, changes, series, witness
from mmv2v_baselines.sweep.store import FAILURES, RESULTS, Store


@dataclass(frozen=True)
class SweepResult:
    """What `run_sweep` leaves: the CSV's path, each finished run, and each failure's cause."""

    csv: Path
    runs: list[tuple[Job, dict[str, Any]]]  # finished, in the sweep's order
    failures: list[tuple[Job, str]]
    reused: int  # how many were in the folder already


def run_sweep(
    sweep: Sweep,
    folder: str | Path,
    *,
    processes: int | None = None,
    scheduler: str | None = None,
    progress: str | None = None,
    replay: bool = True,
    renew: bool = False,
) -> SweepResult:
    """Run `sweep`, or what `folder` lacks of it. Failed runs are listed, and tried again next time.

    Args:
        sweep: What to run.
        folder: Where each run is kept, with `results.csv` and `failures.csv`.
        processes: How many local workers; by default one for each core.
        scheduler: The address of a Dask cluster to run on in their place.
        progress: A label for a progress bar.
        replay: Whether to prove stored runs, and workers, by repeating a run.
        renew: Whether to replace stored runs that do not repeat, and take further policies.

    Raises:
        ValueError: If the folder holds another sweep's runs, or a run does not repeat.
    """
    folder = Path(folder)
    check_free(folder)
    sweep = dataclasses.replace(sweep)  # which looks at the code and the files anew
    with scoring():
        jobs = _checked(sweep.jobs(), replay, renew)
    seeds = sorted({job.seed for job in jobs})
    with sigterm_interrupts(), open_backend(processes, scheduler) as backend, locked(folder):
        prove = functools.partial(_prove_stored, jobs, backend, renew) if replay else None
        store = Store(folder, sweep.identity(), seeds, prove, more_policies=renew)
        return _complete(store, jobs, backend, progress)


def _prove_stored(jobs: list[Job], backend: Backend, renew: bool, store: Store) -> None:
    stored = {job.name: store.read(job.name) for job in jobs}
    for job, why in changes(jobs, stored, backend):
        if not renew:
            raise ValueError(f"{store.folder} holds {why}; choose another --out")
        warnings.warn(f"scoring anew the {why.partition(';')[0]}", stacklevel=1)
        for path in store.folder.glob(f"runs/{series(job)}-*.json"):
            path.unlink()


def _checked(jobs: list[Job], replay: bool, lenient: bool) -> list[Job]:
    """Refuse a bad option, and compile. A user's policy runs here only if it was given live."""
    on_first_seed = [job for job in jobs if job.seed == jobs[0].seed]
    witnesses = {}
    for job in on_first_seed:
        env = job.road()
        if is_shipped(job.policy) or hasattr(job.policy, "fingerprint"):
            next(play(env, job.policy, job.seed))
        elif replay and not isinstance(job.policy, str | Yardstick):
            witnesses[series(job)] = _repeatable_witness(job, lenient)
    return [dataclasses.replace(job, witness=witnesses.get(series(job))) for job in jobs]


def _repeatable_witness(job: Job, lenient: bool) -> tuple[int, list[float]] | None:
    try:
        found = witness(job, tries=2)
    except Exception:  # its workers will report it, seed by seed
        return None
    if found is None:
        cause = f"{job.columns['policy']} {UNREPEATABLE}"
        if not lenient:
            raise ValueError(f"{cause}, or pass replay=False to run it unproved")
        warnings.warn(cause, stacklevel=1)
    return found


def _complete(store: Store, jobs: list[Job], backend: Backend, progress: str | None) -> SweepResult:
    """Run what the store lacks. However that ends, the tables are written."""
    results = {job.name: store.read(job.name) for job in jobs}
    todo = {job.name: job for job in jobs if results[job.name] is None}
    reused = len(jobs) - len(todo)
    errors = {}
    try:
        bar = progress_bar(progress or "", len(jobs), show=progress is not None, done=reused)
        with bar as advance, contextlib.closing(backend(list(todo.values()))) as outcomes:
            for name, outcome in outcomes:
                if outcome == DIFFERS:
                    raise ValueError(
                        f"{DIFFERS} of {todo[name].columns['policy']}. Pass any value that you set"
                        " in its module as an argument, or reload the module if you edited it"
                    )
                if isinstance(outcome, str):
                    errors[name] = outcome
                else:
                    store.write(name, outcome)
                    results[name] = outcome
                advance(1)
    finally:
        runs = [(job, result) for job in jobs if (result := results[job.name]) is not None]
        failures = [(job, errors[job.name]) for job in jobs if job.name in errors]
        csv = _write_results(store.folder / RESULTS, runs)
        _write_failures(store.folder / FAILURES, failures)
    return SweepResult(csv, runs, failures, reused)


def _write_results(path: Path, runs: list[tuple[Job, dict[str, Any]]]) -> Path:
    """An old run that lacks its pairing takes that of its policy's other runs."""
    pairings = {series(job): run["pairing"] for job, run in runs if "pairing" in run}
    rows = []
    for job, run in runs:
        row = job.columns | run["metrics"]
        if pairings:
            row["pairing"] = pairings.get(series(job))
        rows.append(row)
    return write_csv(path, rows) if rows else path


def _write_failures(path: Path, failures: list[tuple[Job, str]]) -> None:
    if failures:
        write_csv(path, (job.columns | {"error": why} for job, why in failures))
        return
    with contextlib.suppress(FileNotFoundError, PermissionError):
        path.unlink()
