"""What a central controller knows at the start of a period."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmv2v_gym._shared import Fleet, Radio, copy_records, radio_of
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule, legal


class Preview(NamedTuple):
    """Each (slots, V), by vTx row, and 0 where that row has no usable link."""

    sinr: NDArray[np.float64]  # linear
    rate_bps: NDArray[np.float64]


class _Truth(NamedTuple):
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
    _truth: _Truth | None = None  # only where the reports have errors

    def __post_init__(self) -> None:
        if self.last_partner is None:
            object.__setattr__(self, "last_partner", np.full(self.vehicles, -1))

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
        from mmv2v_gym.core.neighbours import links_within

        x0, y0, x1, y1 = self.bounds_m
        along_m, across_m = (self.x_m, self.y_m) if x1 - x0 >= y1 - y0 else (self.y_m, self.x_m)
        tx = self.tx_rows
        in_order = tx[along_m[tx].argsort()]
        return links_within(
            along_m, across_m, in_order, np.arange(self.vehicles)[rows], self.scenario.coverage_m
        )

    def path_loss_db(self) -> NDArray[np.float64]:
        """(V, V): the loss that each two rows measure now, blockers and buildings included.

        It is infinite on the diagonal and for an empty row, as no power passes there.
        """
        pairs = np.triu(self.present & self.present[:, None], 1)
        a, b = np.nonzero(pairs)
        loss_db = np.full(pairs.shape, np.inf)
        loss_db[a, b] = loss_db[b, a] = self._link_loss_db(a, b)
        return loss_db

    def preview(self, schedule: Schedule) -> Preview:
        """Eqs. 6 and 5 in each slot of the coming period, if every link sent whenever it could.

        It runs on the reported positions. An illegal `schedule` raises a ValueError.
        """
        from mmv2v_gym.core.preview import preview_period

        schedule, radio = legal(schedule, self), radio_of(self.scenario)
        links = schedule.partner, schedule.beamwidth_deg, self.last_partner
        return Preview(*preview_period(radio, self.channel_key, self.foreseen_fleet, *links))

    @property
    def foreseen_fleet(self) -> Fleet:
        """`fleet` with the channel's random terms held: they can be measured, but not foreseen."""
        fleet = copy_records(self.fleet)
        fleet["odometer_mps"] = 0
        return fleet

    def _link_loss_db(self, a: NDArray[np.intp], b: NDArray[np.intp]) -> NDArray[np.float32]:
        """`path_loss_db()[a, b]` for present rows, at the cost of those pairs alone."""
        from mmv2v_gym.core.preview import pair_losses_db

        (radio, truth), rows = self._measuring(), map(np.ascontiguousarray, (a, b))
        return pair_losses_db(
            radio, (self.channel_key, truth.error_key, self.period), truth.fleet, *rows
        )

    def _measuring(self) -> tuple[Radio, _Truth]:
        """The radio and the road that measurements are made with."""
        radio = radio_of(self.scenario)
        if self._truth is not None:
            return radio, self._truth
        exact = radio._replace(loss_error_db=0.0) if radio.loss_error_db else radio
        return exact, _Truth(self.fleet, self.past_fleet, 0, set())

    def __repr__(self) -> str:
        return f"Snapshot(period={self.period}, {len(self.tx_rows)} vTx, {len(self.rx_rows)} vRx)"
