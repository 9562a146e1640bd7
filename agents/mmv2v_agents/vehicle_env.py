"""Every vehicle of a batch of roads as one slot of a Stable-Baselines3 `VecEnv`."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mmv2v_agents.reset_options import shared_options
from mmv2v_baselines.policies.base import attribute_of, snapshots_of
from mmv2v_gym import Scenario, Snapshot, make_scenario
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.env import frames_per_second
from mmv2v_gym.plumbing import checks
from mmv2v_gym.preferences import match
from mmv2v_gym.registry import DEFAULT_ENV_ID, ENV_KEYWORDS
from mmv2v_gym.rewards import CREDITS, link_rewards, vehicle_rewards
from mmv2v_gym.scenario import Setting
from mmv2v_gym.settings.fixed import FixedSettings
from mmv2v_gym.simulator import encode
from mmv2v_gym.vector import MmV2VVectorEnv, infos_by_road
from mmv2v_gym.vehicle_form import VehicleForm, refuse_settings
from mmv2v_gym.wrappers import as_action_of


class VehicleVecEnv(FixedSettings, VecEnv):
    """One network for all vehicles: `PPO("MlpPolicy", VehicleVecEnv(env_id, roads=4), gamma=0)`.

    Args:
        env_id: A task's id, or one environment. Then a setting or `roads` raises a ValueError.
        roads: How many. Each has a slot for every vehicle row.
        reward: `"link"`, `"team"` or `"neighbourhood"`.
        action: `"shifts"`, `"choice"`, `"preferences"` or `"picks"`.
        observation: `"digest"` or `"row"`.
        settings: Any keywords of `gym.make_vec`.
    """

    distributed = True

    def __init__(
        self,
        env_id: str | gym.Env = DEFAULT_ENV_ID,
        roads: int = 1,
        reward: str = "link",
        action: str = "shifts",
        observation: str = "digest",
        **settings: Setting,
    ) -> None:
        self.credit = checks.choice("reward", reward, CREDITS)
        self.envs: Any = _batch_of(env_id, roads, settings)
        self.vehicle_form = VehicleForm(self.scenario, action, observation)
        self.layout = attribute_of(self.envs, "layout")
        self.slots_per_road = self.layout.vehicles
        super().__init__(
            self.envs.num_envs * self.slots_per_road,
            self.vehicle_form.observation_space(),
            self.vehicle_form.action_space(),
        )
        self.metadata: dict[str, Any]
        self.metadata["render_fps"] = frames_per_second(self.scenario)
        vars(self.observation_space)["as_layer"] = self.as_layer()  # which a checkpoint then keeps

    @property
    def scenario(self) -> Scenario:
        """The roads' settings."""
        return attribute_of(self.envs, "scenario")

    def as_layer(self) -> "functools.partial[VehicleVecEnv]":
        """What puts another road into this form."""
        form = self.vehicle_form
        return functools.partial(
            VehicleVecEnv, reward=self.credit, action=form.action, observation=form.observation
        )

    def reset(self) -> Array:
        """Start every road anew, and return what each slot sees."""
        shown = self._restart(self._seeds[0], shared_options(self._options))
        self._reset_seeds()
        self._reset_options()
        return shown

    def step_async(self, actions: Array) -> None:
        self._actions = self.vehicle_form.checked("actions", actions, (self.num_envs,))

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Pair the vehicles and run a period. A road's `info` goes with its first slot."""
        before = [] if self.credit == "link" else snapshots_of(self.envs)
        observations, _, _, truncated, batched = self._run()
        shown = self._show(observations)
        infos = self._by_slot(batched)
        rewards = self._rewards(batched, infos, before)
        if truncated.all():  # the roads start together, and so they end together
            for info, last in zip(infos, shown):
                info["terminal_observation"] = last
                info["TimeLimit.truncated"] = True
            shown = self._restart()
        dones = truncated.repeat(self.slots_per_road)
        return shown, rewards.astype(np.float32).ravel(), dones, infos

    def action_masks(self) -> Array:
        """For `action="choice"`: (slots, 36), false where the favourite is not listed."""
        if not hasattr(self, "_rows"):
            raise ResetNeeded("call reset() first")
        return self.vehicle_form.masks(self._rows)

    def get_images(self) -> list[Any]:
        """One picture for each road, which `render` tiles."""
        return list(self.envs.render() or [None] * self.envs.num_envs)

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        found = (
            self.action_masks if self._are_masks(attr_name) else attribute_of(self.envs, attr_name)
        )
        return [found] * len(list(self._get_indices(indices)))

    def has_attr(self, attr_name: str) -> bool:
        return self._are_masks(attr_name) or hasattr(self._first_road(), attr_name)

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
        return env, 1, state["credit"], form.action, form.observation

    def _run(self) -> Any:
        """Step the roads on the slots' actions."""
        by_road = self._actions.reshape(*self._rows.shape[:2], *self.vehicle_form.action_shape)
        if self.vehicle_form.action == "picks":
            return self._step_flat(by_road.reshape(len(by_road), -1))
        preferences = self.vehicle_form.preferences(by_road)
        if type(self.envs) is MmV2VVectorEnv:  # no wrapper needs the flat action
            return self.envs.step_on_preferences(self._rows, preferences)
        flat = [
            encode(match(self.scenario, rows, own), snapshot)
            for rows, own, snapshot in zip(self._rows, preferences, snapshots_of(self.envs))
        ]
        return self._step_flat(flat)

    def _step_flat(self, actions: Any) -> Any:
        road = self._first_road()
        return self.envs.step(np.stack([as_action_of(road, action) for action in actions]))

    def _rewards(
        self, batched: dict[str, Any], infos: list[dict[str, Any]], before: list[Snapshot]
    ) -> Array:
        partners = attribute_of(self.envs, "simulator").world.partner
        if self.credit == "link":
            return link_rewards(batched, partners)
        by_road = zip(infos[:: self.slots_per_road], before, partners)
        return np.stack([vehicle_rewards(self.credit, *road) for road in by_road])

    def _first_road(self) -> Any:
        """The environment that was given, or else the native batch."""
        return getattr(self.envs, "envs", [self.envs])[0]

    def _are_masks(self, name: str) -> bool:
        return name == "action_masks" and self.vehicle_form.has_masks

    def _restart(self, seed: int | None = None, options: Any = None) -> Array:
        observations, batched = self.envs.reset(seed=seed, options=options)
        shown = self._show(observations)
        self.reset_infos = self._by_slot(batched)
        return shown

    def _show(self, observations: Array) -> Array:
        """Keep the roads' rows, and return what each slot sees of its own."""
        self._rows = self.layout.rows(observations)
        return self.vehicle_form.show(self._rows)

    def _by_slot(self, batched: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        infos[:: self.slots_per_road] = infos_by_road(batched, self.envs.num_envs)
        if self.vehicle_form.has_masks:
            for info, mask in zip(infos, self.action_masks().astype(np.int8)):
                info["action_mask"] = mask
        return infos


def _batch_of(env_id: str | gym.Env, roads: int, settings: dict[str, Any]) -> gym.vector.VectorEnv:
    mode = AutoresetMode.DISABLED
    if isinstance(env_id, gym.Env):
        refuse_settings(list(settings) if roads == 1 else [*settings, "roads"], "VehicleVecEnv")
        return gym.vector.SyncVectorEnv([lambda: env_id], autoreset_mode=mode)
    batch_keywords = {"threads", *ENV_KEYWORDS} & set(settings)
    own = {name: settings.pop(name) for name in batch_keywords}
    fields = make_scenario(env_id, **settings).settings()
    roads = checks.whole("roads", roads, 1, 16_384)
    return MmV2VVectorEnv(roads, autoreset_mode=mode, **own, **fields)
