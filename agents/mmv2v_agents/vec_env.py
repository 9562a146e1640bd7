"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mmv2v_gym.core.model import Array


class SB3VecEnv(VecEnv):
    """`SB3VecEnv(gym.make_vec(env_id, n))`, in any autoreset mode.

    As Stable-Baselines3 expects, an episode's last step returns the next episode's first
    observation, and its `info` holds `terminal_observation` and `TimeLimit.truncated`.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv):
            raise TypeError(f"SB3VecEnv takes the result of gym.make_vec, got {envs!r}")
        self.envs = envs
        self._core: Any = envs.unwrapped
        self._actions: Array | None = None
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        seeds: Any = self._seeds
        observations, _ = self.envs.reset(seed=seeds)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, batched = self.envs.step(self._actions)
        dones, last = terminated | truncated, observations
        if self.envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            last = batched.pop("final_obs", last)
        elif dones.any():
            observations, _ = self.envs.reset(options={"reset_mask": dones.copy()})
        infos = [_one_road(batched, road) for road in range(self.num_envs)]
        for road, info in enumerate(infos):
            info |= info.pop("final_info", {})
            info["TimeLimit.truncated"] = bool(truncated[road] and not terminated[road])
            if dones[road]:
                info["terminal_observation"] = last[road]
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._core, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(f"the roads of a batch share {attr_name}; set it for all of them")
        setattr(self._core, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        results = self._core.call(method_name, *args, **kwargs)
        return [results[road] for road in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _one_road(batched: dict[str, Any], road: int) -> dict[str, Any]:
    return {
        key: _one_road(value, road) if isinstance(value, dict) else value[road]
        for key, value in batched.items()
        if not key.startswith("_") and (f"_{key}" not in batched or batched[f"_{key}"][road])
    }
