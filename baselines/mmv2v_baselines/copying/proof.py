"""A few periods through a copy of the user's environment, and through what we made of it."""

import collections
import copy
import random
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines.copying.apart import generators_kept, load_apart
from mmv2v_baselines.copying.layers import all_layers, learning_switch
from mmv2v_baselines.copying.whole import pickle_whole
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_gym.simulator import Simulator

MOST_RESETS = 1_000  # of one road. A wrapper that resets until it likes the road would never stop
RESETS_FOR_EVER = f"a wrapper has reset the road {MOST_RESETS:,} times, but scoring fixes its seed"
_PERIODS = 6


def prove(real: Any, rebuilt: Any) -> None:
    """Raise a ValueError unless two `VecEnv`s show the same, and do the same, on the first road."""
    slots = rebuilt.num_envs
    with generators_kept():
        theirs = list(_trial(load_apart(pickle_whole(real)), slots))
        ours = list(_trial(rebuilt, slots))
    for (what, wanted), (_, found) in zip(theirs, ours):
        same_shape = wanted.shape == found.shape
        if not (same_shape and np.allclose(wanted, found, rtol=1e-5, atol=1e-6, equal_nan=True)):
            raise ValueError(f"{what} differs between it and our copy")


def _trial(env: Any, slots: int) -> Iterator[tuple[str, np.ndarray]]:
    """Run random actions, and yield all that can be compared of the first road's `slots`."""
    road = attribute_of(env, "simulator")
    _fix_the_traffic(road)
    for layer in all_layers(env):
        switch = learning_switch(layer)
        if switch:
            setattr(layer, switch, False)
    space = copy.deepcopy(env.action_space)
    space.seed(0)
    env.seed(0)
    _seed_generators(0)

    seen = env.reset()
    for period in range(1, _PERIODS + 1):
        parts = seen.values() if isinstance(seen, dict) else [seen]
        for part in parts:
            yield "what the agent sees", np.array(part[:slots], float)
        actions = [_sample(env, space) for _ in range(slots)]
        roads = env.num_envs // slots
        _seed_generators(period)  # the first road draws first, however many there are
        seen, _, ended, _ = env.step(np.array(actions * roads))
        if ended[0]:
            return
        schedule = np.array([road.world.partner[0], road.world.beamwidth_deg[0]])
        yield "the schedule that reaches the road", schedule
        yield "what the road delivers", road.world.queue["delay_slots"][0].copy()


def _fix_the_traffic(simulator: Simulator) -> None:
    """Have each road start the same episode, whatever seed the wrappers pass on."""
    resets: collections.Counter[int] = collections.Counter()

    def reset(road: int, rng: np.random.Generator) -> Any:
        resets[road] += 1
        if resets[road] > MOST_RESETS:
            raise ValueError(RESETS_FOR_EVER)
        return Simulator.reset(simulator, road, np.random.default_rng(road))

    vars(simulator)["reset"] = reset


def _sample(env: Any, space: Any) -> Any:
    """A random action, within the first road's masks if it has any."""
    if isinstance(space, gym.spaces.Box) or not env.has_attr("action_masks"):
        return space.sample()
    mask = np.ravel(env.env_method("action_masks")[0]).astype(np.int8)
    if isinstance(space, gym.spaces.MultiDiscrete):
        masks = np.split(mask, space.nvec.cumsum()[:-1])
        return space.sample(tuple(masks))
    return space.sample(mask)


def _seed_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    sys.modules["torch"].default_generator.manual_seed(seed)
