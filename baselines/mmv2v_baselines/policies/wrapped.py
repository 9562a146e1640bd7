"""A policy together with the wrappers that it acts through."""

from collections.abc import Callable
from dataclasses import dataclass

import gymnasium as gym


@dataclass(frozen=True)
class Wrapped:
    """`policy` acts on `wrap(env)`, and is scored on `env` itself.

    `policy` is anything that `evaluate` takes. `wrap` is called anew for each episode, and returns
    a Gymnasium environment or a Stable-Baselines3 `VecEnv`. Normalisers in it are frozen. If it
    returns the former, a model that still has a `VecNormalize` or a `VecFrameStack` keeps them.
    """

    policy: object
    wrap: Callable[[gym.Env], object]

    def __post_init__(self) -> None:
        if not callable(self.wrap):
            raise TypeError(
                "wrap must be a wrapper class, or a function from an environment to the wrapped"
                f" one, got {self.wrap!r}"
            )
