"""One period's decision: who talks to whom, and with which beam, power and band."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Radio, without_paths
from mmv2v_gym.core.view.tuning import usual_tuning
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.scenario import Scenario

_NO_WIDTH = 0.0  # of every row, in a schedule with no link to take a width from
_ROUNDING_DB = 2e-5  # of a power in a float32 action


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays of V: each row's partner (symmetric, −1 for none) and its own beam's width.

    A link's `power_dbm` and `band` are those in its vTx's row. With None, it has the full power,
    and its vTx's `vehicle_id` modulo `bands`.
    """

    partner: NDArray[np.int64]
    beamwidth_deg: NDArray[np.float64]
    power_dbm: NDArray[np.float64] | None = None
    band: NDArray[np.int64] | None = None
    # What None would stand for in those two, once the schedule has been checked for a road
    _usual: tuple[Any, Any] = field(default=(None, None), repr=False, kw_only=True)

    @classmethod
    def from_links(
        cls,
        vehicles: int,
        tx: ArrayLike,
        rx: ArrayLike,
        beamwidth_deg: ArrayLike,
        power_dbm: ArrayLike | None = None,
        band: ArrayLike | None = None,
    ) -> Self:
        """Pair row `tx[k]` with row `rx[k]`.

        Args:
            vehicles: V, the number of rows.
            tx: The row of each link's vTx.
            rx: The row of each link's vRx.
            beamwidth_deg: One width for all, one for each link, or one for each row.
            power_dbm: The same for the powers, which need the setting `min_power_dbm`.
            band: The same for the bands, from 0, which need the setting `bands`.

        Raises:
            ValueError: If the lengths of the arguments do not fit, or a row is in two links.
        """
        tx = np.asarray(tx, np.int64)
        rx = np.asarray(rx, np.int64)
        partner = np.full(vehicles, -1)
        if tx.size != rx.size:
            raise ValueError(f"tx and rx must be equally long, got {tx.size} and {rx.size} rows")
        partner[tx] = rx
        partner[rx] = tx
        _check_one_link_each(partner, tx, rx)
        return cls(
            partner,
            _by_row("beamwidth_deg", np.asarray(beamwidth_deg, np.float64), vehicles, tx, rx),
            None if power_dbm is None else _by_row("power_dbm", power_dbm, vehicles, tx, rx),
            None if band is None else _by_row("band", band, vehicles, tx, rx),
        )

    def __eq__(self, other: object) -> bool:
        """The same pairs, widths, powers and bands, as far as a float32 action can tell."""
        if not (isinstance(other, Schedule) and np.array_equal(self.partner, other.partner)):
            return False
        linked = np.asarray(self.partner) >= 0
        tunings = zip(self._tuning_beside(other), other._tuning_beside(self))
        same_widths = np.allclose(self.beamwidth_deg, other.beamwidth_deg, rtol=1e-6, atol=2e-5)
        return same_widths and all(_are_alike(own, others, linked) for own, others in tunings)

    def _tuning_beside(self, other: "Schedule") -> list[Any]:
        """Its powers and its bands, with the usual ones in place of None if either knows them."""
        options = zip((self.power_dbm, self.band), self._usual, other._usual)
        return [next((one for one in three if one is not None), None) for three in options]


def _are_alike(own: Array | None, others: Array | None, rows: Array) -> bool:
    if own is None or others is None:
        return own is others or not rows.any()
    return np.allclose(np.asarray(own)[rows], np.asarray(others)[rows], rtol=0, atol=_ROUNDING_DB)


def _by_row(name: str, values: ArrayLike, vehicles: int, tx: Array, rx: Array) -> Array:
    """Both ends of a link get its value, and the other rows the least of them."""
    given = np.asarray(values)
    if given.shape in ((), (1,), (vehicles,)):
        return np.full(vehicles, given)
    if given.shape != tx.shape:
        raise ValueError(
            f"{name} must be one number, {tx.size} (by link) or {vehicles} (by row),"
            f" got shape {given.shape}"
        )
    by_row = np.full(vehicles, given.min() if tx.size else _NO_WIDTH)
    by_row[tx] = by_row[rx] = given
    return by_row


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
    return legal_in(schedule, snapshot.scenario, snapshot.fleet)


