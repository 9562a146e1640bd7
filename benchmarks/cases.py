"""The workloads. Each is a function that runs for a short while and returns seconds per step."""

import itertools
import sys
import tempfile
import time
import timeit
import tracemalloc
import types
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines import make_policy
from mmv2v_baselines.progress import progress_bar
from mmv2v_gym import make_scenario
from mmv2v_gym.multi_agent import parallel_env

Case = Callable[[], float]
ULTRA = "MmV2V-Ultra-v0"
TOWN = "MmV2V-Town-v0"
SEEDS = range(16)  # the same roads alone and in the batch

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the reference model and the city


def _mind_actions(env: Any, seed: int, steps: int) -> list[Any]:
    policy = make_policy("mind", env)
    observation, _ = env.reset(seed=seed)
    actions = []
    for _ in range(steps):
        actions.append(policy.predict(observation)[0])
        observation = env.step(actions[-1])[0]
    return actions


def _replay(env: Any, episodes: dict[int, list[Any]], roads: int = 1) -> Case:
    """Times `env.step` alone, on actions worked out beforehand."""

    def case() -> float:
        spent_s = 0.0
        for seed, actions in episodes.items():
            env.reset(seed=seed)
            start_s = time.perf_counter()
            for action in actions:
                env.step(action)
            spent_s += time.perf_counter() - start_s
        return spent_s / sum(map(len, episodes.values())) / roads

    return case


def single(steps: int = 50, seeds: range = SEEDS, env_id: str = ULTRA, **settings: Any) -> Case:
    env = gym.make(env_id, **settings)
    return _replay(env, {seed: _mind_actions(env, seed, steps) for seed in seeds})


def recorded(is_on: bool) -> Case:
    """A period of `evaluate`'s loop under `mind`'s actions, with or without the record."""
    from mmv2v_baselines.episode import play_episode

    env = gym.make(ULTRA, episode_ms=5000).unwrapped
    actions = _mind_actions(env, 0, 50)

    def case() -> float:
        waiting = iter(actions)
        policy = types.SimpleNamespace(predict=lambda observation: next(waiting))
        return timeit.timeit(partial(play_episode, env, policy, 0, None, is_on), number=1) / 50

    return case


def by_vehicle(action: str, steps: int = 50, seeds: range = SEEDS) -> Case:
    """The PettingZoo form: on `mind`'s picks, or on preferring the nearest with narrow beams."""
    env = parallel_env(ULTRA, action=action)
    plain = gym.make(ULTRA)
    nearest = np.tile(np.array([0, -1], np.float32), (90, 16))

    def shared_out(flat: Any) -> dict[str, Any]:
        return dict(zip(env.possible_agents, flat.reshape(-1, 2) if action == "picks" else nearest))

    return _replay(env, {k: [*map(shared_out, _mind_actions(plain, k, steps))] for k in seeds})


def vehicle_batch(threads: int, steps: int = 30, **form: Any) -> Case:
    """`VehicleVecEnv` with 16 UltraHeavy roads, on small random shifts."""
    from mmv2v_agents import VehicleVecEnv

    envs = VehicleVecEnv("MmV2V-UltraHeavy-v0", roads=len(SEEDS), threads=threads, **form)
    shape = envs.num_envs, *(envs.action_space.shape or ())
    actions = np.random.default_rng(0).normal(0, 0.3, shape).astype(np.float32)

    def case() -> float:
        envs.seed(0)
        envs.reset()
        return timeit.timeit(partial(envs.step, actions), number=steps) / steps

    return case


def city_settings(folder: str, side: int) -> dict[str, Any]:
    """Town copied `side` × `side` times, with its files written to `folder`."""
    from city import city

    settings: dict[str, Any] = city(Path(folder), side)
    return settings


def far_buildings() -> Case:
    """Town, with 14,000 more buildings from 5 km away."""
    with tempfile.TemporaryDirectory() as folder:
        corners = (divmod(k, 120) for k in range(14_000))
        more = "".join(
            f'<poly type="building" shape="{x},{y} {x + 20},{y} {x},{y + 20}"/>\n'
            for x, y in ((5000 + 30 * a, 30 * b) for a, b in corners)
        )
        own = Path(str(make_scenario(TOWN).buildings)).read_text()
        (path := Path(folder, "more.xml")).write_text(
            own.replace("</additional>", f"{more}</additional>")
        )
        return single(10, SEEDS[:8], TOWN, buildings=path)


def training(steps: int = 1024) -> Case:
    """A step of PPO with `V2VPolicy`: acting, the environment, and its share of the updates."""
    import torch
    from stable_baselines3 import PPO

    from mmv2v_agents import PPO_SETTINGS, V2VPolicy

    torch.set_num_threads(1)
    model = PPO(V2VPolicy, gym.make(ULTRA), seed=0, **PPO_SETTINGS).learn(1)
    return lambda: timeit.timeit(lambda: model.learn(steps), number=1) / steps


