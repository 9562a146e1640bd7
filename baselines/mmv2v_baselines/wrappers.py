"""The action with beamwidths only, on a reference policy's pairing."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from mmv2v_baselines.catalogue import as_policy
from mmv2v_gym import Schedule, checks
from mmv2v_gym.core.actions import width_from
from mmv2v_gym.core.model import Array
from mmv2v_gym.core.observe import NEIGHBOUR_FIELDS, OWN_FIELDS


class BeamwidthOnly(gym.Wrapper, RecordConstructorArgs):
    """`pairing` chooses the links, and the action is one beamwidth in [−1, 1] for each row.

    So that the agent knows which link it is steering, the observation is followed by V more
    neighbour entries: each row's partner, or zeros. A partner beyond the row's listed neighbours
    has only `valid` and `row`.
    """

    def __init__(self, env: gym.Env, pairing: Any = "waf") -> None:
        RecordConstructorArgs.__init__(self, pairing=pairing, _disable_deepcopy=True)
        super().__init__(env)
        self.core = cast(Any, env.unwrapped)
        self.pairing, self._policy = pairing, as_policy(pairing, self.core, 0)
        if not hasattr(self._policy, "schedule"):
            raise TypeError(f"pairing needs a schedule(snapshot) method, got {pairing!r}")
        vehicles = self.core.vehicles
        size = vehicles * (self.core.layout.row_size + len(NEIGHBOUR_FIELDS))
        self.action_space = gym.spaces.Box(-1, 1, (vehicles,), np.float32)
        self.observation_space = gym.spaces.Box(-1, 1, (size,), np.float32)
        self.partner: Array | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if seed is not None:
            self._policy = as_policy(self.pairing, self.core, seed)
        return self._pair(observation), info

    def step(self, action: Any) -> Any:
        if self.partner is None:
            raise ResetNeeded("call reset() first")
        widths = checks.real_array("action", action, (self.core.vehicles,))
        schedule = Schedule(self.partner, width_from(self.core.simulator.radio, widths))
        observation, *rest = self.env.step(self.core.encode(schedule))
        return self._pair(observation), *rest

    def _pair(self, observation: Array) -> Array:
        self.partner = partner = self._policy.schedule(self.core.snapshot()).partner
        layout, vehicles = self.core.layout, self.core.vehicles
        listed = layout.rows(observation)[:, len(OWN_FIELDS) :]
        entries = np.zeros((vehicles, len(NEIGHBOUR_FIELDS)), np.float32)
        entries[:, 0], entries[:, 1] = partner >= 0, partner.clip(0) / vehicles
        row, rank = np.nonzero(layout.neighbour_rows(observation) == partner[:, None])
        entries[row] = listed.reshape(vehicles, layout.neighbours, -1)[row, rank]
        return np.concatenate([observation, entries.ravel()])
