"""Runs one job, in whichever process it is sent to."""

import itertools
import math
import threading
import traceback
import zlib
from dataclasses import replace
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from mmv2v_baselines.copying.apart import load_apart
from mmv2v_baselines.episode import Yardstick, play_episode
from mmv2v_baselines.folders import data_digest
from mmv2v_baselines.running.blame import users_line
from mmv2v_baselines.running.driver import play
from mmv2v_baselines.sweep.code import Code, check_files, refresh
from mmv2v_baselines.sweep.plan import Job
from mmv2v_gym import __version__
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.plumbing.shipped import path_of

BY_PERIOD = (
    "links",
    "flushed",
    "arrived",
    "paper_delay_ms",
    "paper_drop_ratio",
    "pooled_delay_ms",
    "pooled_drop_ratio",
)
# A detailed run gives each distribution as the share of its samples up to each of these values.
# Where its samples go higher, the axis goes on in the same steps.
RATE_GRID_BPS = np.logspace(2, 11, 361)
DELAY_GRID_MS = np.logspace(-5, 3, 321)
_POINTS_PER_DECADE = 40
_LONGEST_RATE_GRID_BPS = np.append(RATE_GRID_BPS, np.logspace(11, 15, 161)[1:])

Outcome = tuple[str, dict[str, Any] | str]  # the job's name, and its result or its error
_START_PERIODS = 20  # that a replay compares: long enough to fill queues, and still quick
DIFFERS = "a worker does not repeat the calling process's run"
_IMPORTING = threading.Lock()
_proved: set[tuple[Any, ...]] = set()  # in a worker: the witnesses that it has repeated


def attempt(job: Job) -> Outcome:
    """`measure`, with any error returned as text."""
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
        """Pickle a job. `policy` stands in for its pickled policy, if that is sent apart."""
        rest = cloudpickle.dumps(replace(job, policy=None))
        policy = cloudpickle.dumps(job.policy) if policy is None else policy
        return cls(job.name, __version__, job.code or Code({}), rest, policy)


def attempt_parcel(parcel: Parcel, policy: bytes = b"") -> Outcome:
    """`attempt`, with the release, code, files and start that the sender had, or not at all."""
    if policy:
        parcel = parcel._replace(policy=policy)
    try:
        if parcel.release != __version__:
            raise ValueError(f"the worker has mmv2v-gym {__version__}, not {parcel.release}")
        job = _unpacked(parcel)
        if not _repeats_witness(job, parcel):
            return parcel.name, DIFFERS
        result = measure(job)
        check_files(parcel.code)  # a module may have been imported only during the run
        _check_data_files(job)
        return parcel.name, result
    except (Exception, SystemExit) as error:
        return parcel.name, describe(error)


def _unpacked(parcel: Parcel) -> Job:
    with _IMPORTING:
        refresh(parcel.code)
        return replace(load_apart(parcel.pickled), policy=load_apart(parcel.policy))


def _repeats_witness(job: Job, parcel: Parcel) -> bool:
    """Whether this process starts a run as the sender did. Each witness is tried once."""
    key = (hash(parcel.policy), repr(job.witness))
    if job.witness is None or key in _proved:
        return True
    seed, start = job.witness
    trial = replace(_unpacked(parcel), seed=seed)  # with a policy of its own, which it may alter
    if not same_start(start_of(trial), start):
        return False
    _proved.add(key)
    return True


def _check_data_files(job: Job) -> None:
    for name, digest in job.files.items():
        if data_digest(name) != digest:
            raise ValueError(f"the worker's {path_of(name)} is not the file that was recorded")


def start_of(job: Job) -> list[float]:
    """Run only the job's first periods, and return what a replay compares."""
    return measure(replace(job, only_start=True))["start"]


def same_start(one: list[float], other: list[float]) -> bool:
    """The same pairs, and the same sums but for rounding."""
    return one[0] == other[0] and np.allclose(one[1:], other[1:], rtol=1e-6, atol=1e-9)


def describe(error: BaseException) -> str:
    """An error on one line, with the place in the user's code that it came from."""
    text = traceback.format_exception_only(error)[-1]
    return " ".join(text.split()) + users_line(error)


