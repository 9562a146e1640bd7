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
from mmv2v_gym.core.observe import OWN_FIELDS
from mmv2v_gym.wrappers import as_action_of, require_flat_action


class BeamwidthOnly(gym.Wrapper, RecordConstructorArgs):
    """`pairing` chooses the links, and the action is one beamwidth in [−1, 1] for each row.

    So that the agent knows which link it is steering, the observation is followed by V more
    neighbour entries: each row's partner, or zeros. A partner beyond the row's listed neighbours
    has only `valid` and `row`. An observation that inner wrappers have stacked is flattened.
    """

    def __init__(self, env: gym.Env, pairing: Any = "waf") -> None:
        RecordConstructorArgs.__init__(self, pairing=pairing, _disable_deepcopy=True)
        super().__init__(env)
        require_flat_action(env, type(self).__name__)
        self.core = cast(Any, env.unwrapped)
        self.pairing, self._policy = pairing, as_policy(pairing, self.core, 0)
        if not hasattr(self._policy, "schedule"):
            raise TypeError(f"pairing needs a schedule(snapshot) method, got {pairing!r}")
        vehicles = self.core.vehicles
        inner = cast(gym.spaces.Box, gym.spaces.flatten_space(env.observation_space))
        bound = np.ones(vehicles * len(self.core.layout.neighbour_fields))
        low, high = (
            np.r_[ends].astype(np.float32) for ends in ((inner.low, -bound), (inner.high, bound))
        )
        self.action_space = gym.spaces.Box(-1, 1, (vehicles,), np.float32)
        self.observation_space = gym.spaces.Box(low, high, dtype=np.float32)
        self.partner: Array | None = None

    @property
    def distributed(self) -> bool:
        return getattr(self._policy, "distributed", False)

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
        observation, *rest = self.env.step(as_action_of(self.env, self.core.encode(schedule)))
        return self._pair(observation), *rest

    def _pair(self, shown: Any) -> Array:
        observation = self.core.simulator.observe(0)  # `shown` may have been rescaled or stacked
        self.partner = partner = self._policy.schedule(self.core.snapshot()).partner
        layout, vehicles = self.core.layout, self.core.vehicles
        listed = layout.rows(observation)[:, len(OWN_FIELDS) :]
        entries = np.zeros((vehicles, len(layout.neighbour_fields)), np.float32)
        entries[:, 0], entries[:, 1] = partner >= 0, partner.clip(0) / vehicles
        row, rank = np.nonzero(layout.neighbour_rows(observation) == partner[:, None])
        entries[row] = listed.reshape(vehicles, layout.neighbours, -1)[row, rank]
        flat: Any = gym.spaces.flatten(self.env.observation_space, shown)
        return np.concatenate([flat, entries.ravel()], dtype=np.float32)
