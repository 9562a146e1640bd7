"""Runs what a sweep's folder lacks, and writes its CSV."""

import collections
import contextlib
import dataclasses
import functools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joblib import effective_n_jobs

from mmv2v_baselines.catalogue import is_shipped
from mmv2v_baselines.copying.apart import scoring
from mmv2v_baselines.episode import Yardstick, warn_of_empty_periods
from mmv2v_baselines.files import write_csv
from mmv2v_baselines.folders import check_free, locked
from mmv2v_baselines.progress import progress_bar
from mmv2v_baselines.recording import check_room
from mmv2v_baselines.running.driver import play
from mmv2v_baselines.running.measuring import LATER_METRICS
from mmv2v_baselines.stopping import sigterm_interrupts
from mmv2v_baselines.sweep.backends import Backend, open_backend
from mmv2v_baselines.sweep.measure import DIFFERS, with_axes
from mmv2v_baselines.sweep.plan import Job, Sweep
from mmv2v_baselines.sweep.replay import UNREPEATABLE, changes, series, witness
from mmv2v_baselines.sweep.store import FAILURES, RESULTS, Store
from mmv2v_gym.env import MmV2VEnv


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
        jobs = sweep.jobs()
    if sweep.metrics and not scheduler:
        for scenario in sweep.scenarios():
            check_room(MmV2VEnv(**scenario.settings()), effective_n_jobs(processes or -1))
    seeds = sorted({job.seed for job in jobs})
    with sigterm_interrupts(), open_backend(processes, scheduler, len(jobs)) as backend:
        with scoring():  # while the workers start
            jobs = _checked(jobs, replay, renew)
        with locked(folder):
            prove = functools.partial(_prove_stored, jobs, backend, renew) if replay else None
            store = Store(folder, sweep.identity(), seeds, prove, more_policies=renew)
            done = _complete(store, jobs, backend, progress)
    _warn_of_empty_periods(done)
    return done


def _warn_of_empty_periods(done: SweepResult) -> None:
    shares = collections.defaultdict(list)
    for job, run in done.runs:
        if "empty_share" in run:
            shares[job.scenario].append(run["empty_share"])
    for scenario, own in shares.items():
        warn_of_empty_periods(scenario, own)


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
    results = {job.name: _usable(job, store.read(job.name)) for job in jobs}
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
        csv = _write_results(store, runs)
        _write_failures(store.folder / FAILURES, failures)
    return SweepResult(csv, runs, failures, reused)


def _usable(job: Job, run: dict[str, Any] | None) -> dict[str, Any] | None:
    """A stored run that lacks a metric of the user's is run again, so that no mean misses seeds."""
    if run is None or not job.metrics.keys() <= run["metrics"].keys():
        return None
    return with_axes(run)


def _write_results(store: Store, runs: list[tuple[Job, dict[str, Any]]]) -> Path:
    """An old run that lacks its pairing takes that of its policy's other runs."""
    pairings = {series(job): run["pairing"] for job, run in runs if "pairing" in run}
    rows = []
    for job, run in runs:
        later = (*LATER_METRICS, *job.metrics)
        figures = run["metrics"]
        first = [name for name in figures if name not in (*later, *store.metrics)]
        row = job.columns | {name: figures[name] for name in first}
        if pairings:
            row["pairing"] = pairings.get(series(job))
        rows.append(row | {name: figures.get(name) for name in later} | job.later_columns)
    path = store.folder / RESULTS
    return write_csv(path, rows) if rows else path


def _write_failures(path: Path, failures: list[tuple[Job, str]]) -> None:
    if failures:
        write_csv(path, (job.columns | {"error": why} for job, why in failures))
        return
    with contextlib.suppress(FileNotFoundError, PermissionError):
        path.unlink()
