"""What the core knows of a vehicle during one period. A fleet is an array of V such records."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

VEHICLE = np.dtype(
    [
        ("x_m", "f8"),  # the centre, and so the antenna, at the period's start
        ("y_m", "f8"),
        ("vx_mps", "f8"),  # constant through the period
        ("vy_mps", "f8"),
        ("heading_x", "f8"),  # unit vector along the body
        ("heading_y", "f8"),
        ("length_m", "f8"),
        ("width_m", "f8"),
        ("height_m", "f8"),
        ("odometer_m", "f8"),  # drives the 3GPP channel's random terms
        ("odometer_mps", "f8"),  # its rate: the speed, or 0 to hold those terms still
        ("age_s", "f8"),  # time since the vehicle entered
        ("vehicle_id", "i8"),  # −1 in an empty row
        ("leave_slot", "i4"),  # first slot without it: 0 in an empty row, N + 1 if it stays
        ("is_tx", "?"),
    ],
    align=True,
)

Fleet = NDArray[Any]


def empty_fleet(*shape: int) -> Fleet:
    fleet = np.zeros(shape, VEHICLE)
    fleet["vehicle_id"] = -1
    return fleet


def copy_records(records: NDArray[Any]) -> NDArray[Any]:
    """As bytes, which is many times quicker than NumPy's copy of records field by field."""
    return records.view(np.uint8).copy().view(records.dtype)


def run_backwards(fleet: Fleet, period_s: float, slots: int) -> Fleet:
    """The period before `fleet`, had everyone present kept their velocity."""
    past = fleet.copy()
    past["x_m"] -= fleet["vx_mps"] * period_s
    past["y_m"] -= fleet["vy_mps"] * period_s
    past["odometer_m"] -= fleet["odometer_mps"] * period_s
    past["leave_slot"] = np.where(fleet["leave_slot"] > 0, slots + 1, 0)
    return past
