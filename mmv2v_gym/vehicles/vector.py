"""Every vehicle of a batch of roads as one slot of a Gymnasium `VectorEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks
from mmv2v_gym.registry import DEFAULT_ENV_ID, ENV_KEYWORDS, make_scenario, records_slots
from mmv2v_gym.scenario import Scenario, Setting
from mmv2v_gym.settings.fixed import FixedSettings
from mmv2v_gym.vector import MAX_ROADS, MmV2VVectorEnv, checked_autoreset_mode
from mmv2v_gym.vehicle_form import VehicleForm
from mmv2v_gym.vehicles.agents import Agents, Period, Reward, checked_road


class VehicleVectorEnv(FixedSettings, VectorEnv):
    """A slot for each vehicle row of each road. `make_vehicle_vec` makes one.

    Attributes:
        envs: The batch of roads.
        slots_per_road: V. Road k has the slots from k·V on, and they all end together.
    """

    distributed = True

    def __init__(self, agents: Agents, autoreset_mode: AutoresetMode) -> None:
        self.agents = agents
        self.envs = agents.env
        self.vehicle_form = agents.form
        self.slots_per_road = agents.simulator.vehicles
        self.num_envs = self.envs.num_envs * self.slots_per_road
        self.single_observation_space = agents.form.observation_space()
        self.single_action_space = agents.form.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.autoreset_mode = autoreset_mode
        self.render_mode = self.envs.render_mode
        self.metadata = self.envs.metadata | {"autoreset_mode": autoreset_mode}
        self._has_ended = np.zeros(self.envs.num_envs, bool)

    @property
    def scenario(self) -> Scenario:
        """The roads' settings."""
        return self.agents.form.scenario

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Road k gets `seed + k`, or `seed[k]`. `options["reset_mask"]` marks whole roads."""
        restarts = np.ones(self.envs.num_envs, bool)
        if options is not None and "reset_mask" in options:
            restarts = self._roads_in(options["reset_mask"])
            options = options | {"reset_mask": restarts.copy()}
        road_info = self.restart(seed, options)
        return self.agents.shown(), self._info(road_info, restarts)

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Pair the vehicles on one action for each slot, and run a period."""
        period = self.run(actions)
        shown = self.agents.shown()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and self._has_ended.any():
            shown, info = self._restart_at_once(shown, period.info)
        else:
            info = self._info(period.info, np.ones(self.envs.num_envs, bool))
        terminated = period.terminated.repeat(self.slots_per_road)
        truncated = period.truncated.repeat(self.slots_per_road)
        return shown, period.rewards.ravel(), terminated, truncated, info

    def restart(self, seed: Any, options: dict[str, Any] | None) -> dict[str, Any]:
        """Reset the roads, by a mask of roads if `options` has one, and return their own `info`.

        :meta private:
        """
        restarts = (options or {}).get("reset_mask", True)
        road_info = self.agents.reset(seed, options)
        self._has_ended = np.where(restarts, False, self._has_ended)
        return road_info

    def run(self, actions: ArrayLike) -> Period:
        """The period of a `step`, by road, for an adapter that lays it out in its own way.

        :meta private:
        """
        checked = self.agents.form.checked("actions", actions, (self.num_envs,))
        if self.autoreset_mode == AutoresetMode.DISABLED and self._has_ended.any():
            raise ResetNeeded(
                f"roads {self._has_ended.nonzero()[0].tolist()} have ended; reset them"
            )
        period = self.agents.step(checked)
        self._has_ended = period.terminated | period.truncated
        return period

    def action_masks(self) -> Array:
        """For `action="choice"`: (slots, choices), false where the favourite is not listed."""
        return self.agents.masks()

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Any, ...]:
        """For each slot, its road's attribute or result."""
        results = self.envs.call(name, *args, **kwargs)
        return tuple(result for result in results for _ in range(self.slots_per_road))

    get_attr = call

    def render(self) -> Any:
        """One picture for each road."""
        return self.envs.render()

    def close_extras(self, **kwargs: object) -> None:
        """Close the roads."""
        self.envs.close()

    def _roads_in(self, reset_mask: Any) -> Array:
        mask = np.asarray(reset_mask)
        if mask.shape == (self.num_envs,) and mask.dtype == bool:
            by_road = mask.reshape(-1, self.slots_per_road)
            if (by_road == by_road[:, :1]).all():
                return by_road[:, 0].copy()
        raise ValueError(
            f"reset_mask must be {self.num_envs} booleans, alike for the {self.slots_per_road}"
            " slots of each road"
        )

    def _restart_at_once(
        self, last_shown: Array, road_info: dict[str, Any]
    ) -> tuple[Array, dict[str, Any]]:
        """What the slots see once the ended roads have restarted, and the step's `info`."""
        ended = self._has_ended.copy()
        ended_slots = ended.repeat(self.slots_per_road)
        final_observations = np.full(self.num_envs, None, object)
        for slot in np.flatnonzero(ended_slots):
            final_observations[slot] = last_shown[slot]
        final = {"final_obs": final_observations, "final_info": self._info(road_info, ended)}
        final |= {f"_{key}": ended_slots.copy() for key in final}

        going_on = self.agents.infos_by_road(road_info)
        restarted = self.agents.infos_by_road(self.restart(None, {"reset_mask": ended.copy()}))
        infos = [
            new if has_ended else old for has_ended, new, old in zip(ended, restarted, going_on)
        ]
        return self.agents.shown(), self._by_slot(infos, np.ones_like(ended)) | final

    def _info(self, road_info: dict[str, Any], roads: Array) -> dict[str, Any]:
        return self._by_slot(self.agents.infos_by_road(road_info), roads)

    def _by_slot(self, road_infos: list[dict[str, Any]], roads: Array) -> dict[str, Any]:
        """Gymnasium's batched `info` for these roads. A road's own goes with its first slot."""
        info: dict[str, Any] = {}
        for road in np.flatnonzero(roads).tolist():
            slot = road * self.slots_per_road
            for key, value in road_infos[road].items():
                if key not in info:
                    info[key] = _room_for(value, self.num_envs)
                    info[f"_{key}"] = np.zeros(self.num_envs, bool)
                info[key][slot] = value
                info[f"_{key}"][slot] = True
        for key, values in self.agents.info().items():
            info[key] = values
            info[f"_{key}"] = roads.repeat(self.slots_per_road)
        return info


