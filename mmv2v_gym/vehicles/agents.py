"""A road's vehicles as agents: what they see, how their actions run, and what each earns."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.plumbing import checks
from mmv2v_gym.preferences import match
from mmv2v_gym.simulator import Simulator
from mmv2v_gym.snapshot import Snapshot
from mmv2v_gym.vector import infos_by_road
from mmv2v_gym.vehicle_form import VehicleForm
from mmv2v_gym.vehicles.mail import Mail
from mmv2v_gym.vehicles.rewards import CREDITS, link_rewards, vehicle_rewards
from mmv2v_gym.wrappers import as_action_of, require_flat_action, takes_tuning

Reward = str | Callable[[dict[str, Any], Array], ArrayLike]


class Period(NamedTuple):
    """What one step gives. For a batch, the last three are Gymnasium's batched ones."""

    rewards: Array  # (roads, V)
    terminated: Any
    truncated: Any
    info: dict[str, Any]


def checked_road(env: gym.Env, settings: Mapping[str, Any], door: str) -> gym.Env:
    """An environment that a user gives to `door` in place of an id, if that can take it."""
    if not isinstance(env.unwrapped, MmV2VEnv):
        raise TypeError(f"{door} takes one of this package's environments, got {env!r}")
    if settings:
        raise ValueError(
            f"{next(iter(settings))} cannot apply to an environment that is already made; give"
            f" {door} an id with it"
        )
    require_flat_action(env, door)
    return env


