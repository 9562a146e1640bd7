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
from mmv2v_baselines.episode import Yardstick, mean_pairing_ceiling
from mmv2v_baselines.policies.wrapped import Wrapped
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
from mmv2v_gym import Scenario, checks, make_scenario
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.registry import DEFAULT_ENV_ID
from mmv2v_gym.scenario import Setting

__all__ = ["REFERENCE", "Comparison", "evaluate", "label_policies"]

_WORK_FOR_A_PROCESS = 200_000  # vehicles × periods: about as long as one takes to start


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

    Args:
        policies: Names, agents' folders, classes or functions that take `(env, seed)`, objects with
            `schedule` or `predict`, Stable-Baselines3 models or `Wrapped`. A mapping labels them.
        env_id: The task.
        episodes: How many seeds, from `seed` on.
        seed: The first one.
        progress: Whether to show a bar.
        jobs: How many processes. None takes every core if the work is worth starting them.
        settings: Any fields of `Scenario`.

    Raises:
        ValueError: For a policy that does not fit, or a model whose wrappers cannot be proved.
    """
    seed = checks.whole("seed", seed, 0)
    episodes = checks.whole("episodes", episodes, 1, 1e6)
    seeds = list(range(seed, seed + episodes))
    labelled = label_policies(policies)
    scenario = make_scenario(env_id, **settings)
    env = MmV2VEnv(**scenario.settings())
    if jobs is None:
        work = env.vehicles * env.episode_periods * episodes * len(labelled)
        jobs = min(max(work // _WORK_FOR_A_PROCESS, 1), cpu_count())
    compile_policies_aside([one for one in labelled.values() if is_shipped(one)], scenario)
    for label, policy in labelled.items():
        if models.is_model(policy) and policy.get_env() is not None:  # proved once, for all seeds
            labelled[label] = policy = Wrapped(policy, models.stack_of_model(policy))
        Driver(env, policy, seed)  # refuses a bad one before any work
    columns = [*labelled.values(), Yardstick("pairing_ceiling", mean_pairing_ceiling)]
    *by_policy, ceilings = _run_all(
        scenario, columns, seeds, checks.whole("jobs", jobs, 1), progress
    )
    results = {
        label: {
            name: np.array([run["metrics"][name] for run in runs]) for name in runs[0]["metrics"]
        }
        for label, runs in zip(labelled, by_policy)
    }
    return Comparison(
        env_id,
        {name: getattr(scenario, name, value) for name, value in settings.items()},
        seeds,
        results,
        np.array([run["metrics"]["pairing_ceiling"] for run in ceilings]),
        {label: runs[0]["pairing"] for label, runs in zip(labelled, by_policy)},
        env.simulator.traffic.note,
        tuple(label for label, policy in labelled.items() if not is_shipped(policy)),
        tuple(k for k, runs in zip(labelled, by_policy) if any(run["privileged"] for run in runs)),
    )


def _run_all(
    scenario: Scenario, policies: list[Any], seeds: list[int], processes: int, progress: bool
) -> list[list[dict[str, Any]]]:
    """Each policy's result on each seed. A live object stays here, and meets the seeds in order."""

    def here(job: Job) -> Outcome:
        return job.name, measure(job)

    jobs: dict[str, Job] = {}
    for k, policy in enumerate(policies):
        first = Job(f"{k}-{seeds[0]}", {}, scenario, policy, seeds[0], False)
        if processes > 1 and not _is_live(policy):  # the witness also compiles, for all to load
            start = None if isinstance(policy, Yardstick) else witness(first)
            first = replace(first, code=code_of(policy), witness=start)
        jobs |= {f"{k}-{seed}": replace(first, name=f"{k}-{seed}", seed=seed) for seed in seeds}
    found: dict[str, Any] = {}
    bar = progress_bar("Evaluating", len(jobs), progress)
    shared = sorted((job for job in jobs.values() if job.code), key=lambda job: job.seed)
    unshared = set()
    outcomes = run_locally(shared, processes - 1, here)
    with sigterm_interrupts(), bar as advance, contextlib.closing(outcomes):
        own = (here(job) for job in jobs.values() if job.code is None)
        for name, result in itertools.chain(outcomes, own):
            if result == DIED:
                raise ChildProcessError(f"a policy ended its process on seed {jobs[name].seed}")
            if result == DIFFERS and series(jobs[name]) not in unshared:
                unshared.add(series(jobs[name]))
                if witness(jobs[name], tries=2) is None:
                    warnings.warn(f"{label_of(jobs[name].policy)} {UNREPEATABLE}", stacklevel=3)
            # What a worker fails or differs in is run here: it then works, or raises its own error.
            found[name] = measure(jobs[name]) if isinstance(result, str) else result
            advance(1)
    return [[found[f"{k}-{seed}"] for seed in seeds] for k in range(len(policies))]


def _is_live(policy: Any) -> bool:
    return _is_live(policy.policy) if isinstance(policy, Wrapped) else is_made(policy)
