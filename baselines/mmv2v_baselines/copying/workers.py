"""A function called on each road of a batch, even if the roads live in other processes."""

import gc
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from mmv2v_baselines.copying.layers import is_vec_env

PROBE = "mmv2v_probe"


def in_workers(batch: Any, function: Callable[[gym.Env], Any]) -> list[Any]:
    """`function` of each worker's environment, with all its wrappers."""
    if getattr(batch, "closed", False):
        raise ValueError("its workers have ended, so score or store the model before env.close()")
    batch.set_attr(PROBE, Probe(function))
    call = batch.env_method if is_vec_env(batch) else batch.call
    results = list(call(PROBE))
    for result in results:
        if isinstance(result, _Failure):
            raise ValueError(result)
    return results


class _Failure(str):
    """An error's text. Raising the error itself would end the worker."""


class Probe:
    """Set on a worker's environment and called there, it takes itself off and calls `function`.

    A batch has no other way to reach a worker's outermost wrapper.
    """

    def __init__(self, function: Callable[[gym.Env], Any]) -> None:
        self.function = function

    def __call__(self) -> Any:
        try:
            env = self._holder()
            del vars(env)[PROBE]
            return self.function(env)
        except Exception as error:
            return _Failure(error)

    def _holder(self) -> gym.Env:
        envs = (one for one in gc.get_objects() if issubclass(type(one), gym.Env))
        return next(env for env in envs if vars(env).get(PROBE) is self)