class Agents:
    """An agent for each row of `env`, which is one road, a batch around one, or our own batch.

    Arrays are (roads, V, …) even for one road. `door` names the form in errors.
    """

    _mail: Mail | None = None

    def __init__(self, env: Any, form: VehicleForm, reward: Reward, door: str) -> None:
        self.env = env
        self.reward = reward if callable(reward) else checks.choice("reward", reward, CREDITS)
        self.door = door
        self.is_batch = isinstance(env, gym.vector.VectorEnv)
        self.road = env.envs[0] if self.is_batch and hasattr(env, "envs") else env
        self.form = form if takes_tuning(self.road) else dataclasses.replace(form, may_tune=False)
        self._rows: Array | None = None
        self._vehicle_ids = np.full(self.simulator.fleets.shape, -1)
        self._is_new = np.zeros(self.simulator.fleets.shape, bool)
        self._team_rewards = np.zeros(self.simulator.roads)
        self._has_warned = False
        if form.message_size:
            shape = self.simulator.roads, self.simulator.vehicles, form.scenario.neighbours
            self._mail = Mail(shape, form.message_size, form.message_loss)

    @property
    def simulator(self) -> Simulator:
        """That of all the roads."""
        return self.road.unwrapped.simulator

    @property
    def rows(self) -> Array:
        """The latest observation, by road and row."""
        if self._rows is None:
            raise ResetNeeded("call reset() first")
        return self._rows

    def reset(self, seed: Any, options: Any) -> dict[str, Any]:
        """Reset `env`, and return its `info`."""
        observations, info = self.env.reset(seed=seed, options=options)
        self.see(observations)
        return info

    def see(self, observations: Array) -> None:
        """Take in the observation that a reset or a step of `env` has given."""
        simulator = self.simulator
        if self._is_wrapped:
            self._check_readable(observations)
        self._rows = simulator.layout.rows(observations).reshape(*simulator.fleets.shape, -1)

        has_run = simulator.periods > 0
        vehicle_ids = simulator.fleets["vehicle_id"].copy()
        self._is_new = (vehicle_ids != self._vehicle_ids) & (vehicle_ids >= 0) & has_run[:, None]
        self._vehicle_ids = vehicle_ids
        self._team_rewards = self._team_rewards * has_run
        if self._mail is not None:
            self._mail.look(self._rows, vehicle_ids, restarts=~has_run)

    def step(self, actions: Array) -> Period:
        """Run a period on the checked actions of all the rows."""
        by_row = actions.reshape(*self.rows.shape[:2], *self.form.action_shape)
        if self._mail is not None:
            clock = self.simulator.world.clock
            self._mail.send(self.form.messages(by_row), clock["channel_key"], clock["period"])
        was_present = self._vehicle_ids >= 0
        before = self._snapshots() if self.reward == "neighbourhood" else None
        observations, team_rewards, terminated, truncated, info = self._run(by_row)
        self._team_rewards = np.array(team_rewards, float, ndmin=1)
        self.see(observations)
        return Period(self._rewards(info, was_present, before), terminated, truncated, info)

    def shown(self) -> Array:
        """(agents, size): what each sees now."""
        shown = self.form.show(self.rows)
        tuning = self.simulator.tuning
        if tuning is not None:
            shown = self.form.with_bands(shown, tuning.measured_db)
        if self._mail is None:
            return shown
        by_road = shown.reshape(*self.rows.shape[:2], -1)
        return self._mail.after(by_road, self.form.covered).reshape(len(shown), -1)

    def masks(self) -> Array:
        """(agents, choices): which choices each has now."""
        return self.form.masks(self.rows)

    def info(self) -> dict[str, Array]:
        """Each agent's own `info`, as new arrays of (agents, …)."""
        info = {
            "partner": self.simulator.world.partner.flatten(),
            "team_reward": self._team_rewards.repeat(self.simulator.vehicles),
            "new_vehicle": self._is_new.flatten(),
        }
        if self.form.has_masks:
            info["action_mask"] = self.masks().astype(np.int8)  # as `Discrete.sample` takes it
        return info

    def info_by_agent(self) -> list[dict[str, Any]]:
        """`info`, as a dict for each agent. Copying the dicts is twice as quick as making them."""
        infos: list[dict[str, Any]] = []
        for team_reward in self._team_rewards.tolist():
            usual = {"partner": -1, "team_reward": team_reward, "new_vehicle": False}
            infos += map(dict.copy, [usual] * self.simulator.vehicles)
        for own, partner in zip(infos, self.simulator.world.partner.ravel().tolist()):
            own["partner"] = partner
        for agent in self._is_new.ravel().nonzero()[0]:
            infos[agent]["new_vehicle"] = True
        if self.form.has_masks:
            for own, mask in zip(infos, self.masks().astype(np.int8)):
                own["action_mask"] = mask
        return infos

    def infos_by_road(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """`env`'s `info`, as one for each road."""
        return infos_by_road(info, self.simulator.roads) if self.is_batch else [info]

    @property
    def _is_wrapped(self) -> bool:
        """Whether any code but ours stands between the agents and the simulator."""
        return isinstance(self.road, gym.Env) and type(self.road) is not MmV2VEnv

    def _run(self, by_row: Array) -> Any:
        entries = self.form.tuning(by_row)
        if self.form.action == "picks":
            picks = by_row[..., :2].reshape(len(by_row), -1)
            if entries is None:
                return self._step_flat(self.simulator.completed(picks))
            return self._step_flat(np.hstack([picks, entries.reshape(len(by_row), -1)]))
        if entries is not None:  # as they would come out of a flat action
            entries = entries.astype(np.float32)
        preferences = self.form.preferences(by_row)
        if not isinstance(self.road, gym.Env):  # our own batch, which pairs on its threads
            return self.env.step_on_preferences(self.rows, preferences, entries)
        own_entries = None if entries is None else entries[0]
        schedule = match(self.form.scenario, self.rows[0], preferences[0], own_entries)
        if not self.is_batch and not self._is_wrapped:  # nothing needs the flat action
            return self.env.run(schedule)
        return self._step_flat(self.simulator.encode(0, schedule)[None])

    def _step_flat(self, actions: Array) -> Any:
        if self._is_wrapped:
            actions = as_action_of(self.road, actions[0])[None]
        return self.env.step(actions if self.is_batch else actions[0])

    def _snapshots(self) -> list[Snapshot]:
        return [self.simulator.snapshot(road) for road in range(self.simulator.roads)]

    def _rewards(
        self, info: dict[str, Any], was_present: Array, before: list[Snapshot] | None
    ) -> Array:
        if self.reward == "team":
            return self._team_rewards[:, None] * was_present
        if self._is_wrapped:
            self._warn_of_shaping()
        partners = self.simulator.world.partner
        if self.reward == "link":
            return link_rewards(info, partners)
        rewards = np.zeros(partners.shape)
        infos = self.infos_by_road(info)
        for road in np.flatnonzero(self.simulator.periods):  # the others have only restarted
            if callable(self.reward):
                given = self.reward(infos[road], partners[road].copy())
                rewards[road] = checks.real_array("reward(info, partner)", given, rewards.shape[1:])
            elif before is not None:
                rewards[road] = vehicle_rewards(
                    self.reward, infos[road], before[road], partners[road]
                )
        return rewards

    def _warn_of_shaping(self) -> None:
        if self._has_warned or self._team_rewards[0] == self.road.unwrapped.last_reward:
            return
        self._has_warned = True
        warnings.warn(
            f"a wrapper under {self.door} changes the road's reward, which reaches the agents only"
            ' under reward="team"; give that, or shape each agent\'s with reward=your_function',
            stacklevel=1,
        )

    def _check_readable(self, observations: Array) -> None:
        """The rows are shared out, digested and paired by their fields, so those must be intact."""
        layout = self.simulator.layout
        has_one_frame = np.size(observations) == layout.vehicles * layout.row_size
        if not (has_one_frame and layout.is_plain(observations) and layout.is_listed(observations)):
            raise ValueError(
                f"a wrapper under {self.door} has rescaled or reshaped the observation; put such"
                f" wrappers around {self.door} instead"
            )
