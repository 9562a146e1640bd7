"""Policies compared on the same seeds, and so on the same traffic."""

import contextlib
import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import cpu_count

from mmv2v_baselines.catalogue import (
    REFERENCE_POLICIES,
    is_made,
    is_shipped,
    label_of,
    label_policies,
)
from mmv2v_baselines.comparison import REFERENCE, Comparison
from mmv2v_baselines.copying.apart import scoring
from mmv2v_baselines.episode import Yardstick, mean_pairing_ceiling
from mmv2v_baselines.policies.wrapped import Wrapped, unwrap
from mmv2v_baselines.precompiling import compile_policies_aside
from mmv2v_baselines.progress import progress_bar
from mmv2v_baselines.running import models
from mmv2v_baselines.running.driver import Driver
from mmv2v_baselines.stopping import sigterm_interrupts
from mmv2v_baselines.sweep.code import code_of
from mmv2v_baselines.sweep.measure import DIFFERS, Outcome, measure
from mmv2v_baselines.sweep.plan import Job
from mmv2v_baselines.sweep.replay import UNREPEATABLE, series, witness
from mmv2v_baselines.sweep.workers import DIED, run_locally
from mmv2v_gym import make_scenario
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.plumbing import checks
from mmv2v_gym.registry import DEFAULT_ENV_ID, records_slots
from mmv2v_gym.scenario import Setting

__all__ = ["REFERENCE", "Comparison", "evaluate", "label_policies"]

_WORK_FOR_A_PROCESS = 200_000  # vehicles × periods: about as long as one takes to start
_Run = dict[str, Any]


def evaluate(
    policies: Iterable[object] | Mapping[str, object] = REFERENCE_POLICIES,
    env_id: str = DEFAULT_ENV_ID,
    *,
    episodes: int = 10,
    seed: int = 0,
    progress: bool = False,
    jobs: int | None = 1,
    **settings: Setting,
) -> Comparison:
    """Run each policy on the same seeds, and so on the same traffic and packets.

    It leaves the process's random generators, and any model's training, as they were.

    Args:
        policies: Names, agents' folders, classes or functions that take `(env, seed)`, objects with
            `schedule` or `predict`, Stable-Baselines3 models or `Wrapped`. A mapping labels them.
        env_id: The task.
        episodes: How many seeds, from `seed` on.
        seed: The first one.
        progress: Whether to show a bar.
        jobs: How many processes. None takes every core if the work is worth starting them.
        settings: Any fields of `Scenario`, and `record_slots` for an agent that reads them.

    Raises:
        ValueError: For a policy that does not fit, or a model whose wrappers cannot be proved.
    """
    seed = checks.whole("seed", seed, 0)
    episodes = checks.whole("episodes", episodes, 1, 1e6)
    seeds = list(range(seed, seed + episodes))
    labelled = label_policies(policies)
    scenario = make_scenario(env_id, **settings)
    record_slots = records_slots(env_id, settings)
    env = MmV2VEnv(record_slots=record_slots, **scenario.settings())
    if jobs is None:
        work = env.vehicles * env.episode_periods * episodes * len(labelled)
        jobs = min(max(work // _WORK_FOR_A_PROCESS, 1), cpu_count())
    processes = checks.whole("jobs", jobs, 1)
    compile_policies_aside([one for one in labelled.values() if is_shipped(one)], scenario)

    with scoring():
        agents = [_checked(policy, env, seed) for policy in labelled.values()]
        ceiling = Yardstick("pairing_ceiling", mean_pairing_ceiling)
        plain = Job("", {}, scenario, None, seed, detailed=False, record_slots=record_slots)
        *by_policy, ceilings = _run_all(plain, [*agents, ceiling], seeds, processes, progress)
    runs = dict(zip(labelled, by_policy))
    return Comparison(
        env_id=env_id,
        settings={name: getattr(scenario, name, value) for name, value in settings.items()},
        seeds=seeds,
        episodes={label: _by_metric(own) for label, own in runs.items()},
        ceilings=_by_metric(ceilings)["pairing_ceiling"],
        pairings={label: own[0]["pairing"] for label, own in runs.items()},
        traffic=env.simulator.traffic.note,
        declared=tuple(label for label, policy in labelled.items() if not is_shipped(policy)),
        privileged=tuple(label for label in runs if any(run["privileged"] for run in runs[label])),
    )


def _checked(policy: Any, env: MmV2VEnv, seed: int) -> Any:
    """Refuse a bad policy before any work. A model's wrappers are proved once, for all seeds."""
    if models.is_model(policy) and policy.get_env() is not None:
        policy = Wrapped(policy, models.stack_of_model(policy))
    Driver(env, policy, seed)
    return policy


def _by_metric(runs: list[_Run]) -> dict[str, np.ndarray]:
    return {name: np.array([run["metrics"][name] for run in runs]) for name in runs[0]["metrics"]}


def _run_all(
    plain: Job, policies: list[Any], seeds: list[int], processes: int, progress: bool
) -> list[list[_Run]]:
    """Each policy's result on each seed. A live object stays here, and meets the seeds in order."""
    by_policy = [
        _jobs_of(number, policy, plain, seeds, may_share=processes > 1)
        for number, policy in enumerate(policies)
    ]
    jobs = {job.name: job for own in by_policy for job in own}
    shared = sorted((job for job in jobs.values() if job.code), key=lambda job: job.seed)
    from_workers = run_locally(shared, processes - 1, _run_here)
    from_here = (_run_here(job) for job in jobs.values() if job.code is None)

    runs = {}
    doubted: set[str] = set()
    bar = progress_bar("Evaluating", len(jobs), progress)
    with sigterm_interrupts(), bar as advance, contextlib.closing(from_workers):
        for name, result in itertools.chain(from_workers, from_here):
            runs[name] = _redone(jobs[name], result, doubted) if isinstance(result, str) else result
            advance(1)
    return [[runs[job.name] for job in own] for own in by_policy]


def _jobs_of(number: int, policy: Any, plain: Job, seeds: list[int], may_share: bool) -> list[Job]:
    """`plain` has what all jobs share. Those that workers may take have a `code`."""
    first = replace(plain, name=f"{number}-{seeds[0]}", policy=policy)
    is_live = is_made(unwrap(policy)[0])
    if may_share and not is_live:  # the witness also compiles, for all to load
        start = None if isinstance(policy, Yardstick) else witness(first)
        first = replace(first, code=code_of(policy), witness=start)
    return [replace(first, name=f"{number}-{seed}", seed=seed) for seed in seeds]


def _run_here(job: Job) -> Outcome:
    return job.name, measure(job)


def _redone(job: Job, failure: str, doubted: set[str]) -> _Run:
    """What a worker fails or differs in is run here: it then works, or raises its own error."""
    if failure == DIED:
        raise ChildProcessError(f"a policy ended its process on seed {job.seed}")
    if failure == DIFFERS and series(job) not in doubted:
        doubted.add(series(job))
        if witness(job, tries=2) is None:
            warnings.warn(f"{label_of(job.policy)} {UNREPEATABLE}", stacklevel=4)
    return measure(job)
