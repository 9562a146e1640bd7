"""Local rules that read their own row in physical units, and the simplest of them."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from mmv2v_baselines.policies.local import LocalPolicy, checked_rows
from mmv2v_baselines.policies.margins import with_margin
from mmv2v_gym import Scenario
from mmv2v_gym.core.model import Array
from mmv2v_gym.core.observe import DRIFT_SCALE_DEG, LAST_PARTNER, LOSS_CENTRE_DB, LOSS_SCALE_DB
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.schedule import action_in_ratio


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
        layout = ObservationLayout.of(scenario, 1)
        rows = with_margin(scenario, checked_rows(scenario, rows))
        is_tx, queue, age = (
            layout.field(rows, k)[:, None] for k in ("is_tx", "queue", "oldest_age")
        )
        dx, dy, loss, drift = (layout.field(rows, k) for k in ("dx", "dy", "path_loss", "drift"))
        return cls(
            rows,
            is_tx > 0,
            np.rint((1 + scenario.buffer_packets) ** queue - 1),
            age,
            dx,
            np.hypot(dx, dy),
            LOSS_CENTRE_DB + LOSS_SCALE_DB * loss,
            2 * DRIFT_SCALE_DEG * abs(drift) + 0.05,
            layout.field(rows, LAST_PARTNER) if layout.marks_last_partner else 0 * dx,
        )


class RowRule(LocalPolicy):
    acts_on_batches = True

    @abstractmethod
    def prefer(self, seen: Neighbours) -> tuple[Array, Array]:
        """Each neighbour's score, of which −1 or less refuses, and its width in degrees."""

    def act(self, row: Array) -> Array:
        score, width_deg = self.prefer(Neighbours.of(self.scenario, row))
        actions = np.stack([score, action_in_ratio(self.scenario, width_deg)], axis=-1)
        return actions.clip(-1, 1).astype(np.float32).reshape(*np.shape(row)[:-1], -1)


class LocalStrongest(RowRule):
    """`local-strongest`: the least path loss, under the narrowest beam that covers the drift."""

    def prefer(self, seen: Neighbours) -> tuple[Array, Array]:
        return (LOSS_CENTRE_DB - seen.loss_db) / (2 * LOSS_SCALE_DB), seen.covering_deg
