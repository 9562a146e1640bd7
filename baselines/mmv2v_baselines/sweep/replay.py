"""Runs that are proved by repeating them: before a job is handed off, and before one is reused."""

import contextlib
import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mmv2v_baselines.copying.apart import generators_kept
from mmv2v_baselines.sweep.measure import same_start, start_of
from mmv2v_baselines.sweep.plan import Job
from mmv2v_gym import __version__

_SAME_REWARD = 1e-3  # between releases, float32's rounding can tip a packet or a tie
_SAME_METRIC = 1e-9  # as a share of its value
UNREPEATABLE = "is not repeatable from its seed; have it draw from the seed that it is given"


def series(job: Job) -> str:
    """Its point and policy."""
    return job.name.rpartition("-")[0]


def witness(job: Job, tries: int = 1) -> tuple[int, list[float]] | None:
    """The start of `job` in this process, or None if the `tries` differ. It leaves no trace."""
    with generators_kept(), warnings.catch_warnings(action="ignore"):
        starts = [start_of(replace(job, policy=_twin(job.policy))) for _ in range(tries)]
    if not same_start(starts[0], starts[-1]):
        return None
    return job.seed, starts[0]


def _twin(policy: Any) -> Any:
    """A copy that also has whatever pickling would drop, so that a worker's loss of it shows."""
    twin = policy
    with contextlib.suppress(Exception):  # the worker's copy will say why
        twin = copy.deepcopy(policy)
        if twin is not policy:
            vars(twin).update(copy.deepcopy(vars(policy)))
    return twin


def changes(
    jobs: list[Job], stored: dict[str, Any], backend: Callable[..., Any]
) -> Iterator[tuple[Job, str]]:
    """Repeat a stored run of each point, policy and release. Yields those that differ, and why."""
    trials = _one_of_each(jobs, stored)
    now = dict(backend(trials))
    differing = [job for job in trials if not _alike(stored[job.name], now[job.name])]
    for job in trials:
        then = stored[job.name]
        if _alike(then, now[job.name]) and (label := _moved_metric(job, then, now[job.name])):
            why = "it has been edited, or is not repeatable"
            yield job, f"runs whose metric {label!r} does not repeat: {why}"
    once_more = dict(backend(differing))
    for job in differing:
        whose = "" if stored[job.name].get("release") == __version__ else "another release's "
        if isinstance(now[job.name], str):
            why = f"it now fails with {now[job.name]}"
        elif _alike(now[job.name], once_more[job.name]):
            why = "the policy, a file or value that it reads, or our own code has changed"
        else:
            why = f"it {UNREPEATABLE}, or pass replay=False (--no-replay)"
        yield job, f"{whose}runs of {job.columns['policy']} that do not repeat: {why}"


def _one_of_each(jobs: list[Job], stored: dict[str, Any]) -> list[Job]:
    """This release's runs need repeat only their start, and another's their whole episode.

    So do those with a metric of the user's, which may have been edited.
    """
    trials: dict[Any, Job] = {}
    for job in jobs:
        run = stored[job.name]
        if run:
            held = tuple(label for label in job.metrics if label in run["metrics"])
            only_start = run.get("release") == __version__ and "start" in run and not held
            key = (series(job), run.get("release"), only_start, held)
            trials.setdefault(key, replace(job, only_start=only_start))
    return list(trials.values())


def _moved_metric(job: Job, then: dict[str, Any], now: dict[str, Any]) -> str | None:
    tolerance = _SAME_METRIC if then.get("release") == __version__ else _SAME_REWARD
    for label in filter(then["metrics"].__contains__, job.metrics):
        values = then["metrics"][label], now["metrics"][label]
        if not np.isclose(*values, rtol=tolerance, atol=0, equal_nan=True):
            return label
    return None


def _alike(then: dict[str, Any], now: Any) -> bool:
    if isinstance(now, str):
        return False
    if "metrics" not in now:
        return same_start(then["start"], now["start"])
    if now.get("privileged") and not then.get("privileged"):  # stored before that was noted
        return False
    return abs(then["metrics"]["reward"] - now["metrics"]["reward"]) <= _SAME_REWARD
