"""An environment pickled as it stands, even if its roads live in other processes."""

import functools
import gc
import inspect
import io
import operator
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import gymnasium as gym

# These write files or open windows, so no copy may run them.
RECORDERS = {"Monitor", "VecMonitor", "RecordVideo", "VecVideoRecorder", "HumanRendering"}
LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib")
PACKAGES = ("mmv2v_gym", "mmv2v_baselines", "mmv2v_agents")
PROBE = "mmv2v_probe"


def package_of(kind: type) -> str:
    return kind.__module__.partition(".")[0]


def is_users(kind: type) -> bool:
    return package_of(kind) not in (*LIBRARIES, *PACKAGES)


def pickle_whole(env: Any) -> bytes:
    return Copier().dumps(env, "it")


class Copier(cloudpickle.Pickler):
    """Pickles an environment as it stands. A batch in other processes becomes one in this."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)

    def dumps(self, value: Any, what: str) -> bytes:
        try:
            self.dump(value)
        except Exception as error:  # a wrapper can hold anything
            raise ValueError(f"{what} cannot be copied: {error}") from error
        return self.file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if package_of(kind) in LIBRARIES and kind.__name__ in RECORDERS:
            return operator.getitem, ([vars(value).get("venv") or value.env], 0)
        if package_of(kind) in LIBRARIES and kind.__name__ in ("SubprocVecEnv", "AsyncVectorEnv"):
            from stable_baselines3.common.vec_env import DummyVecEnv

            is_vec = hasattr(value, "env_method")
            copies = in_workers(value, value.env_method if is_vec else value.call, pickle_whole)
            makers = [functools.partial(pickle.loads, one) for one in copies]
            if is_vec:
                return DummyVecEnv, (makers,)
            return gym.vector.SyncVectorEnv, (makers, True, "same", value.autoreset_mode)
        if hasattr(kind, "getattr_recursive"):  # a VecEnvWrapper, which may drop what it wraps
            return _restore, (kind, vars(value) | {"class_attributes": None})
        return super().reducer_override(value)


def _restore(kind: type, state: dict[str, Any]) -> Any:
    wrapper: Any = object.__new__(kind)
    vars(wrapper).update(state, class_attributes=dict(inspect.getmembers(kind)))
    return wrapper


def in_workers(batch: Any, call: Any, copy: Callable[[gym.Env], Any]) -> list[Any]:
    """`copy` each environment of a batch whose environments live in other processes."""
    batch.set_attr(PROBE, Probe(copy))
    found = list(call(PROBE))
    if errors := [one for one in found if isinstance(one, str)]:
        raise ValueError(errors[0])
    return found


class Probe:
    """Set on a worker's environment and called there, it copies the environment that holds it.

    A batch has no other way to reach a worker's outermost wrapper. An error is returned as text,
    as raising it would end the worker.
    """

    def __init__(self, copy: Callable[[gym.Env], Any]) -> None:
        self.copy = copy

    def __call__(self) -> Any:
        envs = (one for one in gc.get_objects() if issubclass(type(one), gym.Env))
        try:
            return self.copy(next(env for env in envs if vars(env).get(PROBE) is self))
        except Exception as error:
            return str(error)
