"""A user's own subclass of the road, or of a `VecEnv`, put to work on another road.

We cannot call such a class, as we do not know its arguments. So we make a bare instance, set up the
part of it that we know for the new road, and then give it the attributes that the user added.

Stored agents name `graft`, `rebuild_batch` and `rebatch`.
"""

import functools
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines.copying.apart import load_apart, warn_of_copy
from mmv2v_baselines.copying.layers import is_users, is_vec_env
from mmv2v_gym.env import MmV2VEnv

BY_VEHICLE = (
    "give wrap=functools.partial(VehicleVecEnv, action=..., observation=...) for the same form, or"
    " a policy of your own whose predict calls the model"
)
_SET_BY_GYMNASIUM = ("spec", "_np_random", "_np_random_seed")
_TIED_TO_THE_ROADS = (
    "venv",
    "envs",
    "_core",
    "_slots",
    "class_attributes",
)  # of a batch's attributes


def added_to(road: Any) -> dict[str, Any] | None:
    """The attributes that a subclass or a patch has added to a road; None if it is a plain one."""
    usual = {*vars(MmV2VEnv()), *_SET_BY_GYMNASIUM}
    added = {name: value for name, value in road.__getstate__().items() if name not in usual}
    if road.observation_space != road.layout.space():
        added["observation_space"] = road.observation_space
    if road.action_space != road.layout.action_space():
        added["action_space"] = road.action_space
    is_patched = any(callable(value) for value in added.values())
    return added if is_patched or type(road) is not MmV2VEnv else None


def graft(kind: type, env: gym.Env, added: list[str]) -> Any:
    """An instance of a user's subclass of the road, whose `super()` calls reach `env`.

    The pickle that calls this then sets the attributes that are named in `added`.
    """

    def mirror(road: Any) -> None:
        """Give the instance the present state of the road under `env`."""
        for name, value in vars(env.unwrapped).items():
            if name not in added:
                vars(road)[name] = value
        vars(road)["env"] = env

    class Forwarding(MmV2VEnv):
        """Stands between the user's class and `MmV2VEnv`, and hands each call on to `env`."""

        def reset(self, **keywords: Any) -> Any:
            result = env.reset(**keywords)
            mirror(self)
            return result

        def step(self, action: Any) -> Any:
            result = env.step(action)
            mirror(self)
            return result

        def run(self, schedule: Any, observe: bool = True) -> Any:
            return Forwarding.step(self, self.encode(schedule))

    bases = (Forwarding,) if kind is MmV2VEnv else (kind, Forwarding)
    grafted = type(kind.__name__, bases, {"__module__": kind.__module__})
    road: Any = object.__new__(grafted)
    mirror(road)
    return road


def own_batch(batch: Any) -> "functools.partial[Any]":
    """A layer that runs the user's own `VecEnv` class on one road. Pickle it before it is used."""
    state = {name: value for name, value in vars(batch).items() if name not in _TIED_TO_THE_ROADS}
    return functools.partial(rebuild_batch, type(batch), state)


def rebuild_batch(kind: type, state: dict[str, Any], env: Any) -> Any:
    """An instance of `kind` around `env`, with the added attributes of a batch in `state`."""
    batch: Any = object.__new__(kind)
    _set_up_known_part(batch, state, env)
    for name, value in state.items():
        if name in vars(batch) and not name.endswith("_space"):
            continue  # the known part has set it for the new road
        if _has_one_for_each_slot(value, state["num_envs"]):
            value = value[: batch.num_envs]
        vars(batch)[name] = value
    return batch


def rebatch(kind: type, pickled: bytes, env: Any) -> Any:
    """`rebuild_batch`, as the agents of format 1 call it."""
    warn_of_copy(kind.__name__)
    return rebuild_batch(kind, load_apart(pickled), env)


def _set_up_known_part(batch: Any, state: dict[str, Any], env: Any) -> None:
    """Call the constructor of the nearest base class that is not the user's."""
    from stable_baselines3.common.vec_env import VecEnvWrapper

    if isinstance(batch, VecEnvWrapper):
        VecEnvWrapper.__init__(batch, as_vec_env(env))
        return
    base: Any = next(kind for kind in type(batch).__mro__ if not is_users(kind))
    if hasattr(base, "arguments_around"):  # one of ours
        base.__init__(batch, *base.arguments_around(env, state))
    else:  # DummyVecEnv
        base.__init__(batch, [lambda: env])


def _has_one_for_each_slot(value: Any, slots: int) -> bool:
    is_sequence = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)
    return is_sequence and len(value) == slots


def as_vec_env(env: Any) -> Any:
    """`env` as a batch of Stable-Baselines3, unless it is one."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    if is_vec_env(env):
        return env
    if not isinstance(env, gym.Env):
        raise ValueError(
            f"Stable-Baselines3's wrappers cannot go around a {type(env).__name__}; {BY_VEHICLE}"
        )
    return DummyVecEnv([lambda: env])
