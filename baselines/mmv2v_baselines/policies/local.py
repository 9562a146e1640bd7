"""Policies in which every vehicle decides for itself, from its own row of the observation."""

import contextlib
import copy
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from mmv2v_baselines.kernels import neighbourhood
from mmv2v_baselines.policies.alignment import DriftRule
from mmv2v_baselines.policies.base import HasRoads, Policy, attribute_of
from mmv2v_baselines.policies.margins import with_least_widths, with_margin
from mmv2v_baselines.policies.max_weight import capped_share, reward_at
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.physics.model import Array, packets_of
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.plumbing import checks
from mmv2v_gym.preferences import match
from mmv2v_gym.radio import radio_for
from mmv2v_gym.simulator import observation_of
from mmv2v_gym.vehicle_form import VehicleForm

_WIDTH_MARGIN = 1e-3  # of an action, so that rounding never leaves a beam too narrow


class LocalPolicy(Policy):
    """Subclass this and write `act`. Algorithm 1 then pairs the vehicles on their preferences."""

    distributed = True
    acts_on_batches = False
    """Set it if `act` also takes (rows, row size), and judges each row apart. It is quicker."""
    sees_bands = False
    """Set it, and with several bands the row is followed by what its link measured on each."""

    def __init__(self, env: HasRoads, seed: int | None = None) -> None:
        super().__init__(env, seed)
        self.scenario: Scenario = attribute_of(env, "scenario")

    @abstractmethod
    def act(self, row: Array) -> Array:
        """From one vehicle's row, (2·neighbours,): each neighbour's score and width in [−1, 1].

        Its link's power and band may follow, as far as the scenario lets it choose them.
        """

    def schedule(self, snapshot: Snapshot) -> Schedule:
        """Ask `act` for every row, and pair them. A bad action raises a ValueError."""
        rows = observation_of(snapshot).reshape(snapshot.vehicles, -1)
        actor = self
        if snapshot.scenario is not self.scenario and snapshot.scenario != self.scenario:
            actor = copy.copy(self)  # made for another task, whose constants would mislead it
            actor.scenario = snapshot.scenario
        actions = self.preferences_of_all(actor, snapshot, rows)
        if actions.shape[1] == 2 * snapshot.scenario.neighbours:
            return match(snapshot.scenario, rows, actions)
        form = _form_of(snapshot.scenario)
        return match(snapshot.scenario, rows, form.preferences(actions), form.tuning(actions))

    def shown_rows(self, snapshot: Snapshot, rows: Array) -> Array:
        """A copy of the rows as `act` gets them, which it may change as it likes.

        :meta private:
        """
        if not self.sees_bands:
            return rows.copy()
        return _form_of(snapshot.scenario).with_bands(rows.copy(), snapshot.band_interference_db)

    def preferences_of_all(self, actor: Self, snapshot: Snapshot, rows: Array) -> Array:
        """Those of all the rows, from `actor`, which is this policy under the snapshot's scenario.

        :meta private:
        """
        own = self.shown_rows(snapshot, rows)
        given = actor.act(own) if self.acts_on_batches else [actor.act(row) for row in own]
        return checked_actions("act(row)", given, snapshot)


def checked_actions(name: str, given: Any, snapshot: Snapshot) -> Array:
    """Every row's preferences, either all with a power and a band or all without."""
    size = 2 * snapshot.scenario.neighbours
    with contextlib.suppress(TypeError, IndexError, KeyError):
        if len(given[0]) > size:
            size += snapshot.scenario.tuning_entries
    return checks.real_array(name, given, (snapshot.vehicles, size))


def _form_of(scenario: Scenario) -> VehicleForm:
    return VehicleForm(scenario, "preferences", "row")


class LocalRule(DriftRule, LocalPolicy):
    """One of our own local rules, whose beams cover the drift."""

    def widened(self, row: Array) -> Array:
        """The row, with drifts that allow for errors in position and, if asked, for alignment."""
        row = with_margin(self.scenario, row)
        if self.weigh_alignment:
            return with_least_widths(self.scenario, row, self.least_width_deg)
        return row


class FeaturePolicy(LocalPolicy):
    """A local policy that judges each neighbour by `neighbourhood.NEIGHBOUR_FEATURES`."""

    acts_on_batches = True
    reads_units = False  # whether `judge` also gets the lines in units, after those features

    @abstractmethod
    def judge(self, features: Array) -> tuple[Array, Array]:
        """A score and a width for each column of `features`."""

    def act(self, row: Array) -> Array:
        """`judge`, as an action."""
        neighbours = self.scenario.neighbours
        lines = neighbour_features(self.scenario, row)
        score, width = self.judge(lines if self.reads_units else lines[: neighbourhood.SCALED])
        by_row = np.stack([score, width], axis=-1).reshape(-1, padded(neighbours), 2)
        actions = by_row[:, :neighbours].clip(-1, 1).astype(np.float32)
        return actions.reshape(*np.shape(row)[:-1], -1)


def neighbour_features(scenario: Scenario, rows: Any) -> Array:
    """(lines, rows × padded neighbours) for any array of rows: features, then values in units."""
    rows = checked_rows(scenario, rows)
    return neighbourhood.neighbour_features(
        radio_for(scenario), packets_of(scenario), rows, scenario.neighbours
    )


def checked_rows(scenario: Scenario, rows: Any) -> Array:
    """(rows, row size), float32."""
    size = ObservationLayout.of(scenario, 1).row_size
    rows = np.ascontiguousarray(rows, np.float32)
    if rows.shape[-1:] != (size,):
        raise ValueError(f"a vehicle's row must have {size} entries, got shape {rows.shape}")
    return rows.reshape(-1, size)


class LocalWeight(LocalRule, FeaturePolicy):
    """`local-weight`: each link's expected reward, under the narrowest beam that covers its drift.

    Everyone also leans towards the partner behind, by `lean` in reward for one coverage's length.
    With that shared order the road pairs up from its rear, and strands fewer vehicles.
    """

    reads_units = True

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        lean: float = 0.18,
        weigh_alignment: bool = False,
    ) -> None:
        super().__init__(env, seed, weigh_alignment=weigh_alignment)
        self.lean = checks.number("lean", lean, -1, 1)

    def act(self, row: Array) -> Array:
        """The preferences, with beams that allow for any errors in position."""
        return self.act_with_margin(self.widened(row))

    def act_with_margin(self, row: Array) -> Array:
        """`act`, on a row whose drifts have their margin."""
        return super().act(row)

    def judge(self, features: Array) -> tuple[Array, Array]:
        """The expected reward, less the lean. A link that would earn nothing is refused."""
        reward = reward_at(self.scenario, features[neighbourhood.CAPACITY_OCTAVES])
        reward *= 1 - features[neighbourhood.UNCOVERED_SHARE]
        worth = reward * capped_share(self.scenario, features[neighbourhood.DISTANCE_M])
        worth -= self.lean * features[neighbourhood.COVERAGES_AHEAD]
        score = np.where(reward > 0, worth / 2, -1)
        return score, features[neighbourhood.COVER] + _WIDTH_MARGIN
