"""The paper's own scheme: weighted α-fair matching (WAF), and with swarm-tuned beams (DA+PSO)."""

from typing import Any

import numpy as np

from mmv2v_baselines.kernels.exploration import exact_rates_mbps, explored_rates_mbps
from mmv2v_baselines.kernels.swarm import swarm_beamwidths_deg
from mmv2v_baselines.policies.base import FixedBeamPolicy
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.matching import deferred_acceptance
from mmv2v_gym.plumbing import checks
from mmv2v_gym.snapshot import measured_road

_UNKNOWN_COST = 1e200  # of a pair with no rate: after all others, and still ordered by distance
_TIE_BREAK_PER_M = 1e-10


class WeightedAlphaFair(FixedBeamPolicy):
    """Algorithm 1, with the vRx proposing, on the utilities of eqs. 27 and 28.

    `csi="exact"` takes true gains in place of exploration. `qsi="actual"` puts the real queue
    length in eq. 25; with the paper's estimate, a vRx ranks by rate alone.
    """

    distributed = True

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        beamwidth_deg: float | None = None,
        csi: str = "explored",
        qsi: str = "estimated",
    ) -> None:
        super().__init__(env, seed, beamwidth_deg=beamwidth_deg)
        self.csi = checks.choice("csi", csi, ("explored", "exact"))
        self.qsi = checks.choice("qsi", qsi, ("estimated", "actual"))

    def pair(self, snapshot: Snapshot) -> Array:
        tx, rx, distance_m = snapshot.feasible_links()
        tx_cost, rx_cost = self.costs(snapshot, tx, rx, distance_m)
        return deferred_acceptance(rx, tx, rx_cost, tx_cost, snapshot.vehicles)

    def rates_mbps(self, snapshot: Snapshot, tx: Array, rx: Array) -> Array:
        """Eq. 26 for each link, and 0 for one that was never sampled."""
        radio, truth = measured_road(snapshot)
        key = snapshot.channel_key
        if self.csi == "exact":
            truth.looks.add("the truth")
            return exact_rates_mbps(radio, key, truth.fleet, tx, rx)
        past = truth.past_fleet  # exploration is a measurement, and so runs on the true road
        rate_mbps = explored_rates_mbps(radio, key, past, self.draw_key(), tx, rx)
        was_there = past["vehicle_id"] == snapshot.vehicle_id
        return rate_mbps * (was_there[tx] & was_there[rx])

    def costs(
        self, snapshot: Snapshot, tx: Array, rx: Array, distance_m: Array
    ) -> tuple[Array, Array]:
        """−U of eqs. 27 and 28 for each link, without their common factor ρ. Less is better."""
        if not len(tx):
            return np.zeros(0), np.zeros(0)
        scenario = snapshot.scenario
        rate_mbps = self.rates_mbps(snapshot, tx, rx)
        known = rate_mbps > 0
        us_per_bit = 1 / np.where(known, rate_mbps, 1)

        velocity = snapshot.vx_mps + 1j * snapshot.vy_mps
        moving = velocity[snapshot.present]
        spread_mps = max(np.hypot(np.ptp(moving.real), np.ptp(moving.imag)), 1e-9)
        tx_weight = 1 + abs(velocity[tx] - velocity[rx]) / spread_mps  # eq. 24
        if self.qsi == "actual":
            backlog = snapshot.queue_packets[tx] / (scenario.packets_per_ms * scenario.deadline_ms)
        else:
            backlog = us_per_bit * (scenario.packet_bits / 1000 / scenario.deadline_ms)
        rx_weight = 2 - np.minimum(backlog, 1)  # eq. 25

        by_distance = 1 + _TIE_BREAK_PER_M * distance_m
        return (
            np.where(known, tx_weight * us_per_bit, _UNKNOWN_COST) * by_distance,
            np.where(known, rx_weight * us_per_bit, _UNKNOWN_COST) * by_distance,
        )


class DaPso(WeightedAlphaFair):
    """WAF's pairing, then a particle swarm over the width of each end of each link."""

    def __init__(
        self, env: Any, seed: int | None = None, *, csi: str = "explored", qsi: str = "estimated"
    ) -> None:
        super().__init__(env, seed, csi=csi, qsi=qsi)

    def schedule(self, snapshot: Snapshot) -> Schedule:
        partner = self.pair(snapshot)
        radio, truth = measured_road(snapshot)
        measured = truth.fleet, truth.error_key, snapshot.period
        widths_deg, _ = swarm_beamwidths_deg(
            radio, snapshot.channel_key, snapshot.fleet, partner, self.draw_key(), measured
        )
        return Schedule(partner, widths_deg)
