"""What a central controller knows at the start of a period."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmv2v_gym.core.physics.fleet import Fleet, copy_records
from mmv2v_gym.core.physics.model import Radio, new_tuning
from mmv2v_gym.old_paths import old_names_of
from mmv2v_gym.radio import radio_for
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule, legal


class Preview(NamedTuple):
    """Each (slots, V), by vTx row, and 0 where that row has no usable link."""

    sinr: NDArray[np.float64]  # linear
    rate_bps: NDArray[np.float64]


class Truth(NamedTuple):
    """The road behind a snapshot's reports, on which measurements are made."""

    fleet: Fleet
    past_fleet: Fleet
    error_key: int
    looks: set[str]  # the simulator's, where a policy that reads more than measurements is noted


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """What is reported of a road: arrays of V, one entry for each vehicle row.

    Each name ends in its unit. They are copies, which later steps leave alone.
    """

    x_m: NDArray[np.float64]
    y_m: NDArray[np.float64]
    vx_mps: NDArray[np.float64]
    vy_mps: NDArray[np.float64]
    length_m: NDArray[np.float64]
    width_m: NDArray[np.float64]
    present: NDArray[np.bool_]
    is_tx: NDArray[np.bool_]
    vehicle_id: NDArray[np.int64]
    queue_packets: NDArray[np.int64]
    oldest_age_ms: NDArray[np.float64]  # of the packet at the head of the queue; 0 with none

    scenario: Scenario
    bounds_m: tuple[float, float, float, float]  # least x and y, greatest x and y, of the road
    period: int  # periods since reset
    fleet: Fleet  # the vehicles as the core's physics takes them
    past_fleet: Fleet  # the same for the period just ended
    channel_key: int  # fixes the channel's random terms; arrivals have a key of their own
    # Each row's partner in the last period, if both are still here, and else −1
    last_partner: NDArray[np.int64] = None  # type: ignore[assignment]
    moves: int = 0  # the environment's resets and steps so far, which tell one state from the next
    _truth: Truth | None = None  # only where the reports have errors
    # (V, bands): noise and interference over the noise alone, as each row's link measured them in
    # the last period. It is 0 for a row that had no link, and with one band nothing is measured
    band_interference_db: NDArray[np.float64] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.last_partner is None:
            object.__setattr__(self, "last_partner", np.full(self.vehicles, -1))
        if self.band_interference_db is None:
            unmeasured_db = np.zeros((self.vehicles, self.scenario.bands))
            object.__setattr__(self, "band_interference_db", unmeasured_db)

    @property
    def vehicles(self) -> int:
        """V, the number of rows."""
        return len(self.present)

    @property
    def heading_rad(self) -> NDArray[np.float64]:
        """Anticlockwise from the x axis."""
        return np.arctan2(self.fleet["heading_y"], self.fleet["heading_x"])

    @property
    def tx_rows(self) -> NDArray[np.intp]:
        """The rows of the vTx that are present, ascending."""
        return np.flatnonzero(self.present & self.is_tx)

    @property
    def rx_rows(self) -> NDArray[np.intp]:
        """The rows of the vRx that are present, ascending."""
        return np.flatnonzero(self.present & ~self.is_tx)

    def feasible_links(self) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
        """Every vTx and vRx within coverage: vTx rows (ascending), vRx rows, and metres apart."""
        return self.within_coverage(self.rx_rows)

    def within_coverage(
        self, rows: NDArray[np.intp]
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
        """Like `feasible_links`, but between every vTx and any of `rows`."""
        from mmv2v_gym.core.view.neighbours import links_within

        x0, y0, x1, y1 = self.bounds_m
        runs_along_x = x1 - x0 >= y1 - y0
        along_m = self.x_m if runs_along_x else self.y_m
        across_m = self.y_m if runs_along_x else self.x_m
        tx = self.tx_rows
        tx_in_order = tx[along_m[tx].argsort()]
        others = np.arange(self.vehicles)[rows]
        return links_within(along_m, across_m, tx_in_order, others, self.scenario.coverage_m)

    def path_loss_db(self) -> NDArray[np.float64]:
        """(V, V): the loss that each two rows measure now, blockers and buildings included.

        It is infinite on the diagonal and for an empty row, as no power passes there.
        """
        pairs = np.triu(self.present & self.present[:, None], 1)
        a, b = np.nonzero(pairs)
        loss_db = np.full(pairs.shape, np.inf)
        loss_db[a, b] = self.link_loss_db(a, b)
        loss_db[b, a] = loss_db[a, b]
        return loss_db

    def link_loss_db(self, tx: ArrayLike, rx: ArrayLike) -> NDArray[np.float32]:
        """`path_loss_db()[tx, rx]`, at the cost of those pairs alone.

        Raises:
            ValueError: For anything but rows of this road, in shapes that broadcast together.
        """
        from mmv2v_gym.core.view.preview import pair_losses_db

        tx = self._checked_rows("tx", tx)
        rx = self._checked_rows("rx", rx)
        if tx.shape != rx.shape:
            tx, rx = np.broadcast_arrays(tx, rx)
        passes = self.present[tx] & self.present[rx] & (tx != rx)

        radio, truth = measured_road(self)
        keys = (self.channel_key, truth.error_key, self.period)
        loss_db = np.full(tx.shape, np.inf, np.float32)
        loss_db[passes] = pair_losses_db(radio, keys, truth.fleet, tx[passes], rx[passes])
        return loss_db

    def preview(self, schedule: Schedule) -> Preview:
        """Eqs. 6 and 5 in each slot of the coming period, if every link sent whenever it could.

        It runs on the reported positions. An illegal `schedule` raises a ValueError.
        """
        from mmv2v_gym.core.view.preview import preview_period

        schedule = legal(schedule, self)
        tuning = new_tuning(self.scenario, 1, self.vehicles)
        if tuning is not None and schedule.power_dbm is not None:
            tuning.power_db[0] = schedule.power_dbm - self.scenario.tx_power_dbm
            tuning.band[0] = schedule.band
        sinr, rate_bps = preview_period(
            radio_for(self.scenario),
            tuning,
            self.channel_key,
            self.foreseen_fleet,
            schedule.partner,
            schedule.beamwidth_deg,
            self.last_partner,
        )
        return Preview(sinr, rate_bps)

    @property
    def foreseen_fleet(self) -> Fleet:
        """`fleet` with the channel's random terms held: they can be measured, but not foreseen."""
        fleet = copy_records(self.fleet)
        fleet["odometer_mps"] = 0
        return fleet

    def _checked_rows(self, name: str, given: ArrayLike) -> NDArray[np.int64]:
        """A kernel would read any other row from outside its arrays."""
        rows = np.asarray(given)
        are_whole = rows.dtype.kind in "iu"
        if rows.size and not (are_whole and rows.min() >= 0 and rows.max() < self.vehicles):
            raise ValueError(
                f"{name} must hold rows, which are whole numbers below {self.vehicles}"
            )
        return rows.astype(np.int64, copy=False)

    def __repr__(self) -> str:
        return f"Snapshot(period={self.period}, {len(self.tx_rows)} vTx, {len(self.rx_rows)} vRx)"


def measured_road(snapshot: Snapshot) -> tuple[Radio, Truth]:
    """The radio and the true road that a snapshot's measurements are made with.

    It is for code that simulates a measurement. A policy must decide from the results alone.
    """
    radio = radio_for(snapshot.scenario)
    if snapshot._truth is not None:
        return radio, snapshot._truth
    if radio.loss_error_db:  # this is a true snapshot, which measures with no error
        radio = radio._replace(loss_error_db=0.0)
    return radio, Truth(snapshot.fleet, snapshot.past_fleet, error_key=0, looks=set())


def at_true_places(snapshot: Snapshot) -> Snapshot:
    """The snapshot with the true `x_m` and `y_m`, for physics that goes by who is near whom."""
    if snapshot._truth is None:
        return snapshot
    fleet = snapshot._truth.fleet
    return replace(snapshot, x_m=fleet["x_m"].copy(), y_m=fleet["y_m"].copy())


__getattr__ = old_names_of(__name__)
