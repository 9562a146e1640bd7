"""An environment pickled as it stands, less the wrappers that no copy should run."""

import functools
import inspect
import io
from typing import Any

import cloudpickle
import gymnasium as gym

from mmv2v_baselines.copying.apart import load_apart
from mmv2v_baselines.copying.layers import (
    inner_layers,
    is_from_library,
    is_recorder,
    is_vec_env,
    only_changes_reward,
    unwatched_layers,
)
from mmv2v_baselines.copying.workers import in_workers


def pickle_whole(env: Any, is_watched: bool = False) -> bytes:
    """`is_watched` says that code of the user's stands above `env`, in another process."""
    return Copier(env, is_watched).dumps(env, "it")


def same(env: Any) -> Any:
    """What a wrapper that is left out is unpickled as. Stored agents name this function."""
    return env


class Copier(cloudpickle.Pickler):
    """Pickles the layers of `env`. A batch in other processes becomes one in this."""

    def __init__(self, env: Any, is_watched: bool = False) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self.unwatched = set() if is_watched else {id(layer) for layer in unwatched_layers(env)}

    def dumps(self, value: Any, what: str) -> bytes:
        """The pickle of `value`, or a ValueError that says why `what` has none."""
        try:
            self.dump(value)
        except Exception as error:  # a wrapper can hold anything
            raise ValueError(f"{what} cannot be copied: {error}") from error
        return self.file.getvalue()

    def leaves_out(self, layer: Any) -> bool:
        """Recorders, and reward wrappers whose reward nothing could show to the agent."""
        return is_recorder(layer) or (id(layer) in self.unwatched and only_changes_reward(layer))

    def reducer_override(self, value: Any) -> Any:
        """How to make `value` again: a function and its arguments."""
        if self.leaves_out(value):
            return same, (inner_layers(value)[0],)
        if is_from_library(value, "SubprocVecEnv", "AsyncVectorEnv"):
            return self._as_local_batch(value)
        if hasattr(type(value), "getattr_recursive"):  # a VecEnvWrapper may drop what it wraps
            return _vec_wrapper, (type(value), vars(value) | {"class_attributes": None})
        return super().reducer_override(value)

    def _as_local_batch(self, batch: Any) -> Any:
        from stable_baselines3.common.vec_env import DummyVecEnv

        copy = functools.partial(pickle_whole, is_watched=id(batch) not in self.unwatched)
        makers = [functools.partial(load_apart, road) for road in in_workers(batch, copy)]
        if is_vec_env(batch):
            return DummyVecEnv, (makers,)
        kind = functools.partial(gym.vector.SyncVectorEnv, autoreset_mode=batch.autoreset_mode)
        return kind, (makers,)


def _vec_wrapper(kind: type, state: dict[str, Any]) -> Any:
    wrapper: Any = object.__new__(kind)
    vars(wrapper).update(state, class_attributes=dict(inspect.getmembers(kind)))
    return wrapper
