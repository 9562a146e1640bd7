"""A few periods through a copy of the user's environment, and through what we made of it."""

import contextlib
import copy
import pickle
import random
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines.copying.whole import pickle_whole
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_gym.simulator import Simulator

_PERIODS = 6


def prove(real: Any, rebuilt: Any) -> None:
    """Raise a ValueError unless two `VecEnv`s show the same, and do the same, on the first road."""
    with generators_kept():
        trials = (pickle.loads(pickle_whole(real)), rebuilt)
        theirs, ours = (list(_trial(env, rebuilt.num_envs)) for env in trials)
    for (what, wanted), (_, found) in zip(theirs, ours):
        if wanted.shape != found.shape or not np.allclose(wanted, found, 1e-5, 1e-6, True):
            raise ValueError(f"{what} differs between it and our copy")


@contextlib.contextmanager
def generators_kept() -> Iterator[None]:
    """Leave the process's random generators as they were."""
    torch = sys.modules.get("torch")
    states = (random.getstate(), np.random.get_state())  # noqa: NPY002
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


def all_layers(env: Any) -> Iterator[Any]:
    """Every wrapper down to each road, through any batch."""
    yield env
    inner: Any = next(
        (vars(env)[name] for name in ("venv", "env", "envs") if name in vars(env)), []
    )
    for one in inner if isinstance(inner, list) else [inner]:
        yield from all_layers(one)


def learning_switch(layer: Any) -> str | None:
    """The flag with which a normaliser goes on gathering statistics."""
    if "norm_obs" in vars(layer):  # VecNormalize
        return "training"
    return (
        "update_running_mean" if {"obs_rms", "_update_running_mean"} <= set(vars(layer)) else None
    )


def _trial(env: Any, slots: int) -> Iterator[tuple[str, np.ndarray]]:
    road: Simulator = attribute_of(env, "simulator")
    vars(road)["reset"] = lambda k, _: Simulator.reset(road, k, np.random.default_rng(k))
    for layer in all_layers(env):
        if switch := learning_switch(layer):
            setattr(layer, switch, False)
    space = copy.deepcopy(env.action_space)
    space.seed(0)
    env.seed(0)
    _seed_generators(0)
    seen = env.reset()
    ended = [False]
    for period in range(1, _PERIODS + 1):
        for part in seen.values() if isinstance(seen, dict) else [seen]:
            yield "what the agent sees", np.array(part[:slots], float)
        actions = [_sample(env, space) for _ in range(slots)]
        _seed_generators(period)  # the first road draws first, however many there are
        seen, _, ended, _ = env.step(np.array(actions * (env.num_envs // slots)))
        if ended[0]:
            return
        schedule = road.world.partner[0], road.world.beamwidth_deg[0]
        yield "the schedule that reaches the road", np.array(schedule)
        yield "what the road delivers", road.world.queue["delay_slots"][0].copy()


def _sample(env: Any, space: Any) -> Any:
    if isinstance(space, gym.spaces.Box) or not env.has_attr("action_masks"):
        return space.sample()
    mask = np.ravel(env.env_method("action_masks")[0]).astype(np.int8)
    is_multi = isinstance(space, gym.spaces.MultiDiscrete)
    return space.sample(tuple(np.split(mask, space.nvec.cumsum()[:-1])) if is_multi else mask)


def _seed_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    sys.modules["torch"].default_generator.manual_seed(seed)
