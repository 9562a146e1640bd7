"""Optimal assignments on each link's predicted reward. They are not in the paper."""

from typing import Any

import numpy as np

from mmv2v_baselines.kernels.forecast import (
    forecast_links,
    horizon_gains,
    reward_at,
    reward_curve,
    smallest_bits,
)
from mmv2v_baselines.policies.alignment import DriftRule
from mmv2v_baselines.policies.margins import link_covering_deg, planned_road, surplus_db
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.physics.model import Array, packets_of, without_paths
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import with_link_widths

__all__ = [
    "Lookahead",
    "MaxWeight",
    "assign",
    "capped_share",
    "first_slots",
    "forecast",
    "reward_at",
]

# Tuned on Jam: under beams this wide, a link of this length keeps half of its worth.
_HALVING_WIDTH_DEG = 30
_HALVING_DISTANCE_M = 25
_WIDEST_COUNTED_DEG = 45


def capped_share(scenario: Scenario, distance_m: Array) -> Array | float:
    """What to scale a link's worth by, so that capped rates do not make all good links tie.

    A shorter link withstands more interference, and that matters with the square of the beams'
    width.
    """
    if scenario.modes is None:
        return 1.0
    width_deg = min(scenario.min_beamwidth_deg, _WIDEST_COUNTED_DEG)
    exposure = distance_m / _HALVING_DISTANCE_M * (width_deg / _HALVING_WIDTH_DEG) ** 2
    return 1 / (1 + exposure)


def forecast(
    snapshot: Snapshot, tx: Array, rx: Array, least_deg: Array | None = None
) -> tuple[Array, Array, Array]:
    """Each link alone on the air: its reward, its beam, and its Mbit/s.

    The beam is the narrowest that covers the drift, and at least `least_deg`.
    """
    scenario = snapshot.scenario
    radio, fleet = planned_road(snapshot)
    power_scales = 10 ** (surplus_db(snapshot, radio, fleet, tx, rx) / -10)
    if least_deg is None:
        least_deg = np.zeros(len(tx))
    if scenario.position_error_m:
        least_deg = np.clip(link_covering_deg(snapshot, tx, rx), least_deg, scenario.sector_deg)
    return forecast_links(
        radio,
        1e6 * radio.slot_s * packets_of(scenario).deadline_slots / smallest_bits(scenario),
        snapshot.channel_key,
        fleet,
        tx,
        rx,
        reward_curve(scenario),
        power_scales,
        least_deg,
    )


def first_slots(snapshot: Snapshot, tx: Array, rx: Array) -> Array:
    """The first slot in which each link could send."""
    return snapshot.scenario.association_slots * (snapshot.last_partner[tx] != rx)


def assign(snapshot: Snapshot, tx: Array, rx: Array, score: Array, width_deg: Array) -> Schedule:
    """The schedule of the optimal assignment on these links' scores, with their widths."""
    chosen = best_links(tx, rx, score)
    return with_link_widths(
        snapshot.scenario, snapshot.vehicles, tx[chosen], rx[chosen], width_deg[chosen]
    )


class MaxWeight(DriftRule):
    """It foresees drift, blockers and departures in every slot, but not interference."""

    def schedule(self, snapshot: Snapshot) -> Schedule:
        tx, rx, distance_m = snapshot.feasible_links()
        worth, width_deg = self.forecast(snapshot, tx, rx)
        scenario = snapshot.scenario
        if scenario.association_slots:
            worth = worth * (1 - first_slots(snapshot, tx, rx) / scenario.slots_per_period)
        return assign(snapshot, tx, rx, worth * capped_share(scenario, distance_m), width_deg)

    def forecast(self, snapshot: Snapshot, tx: Array, rx: Array) -> tuple[Array, Array]:
        """Each link's reward if alone on the air, and the narrowest beam that covers its drift."""
        return forecast(snapshot, tx, rx, self.least_link_width_deg(snapshot, tx, rx))[:2]


class Lookahead(DriftRule):
    """`lookahead`: what each link's real queue would earn if the pair stayed for `horizon` periods.

    It knows the backlog and the time to associate, and takes the coming period's rate to last. A
    link's worth falls by the share `discount` over one coverage's length, for interference.
    """

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        horizon: int = 3,
        discount: float = 0.1,
        weigh_alignment: bool = False,
    ) -> None:
        super().__init__(env, seed, weigh_alignment=weigh_alignment)
        self.horizon = checks.whole("horizon", horizon, 1, 1000)
        self.discount = checks.number("discount", discount, 0, 1)

    def schedule(self, snapshot: Snapshot) -> Schedule:
        tx, rx, distance_m = snapshot.feasible_links()
        scenario = snapshot.scenario
        least_deg = self.least_link_width_deg(snapshot, tx, rx)
        _, width_deg, mbps = forecast(snapshot, tx, rx, least_deg)
        gains = horizon_gains(
            without_paths(radio_for(scenario)),
            packets_of(scenario),
            snapshot.queue_packets[tx],
            snapshot.oldest_age_ms[tx] / scenario.slot_ms,
            mbps,
            first_slots(snapshot, tx, rx),
            self.horizon * scenario.slots_per_period,
        )
        gains *= 1 - self.discount * distance_m / scenario.coverage_m
        return assign(snapshot, tx, rx, gains, width_deg)
