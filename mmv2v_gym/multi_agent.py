"""The road as a PettingZoo parallel environment. It needs the `pettingzoo` extra."""

import contextlib
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.env import RENDER_MODES, make_road
from mmv2v_gym.registry import DEFAULT_ENV_ID
from mmv2v_gym.settings.fixed import FixedSettings
from mmv2v_gym.vehicle_form import VehicleForm
from mmv2v_gym.vehicles.agents import Agents, Reward, checked_road

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError(
        'this needs PettingZoo; run pip install ".[pettingzoo]" in the project\'s folder'
    ) from error

_DOOR = "parallel_env"


class MmV2VParallelEnv(FixedSettings, ParallelEnv):
    """One agent for each vehicle row, which passes to a vehicle's replacement when it leaves.

    Args:
        env_id: A task's id, or an environment that is already made. Then it takes no settings.
        action: `"picks"`, `"preferences"`, `"shifts"` or `"choice"`.
        observation: `"row"` or `"digest"`.
        reward: `"link"`, `"team"` or `"neighbourhood"`; or a function of the road's `info` and
            each row's partner, which gives each row's reward.
        may_refuse: Whether a choice or a shift can decline a link.
        message_size: How many numbers a vehicle sends to each neighbour that its action names.
        message_loss: The probability that a message is lost.
        may_tune: Whether a vTx chooses its power and band, on a road that has such settings.
        settings: Any keywords of `gym.make`. PettingZoo's `max_cycles` is `max_episode_steps`.
    """

    metadata = {"name": "mmv2v_v0", "render_modes": RENDER_MODES}  # noqa: RUF012

    def __init__(
        self,
        env_id: str | gym.Env = DEFAULT_ENV_ID,
        *,
        action: str = "picks",
        observation: str = "row",
        reward: Reward = "link",
        may_refuse: bool = False,
        message_size: int = 0,
        message_loss: float = 0,
        may_tune: bool = True,
        **settings: Any,
    ) -> None:
        self.env: Any = _made(env_id, settings)
        road: Any = self.env.unwrapped
        form = VehicleForm(
            road.scenario, action, observation, may_refuse, message_size, message_loss, may_tune
        )
        self._vehicles = Agents(self.env, form, reward, _DOOR)
        self.vehicle_form = self._vehicles.form
        self.credit = reward
        self.action = action
        self.render_mode = self.env.render_mode
        self.metadata = self.metadata | self.env.metadata
        self.possible_agents = [f"vehicle_{row}" for row in range(road.vehicles)]
        self.agents: list[str] = []
        self.state_space = road.observation_space
        self.observation_spaces = {
            agent: self.vehicle_form.observation_space() for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: self.vehicle_form.action_space() for agent in self.possible_agents
        }
        self._all_false = dict.fromkeys(self.possible_agents, False)

    @property
    def np_random(self) -> np.random.Generator:
        """The road's generator, which `reset` seeds. Some of SuperSuit's wrappers draw from it."""
        return self.env.np_random

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        """Start an episode, and return the observations and the infos by agent."""
        self._vehicles.reset(seed, options)
        self.agents = list(self.possible_agents)
        return self._by_agent(self._vehicles.shown()), self._infos()

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Run one period. `actions` must hold every agent, and no other."""
        if not self.agents:
            raise ResetNeeded("no episode is running; call reset()")
        if not isinstance(actions, Mapping):
            raise TypeError(f"actions must be a dict by agent, got {type(actions).__name__}")
        period = self._vehicles.step(self._checked(actions))
        if period.terminated or period.truncated:
            self.agents = []
        return (
            self._by_agent(self._vehicles.shown()),
            self._by_agent(period.rewards[0].tolist()),
            self._for_all(period.terminated),
            self._for_all(period.truncated),
            self._infos(),
        )

    def action_masks(self) -> dict[str, Array]:
        """For `action="choice"`: booleans by agent, false where the favourite is not listed."""
        return self._by_agent(self._vehicles.masks())

    def state(self) -> Array:
        """The whole flat observation, in every form, for a central critic."""
        return self.env.unwrapped.simulator.observe(0)

    def render(self) -> Any:
        """The road's picture, as `MmV2VEnv.render` gives it."""
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_rows" in state:  # as pickled by 0.4.0
            self._vehicles = Agents(self.env, self.vehicle_form, self.credit, _DOOR)
            if self.__dict__.pop("_rows") is not None:
                self._vehicles.see(state["_rows"].ravel())

    def _checked(self, actions: Mapping[str, Any]) -> Array:
        """The actions by row. They are checked together, and one by one only to name a fault."""
        checked = self.vehicle_form.checked
        if len(actions) == len(self.agents):
            with contextlib.suppress(KeyError, ValueError, TypeError):
                given = [actions[agent] for agent in self.agents]
                return checked("actions", given, (len(given),))
        odd = sorted(set(actions) ^ set(self.agents), key=str)
        if odd:
            raise ValueError(f"actions must hold each of the agents and no other; check {odd[0]!r}")
        return np.array([checked(f"actions[{agent!r}]", actions[agent]) for agent in self.agents])

    def _infos(self) -> dict[str, dict[str, Any]]:
        return self._by_agent(self._vehicles.info_by_agent())

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values))

    def _for_all(self, flag: bool) -> dict[str, bool]:
        return dict.fromkeys(self.possible_agents, True) if flag else self._all_false.copy()


def _made(env_id: Any, settings: dict[str, Any]) -> gym.Env:
    if isinstance(env_id, gym.Env):
        return checked_road(env_id, settings, _DOOR)
    if "max_cycles" in settings:
        if "max_episode_steps" in settings:
            raise TypeError("max_cycles is another name for max_episode_steps; give only one")
        settings["max_episode_steps"] = settings.pop("max_cycles")
    return make_road(env_id, **settings)


parallel_env = MmV2VParallelEnv
