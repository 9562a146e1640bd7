"""Local rules that read their own row in physical units, and the simplest of them."""

import functools
from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from mmv2v_baselines.policies.local import LocalRule, checked_rows
from mmv2v_gym import Scenario
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.fields import DRIFT_SCALE_DEG, LAST_PARTNER, LOSS_CENTRE_DB, LOSS_SCALE_DB
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.schedule import action_in_ratio

_SPARE_DEG = 0.05  # the observed drift is good to 0.02°, and a beam needs twice that


class Neighbours(NamedTuple):
    """Of each row: its own values as (rows, 1), and its neighbours' as (rows, neighbours)."""

    rows: Array
    is_tx: Array
    queue_packets: Array
    age: Array  # of the oldest packet, over the deadline
    dx: Array  # over the coverage
    reach: Array  # the distance, over the coverage
    loss_db: Array
    covering_deg: Array  # the narrowest beam that covers the drift, were any width allowed
    kept: Array  # 1 for the last partner

    @classmethod
    def of(cls, scenario: Scenario, rows: Array) -> Self:
        """Read one observed row, or any array of them."""
        layout = ObservationLayout.of(scenario, 1)
        rows = checked_rows(scenario, rows)
        field = functools.partial(layout.field, rows)
        dx = field("dx")
        return cls(
            rows=rows,
            is_tx=field("is_tx")[:, None] > 0,
            queue_packets=np.rint((1 + scenario.buffer_packets) ** field("queue")[:, None] - 1),
            age=field("oldest_age")[:, None],
            dx=dx,
            reach=np.hypot(dx, field("dy")),
            loss_db=LOSS_CENTRE_DB + LOSS_SCALE_DB * field("path_loss"),
            covering_deg=2 * DRIFT_SCALE_DEG * abs(field("drift")) + _SPARE_DEG,
            kept=field(LAST_PARTNER) if layout.marks_last_partner else np.zeros_like(dx),
        )


class RowRule(LocalRule):
    """A local rule that judges its `Neighbours`."""

    acts_on_batches = True

    @abstractmethod
    def prefer(self, seen: Neighbours) -> tuple[Array, Array]:
        """Each neighbour's score, of which −1 or less refuses, and its width in degrees."""

    def act(self, row: Array) -> Array:
        """`prefer`, as an action."""
        seen = Neighbours.of(self.scenario, self.widened(row))
        score, width_deg = self.prefer(seen)
        actions = np.stack([score, action_in_ratio(self.scenario, width_deg)], axis=-1)
        return actions.clip(-1, 1).astype(np.float32).reshape(*np.shape(row)[:-1], -1)


class LocalStrongest(RowRule):
    """`local-strongest`: the least path loss, under the narrowest beam that covers the drift."""

    def prefer(self, seen: Neighbours) -> tuple[Array, Array]:
        score = (LOSS_CENTRE_DB - seen.loss_db) / (2 * LOSS_SCALE_DB)  # within ±0.5
        return score, seen.covering_deg
