"""Batches of roads as Stable-Baselines3 `VecEnv`s."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mmv2v_agents.reset_options import shared_options
from mmv2v_agents.vehicle_env import VehicleVecEnv
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.settings.fixed import SETTING_NAMES, FixedSettings, fixed_setting
from mmv2v_gym.vector import MmV2VVectorEnv, infos_by_road
from mmv2v_gym.vehicles.vector import VehicleVectorEnv
from mmv2v_gym.wrappers import layers_of

__all__ = ["SB3VecEnv", "VehicleVecEnv"]


class SB3VecEnv(FixedSettings, VecEnv):
    """`SB3VecEnv(gym.make_vec(env_id, n))`: native, sync or async, in any autoreset mode.

    As Stable-Baselines3 expects, an episode's last step returns the next episode's first
    observation, and its `info` holds `terminal_observation` and `TimeLimit.truncated`.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv):
            raise TypeError(f"SB3VecEnv takes the result of gym.make_vec, got {envs!r}")
        if isinstance(envs.unwrapped, VehicleVectorEnv):
            raise TypeError(
                "for Stable-Baselines3, give VehicleVecEnv make_vehicle_vec's arguments"
            )
        self.envs = envs
        self._core: Any = envs.unwrapped
        self._is_native = isinstance(self._core, MmV2VVectorEnv)
        self._actions: Array | None = None
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        """Start every road anew. Options that differ between the roads raise a ValueError."""
        options = shared_options(self._options)
        seeds: Any = self._seeds if any(seed is not None for seed in self._seeds) else None
        if seeds and seeds == list(range(seeds[0], seeds[0] + self.num_envs)):
            seeds = seeds[0]  # the one form that every wrapper takes
        observations, info = self.envs.reset(seed=seeds, options=options)
        self.reset_infos = self._by_road(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step every road, and start a new episode on those that end."""
        observations, rewards, terminated, truncated, batched = self.envs.step(self._actions)
        infos = self._by_road(batched)  # before a reset reuses its arrays
        for info, timed_out in zip(infos, (truncated & ~terminated).tolist()):
            info["TimeLimit.truncated"] = timed_out
        dones = terminated | truncated
        if dones.any() and self.envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            self._note_own_resets(dones, infos)
        elif dones.any():
            observations = self._reset_ended(dones, observations, infos)
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or [None] * self.num_envs)

    def has_attr(self, attr_name: str) -> bool:
        holder = self._holder(attr_name)
        if holder is not None:
            return hasattr(holder, attr_name)
        return all(self._core.call("has_wrapper_attr", attr_name))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """From the outermost vector wrapper that has it, and else from each road."""
        holder = self._holder(attr_name)
        if holder is not None:
            return [getattr(holder, attr_name) for _ in self._get_indices(indices)]
        if not self.has_attr(attr_name):  # asked first, as an error would end a worker
            raise AttributeError(f"the batch's environments have no attribute {attr_name!r}")
        values = self._core.call("get_wrapper_attr", attr_name)
        return [values[road] for road in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set what `get_attr` reads. What the roads share can only be set for all of them."""
        if attr_name in SETTING_NAMES:
            raise ValueError(fixed_setting(attr_name))
        roads = self._roads(indices)
        holder = self._holder(attr_name)
        if holder is not None:
            self._require_all(roads, f"the roads of a batch share {attr_name}; set it")
            setattr(holder, attr_name, value)
        elif hasattr(self._core, "envs"):
            for road in roads:
                self._core.envs[road].set_wrapper_attr(attr_name, value)
        else:  # an async batch sets every road, so the others get their own value back
            old = self.get_attr(attr_name) if len(set(roads)) < self.num_envs else []
            values = [value if road in roads else old[road] for road in range(self.num_envs)]
            self._core.set_attr(attr_name, values)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        """Call it where `get_attr` finds it. A vector wrapper's is called once, for all roads."""
        roads = self._roads(indices)
        holder = self._holder(method_name)
        if isinstance(holder, VectorWrapper):
            self._require_all(roads, f"the roads of a batch share {method_name}; call it")
            return [getattr(holder, method_name)(*args, **kwargs)] * len(roads)
        if hasattr(self._core, "envs"):
            methods = [self._core.envs[road].get_wrapper_attr(method_name) for road in roads]
            return [method(*args, **kwargs) for method in methods]
        if not self._is_native and len(set(roads)) < self.num_envs:
            raise ValueError(f"an async batch can call {method_name} only on all its environments")
        results = self._core.call(method_name, *args, **kwargs)
        return [results[road] for road in roads]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        envs = getattr(self._core, "envs", [None] * self.num_envs)
        return [
            any(isinstance(layer, wrapper_class) for layer in layers_of(envs[road]))
            for road in self._get_indices(indices)
        ]

    @staticmethod
    def arguments_around(env: gym.Env, state: dict[str, Any]) -> tuple[Any, ...]:
        """The arguments that put one road into this form, for scoring through a subclass.

        :meta private:
        """
        return (gym.vector.SyncVectorEnv([lambda: env]),)

    def _holder(self, attr_name: str) -> Any:
        """The vector wrapper or native batch that has this attribute for all roads, if any."""
        is_forwarded = hasattr(VectorWrapper, attr_name)  # as `render_mode` and `step` are
        layer: Any = self.envs
        while isinstance(layer, VectorWrapper):
            if attr_name in vars(layer) or (hasattr(type(layer), attr_name) and not is_forwarded):
                return layer
            layer = layer.env
        return layer if self._is_native else None

    def _roads(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[road] for road in self._get_indices(indices)]

    def _require_all(self, roads: list[int], message: str) -> None:
        if len(set(roads)) < self.num_envs:
            raise ValueError(f"{message} for all of them")

    def _note_own_resets(self, dones: Array, infos: list[dict[str, Any]]) -> None:
        """The batch has reset them itself, and each `info` holds both episodes' parts."""
        for road in np.flatnonzero(dones):
            info = infos[road]
            final_info = info.pop("final_info", {})
            final_observation = info.pop("final_obs")
            self.reset_infos[road] = copy.deepcopy(info)
            del self.reset_infos[road]["TimeLimit.truncated"]
            info.update(final_info)
            info["terminal_observation"] = copy.deepcopy(final_observation)

    def _reset_ended(self, dones: Array, observations: Array, infos: list[dict[str, Any]]) -> Array:
        ended = np.flatnonzero(dones).tolist()
        for road in ended:
            infos[road]["terminal_observation"] = copy.deepcopy(_row(observations, road))
        options = None if dones.all() else {"reset_mask": dones.copy()}
        observations, batched = self.envs.reset(options=options)
        reset_infos = self._by_road(batched)
        for road in ended:
            self.reset_infos[road] = reset_infos[road]
        return observations

    def _by_road(self, info: Any) -> list[dict[str, Any]]:
        if isinstance(info, list):  # under DictInfoToList
            return [dict(own) for own in info]
        return infos_by_road(info, self.num_envs)


def _row(observations: Any, road: int) -> Any:
    if isinstance(observations, dict):
        return {key: _row(part, road) for key, part in observations.items()}
    return observations[road]
