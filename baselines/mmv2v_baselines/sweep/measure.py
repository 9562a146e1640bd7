"""Runs one job, in whichever process it is sent to."""

import functools
import itertools
import pickle
import threading
import traceback
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from mmv2v_baselines.episode import Yardstick, run_episode
from mmv2v_baselines.running.blame import users_line
from mmv2v_baselines.running.driver import play
from mmv2v_baselines.sweep.code import Code, check_files, file_digest, refresh
from mmv2v_baselines.sweep.plan import Job
from mmv2v_gym import __version__
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.shipped import path_of

BY_PERIOD = (
    *("links", "flushed", "arrived"),
    *("paper_delay_ms", "paper_drop_ratio", "pooled_delay_ms", "pooled_drop_ratio"),
)
# A detailed run gives each distribution as the share of its samples up to each of these values.
RATE_GRID_BPS = np.logspace(2, 11, 361)
DELAY_GRID_MS = np.logspace(-5, 3, 321)

Outcome = tuple[str, dict[str, Any] | str]  # the job's name, and its result or its error
_START_PERIODS = 20
DIFFERS = "a worker does not repeat the calling process's run"
_IMPORTING = threading.Lock()
_proved: set[tuple[Any, ...]] = set()  # in a worker: the witnesses that it has repeated


def attempt(job: Job) -> Outcome:
    try:
        return job.name, measure(job)
    except (Exception, SystemExit) as error:
        return job.name, describe(error)


class Parcel(NamedTuple):
    """A job for another process. It stays pickled until that process has the right code."""

    name: str
    release: str
    code: Code
    pickled: bytes
    policy: bytes = b""  # apart, so that a large one is sent once

    @classmethod
    def of(cls, job: Job, policy: bytes | None = None) -> Self:
        rest = cloudpickle.dumps(replace(job, policy=None))
        policy = cloudpickle.dumps(job.policy) if policy is None else policy
        return cls(job.name, __version__, job.code or Code({}), rest, policy)


def attempt_parcel(parcel: Parcel, policy: bytes = b"") -> Outcome:
    """`attempt`, with the release, code, files and start that the sender had, or not at all."""
    pickled_policy = policy or parcel.policy

    def unpacked() -> Job:
        with _IMPORTING:
            refresh(parcel.code)
            return replace(pickle.loads(parcel.pickled), policy=pickle.loads(pickled_policy))

    try:
        if parcel.release != __version__:
            raise ValueError(f"the worker has mmv2v-gym {__version__}, not {parcel.release}")
        job = unpacked()
        if job.witness and (key := (hash(pickled_policy), repr(job.witness))) not in _proved:
            if not same_start(start_of(replace(unpacked(), seed=job.witness[0])), job.witness[1]):
                return parcel.name, DIFFERS
            _proved.add(key)
        result = measure(job)
        check_files(parcel.code)  # a module may have been imported only during the run
        for name, digest in job.files.items():
            status = Path(path := path_of(name)).stat()
            if _digest(path, status.st_mtime_ns, status.st_size) != digest:
                raise ValueError(f"the worker's {path} is not the file that was recorded")
        return parcel.name, result
    except (Exception, SystemExit) as error:
        return parcel.name, describe(error)


def start_of(job: Job) -> list[float]:
    return measure(replace(job, only_start=True))["start"]


def same_start(one: list[float], other: list[float]) -> bool:
    return one[0] == other[0] and np.allclose(one[1:], other[1:], rtol=1e-6, atol=1e-9)


@functools.lru_cache(maxsize=64)
def _digest(path: str, changed_ns: int, size_bytes: int) -> str:
    return file_digest(Path(path))


def describe(error: BaseException) -> str:
    return " ".join(traceback.format_exception_only(error)[-1].split()) + users_line(error)


def measure(job: Job) -> dict[str, Any]:
    env = MmV2VEnv(record_slots=job.detailed, **job.scenario.settings())
    if isinstance(job.policy, Yardstick):
        metrics = {job.policy.metric: job.policy.measure(env, job.seed)}
        return {"release": __version__, "metrics": metrics}
    start: list[Any] = [0, 0.0, 0.0]  # of the first periods: a digest of the pairs, and two sums
    result: dict[str, Any] = {"release": __version__, "decision_ms": 0.0, "start": start}
    watched = itertools.count()
    periods: dict[str, list[float]] = {name: [] for name in BY_PERIOD}
    rate_counts = np.zeros(len(RATE_GRID_BPS) + 1)

    def watch(info: dict[str, Any]) -> None:
        result["pairing"], result["privileged"] = info["pairing"], info["privileged"]
        if next(watched) < _START_PERIODS:
            pairs = zlib.crc32(env.simulator.world.partner.data, start[0])
            start[:] = pairs, start[1] + info["reward"], start[2] + info["beamwidth_deg"]
        result["decision_ms"] += info["decision_ms"] / env.episode_periods
        if not job.detailed:
            return
        for name, values in periods.items():
            values.append(info[name])
        rates_bps = np.sort(info["slots"]["rate_bps"][info["slots"]["transmitting"]])
        rate_counts[:] += rates_bps.searchsorted([*RATE_GRID_BPS, np.inf], "right")

    if job.only_start:
        for info in itertools.islice(play(env, job.policy, job.seed), _START_PERIODS):
            watch(info)
        return result
    result["metrics"] = run_episode(env, job.policy, job.seed, watch)
    if not job.detailed:
        return result
    counts, edges_ms = env.delay_histogram()
    delay_cdf = np.interp(DELAY_GRID_MS, edges_ms[1:], np.cumsum(counts)) / max(counts.sum(), 1)
    rate_cdf = rate_counts[:-1] / max(rate_counts[-1], 1)
    cdfs = {"rate_cdf": rate_cdf.round(6).tolist(), "delay_cdf": delay_cdf.round(6).tolist()}
    return result | {"periods": periods} | cdfs
