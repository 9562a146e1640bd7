"""The wrappers of a whole batch, taken off and turned into layers that go around one road.

The layers hold the live wrappers' state, so pickle them before they are used. Stored agents name
the functions that the layers call.
"""

import functools
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import TransformAction, TransformObservation

from mmv2v_baselines.copying.layers import is_idle, is_users, only_changes_reward, unwatched_layers
from mmv2v_baselines.copying.packing import Layer
from mmv2v_baselines.copying.subclasses import as_vec_env, own_batch


def peel_vec_wrappers(env: Any) -> tuple[list[Layer], Any]:
    """Stable-Baselines3's wrappers as layers, innermost first, and the `VecEnv` under them."""
    from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize

    layers: list[Layer] = []
    while isinstance(env, VecEnvWrapper):
        if type(env) is VecNormalize:
            layers.append(functools.partial(vec_normalize, env.__getstate__()))
        elif type(env) is VecFrameStack:
            stacked = env.stacked_obs
            layers.append(functools.partial(vec_frame_stack, stacked.n_stack, _order(stacked)))
        elif not is_idle(env):
            layers.append(own_batch(env))
        env = env.venv
    return layers[::-1], env


def _order(stacked: Any) -> Any:
    """A frame stack's `channels_order`."""
    if hasattr(stacked, "sub_stacked_observations"):
        return {key: _order(part) for key, part in stacked.sub_stacked_observations.items()}
    return "first" if stacked.channels_first else "last"


def holder_of_roads(vec_env: Any) -> Any:
    """The batch that holds the roads: under an `SB3VecEnv` that is Gymnasium's."""
    base = vec_env.unwrapped
    inner = getattr(base, "envs", None)
    return inner.unwrapped if isinstance(inner, gym.vector.VectorEnv) else base


def vector_layers(vec_env: Any) -> list[Layer]:
    """Gymnasium's vector wrappers under an `SB3VecEnv` in their single forms, innermost first."""
    unwatched = {id(layer) for layer in unwatched_layers(vec_env)}
    layers = []
    wrapper = getattr(vec_env.unwrapped, "envs", None)
    while isinstance(wrapper, gym.vector.VectorWrapper):
        # Where a library's reward wrapper does reach the agent, the proof shows that.
        is_unseen = id(wrapper) in unwatched or not is_users(type(wrapper))
        if not is_idle(wrapper) and not (is_unseen and only_changes_reward(wrapper)):
            layers.append(_single_form(wrapper))
        wrapper = wrapper.env
    return layers[::-1]


def _single_form(wrapper: Any) -> Layer:
    if type(wrapper) is gym.wrappers.vector.NormalizeObservation:
        return functools.partial(normalize, wrapper.obs_rms, wrapper.epsilon)
    single = getattr(wrapper, "wrapper", None)  # which most of them apply to each road
    if isinstance(single, TransformObservation):
        space = single.observation_space
        return functools.partial(TransformObservation, func=single.func, observation_space=space)
    if isinstance(single, TransformAction):
        space = single.action_space
        return functools.partial(TransformAction, func=single.func, action_space=space)
    raise ValueError(f"{type(wrapper).__name__} wraps a whole batch")


def normalize(statistics: Any, epsilon: float, env: gym.Env) -> gym.Env:
    """`NormalizeObservation`, with these statistics."""
    wrapper: Any = gym.wrappers.NormalizeObservation(env, epsilon)
    wrapper.obs_rms = statistics
    return wrapper


def vec_normalize(state: dict[str, Any], env: Any) -> Any:
    """`VecNormalize`, in this state."""
    from stable_baselines3.common.vec_env import VecNormalize

    wrapper = VecNormalize.__new__(VecNormalize)
    wrapper.__setstate__(state)
    if not wrapper.norm_obs:  # and so it fits any number of vehicles
        wrapper.observation_space = env.observation_space
        wrapper.action_space = env.action_space
    wrapper.set_venv(as_vec_env(env))
    return wrapper


def vec_frame_stack(frames: int, channels_order: Any, env: Any) -> Any:
    """`VecFrameStack`, with these arguments."""
    from stable_baselines3.common.vec_env import VecFrameStack

    return VecFrameStack(as_vec_env(env), frames, channels_order)
