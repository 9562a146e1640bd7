"""Fits a road into the picture: whole, folded into strips, or as a window that follows a vehicle.

Points are complex numbers, x + iy.
"""

import numpy as np

from mmv2v_gym.core.physics.model import Array

_MOST_STRIPS = 6
_UPRIGHT_WITHIN_RAD = 0.1  # a road this near to an axis is not turned
AREA_PX = (1008, 656)
STRIP_GAP_PX = 16
LEGIBLE_PX_PER_M = 3.0
CLOSEST_PX_PER_M = 12.0


class Camera:
    """Maps metres to one long canvas, which is then cut into `strips`."""

    def __init__(self, outline: Array, margin_m: float) -> None:
        """`outline` is any set of points that spans the road."""
        self.turn = _lay_flat(outline)
        flat = outline * self.turn
        self.low = complex(flat.real.min(), flat.imag.min()) - margin_m * (1 + 1j)
        self.high = complex(flat.real.max(), flat.imag.max()) + margin_m * (1 + 1j)
        size_m = self.high - self.low

        scales = {strips: _px_per_m(size_m, strips) for strips in range(1, _MOST_STRIPS + 1)}
        self.strips = max(scales, key=scales.__getitem__)  # of equals, the fewest
        self.px_per_m = scales[self.strips]
        self.follows = self.px_per_m < LEGIBLE_PX_PER_M
        if self.follows:
            self.px_per_m = 2 * LEGIBLE_PX_PER_M
            strip_and_gap_px = size_m.imag * self.px_per_m + STRIP_GAP_PX
            self.strips = max(int(AREA_PX[1] // strip_and_gap_px), 1)

        self.strip_px = AREA_PX[1] // self.strips - STRIP_GAP_PX
        self.canvas_px = AREA_PX[0] * self.strips, self.strip_px
        self.centre = (self.low + self.high) / 2
        if self.strips > 1:  # start at the left, as text does
            self.centre += (self.canvas_px[0] / self.px_per_m - size_m.real) / 2

    def aim(self, point: complex) -> None:
        """Centre the window on `point`, as far as the road's ends allow."""
        middle = (self.low + self.high) / 2
        window_m = complex(*self.canvas_px) / self.px_per_m
        spare_m = (self.high - self.low - window_m) / 2
        spare_x_m = max(spare_m.real, 0)
        spare_y_m = max(spare_m.imag, 0)
        offset_m = point * self.turn - middle
        self.centre = middle + complex(
            np.clip(offset_m.real, -spare_x_m, spare_x_m),
            np.clip(offset_m.imag, -spare_y_m, spare_y_m),
        )

    def pixels(self, points: Array) -> Array:
        """(…, 2) canvas coordinates, with y downwards."""
        scaled = (points * self.turn - self.centre).conj() * self.px_per_m
        scaled += complex(*self.canvas_px) / 2
        return np.stack([scaled.real, scaled.imag], axis=-1)


def _lay_flat(points: Array) -> complex:
    """The turn that lays the points' longest axis along x. A town's grid stays upright."""
    # Squaring doubles an angle, so the two ends of an axis add up and do not cancel.
    squares = (points - points.mean()) ** 2
    axis_rad = np.round(np.angle(squares.sum()), 6) / 2
    upright_rad = np.round(axis_rad / (np.pi / 2)) * np.pi / 2
    if abs(axis_rad - upright_rad) < _UPRIGHT_WITHIN_RAD:
        axis_rad = upright_rad
    return complex(np.exp(-1j * axis_rad))


def _px_per_m(size_m: complex, strips: int) -> float:
    """The scale at which the road fits, if it is folded into this many strips."""
    if strips > 1 and size_m.imag > size_m.real / strips / 2:
        return 0.0  # only a thin road still reads as a road when folded
    along = AREA_PX[0] * strips / size_m.real
    across = (AREA_PX[1] // strips - STRIP_GAP_PX) / size_m.imag
    return min(along, across, CLOSEST_PX_PER_M)
