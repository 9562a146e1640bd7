"""Policies compared on the same seeds, and so on the same traffic."""

import contextlib
import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from joblib import cpu_count

from mmv2v_baselines.catalogue import (
    REFERENCE_POLICIES,
    is_made,
    is_shipped,
    label_of,
    label_policies,
    opened,
)
from mmv2v_baselines.comparison import REFERENCE, Comparison
from mmv2v_baselines.copying.apart import scoring
from mmv2v_baselines.episode import (
    Yardstick,
    mean_pairing_ceiling,
    play_episode,
    warn_of_empty_periods,
)
from mmv2v_baselines.figures.curves import count_curves, pooled
from mmv2v_baselines.folders import locked
from mmv2v_baselines.intervals import means_over_runs
from mmv2v_baselines.methods import excess_talk, labelled_for, runs_of, weakest_pairing
from mmv2v_baselines.policies.wrapped import Wrapped, unwrap
from mmv2v_baselines.precompiling import compile_policies_aside
from mmv2v_baselines.progress import progress_bar
from mmv2v_baselines.recording import Episode, check_room
from mmv2v_baselines.running import models
from mmv2v_baselines.running.driver import Driver
from mmv2v_baselines.running.measuring import Metrics, checked_metrics
from mmv2v_baselines.stopping import sigterm_interrupts
from mmv2v_baselines.sweep.code import code_of
from mmv2v_baselines.sweep.measure import DIFFERS, Outcome, measure
from mmv2v_baselines.sweep.plan import Job
from mmv2v_baselines.sweep.replay import UNREPEATABLE, series, witness
from mmv2v_baselines.sweep.workers import DIED, run_locally
from mmv2v_gym import Scenario, make_scenario
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.plumbing import checks
from mmv2v_gym.registry import DEFAULT_ENV_ID, records_slots
from mmv2v_gym.scenario import Setting

__all__ = ["REFERENCE", "Comparison", "evaluate", "label_policies", "record"]

_WORK_FOR_A_PROCESS = 200_000  # vehicles × periods: about as long as one takes to start
_Run = dict[str, Any]
_Runs = list[list[_Run]]  # by training run, and then by seed


