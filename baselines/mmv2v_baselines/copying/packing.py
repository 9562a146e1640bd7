"""A stack of wrappers, pickled with a hole where its road was, to go around another.

All layers go into one pickle, so that the copies share their classes and globals with each other,
as the originals do. Each unpacking gives new ones.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym

from mmv2v_baselines.copying.apart import Loader, warn_of_copy
from mmv2v_baselines.copying.layers import (
    all_layers,
    is_idle,
    is_ours,
    is_users,
    runs_users_code,
    step_limit,
)
from mmv2v_baselines.copying.subclasses import added_to, graft
from mmv2v_baselines.copying.whole import Copier, same
from mmv2v_baselines.copying.workers import in_workers
from mmv2v_gym.settings.fixed import SETTING_NAMES, fixed_setting
from mmv2v_gym.wrappers import layers_of

__all__ = [
    "Layer",
    "Packed",
    "apply",
    "frozen",
    "is_idle",
    "pack",
    "pack_remote",
    "same",
    "step_limit",
    "unpack",
]

Layer = Callable[[Any], Any]  # wraps an environment
_ROAD = "road"  # the hole. A wrapper may also hold these parts of its road:
_PARTS_OF_THE_ROAD = ("scenario", "simulator", "layout")


class Packed(NamedTuple):
    """One road's Gymnasium wrappers."""

    names: list[str]  # of the wrappers that matter, outermost first
    settled: list[str]  # those of them, a user's own, that may have kept something of their road
    pickled: bytes
    max_episode_steps: int | None = None
    modules: tuple[str, ...] = ()  # of the user's own wrappers


def apply(layers: Sequence[Layer], env: Any) -> Any:
    """Put the layers around `env`, the first one innermost."""
    for layer in layers:
        env = layer(env)
    return env


def pack(env: gym.Env, above: Sequence[Layer] = (), is_watched: bool = False) -> Packed:
    """The wrappers, any subclass of the road, and the layers `above` them, as they are now.

    `is_watched` says that code of the user's stands above `env`. `env` is left untouched.
    """
    _refuse_assigned_settings(env)
    packer = _RoadPacker(env, is_watched)
    kept = [layer for layer in layers_of(env) if not packer.leaves_out(layer)]
    usual = {*vars(gym.Wrapper(env)), "_saved_kwargs"}
    added: list[tuple[type, set[str]]] = [  # the user's own classes, each with its attributes
        (type(layer), set(vars(layer)) - usual) for layer in kept if is_users(type(layer))
    ]
    names = [type(layer).__name__ for layer in kept]
    if packer.added is not None:
        added.append((type(packer.road), set(packer.added)))
        names.append(type(packer.road).__name__)
    return Packed(
        names=names,
        settled=[kind.__name__ for kind, attributes in added if attributes],
        pickled=packer.dumps(_Applied(above, env), f"its wrappers ({', '.join(names)})"),
        max_episode_steps=step_limit(env),
        modules=tuple(kind.__module__ for kind, _ in added),
    )


def pack_remote(batch: Any, call: Any = None, is_watched: bool = False) -> list[Packed]:
    """`pack` for each environment of a batch that lives in other processes. `call` is unused."""
    return in_workers(batch, functools.partial(pack, is_watched=is_watched))


def frozen(layers: Sequence[Layer]) -> list[Layer]:
    """Layers that do what these do now, each time with new copies of all that they hold."""
    if not layers:
        return []
    packer = _Packer(None, is_watched=True)
    pickled = packer.dumps(_Applied(layers, packer.hole), "the batch's wrappers")
    return [functools.partial(unpack, pickled)]


def unpack(pickled: bytes, env: gym.Env) -> gym.Env:
    """New copies of the pickled wrappers, around `env`. Stored agents name this function."""

    def fill(hole: str) -> Any:
        return env if hole == _ROAD else getattr(env.unwrapped, hole)

    wrapped = Loader().load(pickled, fill)
    for layer in all_layers(wrapped):
        if layer is env:
            break
        if runs_users_code(layer):
            warn_of_copy(type(layer).__name__)
    return wrapped


def _refuse_assigned_settings(env: gym.Env) -> None:
    """`set_attr` leaves its value on the outermost wrapper, where it has no effect."""
    for layer in layers_of(env):
        assigned = SETTING_NAMES & set(vars(layer))
        if assigned and not is_users(type(layer)):
            raise ValueError(fixed_setting(min(assigned)))


class _Applied(NamedTuple):
    """Unpickles as `apply(layers, env)`."""

    layers: Sequence[Layer]
    env: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return apply, (self.layers, self.env)


class _Packer(Copier):
    """Pickles `hole` as the place of the new road."""

    def __init__(self, env: Any, is_watched: bool) -> None:
        super().__init__(env, is_watched)
        self.hole = object()
        self.holes = {id(self.hole): _ROAD}

    def persistent_id(self, value: Any) -> str | None:
        return self.holes.get(id(value))


class _RoadPacker(_Packer):
    """Leaves the hole where the road was. A subclass or a patch of it is grafted on over that."""

    def __init__(self, env: gym.Env, is_watched: bool) -> None:
        super().__init__(env, is_watched)
        self.road = env.unwrapped
        self.added = added_to(self.road)
        for name in _PARTS_OF_THE_ROAD:
            self.holes[id(getattr(self.road, name))] = name
        if self.added is None:
            self.holes[id(self.road)] = _ROAD

    def leaves_out(self, layer: Any) -> bool:
        return (isinstance(layer, gym.Wrapper) and is_idle(layer)) or super().leaves_out(layer)

    def reducer_override(self, value: Any) -> Any:
        if value is self.road:
            return graft, (type(value), self.hole, list(self.added or ())), self.added
        if self.added and inspect.ismethod(value) and value.__self__ is self.road:  # in a patch
            return getattr, (self.road, value.__name__)
        if isinstance(value, gym.Wrapper) and is_ours(type(value)):  # made anew, for the new road
            keywords = vars(value)["_saved_kwargs"]
            return functools.partial(type(value), **keywords), (value.env,)
        return super().reducer_override(value)