def legal_in(schedule: Schedule, scenario: Scenario, fleet: Fleet) -> Schedule:
    """`legal`, for a caller that has no snapshot."""
    pairs = legal_for(schedule, radio_for(scenario), fleet)
    if not scenario.tuning_entries and schedule.power_dbm is None and schedule.band is None:
        return pairs
    return with_tuning(pairs, scenario, fleet, schedule.power_dbm, schedule.band)


def legal_for(schedule: Schedule, radio: Radio, fleet: Fleet) -> Schedule:
    """`legal`, for the pairs and widths alone."""
    from mmv2v_gym.core.view.actions import first_fault

    if not isinstance(schedule, Schedule):
        raise TypeError(f"expected a mmv2v_gym.Schedule, got {type(schedule).__name__}")
    partner = checks.real_array("partner", schedule.partner, fleet.shape)
    width_deg = checks.real_array("beamwidth_deg", schedule.beamwidth_deg, fleet.shape)
    if width_deg[0] == _NO_WIDTH == width_deg.max() and partner.max() < 0:
        width_deg[:] = radio.min_beamwidth_deg

    rule, row = first_fault(without_paths(radio), fleet, partner, width_deg)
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


def with_tuning(
    pairs: Schedule, scenario: Scenario, fleet: Fleet, power_dbm: Array | None, band: Array | None
) -> Schedule:
    """Legal `pairs`, with each linked vTx's power and band checked, and given to its vRx too.

    The other rows get the usual ones.
    """
    is_linked = pairs.partner >= 0
    tx = np.flatnonzero(is_linked & fleet["is_tx"])
    owner = np.where(is_linked & ~fleet["is_tx"], pairs.partner, np.arange(len(fleet)))
    usual_dbm, usual_band = usual_tuning(scenario, fleet["vehicle_id"][owner])
    own_dbm = usual_dbm.copy()
    own_band = usual_band.copy()
    if power_dbm is not None:
        own_dbm[tx] = _legal_powers_dbm(scenario, power_dbm, fleet.shape, tx)
    if band is not None:
        own_band[tx] = _legal_bands(scenario, band, fleet.shape, tx)
    return replace(
        pairs, power_dbm=own_dbm[owner], band=own_band[owner], _usual=(usual_dbm, usual_band)
    )


def _legal_powers_dbm(scenario: Scenario, by_row: Array, shape: tuple[int], tx: Array) -> Array:
    power_dbm = checks.real_array("power_dbm", by_row, shape)[tx]
    full_dbm = scenario.tx_power_dbm
    least_dbm = full_dbm - scenario.power_span_db
    allowed_dbm = power_dbm.clip(least_dbm, full_dbm)
    wanted = f"from {least_dbm:g} to {full_dbm:g}"
    if scenario.min_power_dbm is None:
        wanted = f"{full_dbm:g} unless the environment is given min_power_dbm"
    _refuse_any(abs(power_dbm - allowed_dbm) > _ROUNDING_DB, "power_dbm", wanted, tx, power_dbm)
    return allowed_dbm


def _legal_bands(scenario: Scenario, by_row: Array, shape: tuple[int], tx: Array) -> Array:
    band = checks.real_array("band", by_row, shape)[tx]
    is_wrong = band != band.round().clip(0, scenario.bands - 1)
    _refuse_any(is_wrong, "band", f"a whole number from 0, below bands={scenario.bands}", tx, band)
    return band


def _refuse_any(is_wrong: Array, name: str, wanted: str, rows: Array, values: Array) -> None:
    if is_wrong.any():
        first = is_wrong.argmax()
        raise ValueError(f"{name} must be {wanted}, but row {rows[first]} has {values[first]:g}")
