"""The road as a PettingZoo parallel environment. It needs the `pettingzoo` extra."""

import contextlib
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.env import RENDER_MODES, MmV2VEnv, make_road
from mmv2v_gym.plumbing import checks
from mmv2v_gym.preferences import match
from mmv2v_gym.registry import DEFAULT_ENV_ID
from mmv2v_gym.rewards import CREDITS, vehicle_rewards
from mmv2v_gym.settings.fixed import FixedSettings
from mmv2v_gym.vehicle_form import VehicleForm, refuse_settings
from mmv2v_gym.wrappers import as_action_of, require_flat_action

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError(
        'this needs PettingZoo; run pip install ".[pettingzoo]" in the project\'s folder'
    ) from error


class MmV2VParallelEnv(FixedSettings, ParallelEnv):
    """One agent for each vehicle row, which passes to a vehicle's replacement when it leaves.

    Args:
        env_id: A task's id, or an environment that is already made. Then it takes no settings.
        action: `"picks"`, `"preferences"`, `"shifts"` or `"choice"`.
        observation: `"row"` or `"digest"`.
        reward: An agent's `"link"`'s own, the `"team"`'s or its `"neighbourhood"`'s.
        settings: Any keywords of `gym.make`.
    """

    metadata = {"name": "mmv2v_v0", "render_modes": RENDER_MODES}  # noqa: RUF012

    def __init__(
        self,
        env_id: str | gym.Env = DEFAULT_ENV_ID,
        *,
        action: str = "picks",
        observation: str = "row",
        reward: str = "link",
        **settings: Any,
    ) -> None:
        self.credit = checks.choice("reward", reward, CREDITS)
        self.env: Any = _made(env_id, settings)
        road: Any = self.env.unwrapped
        self.vehicle_form = VehicleForm(road.scenario, action, observation)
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
        self._rows: Array | None = None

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
        observation, _ = self.env.reset(seed=seed, options=options)
        self._check_readable(observation)
        self.agents = list(self.possible_agents)
        shown = self._show(observation)
        return shown, self._infos(team_reward=0.0)

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Run one period. `actions` must hold every agent, and no other."""
        if not self.agents:
            raise ResetNeeded("no episode is running; call reset()")
        if not isinstance(actions, Mapping):
            raise TypeError(f"actions must be a dict by agent, got {type(actions).__name__}")
        by_row = self._checked(actions)
        before = None if self.credit == "link" else self.env.unwrapped.snapshot()
        observation, team_reward, terminated, truncated, info = self._run(by_row)

        rewards = vehicle_rewards(self.credit, info, before, self._partner())
        if terminated or truncated:
            self.agents = []
        shown = self._show(observation)
        return (
            shown,
            self._by_agent(rewards.tolist()),
            self._for_all(terminated),
            self._for_all(truncated),
            self._infos(team_reward),
        )

    def action_masks(self) -> dict[str, Array]:
        """For `action="choice"`: 36 booleans by agent, false where the favourite is not listed."""
        return self._by_agent(self.vehicle_form.masks(self._present_rows()))

    def state(self) -> Array:
        """The whole flat observation, in every form, for a central critic."""
        return self.env.unwrapped.simulator.observe(0)

    def render(self) -> Any:
        """The road's picture, as `MmV2VEnv.render` gives it."""
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _run(self, by_row: Array) -> Any:
        road = self.env.unwrapped
        if self.action == "picks":
            return self.env.step(as_action_of(self.env, by_row.ravel()))
        preferences = self.vehicle_form.preferences(by_row)
        schedule = match(road.scenario, self._present_rows(), preferences)
        if type(self.env) is MmV2VEnv:  # no wrapper needs the flat action, and this is quicker
            return road.run(schedule)
        return self.env.step(as_action_of(self.env, road.encode(schedule)))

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

    def _check_readable(self, observation: Array) -> None:
        """The rows are shared out, digested and paired by their fields, so those must be intact."""
        if not self.env.unwrapped.layout.is_plain(observation):
            raise ValueError(
                "a wrapper under parallel_env has rescaled or reshaped the observation; put such"
                " wrappers around parallel_env instead, as SuperSuit's go"
            )

    def _show(self, observation: Array) -> dict[str, Array]:
        self._rows = self.env.unwrapped.layout.rows(observation)
        return self._by_agent(self.vehicle_form.show(self._rows))

    def _infos(self, team_reward: float) -> dict[str, dict[str, Any]]:
        partners = self._partner().tolist()
        infos = [{"partner": row, "team_reward": team_reward} for row in partners]
        if self.vehicle_form.has_masks:
            masks = self.vehicle_form.masks(self._present_rows())
            for info, mask in zip(infos, masks.astype(np.int8)):  # as `Discrete.sample` takes it
                info["action_mask"] = mask
        return self._by_agent(infos)

    def _present_rows(self) -> Array:
        if self._rows is None:
            raise ResetNeeded("call reset() first")
        return self._rows

    def _partner(self) -> Array:
        return self.env.unwrapped.simulator.world.partner[0]

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values))

    def _for_all(self, flag: bool) -> dict[str, bool]:
        return dict.fromkeys(self.possible_agents, True) if flag else self._all_false.copy()


def _made(env_id: Any, settings: dict[str, Any]) -> gym.Env:
    if not isinstance(env_id, gym.Env):
        return make_road(env_id, **settings)
    if not isinstance(env_id.unwrapped, MmV2VEnv):
        raise TypeError(f"parallel_env takes one of this package's environments, got {env_id!r}")
    refuse_settings(list(settings), "parallel_env")
    require_flat_action(env_id, "parallel_env")
    return env_id


parallel_env = MmV2VParallelEnv