def serial_share(steps: int = 200) -> float:
    """The share of a two-thread `SB3VecEnv` step that is spent outside the threads' kernels."""
    from mmv2v_agents import SB3VecEnv

    native: Any = gym.make_vec(ULTRA, len(SEEDS), threads=2)
    actions = _mind_actions(native, 0, steps)
    crew = native._crew
    parallel_s = []

    def timed(*work: Any) -> None:
        parallel_s.append(timeit.timeit(lambda: crew(*work), number=1))

    envs = SB3VecEnv(native)
    native._crew = timed
    envs.seed(0)
    envs.reset()
    whole_s = [timeit.timeit(partial(envs.step, action), number=1) for action in actions]
    native._crew = crew
    return float(np.median(1 - np.divide(parallel_s, whole_s)))


def batch(threads: int, steps: int = 50) -> Case:
    envs = gym.make_vec(ULTRA, len(SEEDS), threads=threads)
    return _replay(envs, {0: _mind_actions(envs, 0, steps)}, len(SEEDS))


def two_batches() -> Case:
    """What two cores give here when nothing is shared: the ceiling for a batch on two threads."""
    both = batch(threads=1), batch(threads=1)

    def case() -> float:
        with ThreadPoolExecutor(2) as pool:
            return 1 / sum(1 / road_s for road_s in pool.map(lambda one: one(), both))

    return case


def frame(count: int = 5) -> Case:
    env = gym.make(ULTRA, render_mode="rgb_array")
    _mind_actions(env, 0, 5)
    return lambda: timeit.timeit(env.render, number=count) / count


def decision(
    name: str, env_id: str = ULTRA, steps: int = 10, seeds: range = SEEDS, **settings: Any
) -> Case:
    """Times `predict`: the snapshot, the schedule and its encoding."""
    env = gym.make(env_id, **settings)

    def case() -> float:
        spent_s = 0.0
        for seed in seeds:
            policy = make_policy(name, env, seed)
            observation, _ = env.reset(seed=seed)
            for _ in range(steps):
                start_s = time.perf_counter()
                action, _ = policy.predict(observation)
                spent_s += time.perf_counter() - start_s
                observation = env.step(action)[0]
        return spent_s / steps / len(seeds)

    return case


def plain_numpy() -> Case:
    """The tests' reference model: radio and queues only, with no mobility or observation."""
    from reference_model import Model

    env: Any = gym.make(ULTRA, record_slots=True).unwrapped
    env.reset(seed=0)
    snapshot = env.snapshot()
    schedule = make_policy("mind", env).schedule(snapshot)
    arrivals = env.step(env.encode(schedule))[-1]["slots"]["arrivals"]

    def case() -> float:
        start_s = time.perf_counter()
        Model(env.scenario, env.vehicles).step(snapshot.fleet, schedule, arrivals)
        return time.perf_counter() - start_s

    return case


def mobile_env() -> Case:
    env = gym.make("mobile_env:mobile-large-central-v0")
    env.action_space.seed(0)
    return _replay(env, {0: [env.action_space.sample() for _ in range(20)]})


def highway_env() -> Case:
    """Its fastest configuration, as it comes."""
    idle = 1
    return _replay(gym.make("highway_env:highway-fast-v0"), {0: [idle] * 3})


def peak_bytes(steps: int, env_id: str = ULTRA, **settings: Any) -> int:
    """The most memory held at once by a new environment, Numba's arrays included.

    The actions are `mind`'s for 50 steps, and then those again.
    """
    actions = _mind_actions(gym.make(env_id, **settings), 0, min(steps, 50))

    def episode() -> None:
        env = gym.make(env_id, disable_env_checker=True, **settings)
        env.reset(seed=0)
        for action in itertools.islice(itertools.cycle(actions), steps):
            env.step(action)

    return peak_bytes_of(episode)


def peak_bytes_of(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_turns(
    workloads: dict[str, Case], rounds: int, label: str = "Rounds"
) -> dict[str, list[float]]:
    """Each one's time in every round. They take turns, so that a busy machine slows them alike."""
    times_s: dict[str, list[float]] = {name: [] for name in workloads}
    with progress_bar(label, rounds * len(workloads)) as advance:
        for _ in range(rounds):
            for name, case in workloads.items():
                times_s[name].append(case())
                advance(1)
    return times_s


def median_ratio(times_s: dict[str, list[float]], slow: str, quick: str) -> float:
    """The median over rounds of one case's time over another's in the same round."""
    return float(np.median(np.divide(times_s[slow], times_s[quick])))
