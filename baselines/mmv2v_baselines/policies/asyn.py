"""ASYN: vehicles pair once, as they enter the road, and stay together."""

from typing import Any

import numpy as np

from mmv2v_baselines.policies.base import FixedBeamPolicy
from mmv2v_gym import Snapshot
from mmv2v_gym.core.physics.model import Array

ENTRY_ZONE_M = 20
ADJACENT_LANE_WIDTHS = 1.5  # takes in the next lane, and not the one beyond


class Asynchronous(FixedBeamPolicy):
    """An entering vehicle takes the nearest single one of the other role in the entry zone.

    It must see every period's snapshot. On a new episode it replays the entries of the vehicles
    already on the road.
    """

    distributed = True

    def __init__(
        self, env: Any, seed: int | None = None, *, beamwidth_deg: float | None = None
    ) -> None:
        super().__init__(env, seed, beamwidth_deg=beamwidth_deg)
        self._episode: tuple[int, int] | None = None  # its key, and the last period seen
        # By row: who was there, its partner, and whether it has ever had one
        self._ids: Array = np.zeros(0, np.int64)
        self._mate: Array = np.zeros(0, np.int64)
        self._spent: Array = np.zeros(0, bool)

    def pair(self, snapshot: Snapshot) -> Array:
        self._forget_other_episodes(snapshot)
        changed = self._ids != snapshot.vehicle_id
        lost_its_mate = (self._mate >= 0) & changed[self._mate]
        self._mate[changed | lost_its_mate] = -1
        self._spent[changed] = False
        self._ids = snapshot.vehicle_id.copy()

        entrants = np.flatnonzero(changed & snapshot.present)
        on_road = snapshot.present & ~changed
        oldest_first = np.argsort(-snapshot.fleet["age_s"][entrants], kind="stable")
        for row in entrants[oldest_first]:
            self._enter(snapshot, row, on_road)
            on_road[row] = True

        x_m = snapshot.x_m
        y_m = snapshot.y_m
        mate = self._mate
        square_m2 = (x_m - x_m[mate]) ** 2 + (y_m - y_m[mate]) ** 2
        return np.where(square_m2 <= snapshot.scenario.coverage_m**2, mate, -1)

    def _forget_other_episodes(self, snapshot: Snapshot) -> None:
        key, last_period = self._episode or (None, 0)
        restarted = snapshot.period == 0 or snapshot.period < last_period
        if key != snapshot.channel_key or restarted:
            self._ids = np.full(snapshot.vehicles, -1)
            self._mate = np.full(snapshot.vehicles, -1)
            self._spent = np.zeros(snapshot.vehicles, bool)
        self._episode = snapshot.channel_key, snapshot.period

    def _enter(self, snapshot: Snapshot, row: int, on_road: Array) -> None:
        """Wind the road back to the instant when `row` entered, and look around from there."""
        me = snapshot.fleet[row]
        dx_m = snapshot.x_m - me["x_m"] - (snapshot.vx_mps - me["vx_mps"]) * me["age_s"]
        dy_m = snapshot.y_m - me["y_m"] - (snapshot.vy_mps - me["vy_mps"]) * me["age_s"]
        along_m = dx_m * me["heading_x"] + dy_m * me["heading_y"]
        across_m = dy_m * me["heading_x"] - dx_m * me["heading_y"]
        in_zone = abs(along_m) <= ENTRY_ZONE_M
        in_lanes = abs(across_m) <= ADJACENT_LANE_WIDTHS * snapshot.scenario.lane_width_m
        other_role = snapshot.is_tx != me["is_tx"]
        singles = np.flatnonzero(on_road & in_zone & in_lanes & other_role & ~self._spent)
        if len(singles):
            other = singles[np.hypot(dx_m, dy_m)[singles].argmin()]
            self._mate[[row, other]] = other, row
            self._spent[[row, other]] = True
