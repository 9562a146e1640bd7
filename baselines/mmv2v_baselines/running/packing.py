"""A stack of Gymnasium wrappers, pickled with a hole where its road was, to go around another."""

import functools
import inspect
import io
import pickle
from typing import Any, NamedTuple

import gymnasium as gym

from mmv2v_baselines.copying import whole
from mmv2v_baselines.copying.subclasses import added_to, graft
from mmv2v_baselines.copying.whole import PROBE, in_workers, is_users, package_of
from mmv2v_gym.form import SETTING_NAMES, fixed_setting
from mmv2v_gym.wrappers import layers_of

# These only check or count. The proof confirms that an agent acts the same without them.
_IDLE = {"OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "DictInfoToList"}
_IDLE |= {"RecordEpisodeStatistics", "VecCheckNan", "RenderCollection", *whole.RECORDERS}


class Packed(NamedTuple):
    names: list[str]  # of the wrappers that matter, outermost first
    settled: list[str]  # those of them, a user's own, that may have kept something of their road
    pickled: bytes
    max_episode_steps: int | None = None
    modules: tuple[str, ...] = ()  # of the user's own wrappers


def is_idle(wrapper: Any) -> bool:
    return package_of(type(wrapper)) in whole.LIBRARIES and type(wrapper).__name__ in _IDLE


def pack(env: gym.Env) -> Packed:
    """The wrappers, and any subclass of the road, as they are now. `env` is left untouched."""
    for layer in layers_of(env):  # where `set_attr` leaves a value
        if not is_users(type(layer)) and (given := SETTING_NAMES & set(vars(layer))):
            raise ValueError(fixed_setting(min(given)))
    pickler = _Packer(env.unwrapped)
    usual = {*vars(gym.Wrapper(env)), "_saved_kwargs", PROBE}
    layers = [layer for layer in layers_of(env) if not is_idle(layer)]
    kept: Any = {type(one): set(vars(one)) - usual for one in layers if is_users(type(one))}
    if pickler.added is not None:
        layers = [*layers, pickler.road]
        kept[type(env.unwrapped)] = set(pickler.added)
    names = [type(layer).__name__ for layer in layers]
    pickled = pickler.dumps(env, f"its wrappers ({', '.join(names)})")
    stateful = [kind.__name__ for kind, attributes in kept.items() if attributes]
    return Packed(names, stateful, pickled, step_limit(env), tuple(k.__module__ for k in kept))


def step_limit(env: gym.Env) -> int | None:
    limits = [one for one in layers_of(env) if isinstance(one, gym.wrappers.TimeLimit)]
    return min((one._max_episode_steps for one in limits), default=None)


def pack_remote(batch: Any, call: Any) -> list[Packed]:
    """`pack` for each environment of a batch whose environments live in other processes."""
    return in_workers(batch, call, pack)


def unpack(pickled: bytes, env: gym.Env) -> gym.Env:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, hole: str) -> Any:
            return env if hole == "road" else getattr(env.unwrapped, hole)

    return Unpickler(io.BytesIO(pickled)).load()


def same(env: gym.Env) -> gym.Env:
    """What a wrapper that is left out is unpickled as. Stored agents name this function."""
    return env


class _Packer(whole.Copier):
    """Leaves a hole for the road. A subclass or a patch of it is grafted on over the hole."""

    def __init__(self, road: Any) -> None:
        super().__init__()
        self.road = road
        self.added = added_to(road)
        self.hole = object()
        self.holes = {id(getattr(road, name)): name for name in ("scenario", "simulator", "layout")}
        self.holes[id(road if self.added is None else self.hole)] = "road"

    def persistent_id(self, value: Any) -> str | None:
        return self.holes.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if value is self.road:
            return graft, (type(value), self.hole, list(self.added or ())), self.added
        if self.added and inspect.ismethod(value) and value.__self__ is self.road:  # in a patch
            return getattr, (self.road, value.__name__)
        if isinstance(value, gym.Wrapper) and is_idle(value):
            return same, (value.env,)
        if isinstance(value, gym.Wrapper) and package_of(type(value)) in whole.PACKAGES:
            # Ours are made anew, for the new road's scenario.
            return functools.partial(type(value), **vars(value)["_saved_kwargs"]), (value.env,)
        return super().reducer_override(value)
