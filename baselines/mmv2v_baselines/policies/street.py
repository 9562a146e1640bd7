"""`street-weight` and `local-street`: rules for towns, where the beams along a street interfere.

Reports are too rough to say which beams meet. So both favour the links that withstand interference
and cause little: the short, the strong and the narrow.
"""

import numpy as np

from mmv2v_baselines.policies.base import Policy
from mmv2v_baselines.policies.local import LocalWeight
from mmv2v_baselines.policies.max_weight import assign, forecast
from mmv2v_baselines.policies.rows import Neighbours
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.model import Array


def _bonus(scenario: Scenario, distance_m: Array, loss_db: Array, width_deg: Array) -> Array:
    """Tuned on Town."""
    widened = (
        width_deg.clip(scenario.min_beamwidth_deg, scenario.sector_deg) / scenario.min_beamwidth_deg
    )
    farther = np.hypot(distance_m, 4) / 20
    return -0.13 * np.log(farther) - 0.2 * np.log(widened) - 0.01 * np.minimum(loss_db - 95, 25)


class StreetWeight(Policy):
    """`street-weight`: the optimal assignment on `max-weight`'s forecasts, so adjusted."""

    def schedule(self, snapshot: Snapshot) -> Schedule:
        tx, rx, distance_m = snapshot.feasible_links()
        worth, width_deg, _ = forecast(snapshot, tx, rx)
        bonus = _bonus(snapshot.scenario, distance_m, snapshot.link_loss_db(tx, rx), width_deg)
        return assign(snapshot, tx, rx, worth * np.maximum(1 + bonus, 0.05), width_deg)


class LocalStreet(LocalWeight):
    """`local-street`: `local-weight`'s preferences, so adjusted."""

    def act(self, row: Array) -> Array:
        actions, seen = super().act(row), Neighbours.of(self.scenario, row)
        distance_m, scores = seen.reach * self.scenario.coverage_m, actions[..., ::2]
        bonus = _bonus(self.scenario, distance_m, seen.loss_db, seen.covering_deg)
        scores[:] = np.where(scores > -1, scores / 2 + bonus.reshape(scores.shape) / 4, -1)
        return actions
