"""`drain` and `local-drain`: rules for queues, where a change of partner costs time.

Both let a backlog build up, empty it over a good link, and then give the vRx to another vTx.
"""

from typing import NamedTuple

import numpy as np

from mmv2v_baselines.policies.base import Policy
from mmv2v_baselines.policies.max_weight import assign, forecast
from mmv2v_baselines.policies.rows import Neighbours, RowRule
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.model import Array


class Weighed(NamedTuple):
    """The feasible links, as `drain` judges them."""

    tx: Array
    rx: Array
    distance_m: Array
    mbps: Array
    score: Array
    width_deg: Array


def _drain_width_deg(scenario: Scenario, reach: Array, covering_deg: Array) -> Array:
    """A short link has power to spare, and spends it on a beam that aligns sooner."""
    return np.maximum(11 - 9 * reach, covering_deg).clip(
        scenario.min_beamwidth_deg, scenario.sector_deg
    )


def weigh(snapshot: Snapshot) -> Weighed:
    (tx, rx, distance_m), scenario = snapshot.feasible_links(), snapshot.scenario
    _, covering_deg, mbps = forecast(snapshot, tx, rx)
    queue, reach = snapshot.queue_packets[tx], distance_m / scenario.coverage_m
    need = 2 + np.minimum(queue, 14) - 0.6 * np.maximum(queue - 25, 0)  # a long queue is stale
    need += 19 * (snapshot.last_partner[tx] == rx) * ((queue - 1) / 4.75).clip(0, 1)
    quality = (mbps / mbps.max(initial=1)) ** 1.4 * (1 - 0.65 * reach)
    quality *= (1 - 0.022 * (snapshot.link_loss_db(tx, rx) - 100)).clip(0, 1)
    score = np.maximum(need, 0.1) * quality
    return Weighed(tx, rx, distance_m, mbps, score, _drain_width_deg(scenario, reach, covering_deg))


class Drain(Policy):
    """`drain`: the optimal assignment on each vTx's need times each link's quality."""

    def schedule(self, snapshot: Snapshot) -> Schedule:
        links = weigh(snapshot)
        return assign(snapshot, links.tx, links.rx, links.score, links.width_deg)


class LocalDrain(RowRule):
    """`local-drain`: keep a partner until the queue is short, and then refuse everyone."""

    def prefer(self, seen: Neighbours) -> tuple[Array, Array]:
        score, least_packets, width_deg = self._weigh(seen)
        waits = seen.is_tx & (seen.queue_packets < least_packets)
        waits &= self.scenario.association_slots > 0  # or there is nothing to wait for
        return np.where(waits | (seen.loss_db >= 126), -1, score / 3), width_deg

    def _weigh(self, seen: Neighbours) -> tuple[Array, Array, Array]:
        """Each neighbour's score, the queue from which a vTx accepts it, and its width."""
        score = 0.7 * seen.kept - np.maximum(seen.loss_db - 105, 0) / 20
        score -= 0.55 * seen.reach + 0.5 * seen.dx
        width_deg = _drain_width_deg(self.scenario, seen.reach, seen.covering_deg)
        return score, np.full(score.shape, 3.5), width_deg
