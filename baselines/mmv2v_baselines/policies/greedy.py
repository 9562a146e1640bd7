"""The two policies that take links first come, first served: `mind` and `random`."""

import numpy as np

from mmv2v_baselines.kernels.matching import first_come
from mmv2v_baselines.policies.base import FixedBeamPolicy, Policy
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.core.physics.model import Array


class MinDistance(FixedBeamPolicy):
    """MIND: in order of distance from the road's start, each vTx takes its nearest free vRx.

    In recorded traffic, that is the distance that a vehicle has driven.
    """

    distributed = True

    def pair(self, snapshot: Snapshot) -> Array:
        tx, rx, distance_m = snapshot.feasible_links()
        on_highway = snapshot.scenario.trace is None  # where an odometer would give the true place
        driven_m = snapshot.x_m if on_highway else snapshot.fleet["odometer_m"]
        turn = np.argsort(np.lexsort((snapshot.x_m, driven_m)))
        order = np.lexsort((distance_m, turn[tx]))
        return first_come(tx[order], rx[order], snapshot.vehicles)


class Random(Policy):
    """Feasible links taken in a random order, with uniformly random beamwidths."""

    distributed = True

    def schedule(self, snapshot: Snapshot) -> Schedule:
        tx, rx, _ = snapshot.feasible_links()
        order = self.rng.permutation(len(tx))
        span_deg = snapshot.scenario.min_beamwidth_deg, snapshot.scenario.sector_deg
        return Schedule(
            first_come(tx[order], rx[order], snapshot.vehicles),
            self.rng.uniform(*span_deg, snapshot.vehicles),
        )
