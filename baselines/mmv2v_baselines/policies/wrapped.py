"""A policy together with the wrappers that it acts through."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym


@dataclass(frozen=True)
class Wrapped:
    """`policy` acts on `wrap(env)`, and is scored on `env` itself.

    `policy` is anything that `evaluate` takes. `wrap` is called anew for each episode, and returns
    a Gymnasium environment or a Stable-Baselines3 `VecEnv`. Normalisers in it are frozen. If it
    returns the former, a model that still has a `VecNormalize` or a `VecFrameStack` keeps them.
    None of the Gymnasium wrappers that a model trained under is copied.

    `wrap` may also return a PettingZoo parallel environment. The policy's `predict` then takes the
    observations by agent, and returns the actions by agent.

    It goes wherever a policy does: to `evaluate`, `save_agent`, a `Sweep` and the leaderboard.
    """

    policy: object
    wrap: Callable[[gym.Env], object]

    def __post_init__(self) -> None:
        if not callable(self.wrap):
            raise TypeError(
                "wrap must be a wrapper class, or a function from an environment to the wrapped"
                f" one, got {self.wrap!r}"
            )


def unwrap(agent: Any) -> tuple[Any, list[Callable[[Any], Any]]]:
    """The policy inside any number of `Wrapped`, and their `wrap`s in the order that they apply."""
    wraps: list[Callable[[Any], Any]] = []
    while isinstance(agent, Wrapped):
        wraps.append(agent.wrap)
        agent = agent.policy
    return agent, wraps
