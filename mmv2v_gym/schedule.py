"""One period's decision: who talks to whom, and with how wide a beam."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Radio
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.scenario import Scenario

_NO_WIDTH = 0.0  # of every row, in a schedule with no link to take a width from


@dataclass(frozen=True, eq=False)
class Schedule:
    """Two arrays of V: each row's partner (symmetric, −1 for none) and its own beam's width."""

    partner: NDArray[np.int64]
    beamwidth_deg: NDArray[np.float64]

    @classmethod
    def from_links(
        cls, vehicles: int, tx: ArrayLike, rx: ArrayLike, beamwidth_deg: ArrayLike
    ) -> Self:
        """Pair row `tx[k]` with row `rx[k]`.

        Args:
            vehicles: V, the number of rows.
            tx: The row of each link's vTx.
            rx: The row of each link's vRx.
            beamwidth_deg: One width for all, one for each link, or one for each row.

        Raises:
            ValueError: If the lengths of the arguments do not fit, or a row is in two links.
        """
        tx = np.asarray(tx, np.int64)
        rx = np.asarray(rx, np.int64)
        given_deg = np.asarray(beamwidth_deg, np.float64)
        partner = np.full(vehicles, -1)
        if tx.size != rx.size:
            raise ValueError(f"tx and rx must be equally long, got {tx.size} and {rx.size} rows")
        partner[tx] = rx
        partner[rx] = tx
        _check_one_link_each(partner, tx, rx)
        if given_deg.shape in ((), (1,), (vehicles,)):
            return cls(partner, np.full(vehicles, given_deg))
        if given_deg.shape != tx.shape:
            raise ValueError(
                f"beamwidth_deg must be one number, {tx.size} (by link) or {vehicles} (by row),"
                f" got shape {given_deg.shape}"
            )
        widths_deg = np.full(vehicles, given_deg.min() if tx.size else _NO_WIDTH)
        widths_deg[tx] = widths_deg[rx] = given_deg
        return cls(partner, widths_deg)

    def __eq__(self, other: object) -> bool:
        """The same pairs, and the same widths as far as a float32 action can tell."""
        return (
            isinstance(other, Schedule)
            and np.array_equal(self.partner, other.partner)
            and np.allclose(self.beamwidth_deg, other.beamwidth_deg, rtol=1e-6, atol=2e-5)
        )


def _check_one_link_each(partner: NDArray[np.int64], tx: Any, rx: Any) -> None:
    """A row with two partners has kept only the last in `partner`."""
    if (partner[tx] == rx).all() and (partner[rx] == tx).all():
        return
    twice = np.r_[tx[partner[tx] != rx], rx[partner[rx] != tx]]
    raise ValueError(f"row {twice[0]} has two partners, but a vehicle can be in only one link")


def width_in_ratio_deg(scenario: Scenario, action: ArrayLike) -> NDArray[np.float64]:
    """Evenly in ratio, from the narrowest beam at −1 to the whole sector at 1."""
    share = (np.minimum(np.maximum(action, -1), 1).astype(float) + 1) / 2
    return scenario.min_beamwidth_deg * (scenario.sector_deg / scenario.min_beamwidth_deg) ** share


def action_in_ratio(scenario: Scenario, width_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """The inverse of `width_in_ratio_deg`."""
    log_span = max(math.log(scenario.sector_deg / scenario.min_beamwidth_deg), 1e-3)
    share = np.log(width_deg / scenario.min_beamwidth_deg) / log_span
    return share.clip(0, 1) * 2 - 1


def with_link_widths(
    scenario: Scenario, vehicles: int, tx: Any, rx: Any, link_width_deg: ArrayLike
) -> Schedule:
    """Both ends of link k get `link_width_deg[k]`, and the other rows the narrowest beam."""
    widths_deg = np.full(vehicles, scenario.min_beamwidth_deg)
    widths_deg[tx] = widths_deg[rx] = link_width_deg
    return Schedule.from_links(vehicles, tx, rx, widths_deg)


_NO_PAIR = "row {row} cannot have row {other:g} as its partner: "
_RULES = (  # in the order of `core.actions.first_fault`
    "beamwidth_deg must be from {low:g} to {high:g} in every row, but row {row} has {width:g}",
    "partner must be −1 or a row below {vehicles}, but row {row} has {other:g}",
    _NO_PAIR + "a vehicle cannot pair with itself",
    _NO_PAIR + "partner must be symmetric",
    _NO_PAIR + "both must be present",
    _NO_PAIR + "they have the same role; pair a vTx with a vRx",
    _NO_PAIR + "they are beyond coverage_m={coverage:g}",
)


class _Moment(Protocol):
    """What a schedule is judged by, which a `Snapshot` has."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def fleet(self) -> Fleet: ...


def legal(schedule: Schedule, snapshot: _Moment) -> Schedule:
    """`schedule` with clean arrays, or an error that says why it cannot run at `snapshot`."""
    return legal_for(schedule, radio_for(snapshot.scenario), snapshot.fleet)


def legal_for(schedule: Schedule, radio: Radio, fleet: Fleet) -> Schedule:
    """`legal`, for a caller that has no snapshot."""
    from mmv2v_gym.core.view.actions import first_fault

    if not isinstance(schedule, Schedule):
        raise TypeError(f"expected a mmv2v_gym.Schedule, got {type(schedule).__name__}")
    partner = checks.real_array("partner", schedule.partner, fleet.shape)
    width_deg = checks.real_array("beamwidth_deg", schedule.beamwidth_deg, fleet.shape)
    if width_deg[0] == _NO_WIDTH == width_deg.max() and partner.max() < 0:
        width_deg[:] = radio.min_beamwidth_deg

    rule, row = first_fault(radio, fleet, partner, width_deg)
    if row >= 0:
        message = _RULES[rule].format(
            low=radio.min_beamwidth_deg,
            high=radio.sector_deg,
            vehicles=len(fleet),
            coverage=radio.coverage_m,
            row=row,
            width=width_deg[row],
            other=partner[row],
        )
        raise ValueError(message)
    width_deg = np.minimum(np.maximum(width_deg, radio.min_beamwidth_deg), radio.sector_deg)
    return Schedule(partner.astype(np.int64), width_deg)
