"""Runs what a sweep's folder lacks, and writes its CSV."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmv2v_baselines.files import write_csv
from mmv2v_baselines.progress import progress_bar
from mmv2v_baselines.sweep.backends import Backend, open_backend
from mmv2v_baselines.sweep.plan import Job, Sweep
from mmv2v_baselines.sweep.store import FAILURES, RESULTS, Store


@dataclass(frozen=True)
class SweepResult:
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
) -> SweepResult:
    """Run `sweep`, or what is left of it. `progress` is a label for a progress bar.

    A run depends on its own seed alone, so results are the same wherever and in whatever order it
    runs. Failed runs go to `failures.csv`, and are tried again next time.
    """
    jobs = sweep.jobs()
    with open_backend(processes, scheduler) as backend:
        store = Store(Path(folder), sweep.identity(), sorted({job.seed for job in jobs}))
        return _complete(store, jobs, backend, progress)


def _complete(store: Store, jobs: list[Job], backend: Backend, progress: str | None) -> SweepResult:
    folder, results = store.folder, {job.name: store.read(job.name) for job in jobs}
    todo, errors = [job for job in jobs if results[job.name] is None], {}
    reused = len(jobs) - len(todo)
    try:
        with progress_bar(progress or "", len(jobs), progress is not None, reused) as advance:
            for name, outcome in backend(todo):
                if isinstance(outcome, str):
                    errors[name] = outcome
                else:
                    store.write(name, outcome)
                    results[name] = outcome
                advance(1)
    finally:
        runs = [(job, result) for job in jobs if (result := results[job.name]) is not None]
        failures = [(job, errors[job.name]) for job in jobs if job.name in errors]
        if runs:
            write_csv(folder / RESULTS, (job.columns | result["metrics"] for job, result in runs))
        if failures:
            write_csv(folder / FAILURES, (job.columns | {"error": why} for job, why in failures))
        else:
            (folder / FAILURES).unlink(missing_ok=True)
    return SweepResult(folder / RESULTS, runs, failures, reused)