def evaluate(
    policies: Iterable[object] | Mapping[str, object] = REFERENCE_POLICIES,
    env_id: str = DEFAULT_ENV_ID,
    *,
    episodes: int = 10,
    seed: int = 0,
    progress: bool = False,
    jobs: int | None = 1,
    metrics: Metrics | None = None,
    report: str | Path | None = None,
    **settings: Setting,
) -> Comparison:
    """Run each policy on the same seeds, and so on the same traffic and packets.

    It leaves the process's random generators, and any model's training, as they were.

    Args:
        policies: Names, agents' folders, classes or functions that take `(env, seed)`, objects with
            `schedule` or `predict`, Stable-Baselines3 models or `Wrapped`. A mapping labels them.
            A list under one label is one method's training runs, and so is a pattern of folders.
        env_id: The task.
        episodes: How many seeds, from `seed` on.
        seed: The first one.
        progress: Whether to show a bar.
        jobs: How many processes. None takes every core if the work is worth starting them.
        metrics: Your own, as `{label: f}`, where `f(episode)` gives one number from a `record`.
        report: A folder for five figures and the table, fit for a paper.
        settings: Any fields of `Scenario`, and `record_slots` for an agent that reads them.

    Raises:
        ValueError: For a policy that does not fit, or a model whose wrappers cannot be proved.
    """
    seed = checks.whole("seed", seed, 0)
    episodes = checks.whole("episodes", episodes, 1, 1e6)
    seeds = list(range(seed, seed + episodes))
    scenario = make_scenario(env_id, **settings)
    labelled = labelled_for(env_id, policies)
    own_metrics = checked_metrics(metrics)
    entrants = [run for policy in labelled.values() for run in runs_of(policy)]
    record_slots = records_slots(env_id, settings)
    env = MmV2VEnv(record_slots=record_slots, **scenario.settings())
    if jobs is None:
        work = env.vehicles * env.episode_periods * episodes * len(entrants)
        jobs = min(max(work // _WORK_FOR_A_PROCESS, 1), cpu_count())
    processes = checks.whole("jobs", jobs, 1)
    if own_metrics or report is not None:
        check_room(env, processes)
    compile_policies_aside(list(filter(is_shipped, entrants)), scenario)

    plain = Job("", {}, scenario, None, seed, False, record_slots=record_slots, metrics=own_metrics)
    with scoring(), contextlib.ExitStack() as stack:
        agents = [_checked(policy, env, seed) for policy in entrants]
        if report is not None:
            stack.enter_context(locked(Path(report)))
            plain = replace(plain, summarise=count_curves)
        ceiling = Yardstick("pairing_ceiling", mean_pairing_ceiling)
        *by_entrant, ceilings = _run_all(plain, [*agents, ceiling], seeds, processes, progress)
        warn_of_empty_periods(scenario, [run["empty_share"] for own in by_entrant for run in own])
        in_order = iter(by_entrant)
        results = {label: [next(in_order) for _ in runs_of(one)] for label, one in labelled.items()}
        comparison = Comparison(
            env_id=env_id,
            settings={name: getattr(scenario, name, value) for name, value in settings.items()},
            seeds=seeds,
            ceilings=_by_metric([ceilings])["pairing_ceiling"][0],
            traffic=env.simulator.traffic.note,
            own_metrics=tuple(own_metrics),
            **_by_label(labelled, results),
        )
        if report is not None:
            _write_report(Path(report), comparison, scenario, results)
    return comparison


def record(
    policy: object, env_id: str = DEFAULT_ENV_ID, seed: int = 0, **settings: Setting
) -> Episode:
    """Run one episode as `evaluate` would, and keep it as tables.

    Raises:
        ValueError: For a policy that does not fit, or an episode that would not fit the memory.
    """
    seed = checks.whole("seed", seed, 0)
    scenario = make_scenario(env_id, **settings)
    env = MmV2VEnv(record_slots=records_slots(env_id, settings), **scenario.settings())
    check_room(env)
    with scoring():
        played = play_episode(env, _checked(opened(policy), env, seed), seed, recorded=True)
    return cast(Episode, played.episode)


def _by_label(labelled: dict[str, Any], results: dict[str, _Runs]) -> dict[str, Any]:
    """The fields of a `Comparison` that go by policy."""
    tables = {label: _by_metric(own) for label, own in results.items()}
    flat = {label: list(itertools.chain(*own)) for label, own in results.items()}
    talks = {label: excess_talk(own) for label, own in flat.items()}
    return {
        "episodes": {
            label: {metric: means_over_runs(table) for metric, table in own.items()}
            for label, own in tables.items()
        },
        "runs": {label: own for label, own in tables.items() if len(results[label]) > 1},
        "pairings": {label: weakest_pairing(own) for label, own in flat.items()},
        "excess_talk": {label: talk for label, talk in talks.items() if talk},
        "declared": tuple(
            label for label, one in labelled.items() if not all(map(is_shipped, runs_of(one)))
        ),
        "privileged": tuple(
            label for label, own in flat.items() if any(run["privileged"] for run in own)
        ),
    }


def _write_report(
    folder: Path, comparison: Comparison, scenario: Scenario, results: dict[str, _Runs]
) -> None:
    from mmv2v_baselines.figures.report import write_report  # late, as it loads Matplotlib

    counts = {
        label: pooled(run["summary"] for run in itertools.chain(*own))
        for label, own in results.items()
    }
    write_report(folder, comparison, scenario, counts)


def _checked(policy: Any, env: MmV2VEnv, seed: int) -> Any:
    """Refuse a bad policy before any work. A model's wrappers are proved once, for all seeds."""
    if models.is_model(policy) and policy.get_env() is not None:
        policy = Wrapped(policy, models.stack_of_model(policy))
    Driver(env, policy, seed)
    return policy


def _by_metric(runs: _Runs) -> dict[str, np.ndarray]:
    """Each as (training runs, seeds)."""
    names = runs[0][0]["metrics"]
    return {
        name: np.array([[one["metrics"][name] for one in own] for own in runs]) for name in names
    }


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
        first = replace(first, code=code_of(policy).including(plain.metrics), witness=start)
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
