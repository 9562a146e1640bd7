"""Policies in which every vehicle decides for itself, from its own row of the observation."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np

from mmv2v_baselines.kernels import neighbourhood
from mmv2v_baselines.kernels.forecast import POINTS_PER_OCTAVE, reward_curve
from mmv2v_baselines.policies.base import HasRoads, Policy, attribute_of
from mmv2v_baselines.policies.margins import with_margin
from mmv2v_baselines.policies.max_weight import capped_share
from mmv2v_gym import Scenario, Schedule, Snapshot, checks
from mmv2v_gym.core.model import Array, packets_of
from mmv2v_gym.core.packmath import padded
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.preferences import match
from mmv2v_gym.radio import radio_for
from mmv2v_gym.simulator import observation_of


class LocalPolicy(Policy):
    """Subclass this and write `act`. Algorithm 1 then pairs the vehicles on their preferences."""

    distributed = True
    acts_on_batches = False  # whether `act` also takes (rows, row size), and keeps rows apart

    def __init__(self, env: HasRoads, seed: int | None = None) -> None:
        super().__init__(env, seed)
        self.scenario: Scenario = attribute_of(env, "scenario")

    @abstractmethod
    def act(self, row: Array) -> Array:
        """From one vehicle's row, (2·neighbours,): each neighbour's score and width in [−1, 1]."""

    def schedule(self, snapshot: Snapshot) -> Schedule:
        """Ask `act` for every row, and pair them. A bad action raises a ValueError."""
        rows = observation_of(snapshot).reshape(snapshot.vehicles, -1)
        own, actor = rows.copy(), self
        if snapshot.scenario is not self.scenario and snapshot.scenario != self.scenario:
            actor = copy.copy(self)  # made for another task, whose constants would mislead it
            actor.scenario = snapshot.scenario
        actions = actor.act(own) if self.acts_on_batches else [actor.act(row) for row in own]
        shape = snapshot.vehicles, 2 * snapshot.scenario.neighbours
        return match(snapshot.scenario, rows, checks.real_array("act(row)", actions, shape))


class FeaturePolicy(LocalPolicy):
    """A local policy that judges each neighbour by `neighbourhood.NEIGHBOUR_FEATURES`."""

    acts_on_batches = True

    @abstractmethod
    def judge(self, features: Array) -> tuple[Array, Array]:
        """A score and a width for each column of `features`."""

    def act(self, row: Array) -> Array:
        judged = np.stack(self.judge(neighbour_features(self.scenario, row)), axis=-1)
        actions = judged.reshape(-1, padded(self.scenario.neighbours), 2)[
            :, : self.scenario.neighbours
        ]
        return actions.clip(-1, 1).astype(np.float32).reshape(*np.shape(row)[:-1], -1)


def neighbour_features(scenario: Scenario, rows: Any) -> Array:
    """(features, rows × padded neighbours), for one row or any array of them."""
    constants, rows = (radio_for(scenario), packets_of(scenario)), checked_rows(scenario, rows)
    return neighbourhood.neighbour_features(*constants, rows, scenario.neighbours)


def checked_rows(scenario: Scenario, rows: Any) -> Array:
    """(rows, row size), float32."""
    size, rows = ObservationLayout.of(scenario, 1).row_size, np.ascontiguousarray(rows, np.float32)
    if rows.shape[-1:] != (size,):
        raise ValueError(f"a vehicle's row must have {size} entries, got shape {rows.shape}")
    return rows.reshape(-1, size)


class LocalWeight(FeaturePolicy):
    """`local-weight`: each link's expected reward, under the narrowest beam that covers its drift.

    Everyone also leans towards the partner behind, by `lean` in reward for one coverage's length.
    With that shared order the road pairs up from its rear, and strands fewer vehicles.
    """

    def __init__(self, env: Any, seed: int | None = None, *, lean: float = 0.18) -> None:
        super().__init__(env, seed)
        self.lean = checks.number("lean", lean, -1, 1)

    def act(self, row: Array) -> Array:
        return super().act(with_margin(self.scenario, row))

    def judge(self, features: Array) -> tuple[Array, Array]:
        curve, octaves = reward_curve(self.scenario), 4 * (features[neighbourhood.CAPACITY] + 1)
        reward = np.interp(POINTS_PER_OCTAVE * octaves, np.arange(len(curve)), curve)
        reward *= 1 - features[neighbourhood.UNCOVERED] / 4
        share = capped_share(self.scenario, 10 ** (features[neighbourhood.DISTANCE] / 2 + 1.5))
        score = (reward * share - self.lean * features[neighbourhood.AHEAD] / 2) / 2
        return np.where(reward > 0, score, -1), features[neighbourhood.COVER] + 1e-3
