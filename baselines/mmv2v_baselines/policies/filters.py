"""Kalman filters on what is reported: each vehicle's place, and each pair's path loss."""

import math
from typing import NamedTuple, Self

import numpy as np

from mmv2v_baselines.kernels.earshot import Earshot
from mmv2v_gym import Snapshot
from mmv2v_gym.core.physics.model import Array

# A pair's true loss wanders as its two ends drive. Tuned on Town.
_LOSS_WANDER_DB2_PER_PERIOD = 0.1
_LOSS_WANDER_DB2_PER_M = 1.0
_LOSS_JUMP_SIGMAS = 3  # a greater surprise is a blocker or a wall, and the filter starts anew


class Belief(NamedTuple):
    """What the reports up to one snapshot say. Places are complex, and arrays go by row."""

    snapshot: Snapshot
    place_m: Array  # (V,)
    place_variance_m2: Array  # (V,), on each axis
    loss_db: Array  # for each pair of the earshot
    loss_variance_db2: Array
    earshot: Earshot = None  # type: ignore[assignment]  # only in a pickle of 0.4.0

    @classmethod
    def from_one(cls, snapshot: Snapshot) -> Self:
        """The reports as they stand."""
        scenario = snapshot.scenario
        earshot = Earshot.of(snapshot)
        loss_db = snapshot.link_loss_db(*earshot.rows)
        return cls(
            snapshot=snapshot,
            place_m=snapshot.x_m + 1j * snapshot.y_m,
            place_variance_m2=np.full(snapshot.vehicles, scenario.position_error_m**2, float),
            loss_db=loss_db,
            loss_variance_db2=np.full_like(loss_db, scenario.path_loss_error_db**2),
            earshot=earshot,
        )

    def link_loss_db(self, tx: Array, rx: Array) -> Array:
        """The losses of these feasible links."""
        return self.loss_db[self.earshot.find(tx, rx)]

    def after(self, snapshot: Snapshot) -> "Belief":
        """With one more snapshot. Unless that is the same road's next, all starts anew."""
        last = self.snapshot
        road = snapshot.channel_key, snapshot.scenario
        is_same_road = self.earshot is not None and road == (last.channel_key, last.scenario)
        is_same_period = is_same_road and snapshot.period == last.period
        if is_same_period and np.array_equal(snapshot.x_m, last.x_m):
            return self
        fresh = Belief.from_one(snapshot)
        if not is_same_road or snapshot.period != last.period + 1:
            return fresh
        stays = snapshot.vehicle_id == last.vehicle_id
        filtered = *self._places(fresh, stays), *self._losses(fresh, stays)
        return Belief(snapshot, *filtered, fresh.earshot)

    def _places(self, fresh: "Belief", stays: Array) -> tuple[Array, Array]:
        """Velocities are exact, so only a constant offset is unknown.

        A report keeps most of the last one's error. Taking that away leaves white noise, and a
        small share of the offset. So the variance falls slowly: to half in two error memories.
        """
        last = self.snapshot
        scenario = last.scenario
        if not scenario.position_error_m:
            return fresh.place_m, fresh.place_variance_m2
        kept_share = math.exp(-scenario.period_ms / max(scenario.position_error_ms, 1e-9))
        offset_share = 1 - kept_share
        white_m2 = scenario.position_error_m**2 * (1 - kept_share**2)

        reckoned_m = self.place_m + (last.vx_mps + 1j * last.vy_mps) * scenario.period_ms / 1000
        last_error_m = last.x_m + 1j * last.y_m - self.place_m
        surprise_m = fresh.place_m - reckoned_m - kept_share * last_error_m
        surprise_m2 = offset_share**2 * self.place_variance_m2 + white_m2
        gain = offset_share * self.place_variance_m2 / surprise_m2
        place_m = reckoned_m + gain * surprise_m
        variance_m2 = self.place_variance_m2 * (1 - gain * offset_share)
        return (
            np.where(stays, place_m, fresh.place_m),
            np.where(stays, variance_m2, fresh.place_variance_m2),
        )

    def _losses(self, fresh: "Belief", stays: Array) -> tuple[Array, Array]:
        last = self.snapshot
        driven_m = np.hypot(last.vx_mps, last.vy_mps) * last.scenario.period_ms / 1000
        tx, rx = fresh.earshot.rows
        before = self.earshot.find(tx, rx)
        # A pair that is new takes the 0 at the end.
        last_db = np.pad(self.loss_db, (0, 1))[before]
        last_db2 = np.pad(self.loss_variance_db2, (0, 1))[before]
        wander_db2 = _LOSS_WANDER_DB2_PER_M * (driven_m[tx] + driven_m[rx])
        prior_db2 = last_db2 + _LOSS_WANDER_DB2_PER_PERIOD + wander_db2

        surprise_db = fresh.loss_db - last_db
        surprise_db2 = prior_db2 + fresh.loss_variance_db2
        is_known = (before >= 0) & stays[tx] & stays[rx]
        is_steady = is_known & (surprise_db**2 < _LOSS_JUMP_SIGMAS**2 * surprise_db2)
        gain = np.where(is_steady, prior_db2 / surprise_db2, 1)
        return last_db + gain * surprise_db, gain * fresh.loss_variance_db2
