"""`make_vehicle_vec`'s slots as a Stable-Baselines3 `VecEnv`."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mmv2v_agents.reset_options import shared_options
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_gym import Scenario
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.env import frames_per_second
from mmv2v_gym.registry import DEFAULT_ENV_ID
from mmv2v_gym.scenario import Setting
from mmv2v_gym.settings.fixed import FixedSettings
from mmv2v_gym.vehicle_form import VehicleForm
from mmv2v_gym.vehicles.agents import Agents, Reward
from mmv2v_gym.vehicles.vector import VehicleVectorEnv, batch_for_vehicles

_DOOR = "VehicleVecEnv"
_MODE = AutoresetMode.DISABLED  # as Stable-Baselines3 has its own way to restart


class VehicleVecEnv(FixedSettings, VecEnv):
    """One network for all vehicles: `PPO("MlpPolicy", VehicleVecEnv(env_id, roads=4), gamma=0)`.

    It takes the arguments of `mmv2v_gym.make_vehicle_vec`, but for `autoreset_mode`.
    """

    distributed = True

    def __init__(
        self,
        env_id: str | gym.Env = DEFAULT_ENV_ID,
        roads: int = 1,
        reward: Reward = "link",
        action: str = "shifts",
        observation: str = "digest",
        may_refuse: bool = False,
        message_size: int = 0,
        message_loss: float = 0,
        may_tune: bool = True,
        **settings: Setting,
    ) -> None:
        self.credit = reward
        self.envs: Any = batch_for_vehicles(env_id, roads, _MODE, settings, _DOOR)
        self.vehicle_form = VehicleForm(
            self.scenario, action, observation, may_refuse, message_size, message_loss, may_tune
        )
        self._slots = self._new_slots()
        self.vehicle_form = self._slots.vehicle_form  # which the road's wrappers may have narrowed
        self.layout = attribute_of(self.envs, "layout")
        self.slots_per_road = self._slots.slots_per_road
        super().__init__(
            self._slots.num_envs,
            self.vehicle_form.observation_space(),
            self.vehicle_form.action_space(),
        )
        self.metadata: dict[str, Any]
        self.metadata["render_fps"] = frames_per_second(self.scenario)
        # A checkpoint keeps the space, and so its form. A reward cannot matter to that alone.
        vars(self.observation_space)["as_layer"] = functools.partial(self.as_layer(), reward="link")

    @property
    def scenario(self) -> Scenario:
        """The roads' settings."""
        return attribute_of(self.envs, "scenario")

    def as_layer(self) -> "functools.partial[VehicleVecEnv]":
        """What puts another road into this form."""
        form = self.vehicle_form
        return functools.partial(
            VehicleVecEnv,
            reward=self.credit,
            action=form.action,
            observation=form.observation,
            may_refuse=form.may_refuse,
            message_size=form.message_size,
            message_loss=form.message_loss,
            may_tune=form.tuning_entries > 0,
        )

    def reset(self) -> Array:
        """Start every road anew, and return what each slot sees."""
        shown = self._restart(self._seeds[0], shared_options(self._options))
        self._reset_seeds()
        self._reset_options()
        return shown

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Pair the vehicles and run a period. A road's `info` goes with its first slot."""
        period = self._slots.run(self._actions)
        shown = self._slots.agents.shown()
        infos = self._by_slot(period.info)
        has_ended = period.terminated | period.truncated
        if has_ended.all():  # the roads start together, and so they end together
            for info, last in zip(infos, shown):
                info["terminal_observation"] = last
                info["TimeLimit.truncated"] = not period.terminated.any()
            shown = self._restart()
        dones = has_ended.repeat(self.slots_per_road)
        return shown, period.rewards.astype(np.float32).ravel(), dones, infos

    def action_masks(self) -> Array:
        """For `action="choice"`: (slots, choices), false where the favourite is not listed."""
        return self._slots.action_masks()

    def get_images(self) -> list[Any]:
        """One picture for each road, which `render` tiles."""
        return list(self.envs.render() or [None] * self.envs.num_envs)

    def close(self) -> None:
        self._slots.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        found = (
            self.action_masks if self._are_masks(attr_name) else attribute_of(self.envs, attr_name)
        )
        return [found] * len(list(self._get_indices(indices)))

    def has_attr(self, attr_name: str) -> bool:
        return self._are_masks(attr_name) or hasattr(self._slots.agents.road, attr_name)

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise ValueError(f"the vehicles share their roads; set {attr_name} on `envs`")

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        if self._are_masks(method_name):
            masks = self.action_masks()
            return [masks[slot] for slot in self._get_indices(indices)]
        results = self.envs.call(method_name, *args, **kwargs)
        return [results[slot // self.slots_per_road] for slot in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    @staticmethod
    def arguments_around(env: gym.Env, state: dict[str, Any]) -> tuple[Any, ...]:
        """The arguments that put one road into this form, for scoring through a subclass.

        :meta private:
        """
        if "vehicle_form" not in state:  # as stored up to 0.3.0, which had only the default form
            return env, 1, state["credit"]
        form = state["vehicle_form"]
        options = form.may_refuse, form.message_size, form.message_loss, form.may_tune
        return env, 1, state["credit"], form.action, form.observation, *options

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_slots" not in state:  # as pickled by 0.4.0
            self._slots = self._new_slots()
            if "_rows" in state:
                self._slots.agents.see(vars(self).pop("_rows").reshape(self.envs.num_envs, -1))

    def _new_slots(self) -> VehicleVectorEnv:
        return VehicleVectorEnv(Agents(self.envs, self.vehicle_form, self.credit, _DOOR), _MODE)

    def _are_masks(self, name: str) -> bool:
        return name == "action_masks" and self.vehicle_form.has_masks

    def _restart(self, seed: int | None = None, options: Any = None) -> Array:
        self.reset_infos = self._by_slot(self._slots.restart(seed, options))
        return self._slots.agents.shown()

    def _by_slot(self, road_info: dict[str, Any]) -> list[dict[str, Any]]:
        agents = self._slots.agents
        infos = agents.info_by_agent()
        for first, own in zip(infos[:: self.slots_per_road], agents.infos_by_road(road_info)):
            first.update(own)
        return infos
