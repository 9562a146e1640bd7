"""A Stable-Baselines3 model, fitted to the environment that it is scored on, or refused."""

import copy
import warnings
from typing import Any

import gymnasium as gym

from mmv2v_baselines.running.models import ADVICE
from mmv2v_baselines.running.tap import Tap


def tunes(model: Any) -> bool:
    """Whether it is seen to give a flat action with powers or bands."""
    layout = getattr(model.observation_space, "layout", None)
    if layout is None or not layout.has_tuning:
        return False
    return model.action_space.shape == (layout.action_size,)


def check_tuning(model: Any, road: Any) -> None:
    """Powers take the same room in an action as bands, so the spaces cannot tell the two apart."""
    if not tunes(model):
        return
    own = model.observation_space.layout
    if (own.chooses_power, own.bands) != (road.layout.chooses_power, road.layout.bands):
        power = "min_power_dbm" if own.chooses_power else "no min_power_dbm"
        raise ValueError(f"the model was trained with {power} and bands={own.bands}; give the same")


def resized(model: Any, env: Any) -> Any:
    """A twin of the model for `env`'s number of vehicles, if its weights fit any number."""
    if not hasattr(model.policy, "resized"):
        return model
    twin = copy.copy(model)
    twin.policy = model.policy.resized(env.observation_space, env.action_space)
    twin.observation_space = env.observation_space
    twin.action_space = env.action_space
    twin._last_obs = None
    return twin


def check_spaces(model: Any, env: Any, is_stated: bool) -> None:
    """A stated wrapper need not declare its observation's bounds, but they define an action."""
    bounds_matter = {"observation_space": not is_stated, "action_space": True}
    for name, with_bounds in bounds_matter.items():
        own = getattr(model, name)
        here = getattr(env, f"single_{name}" if isinstance(env, gym.vector.VectorEnv) else name)
        if not _same_space(own, here, with_bounds):
            raise ValueError(
                f"the model's {name} is {_brief(own)}, and this environment's is {_brief(here)};"
                f" give the id and settings of its training, and {ADVICE}. If it trained on a"
                " VehicleVecEnv, give wrap=VehicleVecEnv, with the same action and observation"
            )


def check_plain_archive(model: Any, env: Any) -> None:
    """A `model.zip` holds no wrappers. Refuse one that visibly had some, and else warn."""
    last = model._last_obs
    if isinstance(env, Tap):
        is_altered = last is not None and not env.road.layout.is_plain(last)
    else:  # it knew its form
        is_altered = last is not None and not env.vehicle_form.is_plain(last)
    if is_altered:
        raise ValueError(
            f"the model was trained on altered observations, as under VecNormalize; {ADVICE}"
        )
    unproved = "a plain model.zip cannot show its wrappers, so no wrappers were applied"
    warnings.warn(f"{unproved}; if it had any, {ADVICE}", stacklevel=1)


def _same_space(own: Any, here: Any, with_bounds: bool) -> bool:
    if not (isinstance(own, gym.spaces.Box) and isinstance(here, gym.spaces.Box)):
        return own == here
    if own.shape != here.shape:
        return False
    return not with_bounds or bool((own.low == here.low).all() and (own.high == here.high).all())


def _brief(space: Any) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"
    return f"{type(space).__name__}{space.shape or ''}"
