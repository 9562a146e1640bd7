"""How time and memory grow with a road's length, a city's size and a trace's length."""

import os
import tempfile
import timeit
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import cases
from mmv2v_baselines import make_policy
from mmv2v_gym import Scenario
from mmv2v_gym.traces.tracks import understand

POLICIES = ("mind", "max-weight", "trained", "da-pso", "priced", "tracker", "local-search")
CITY_POLICIES = ("max-weight", "da-pso", "priced", "tracker")
SLOW_POLICIES = ("local-search",)  # which are timed on one decision
ERRORS: dict[str, Any] = {"position_error_m": 3, "path_loss_error_db": 3}
HEADINGS = ("case", "small (ms)", "large (ms)", "times the time", "times the memory", "large (MB)")
Sized = tuple[cases.Case, int]  # a workload, and its peak bytes


def rows(rounds: int) -> list[tuple[str, ...]]:
    roads = [{"road_length_m": length_m} for length_m in (5_000, 25_000)]
    found = [_row("step, 5 to 25 km", [_step(cases.ULTRA, **road) for road in roads], rounds)]
    errors = [_step(cases.ULTRA, **road, **ERRORS) for road in roads]
    found.append(_row("step with errors, 5 to 25 km", errors, rounds))
    for name in POLICIES:
        sized = [_decision(name, cases.ULTRA, **road) for road in roads]
        found.append(_row(f"{name} decision, 5 to 25 km", sized, rounds))
    tracked = [_decision("tracker", cases.ULTRA, **road, **ERRORS) for road in roads]
    found.append(_row("tracker decision with errors, 5 to 25 km", tracked, rounds))
    with tempfile.TemporaryDirectory() as folder:
        found += _city_rows(folder, rounds)
        paths = [_write_trace(Path(folder), samples) for samples in (100_000, 1_000_000)]
        for label, settings in (("a trace", {}), ("10 s of it", {"trace_window_ms": (0, 10_000)})):
            sized = [_reading(path, settings) for path in paths]
            found.append(_row(f"reading {label}, 10⁵ to 10⁶ samples", sized, min(rounds, 3)))
    return found


def _city_rows(folder: str, rounds: int) -> list[tuple[str, ...]]:
    cities = [cases.city_settings(folder, side) for side in (2, 5)]
    found = [
        _row("step, 2 × 2 to 5 × 5 Towns", [_step(cases.TOWN, **one) for one in cities], rounds)
    ]
    for name in CITY_POLICIES:
        sized = [_decision(name, cases.TOWN, **one) for one in cities]
        found.append(_row(f"{name} decision, 2 × 2 to 5 × 5 Towns", sized, rounds))
    return found


def _row(label: str, sized: list[Sized], rounds: int) -> tuple[str, ...]:
    (small, small_bytes), (large, large_bytes) = sized
    times_s = cases.in_turns({"small": small, "large": large}, rounds, label)
    ratios = cases.median_ratio(times_s, "large", "small"), large_bytes / small_bytes
    medians_ms = (f"{1000 * np.median(own):,.1f}" for own in times_s.values())
    return label, *medians_ms, *(f"{ratio:.1f}" for ratio in ratios), f"{large_bytes / 1e6:,.0f}"


def _step(env_id: str, **settings: Any) -> Sized:
    return cases.single(5, range(3), env_id, **settings), cases.peak_bytes(5, env_id, **settings)


def _decision(name: str, env_id: str, **settings: Any) -> Sized:
    env = gym.make(env_id, **settings)
    policy = make_policy(name, env, 0)
    observation, _ = env.reset(seed=0)
    policy.predict(observation)  # compiles
    count = 1 if name in SLOW_POLICIES else 2
    case = cases.decision(name, env_id, steps=count, seeds=range(count), **settings)
    return case, cases.peak_bytes_of(partial(policy.predict, observation))


def _write_trace(folder: Path, samples: int) -> Path:
    """A hundred vehicles at 10 Hz, each of which is replaced after 20 s."""
    tick, row = np.divmod(np.arange(samples), 100)
    life, age = np.divmod(tick + 2 * row, 200)
    table = np.c_[tick / 10, 100 * life + row, 2.5 * age, 3 * (row % 6)]
    np.savetxt(
        path := folder / f"{samples}.csv", table, "%g", ",", header="time,id,x,y", comments=""
    )
    return path


def _reading(path: Path, settings: dict[str, Any]) -> Sized:
    def read() -> None:
        os.utime(path)  # or it would be remembered
        understand(Scenario(trace=str(path), **settings))

    return partial(timeit.timeit, read, number=1), cases.peak_bytes_of(read)