def _room_for(value: Any, slots: int) -> Array:
    """Anything but a number is held as an object, so that the other slots take no room."""
    if isinstance(value, int | float | np.number | np.bool_):
        return np.zeros(slots, type(value))
    return np.full(slots, None, object)


def make_vehicle_vec(
    env_id: str | gym.Env = DEFAULT_ENV_ID,
    roads: int = 1,
    reward: Reward = "link",
    action: str = "shifts",
    observation: str = "digest",
    *,
    may_refuse: bool = False,
    message_size: int = 0,
    message_loss: float = 0,
    may_tune: bool = True,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **settings: Setting,
) -> VehicleVectorEnv:
    """A Gymnasium `VectorEnv` with a slot for each vehicle. It needs no PyTorch.

    Args:
        env_id: A task's id, or one environment. Then a setting or `roads` raises a ValueError.
        roads: How many. Each has a slot for every vehicle row.
        reward: `"link"`, `"team"` or `"neighbourhood"`; or a function of one road's `info` and
            each row's partner, which gives each row's reward.
        action: `"shifts"`, `"choice"`, `"preferences"` or `"picks"`.
        observation: `"digest"` or `"row"`.
        may_refuse: Whether a choice or a shift can decline a link.
        message_size: How many numbers a vehicle sends to each neighbour that its action names.
        message_loss: The probability that a message is lost.
        may_tune: Whether a vTx chooses its power and band, on a road that has such settings.
        autoreset_mode: As for `gym.make_vec`.
        settings: Any other keywords of `gym.make_vec`.
    """
    mode = checked_autoreset_mode(autoreset_mode)
    envs = batch_for_vehicles(env_id, roads, mode, settings, "make_vehicle_vec")
    scenario = envs.call("scenario")[0]
    form = VehicleForm(
        scenario, action, observation, may_refuse, message_size, message_loss, may_tune
    )
    return VehicleVectorEnv(Agents(envs, form, reward, "make_vehicle_vec"), mode)


def batch_for_vehicles(
    env_id: str | gym.Env, roads: int, mode: AutoresetMode, settings: dict[str, Any], door: str
) -> Any:
    """The roads under the slots. `door` names the form in errors."""
    if mode == AutoresetMode.SAME_STEP:  # the slots reset them, once the rewards are shared out
        mode = AutoresetMode.DISABLED
    if isinstance(env_id, gym.Env):
        road = checked_road(env_id, settings if roads == 1 else settings | {"roads": roads}, door)
        return gym.vector.SyncVectorEnv([lambda: road], autoreset_mode=mode)
    fields = dict(settings)
    own = {name: fields.pop(name) for name in ("threads", *ENV_KEYWORDS) if name in fields}
    own["record_slots"] = records_slots(env_id, settings)
    scenario = make_scenario(env_id, **fields)
    roads = checks.whole("roads", roads, 1, MAX_ROADS)
    return MmV2VVectorEnv(roads, autoreset_mode=mode, **own, **scenario.settings())
