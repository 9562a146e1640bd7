"""Every vehicle of a batch of roads as one slot of a Stable-Baselines3 `VecEnv`."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mmv2v_agents.reset_options import shared_options
from mmv2v_baselines.kernels.neighbourhood import NEIGHBOUR_FEATURES
from mmv2v_baselines.policies.base import attribute_of, snapshots_of
from mmv2v_baselines.policies.local import neighbour_features
from mmv2v_gym import Scenario, checks, make_scenario
from mmv2v_gym.core.model import Array
from mmv2v_gym.form import FixedSettings
from mmv2v_gym.preferences import match
from mmv2v_gym.registry import DEFAULT_ENV_ID, ENV_KEYWORDS
from mmv2v_gym.rewards import CREDITS, vehicle_rewards
from mmv2v_gym.scenario import Setting
from mmv2v_gym.simulator import encode
from mmv2v_gym.vector import MmV2VVectorEnv, info_of_road

_OWN = ("is_tx", "stay", "queue", "oldest_age")
_SHOWN = [NEIGHBOUR_FEATURES.index(name) for name in ("valid", "air_time", "cover", "ahead")]
_NEAREST = 8  # neighbours that a slot sees and judges; any others follow them, nearest first
_PLACES = 3  # by which an action of ±1 moves a neighbour up or down the order of distance


class VehicleVecEnv(FixedSettings, VecEnv):
    """One network for all vehicles: `PPO("MlpPolicy", VehicleVecEnv(env_id, roads=4), gamma=0)`.

    A slot sees a scaled digest of its vehicle's own row. For each of its nearest neighbours it
    gives a score, which shifts that one's place in the order of distance, and a beamwidth. Then
    Algorithm 1 pairs the vehicles. `reward` is `"link"`, `"team"` or `"neighbourhood"`. Other
    keywords are settings. In place of an id it takes one environment, and then a setting or
    `roads` raises a ValueError.
    """

    distributed = True

    def __init__(
        self,
        env_id: str | gym.Env = DEFAULT_ENV_ID,
        roads: int = 1,
        reward: str = "link",
        **settings: Setting,
    ) -> None:
        self.credit = checks.choice("reward", reward, CREDITS)
        mode = AutoresetMode.DISABLED
        self.envs: Any
        if isinstance(env_id, gym.Env):
            given = list(settings)
            if roads != 1:
                given.append("roads")
            if given:
                raise ValueError(
                    f"{given[0]} cannot apply to an environment that is already made; give"
                    " VehicleVecEnv an id with it"
                )
            self.envs = gym.vector.SyncVectorEnv([lambda: env_id], autoreset_mode=mode)
        else:
            batch_keywords = {"threads", *ENV_KEYWORDS} & set(settings)
            own: dict[str, Any] = {name: settings.pop(name) for name in batch_keywords}
            fields = make_scenario(env_id, **settings).settings()
            roads = checks.whole("roads", roads, 1, 16_384)
            self.envs = MmV2VVectorEnv(roads, autoreset_mode=mode, **own, **fields)
        self.layout = attribute_of(self.envs, "layout")
        self.slots_per_road = self.layout.vehicles
        self._judged = min(_NEAREST, self.layout.neighbours)
        each = len(_SHOWN) + self.layout.marks_last_partner
        super().__init__(
            self.envs.num_envs * self.slots_per_road,
            gym.spaces.Box(-4, 4, (len(_OWN) + each * self._judged,), np.float32),
            gym.spaces.Box(-1, 1, (2 * self._judged,), np.float32),
        )

        vars(self.observation_space)["as_layer"] = self.as_layer()  # which a checkpoint then keeps

    @property
    def scenario(self) -> Scenario:
        """The roads' settings."""
        return attribute_of(self.envs, "scenario")

    def as_layer(self) -> "functools.partial[VehicleVecEnv]":
        """What puts another road into this form."""
        return functools.partial(VehicleVecEnv, reward=self.credit)

    def reset(self) -> Array:
        """Start every road anew, and return each slot's digest."""
        shown = self._restart(self._seeds[0], shared_options(self._options))
        self._reset_seeds()
        self._reset_options()
        return shown

    def step_async(self, actions: Array) -> None:
        shape = self.num_envs, 2 * self._judged
        self._actions = checks.real_array("actions", actions, shape).clip(-1, 1)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Pair the vehicles and run a period. A road's `info` goes with its first slot."""
        before = snapshots_of(self.envs)
        schedules = [
            match(self.scenario, rows, preferences)
            for rows, preferences in zip(self._rows, self._preferences())
        ]
        flat = np.stack(
            [encode(schedule, snapshot) for schedule, snapshot in zip(schedules, before)]
        )
        observations, _, _, truncated, batched = self.envs.step(flat)
        shown = self._show(observations)

        infos = self._by_slot(batched)
        rewards = []
        for info, snapshot, schedule in zip(infos[:: self.slots_per_road], before, schedules):
            rewards.append(vehicle_rewards(self.credit, info, snapshot, schedule.partner))
        if truncated.all():  # the roads start together, and so they end together
            for info, last in zip(infos, shown):
                info["terminal_observation"] = last
                info["TimeLimit.truncated"] = True
            shown = self._restart()
        dones = truncated.repeat(self.slots_per_road)
        return shown, np.concatenate(rewards, dtype=np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [attribute_of(self.envs, attr_name)] * len(list(self._get_indices(indices)))

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(getattr(self.envs, "envs", [self.envs])[0], attr_name)

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise ValueError(f"the vehicles share their roads; set {attr_name} on `envs`")

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        results = self.envs.call(method_name, *args, **kwargs)
        return [results[slot // self.slots_per_road] for slot in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    @staticmethod
    def arguments_around(env: gym.Env, state: dict[str, Any]) -> tuple[Any, ...]:
        """The arguments that put one road into this form, for scoring through a subclass.

        :meta private:
        """
        return env, 1, state["credit"]

    def _restart(self, seed: int | None = None, options: Any = None) -> Array:
        observations, batched = self.envs.reset(seed=seed, options=options)
        self.reset_infos = self._by_slot(batched)
        return self._show(observations)

    def _show(self, observations: Array) -> Array:
        """Keep the roads' rows, and return each slot's digest of its own."""
        self._rows = self.layout.rows(observations)
        rows = self._rows.reshape(self.num_envs, -1)
        features = neighbour_features(self.scenario, rows)[_SHOWN]
        listed = list(features.reshape(len(_SHOWN), len(rows), -1))
        if self.layout.marks_last_partner:
            listed.append(self.layout.field(rows, "last_partner"))
        own = np.stack([self.layout.field(rows, name) for name in _OWN], axis=1)
        return np.hstack([own, *(field[:, : self._judged] for field in listed)])

    def _preferences(self) -> Array:
        """(roads, V, 2·neighbours): the slots' actions as scores and widths for every neighbour."""
        neighbours = self.layout.neighbours
        roads, vehicles, _ = self._rows.shape
        preferences = np.zeros((roads, vehicles, 2 * neighbours))
        preferences[..., : 2 * self._judged] = self._actions.reshape(roads, vehicles, -1)
        shifts = preferences[..., 0::2]
        places_from_first = np.arange(neighbours) - _PLACES * shifts
        preferences[..., 0::2] = -places_from_first / (neighbours + _PLACES)  # so never −1
        return preferences

    def _by_slot(self, batched: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for road in range(self.envs.num_envs):
            infos[road * self.slots_per_road] = info_of_road(batched, road)
        return infos
