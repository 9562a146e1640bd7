"""The road as a PettingZoo parallel environment. It needs the `pettingzoo` extra."""

import contextlib
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from mmv2v_gym import checks
from mmv2v_gym.core.model import Array
from mmv2v_gym.env import RENDER_MODES, make_road
from mmv2v_gym.form import FixedSettings
from mmv2v_gym.preferences import match
from mmv2v_gym.registry import DEFAULT_ENV_ID
from mmv2v_gym.rewards import CREDITS, vehicle_rewards

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError(
        'this needs PettingZoo; run pip install ".[pettingzoo]" in the project\'s folder'
    ) from error


class MmV2VParallelEnv(FixedSettings, ParallelEnv):
    """One agent for each vehicle row, which passes to a vehicle's replacement when it leaves.

    An agent observes its own row. Its `action` is `"picks"`, its two entries of the flat action, or
    `"preferences"`, as `mmv2v_gym.preferences` describes. Its `reward` is its `"link"`'s own, the
    `"team"`'s or its `"neighbourhood"`'s.
    """

    metadata = {"name": "mmv2v_v0", "render_modes": RENDER_MODES}  # noqa: RUF012

    def __init__(
        self,
        env_id: str = DEFAULT_ENV_ID,
        *,
        action: str = "picks",
        reward: str = "link",
        **settings: Any,
    ) -> None:
        self.action = checks.choice("action", action, ("picks", "preferences"))
        self.credit = checks.choice("reward", reward, CREDITS)
        self.env = make_road(env_id, **settings)
        self.render_mode = self.env.render_mode
        self.metadata = self.metadata | self.env.metadata
        self.possible_agents = [f"vehicle_{row}" for row in range(self.env.vehicles)]
        self.agents: list[str] = []
        self._all_false = dict.fromkeys(self.possible_agents, False)
        self.state_space = self.env.observation_space
        self.observation_spaces = self._boxes(self.env.layout.row_size)
        action_size = 2 if action == "picks" else 2 * self.env.scenario.neighbours
        self.action_spaces = self._boxes(action_size)

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        """Start an episode, and return the observations and the infos by agent."""
        observation, _ = self.env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._show(observation), {a: {} for a in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Run one period. `actions` must hold every agent, and no other."""
        if not self.agents:
            raise ResetNeeded("no episode is running; call reset()")
        if not isinstance(actions, Mapping):
            raise TypeError(f"actions must be a dict by agent, got {type(actions).__name__}")
        by_row = self._checked(actions)
        before = None if self.credit == "link" else self.env.snapshot()
        if self.action == "picks":
            result = self.env.step(by_row.ravel())
        else:
            result = self.env.run(match(self.env.scenario, self._rows, by_row))
        observation, team_reward, _, truncated, info = result

        partner = self.env.simulator.world.partner[0]
        rewards = vehicle_rewards(self.credit, info, before, partner)
        infos = [{"partner": row, "team_reward": team_reward} for row in partner.tolist()]
        terminations = self._all_false.copy()
        truncations = self._all_false.copy()
        if truncated:
            truncations = dict.fromkeys(self.agents, True)
            self.agents = []
        return (
            self._show(observation),
            self._by_agent(rewards.tolist()),
            terminations,
            truncations,
            self._by_agent(infos),
        )

    def state(self) -> Array:
        """The whole observation, for a central critic."""
        return self.env.simulator.observe(0)

    def render(self) -> Any:
        """The road's picture, as `MmV2VEnv.render` gives it."""
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _checked(self, actions: Mapping[str, Any]) -> Array:
        """(V, action size). They are checked together, and one by one only to name a fault."""
        shape = self.action_spaces[self.agents[0]].shape
        if len(actions) == len(self.agents):
            with contextlib.suppress(KeyError, ValueError, TypeError):
                given = [actions[agent] for agent in self.agents]
                return checks.real_array("actions", given, (len(given), *shape))
        odd = sorted(set(actions) ^ set(self.agents), key=str)
        if odd:
            raise ValueError(f"actions must hold each of the agents and no other; check {odd[0]!r}")
        return np.array(
            [checks.real_array(f"actions[{a!r}]", actions[a], shape) for a in self.agents]
        )

    def _show(self, observation: Array) -> dict[str, Array]:
        self._rows = self.env.layout.rows(observation)
        return self._by_agent(self._rows.copy())  # which an agent may change as it likes

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values))

    def _boxes(self, size: int) -> dict[str, gym.spaces.Box]:
        return {a: gym.spaces.Box(-1, 1, (size,), np.float32) for a in self.possible_agents}


parallel_env = MmV2VParallelEnv
