"""One period's decision: who talks to whom, and with how wide a beam."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmv2v_gym import checks
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Schedule:
    """Two arrays of V: each row's partner (symmetric, −1 for none) and its own beam's width."""

    partner: NDArray[np.int64]
    beamwidth_deg: NDArray[np.float64]

    @classmethod
    def from_links(cls, vehicles: int, tx: Any, rx: Any, beamwidth_deg: ArrayLike) -> Self:
        """Pair row `tx[k]` with row `rx[k]`. The width is one number, or one per vehicle."""
        tx, rx = np.asarray(tx, np.int64), np.asarray(rx, np.int64)
        partner = np.full(vehicles, -1)
        partner[tx], partner[rx] = rx, tx
        return cls(partner, np.full(vehicles, beamwidth_deg, np.float64))

    def __eq__(self, other: object) -> bool:
        """The same pairs, and the same widths as far as a float32 action can tell."""
        return (
            isinstance(other, Schedule)
            and np.array_equal(self.partner, other.partner)
            and np.allclose(self.beamwidth_deg, other.beamwidth_deg, rtol=1e-6, atol=2e-5)
        )


def with_link_widths(
    scenario: Scenario, vehicles: int, tx: Any, rx: Any, link_width_deg: ArrayLike
) -> Schedule:
    """Both ends of link k get `link_width_deg[k]`, and the other rows the narrowest beam."""
    widths_deg = np.full(vehicles, scenario.min_beamwidth_deg)
    widths_deg[tx] = widths_deg[rx] = link_width_deg
    return Schedule.from_links(vehicles, tx, rx, widths_deg)


def legal(schedule: Schedule, snapshot: Snapshot) -> Schedule:
    """`schedule` with clean arrays, or an error that says why it cannot run at `snapshot`."""
    if not isinstance(schedule, Schedule):
        raise TypeError(f"expected a mmv2v_gym.Schedule, got {type(schedule).__name__}")
    scenario, vehicles = snapshot.scenario, snapshot.vehicles
    numbers = checks.real_array("partner", schedule.partner, (vehicles,))
    width_deg = checks.real_array("beamwidth_deg", schedule.beamwidth_deg, (vehicles,))

    low, high = scenario.min_beamwidth_deg, scenario.sector_deg
    outside = (width_deg < low * (1 - 1e-6)) | (width_deg > high * (1 + 1e-6))
    if outside.any():
        row = outside.argmax()
        raise ValueError(
            f"beamwidth_deg must be from {low:g} to {high:g} in every row,"
            f" but row {row} has {width_deg[row]:g}"
        )
    no_row = (numbers < -1) | (numbers >= vehicles) | (numbers != np.round(numbers))
    if no_row.any():
        row = no_row.argmax()
        raise ValueError(
            f"partner must be −1 or a row below {vehicles}, but row {row} has {numbers[row]:g}"
        )

    partner = numbers.astype(np.int64)
    a = np.flatnonzero(partner >= 0)
    b = partner[a]
    x_m, y_m = snapshot.x_m, snapshot.y_m
    square_m2 = (x_m[a] - x_m[b]) ** 2 + (y_m[a] - y_m[b]) ** 2
    for broken, reason in (
        (a == b, "a vehicle cannot pair with itself"),
        (partner[b] != a, "partner must be symmetric"),
        (~(snapshot.present[a] & snapshot.present[b]), "both must be present"),
        (snapshot.is_tx[a] == snapshot.is_tx[b], "they have the same role; pair a vTx with a vRx"),
        (square_m2 > scenario.coverage_m**2, f"they are beyond coverage_m={scenario.coverage_m:g}"),
    ):
        if broken.any():
            k = broken.argmax()
            raise ValueError(f"row {a[k]} cannot have row {b[k]} as its partner: {reason}")
    return Schedule(partner, width_deg.clip(low, high))
