"""`drain` and `local-drain`: rules for queues, where a change of partner costs time.

Both let a backlog build up, empty it over a good link, and then give the vRx to another vTx.
"""

from typing import NamedTuple

import numpy as np

from mmv2v_baselines.policies.alignment import DriftRule
from mmv2v_baselines.policies.max_weight import assign, forecast
from mmv2v_baselines.policies.rows import Neighbours, RowRule
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.physics.model import Array

# All were tuned on Backlog, on other seeds than the leaderboard's.
# `drain`: a vTx's need, in packets
_BASE_NEED = 2
_FULL_QUEUE_PACKETS = 14  # more than this add no need
_STALE_QUEUE_PACKETS = 25  # beyond this, the oldest are about to expire
_NEED_LOST_PER_STALE_PACKET = 0.6
_KEEPING_NEED = 19  # added for the last partner, which spares an association
_KEEPING_RAMP_PACKETS = 4.75  # over which that grows, from a queue of one packet
_LEAST_NEED = 0.1
# `drain`: a link's quality, from 0 to 1
_RATE_EXPONENT = 1.4
_QUALITY_LOST_PER_COVERAGE = 0.65
_STRONG_LOSS_DB = 100
_QUALITY_LOST_PER_DB = 0.022  # beyond that loss
# `local-drain`: a neighbour's score
_KEEPING_SCORE = 0.7
_LOCAL_STRONG_LOSS_DB = 105
_DB_PER_SCORE = 20  # beyond that loss
_SCORE_LOST_PER_COVERAGE = 0.55
_LEAN_PER_COVERAGE = 0.5  # towards the partner behind, as in `local-weight`
_SCORE_SPAN = 3  # scores are divided by this, to lie within an action's ±1
_USELESS_LOSS_DB = 126
_WORTH_SENDING_PACKETS = 3.5  # a vTx with fewer refuses everyone
# Both: the beam
_CLOSE_WIDTH_DEG = 11
_NARROWING_PER_COVERAGE_DEG = 9
_USUAL_WIDTH_DEG = _CLOSE_WIDTH_DEG - _NARROWING_PER_COVERAGE_DEG / 4


class Weighed(NamedTuple):
    """The feasible links, as `drain` judges them."""

    tx: Array
    rx: Array
    distance_m: Array
    mbps: Array
    score: Array
    width_deg: Array


def weigh(snapshot: Snapshot) -> Weighed:
    """Each link's score is its vTx's need times its own quality."""
    tx, rx, distance_m = snapshot.feasible_links()
    _, covering_deg, mbps = forecast(snapshot, tx, rx)
    reach = distance_m / snapshot.scenario.coverage_m
    need = _need(snapshot.queue_packets[tx], is_kept=snapshot.last_partner[tx] == rx)
    quality = _quality(mbps, reach, snapshot.link_loss_db(tx, rx))
    width_deg = _width_deg(snapshot.scenario, reach, covering_deg)
    return Weighed(tx, rx, distance_m, mbps, need * quality, width_deg)


def _need(queue_packets: Array, is_kept: Array) -> Array:
    waiting = np.minimum(queue_packets, _FULL_QUEUE_PACKETS)
    stale = np.maximum(queue_packets - _STALE_QUEUE_PACKETS, 0)
    unfinished = ((queue_packets - 1) / _KEEPING_RAMP_PACKETS).clip(0, 1)
    need = _BASE_NEED + waiting - _NEED_LOST_PER_STALE_PACKET * stale
    need += _KEEPING_NEED * is_kept * unfinished
    return np.maximum(need, _LEAST_NEED)


def _quality(mbps: Array, reach: Array, loss_db: Array) -> Array:
    """Rates are capped, so distance and loss tell how much interference a link withstands."""
    speed = (mbps / mbps.max(initial=1)) ** _RATE_EXPONENT
    nearness = 1 - _QUALITY_LOST_PER_COVERAGE * reach
    strength = (1 - _QUALITY_LOST_PER_DB * (loss_db - _STRONG_LOSS_DB)).clip(0, 1)
    return (speed * nearness) * strength


def _width_deg(scenario: Scenario, reach: Array, covering_deg: Array) -> Array:
    """A short link has power to spare, and spends it on a beam that aligns sooner."""
    affordable_deg = _CLOSE_WIDTH_DEG - _NARROWING_PER_COVERAGE_DEG * reach
    width_deg = np.maximum(affordable_deg, covering_deg)
    return width_deg.clip(scenario.min_beamwidth_deg, scenario.sector_deg)


class Drain(DriftRule):
    """`drain`: the optimal assignment on each vTx's need times each link's quality."""

    judges_absolute_db = True
    usual_width_deg: float | None = _USUAL_WIDTH_DEG

    def schedule(self, snapshot: Snapshot) -> Schedule:
        links = weigh(snapshot)
        least_deg = self.least_link_width_deg(snapshot, links.tx, links.rx)
        width_deg = np.maximum(links.width_deg, least_deg)
        return assign(snapshot, links.tx, links.rx, links.score, width_deg)


class LocalDrain(RowRule):
    """`local-drain`: keep a partner until the queue is short, and then refuse everyone."""

    judges_absolute_db = True
    usual_width_deg: float | None = _USUAL_WIDTH_DEG

    def prefer(self, seen: Neighbours) -> tuple[Array, Array]:
        score, least_packets, width_deg = self.weigh_neighbours(seen)
        refuses = seen.loss_db >= _USELESS_LOSS_DB
        if self.scenario.association_slots:  # or there is nothing to wait for
            refuses |= seen.is_tx & (seen.queue_packets < least_packets)
        return np.where(refuses, -1, score / _SCORE_SPAN), width_deg

    def weigh_neighbours(self, seen: Neighbours) -> tuple[Array, Array, Array]:
        """Each neighbour's score, the queue from which a vTx accepts it, and its width."""
        weakness = np.maximum(seen.loss_db - _LOCAL_STRONG_LOSS_DB, 0) / _DB_PER_SCORE
        score = _KEEPING_SCORE * seen.kept - weakness
        score -= _SCORE_LOST_PER_COVERAGE * seen.reach + _LEAN_PER_COVERAGE * seen.dx
        least_packets = np.full(score.shape, _WORTH_SENDING_PACKETS)
        return score, least_packets, _width_deg(self.scenario, seen.reach, seen.covering_deg)
