"""The four kinds of environment that a `wrap` may return, each stepped by its own rules."""

from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines.copying.layers import is_parallel_env, is_vec_env


class SingleSteps:
    """A Gymnasium environment. `observation` is always its latest."""

    slots = 1  # the length of `episode_start`

    def __init__(self, env: Any) -> None:
        self.env = env
        self.observation: Any = None

    def reset(self, seed: int) -> None:
        self.observation, _ = self.env.reset(seed=seed)

    def step(self, action: Any) -> bool:
        """Returns whether the wrappers have ended the episode."""
        self.observation, _, terminated, truncated, _ = self.env.step(action)
        return terminated or truncated

    def has_masks(self) -> bool:
        return self.env.has_wrapper_attr("action_masks")

    def masks(self) -> Any:
        return self.env.get_wrapper_attr("action_masks")()


class BatchSteps(SingleSteps):
    """A `VecEnv` of Stable-Baselines3, which starts a new episode by itself and so never ends."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.slots = env.num_envs

    def reset(self, seed: int) -> None:
        self.env.seed(seed)
        self.observation = self.env.reset()

    def step(self, action: Any) -> bool:
        self.observation, *_ = self.env.step(action)
        return False

    def has_masks(self) -> bool:
        return self.env.has_attr("action_masks")

    def masks(self) -> Any:
        return np.stack(self.env.env_method("action_masks"))


class VectorSteps(SingleSteps):
    """A Gymnasium batch, as `make_vehicle_vec` gives, whose slots are all on the scored road."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.slots = env.num_envs

    def step(self, action: Any) -> bool:
        self.observation, _, terminated, truncated, _ = self.env.step(action)
        return bool(np.any(terminated | truncated))

    def has_masks(self) -> bool:
        agents = getattr(self.env.unwrapped, "agents", None)
        return agents is not None and agents.form.has_masks

    def masks(self) -> Any:
        return self.env.unwrapped.action_masks()


class ParallelSteps(SingleSteps):
    """A PettingZoo parallel environment. Observations, actions and masks are dicts by agent."""

    def reset(self, seed: int) -> None:
        self.observation, self._infos = self.env.reset(seed=seed)

    def step(self, action: Any) -> bool:
        self.observation, *_, self._infos = self.env.step(action)
        return not self.env.agents

    def has_masks(self) -> bool:
        return all("action_mask" in self._infos[agent] for agent in self.observation)

    def masks(self) -> Any:
        return {agent: self._infos[agent]["action_mask"] > 0 for agent in self.observation}


def steps_of(env: Any) -> SingleSteps:
    """The way to step what a `wrap` has returned, or a TypeError."""
    if isinstance(env, gym.Env):
        return SingleSteps(env)
    if isinstance(env, gym.vector.VectorEnv):
        return VectorSteps(env)
    if is_vec_env(env):
        return BatchSteps(env)
    if is_parallel_env(env):
        return ParallelSteps(env)
    raise TypeError(
        "wrap must return an environment: Gymnasium's, a VecEnv of Stable-Baselines3, or"
        f" PettingZoo's parallel kind; got {env!r}"
    )