def measure(job: Job) -> dict[str, Any]:
    """Run a job here, and return what its file holds."""
    env = job.road()
    if isinstance(job.policy, Yardstick):
        metrics = {job.policy.metric: job.policy.measure(env, job.seed)}
        return {"release": __version__, "metrics": metrics}
    log = _Log(env, job.detailed)
    if job.only_start:
        for info in itertools.islice(play(env, job.policy, job.seed), _START_PERIODS):
            log.add(info)
        return log.summary()
    recorded = job.summarise is not None
    played = play_episode(env, job.policy, job.seed, log.add, recorded, job.metrics)
    result = log.summary() | {"metrics": played.figures, "empty_share": played.empty_share}
    if job.summarise is not None:
        result["summary"] = job.summarise(played.episode)
    if job.detailed:
        result |= log.details()
    return result


class _Log:
    """What a run keeps of its periods, beside the episode's metrics."""

    def __init__(self, env: MmV2VEnv, detailed: bool) -> None:
        self.env = env
        self.detailed = detailed
        self.count = 0
        self.decision_ms = 0.0
        self.last_info: dict[str, Any] = {}
        # Of the first periods
        self.pairs_digest = 0
        self.reward_sum = 0.0
        self.width_sum_deg = 0.0
        # Of a detailed run
        self.periods: dict[str, list[float]] = {name: [] for name in BY_PERIOD}
        self.rate_counts = np.zeros(len(_LONGEST_RATE_GRID_BPS))  # up to each value

    def add(self, info: dict[str, Any]) -> None:
        self.count += 1
        self.last_info = info
        self.decision_ms += info["decision_ms"] / self.env.episode_periods
        if self.count <= _START_PERIODS:
            partner = self.env.simulator.world.partner
            self.pairs_digest = zlib.crc32(partner.data, self.pairs_digest)
            self.reward_sum += info["reward"]
            self.width_sum_deg += info["beamwidth_deg"]
        if self.detailed:
            for name, values in self.periods.items():
                values.append(info[name])
            slots = info["slots"]
            rates_bps = np.sort(slots["rate_bps"][slots["transmitting"]])
            self.rate_counts += rates_bps.searchsorted(_LONGEST_RATE_GRID_BPS, "right")

    def summary(self) -> dict[str, Any]:
        return {
            "release": __version__,
            "decision_ms": self.decision_ms,
            "start": [self.pairs_digest, self.reward_sum, self.width_sum_deg],
            "pairing": self.last_info["pairing"],
            "talk": self.last_info["talk"],
            "privileged": self.last_info["privileged"],
        }

    def details(self) -> dict[str, Any]:
        counts, edges_ms = self.env.delay_histogram()
        decades = math.log10(max(edges_ms[-1] / DELAY_GRID_MS[-1], 1))
        steps = np.arange(1, math.ceil(_POINTS_PER_DECADE * decades) + 1) / _POINTS_PER_DECADE
        delay_grid_ms = np.append(DELAY_GRID_MS, DELAY_GRID_MS[-1] * 10**steps)
        delivered_by = np.interp(delay_grid_ms, edges_ms[1:], np.cumsum(counts))
        rates = max(int(self.rate_counts.argmax()) + 1, len(RATE_GRID_BPS))
        rate_cdf = self.rate_counts[:rates] / max(self.rate_counts[-1], 1)
        return {
            "periods": self.periods,
            "rate_grid_bps": _LONGEST_RATE_GRID_BPS[:rates].tolist(),
            "rate_cdf": rate_cdf.round(6).tolist(),
            "delay_grid_ms": delay_grid_ms.tolist(),
            "delay_cdf": (delivered_by / max(counts.sum(), 1)).round(6).tolist(),
        }


def with_axes(run: dict[str, Any]) -> dict[str, Any]:
    """A stored run, with the axes that a detailed one of 0.4.0 or earlier lacks."""
    if "rate_cdf" not in run:
        return run
    return {"rate_grid_bps": RATE_GRID_BPS.tolist(), "delay_grid_ms": DELAY_GRID_MS.tolist()} | run
