"""The action with beamwidths only, on a reference policy's pairing."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from mmv2v_baselines.catalogue import as_policy
from mmv2v_gym import Schedule
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.actions import width_from
from mmv2v_gym.core.view.fields import OWN_FIELDS
from mmv2v_gym.plumbing import checks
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
        self.pairing = pairing
        self._policy = as_policy(pairing, self.core, 0)
        if not hasattr(self._policy, "schedule"):
            raise TypeError(f"pairing needs a schedule(snapshot) method, got {pairing!r}")
        vehicles = self.core.vehicles
        inner = cast(gym.spaces.Box, gym.spaces.flatten_space(env.observation_space))
        bound = np.ones(vehicles * len(self.core.layout.neighbour_fields))
        low = np.concatenate([inner.low, -bound], dtype=np.float32)
        high = np.concatenate([inner.high, bound], dtype=np.float32)
        self.action_space = gym.spaces.Box(-1, 1, (vehicles,), np.float32)
        self.observation_space = gym.spaces.Box(low, high, dtype=np.float32)
        self.partner: Array | None = None

    @property
    def pairing_policy(self) -> Any:
        """What `pairing` has made."""
        return self._policy

    @property
    def distributed(self) -> bool:
        """Whether the pairing is."""
        return getattr(self._policy, "distributed", False)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. A seed also makes the pairing policy anew."""
        observation, info = self.env.reset(seed=seed, options=options)
        if seed is not None:
            self._policy = as_policy(self.pairing, self.core, seed)
        return self._pair(observation), info

    def step(self, action: Any) -> Any:
        """Run the chosen links with these widths, (V,), and choose the next."""
        if self.partner is None:
            raise ResetNeeded("call reset() first")
        widths = checks.real_array("action", action, (self.core.vehicles,))
        schedule = Schedule(self.partner, width_from(self.core.simulator.radio, widths))
        observation, *rest = self.env.step(as_action_of(self.env, self.core.encode(schedule)))
        return self._pair(observation), *rest

    def _pair(self, shown: Any) -> Array:
        """Choose the coming period's links, and add them to the inner observation."""
        partner = self._policy.schedule(self.core.snapshot()).partner
        self.partner = partner
        flat: Any = gym.spaces.flatten(self.env.observation_space, shown)
        return np.concatenate([flat, self._partner_entries(partner).ravel()], dtype=np.float32)

    def _partner_entries(self, partner: Array) -> Array:
        """(V, neighbour fields), from the road's own observation, which no wrapper has altered."""
        observation = self.core.simulator.observe(0)
        layout = self.core.layout
        fields = layout.neighbour_fields
        entries = np.zeros((layout.vehicles, len(fields)), np.float32)
        entries[:, fields.index("valid")] = partner >= 0
        entries[:, fields.index("row")] = partner.clip(0) / layout.vehicles

        listed = layout.rows(observation)[:, len(OWN_FIELDS) :]
        listed = listed.reshape(layout.vehicles, layout.neighbours, len(fields))
        row, rank = np.nonzero(layout.neighbour_rows(observation) == partner[:, None])
        entries[row] = listed[row, rank]
        return entries
