"""Where a step's time goes: the core's phases, each timed on the states of a real episode."""

import copy
import itertools
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines import make_policy
from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.interference import trace_paths
from mmv2v_gym.core.physics.links import form_links
from mmv2v_gym.core.physics.model import Array, Packets, Radio
from mmv2v_gym.core.physics.period import SLOT_RECORD, run_period
from mmv2v_gym.core.physics.queues import Queues
from mmv2v_gym.core.physics.road import BLOCK_SLOTS, survey
from mmv2v_gym.core.view.actions import decode
from mmv2v_gym.core.view.batch import World
from mmv2v_gym.simulator import Simulator

_STAGES = ("call", "decoding the action", "steering, blockers and powers", "SINR and queues")


@kernel
def _step_until(
    stage: int,
    radio: Radio,
    packets: Packets,
    world: World,
    fleet: Fleet,
    action: Array,
    record: Array,
) -> int:
    """A step's work up to the end of one of `_STAGES`."""
    if stage == 0:
        return 0
    decode(radio, fleet, action, world.partner[0], world.beamwidth_deg[0])
    if stage == 1:
        return 0
    links = form_links(radio, fleet, world.partner[0], world.beamwidth_deg[0], world.partner[0])
    if stage == 2:
        road = survey(radio, fleet, 0, radio.slots)
        sending = np.ones((len(links.tx), BLOCK_SLOTS), np.float32)
        return len(
            trace_paths(radio, None, None, (0, 0), fleet, road, links, sending, False).signal
        )
    queues = Queues(world.queue[0], world.arrival_time[0], world.delay_counts[0], None)
    run_period(radio, None, None, packets, world.clock[0], fleet, links, queues, record)
    return 0


def _episode_s(states: list[Any], run: Callable[..., Any]) -> float:
    """The median time of `run` over the episode, each on a fresh copy of the state."""
    times_s = []
    for env, action in states:
        env = copy.deepcopy(env)
        start_s = time.perf_counter()
        run(env, action)
        times_s.append(time.perf_counter() - start_s)
    return float(np.median(times_s))


def _stage(stage: int) -> Callable[..., Any]:
    def run(env: Any, action: Array) -> None:
        s: Simulator = env.simulator
        record = np.zeros((0, s.vehicles), SLOT_RECORD)
        _step_until(stage, s.radio, s.packets, s.world, s.fleets[0], action, record)

    return run


def step_shares(env_id: str, rounds: int = 5) -> dict[str, float]:
    """Each phase's share of a step under `mind`."""
    env: Any = gym.make(env_id).unwrapped
    policy = make_policy("mind", env)
    observation, _ = env.reset(seed=0)
    states = []
    for _ in range(50):
        action = policy.predict(observation)[0].astype(np.float64)
        states.append((copy.deepcopy(env), action))
        env.step(action)

    runs = {name: _stage(stage) for stage, name in enumerate(_STAGES)}
    runs["observation"] = lambda env, action: env.simulator.observe(0)
    runs["step"] = lambda env, action: env.step(action)
    samples = [[_episode_s(states, run) for run in runs.values()] for _ in range(rounds)]
    times_s = dict(zip(runs, np.median(samples, axis=0)))
    phases_s = {b: times_s[b] - times_s[a] for a, b in itertools.pairwise(_STAGES)}
    phases_s["observation"] = times_s["observation"] - times_s["call"]
    phases_s["Python, mobility and the rest"] = times_s["step"] - sum(phases_s.values())
    return {name: phase_s / times_s["step"] for name, phase_s in phases_s.items()}
