"""`street-weight` and `local-street`: rules for towns, where the beams along a street interfere.

Reports are too rough to say which beams meet. So both favour the links that withstand interference
and cause little: the short, the strong and the narrow.
"""

import numpy as np

from mmv2v_baselines.policies.alignment import DriftRule
from mmv2v_baselines.policies.local import LocalWeight
from mmv2v_baselines.policies.max_weight import assign, forecast
from mmv2v_baselines.policies.rows import Neighbours
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.physics.model import Array

# All were tuned on Town, on other seeds than the leaderboard's.
_USUAL_DISTANCE_M = 20
_BLUR_M = 4  # reports cannot tell shorter distances apart
_COST_OF_DISTANCE = 0.13  # for each factor of e
_COST_OF_WIDTH = 0.2  # likewise
_USUAL_LOSS_DB = 95
_COST_PER_DB = 0.01
_MOST_EXTRA_LOSS_DB = 25  # beyond this, the forecast has judged the link already
_LEAST_SHARE = 0.05  # of its forecast, so that a poor link still beats none


def _bonus(scenario: Scenario, distance_m: Array, loss_db: Array, width_deg: Array) -> Array:
    """By what share a link is worth more than its forecast, which ignores interference."""
    legal_deg = width_deg.clip(scenario.min_beamwidth_deg, scenario.sector_deg)
    wider = np.log(legal_deg / scenario.min_beamwidth_deg)
    farther = np.log(np.hypot(distance_m, _BLUR_M) / _USUAL_DISTANCE_M)
    weaker_db = np.minimum(loss_db - _USUAL_LOSS_DB, _MOST_EXTRA_LOSS_DB)
    return -_COST_OF_DISTANCE * farther - _COST_OF_WIDTH * wider - _COST_PER_DB * weaker_db


class StreetWeight(DriftRule):
    """`street-weight`: the optimal assignment on `max-weight`'s forecasts, so adjusted."""

    judges_absolute_db = True

    def schedule(self, snapshot: Snapshot) -> Schedule:
        tx, rx, distance_m = snapshot.feasible_links()
        least_deg = self.least_link_width_deg(snapshot, tx, rx)
        worth, width_deg, _ = forecast(snapshot, tx, rx, least_deg)
        bonus = _bonus(snapshot.scenario, distance_m, snapshot.link_loss_db(tx, rx), width_deg)
        score = worth * np.maximum(1 + bonus, _LEAST_SHARE)
        return assign(snapshot, tx, rx, score, width_deg)


class LocalStreet(LocalWeight):
    """`local-street`: `local-weight`'s preferences, so adjusted."""

    judges_absolute_db = True

    def act_with_margin(self, row: Array) -> Array:
        actions = super().act_with_margin(row)
        seen = Neighbours.of(self.scenario, row)
        distance_m = seen.reach * self.scenario.coverage_m
        bonus = _bonus(self.scenario, distance_m, seen.loss_db, seen.covering_deg)

        # A score is half a reward. The sum is halved again, to stay within an action's ±1.
        scores = actions[..., ::2]
        adjusted = scores / 2 + bonus.reshape(scores.shape) / 4
        scores[:] = np.where(scores > -1, adjusted, -1)
        return actions
