"""The layers of an environment: which are the user's own, and which cannot matter to an agent."""

import functools
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from mmv2v_gym.env import MmV2VEnv

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib")
_OUR_PACKAGES = ("mmv2v_gym", "mmv2v_baselines", "mmv2v_agents")
# These write files or open windows, so no copy may run them.
_RECORDERS = {"Monitor", "VecMonitor", "RecordVideo", "VecVideoRecorder", "HumanRendering"}
# These only check or count. The proof confirms that an agent acts the same without them.
_BOOKKEEPERS = {
    "Autoreset",
    "DictInfoToList",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RenderCollection",
    "TimeLimit",
    "VecCheckNan",
}
_REWARD_WRAPPERS = (
    gym.RewardWrapper,
    gym.vector.VectorRewardWrapper,
    gym.wrappers.NormalizeReward,
    gym.wrappers.vector.NormalizeReward,
)
# Through these a wrapper can reach an agent.
_REACHING_NAMES = ("step", "reset", "action_masks", "distributed")


def _package_of(code: Any) -> str:
    return str(getattr(code, "__module__", "")).partition(".")[0]


def is_from_library(layer: Any, *names: str) -> bool:
    """Whether it is one of Gymnasium's or Stable-Baselines3's own classes of these names."""
    return _package_of(type(layer)) in _LIBRARIES and type(layer).__name__ in names


def is_ours(kind: type) -> bool:
    """Whether a class comes from one of our three packages."""
    return _package_of(kind) in _OUR_PACKAGES


def is_users(code: Any) -> bool:
    """Whether a class or a function comes from anywhere but us and the libraries that we know."""
    return _package_of(code) not in (*_LIBRARIES, *_OUR_PACKAGES)


def is_vec_env(env: Any) -> bool:
    """Whether it is a batch of Stable-Baselines3, which this does not import."""
    return hasattr(env, "env_method")


def is_parallel_env(env: Any) -> bool:
    """Whether it is a parallel environment of PettingZoo, which this does not import."""
    pettingzoo = sys.modules.get("pettingzoo")
    return pettingzoo is not None and isinstance(env, pettingzoo.ParallelEnv)


def is_by_vehicle(env: Any) -> bool:
    """Whether this very layer has an agent for each vehicle."""
    return is_parallel_env(env) or "slots_per_road" in vars(env)


def is_recorder(layer: Any) -> bool:
    """Whether it is a library's wrapper that logs or films."""
    return is_from_library(layer, *_RECORDERS)


def is_idle(wrapper: Any) -> bool:
    """Whether it is a library's wrapper that only checks, counts or records."""
    return is_from_library(wrapper, *_BOOKKEEPERS, *_RECORDERS)


def runs_users_code(layer: Any) -> bool:
    """Whether its class is the user's, or it holds a function of theirs, as a transform does."""
    if is_users(type(layer)):
        return True
    for value in vars(layer).values():
        function = value.func if isinstance(value, functools.partial) else value
        if callable(function) and not isinstance(function, type) and is_users(function):
            return True
    return False


def only_changes_reward(layer: Any) -> bool:
    """Whether it is one of Gymnasium's reward wrappers, or a subclass that adds no other effect."""
    if not isinstance(layer, _REWARD_WRAPPERS):
        return False
    own_classes = [kind for kind in type(layer).__mro__ if is_users(kind)]
    if any(name in vars(owner) for owner in (layer, *own_classes) for name in _REACHING_NAMES):
        return False
    spaces = ("observation_space", "action_space")
    return all(getattr(layer, name) == getattr(layer.env, name) for name in spaces)


def inner_layers(layer: Any) -> list[Any]:
    """What a wrapper wraps, under any name, or a batch's roads if they are in this process."""
    for name in ("venv", "env", "envs", "aec_env"):
        if name in vars(layer):
            inner = vars(layer)[name]
            return inner if isinstance(inner, list) else [inner]
    if isinstance(layer, MmV2VEnv):
        return []
    return [value for value in vars(layer).values() if _is_env(value) and value is not layer][:1]


def _is_env(value: Any) -> bool:
    is_gymnasium_s = isinstance(value, gym.Env | gym.vector.VectorEnv)
    return is_gymnasium_s or is_parallel_env(value) or is_vec_env(type(value))


def all_layers(env: Any) -> Iterator[Any]:
    """Every wrapper down to each road, through any batch."""
    yield env
    for inner in inner_layers(env):
        yield from all_layers(inner)


def unwatched_layers(env: Any) -> Iterator[Any]:
    """The layers whose reward cannot reach the agent, as no code of the user's could show it."""
    if runs_users_code(env) and not only_changes_reward(env) and not is_idle(env):
        return
    yield env
    for inner in inner_layers(env):
        yield from unwatched_layers(inner)


def learning_switch(layer: Any) -> str | None:
    """The flag with which a normaliser goes on gathering statistics."""
    if "norm_obs" in vars(layer):  # VecNormalize
        return "training"
    if "obs_rms" in vars(layer) and "_update_running_mean" in vars(layer):  # NormalizeObservation
        return "update_running_mean"
    return None


def step_limit(env: Any) -> int | None:
    """The least `max_episode_steps` among a road's wrappers."""
    limits = [one for one in all_layers(env) if isinstance(one, gym.wrappers.TimeLimit)]
    return min((one._max_episode_steps for one in limits), default=None)
