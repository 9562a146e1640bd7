"""A user's own subclass of the road, or of a `VecEnv`, put to work on another road.

Stored agents name `graft` and `rebatch`.
"""

import functools
import pickle
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from mmv2v_baselines.copying.whole import PROBE, is_users
from mmv2v_gym.env import MmV2VEnv


def added_to(road: Any) -> dict[str, Any] | None:
    """The attributes that a subclass or a patch has added to a road; None if it is a plain one."""
    usual = {*vars(MmV2VEnv()), "spec", "_np_random", "_np_random_seed", PROBE}
    added = {name: one for name, one in road.__getstate__().items() if name not in usual}
    flat = gym.spaces.Box(-1, 1, (2 * road.vehicles,))
    for name, space in (("observation_space", road.layout.space()), ("action_space", flat)):
        added |= {} if getattr(road, name) == space else {name: getattr(road, name)}
    return None if type(road) is MmV2VEnv and not any(map(callable, added.values())) else added


def graft(kind: type, env: gym.Env, added: list[str]) -> Any:
    """An instance of a user's subclass of the road, whose `super()` calls reach `env`."""

    class Forwarding(MmV2VEnv):
        def reset(self, **keywords: Any) -> Any:
            return follow(env.reset(**keywords))

        def step(self, action: Any) -> Any:
            return follow(env.step(action))

        def run(self, schedule: Any, observe: bool = True) -> Any:
            return follow(env.step(self.encode(schedule)))

    def follow(result: Any) -> Any:
        vars(road).update({k: v for k, v in vars(env.unwrapped).items() if k not in added}, env=env)
        return result

    bases = (Forwarding,) if kind is MmV2VEnv else (kind, Forwarding)
    road: Any = object.__new__(type(kind.__name__, bases, {"__module__": kind.__module__}))
    return follow(road)


def own_batch(batch: Any) -> Any:
    """A layer that runs the user's own `VecEnv` class, with its state, on one road."""
    held = ("venv", "envs", "_core", "class_attributes")
    state = {name: value for name, value in vars(batch).items() if name not in held}
    return functools.partial(rebatch, type(batch), cloudpickle.dumps(state))


def rebatch(kind: type, pickled: bytes, env: Any) -> Any:
    from stable_baselines3.common.vec_env import VecEnvWrapper

    state = pickle.loads(pickled)
    made: Any = object.__new__(kind)
    if isinstance(made, VecEnvWrapper):
        VecEnvWrapper.__init__(made, as_vec_env(env))
    else:
        plain: Any = next(one for one in kind.__mro__ if not is_users(one))
        plain.__init__(made, *getattr(plain, "around", lambda *_: [[lambda: env]])(env, state))
    for name, value in state.items():
        by_slot = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim)
        if name not in vars(made) or name.endswith("_space"):
            by_slot = by_slot and len(value) == state["num_envs"]
            vars(made)[name] = value[: made.num_envs] if by_slot else value
    return made


def as_vec_env(env: Any) -> Any:
    from stable_baselines3.common.vec_env import DummyVecEnv

    return env if hasattr(env, "env_method") else DummyVecEnv([lambda: env])
