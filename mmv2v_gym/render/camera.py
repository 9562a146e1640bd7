"""Fits a road into the picture: whole, folded into strips, or as a window that follows a vehicle.

Points are complex numbers, x + iy.
"""

import numpy as np

from mmv2v_gym.core.model import Array

AREA_PX = (1008, 656)
STRIP_GAP_PX = 16
LEGIBLE_PX_PER_M, CLOSEST_PX_PER_M = 3.0, 12.0


class Camera:
    """Maps metres to one long canvas, which is then cut into `strips`."""

    def __init__(self, outline: Array, margin_m: float) -> None:
        """`outline` is any set of points that spans the road."""
        self.turn = _lay_flat(outline)
        flat = outline * self.turn
        self.low = complex(flat.real.min(), flat.imag.min()) - margin_m * (1 + 1j)
        self.high = complex(flat.real.max(), flat.imag.max()) + margin_m * (1 + 1j)
        size_m = self.high - self.low
        self.px_per_m, self.strips = max(
            (_fold(size_m, strips) for strips in range(1, 7)), key=lambda fit: (fit[0], -fit[1])
        )
        self.follows = self.px_per_m < LEGIBLE_PX_PER_M
        if self.follows:
            self.px_per_m = 2 * LEGIBLE_PX_PER_M
            self.strips = max(int(AREA_PX[1] // (size_m.imag * self.px_per_m + STRIP_GAP_PX)), 1)
        self.strip_px = AREA_PX[1] // self.strips - STRIP_GAP_PX
        self.canvas_px = AREA_PX[0] * self.strips, self.strip_px
        self.centre = (self.low + self.high) / 2
        if self.strips > 1:  # start at the left, as text does
            self.centre += (self.canvas_px[0] / self.px_per_m - size_m.real) / 2

    def aim(self, point: complex) -> None:
        """Centre the window on `point`, as far as the road's ends allow."""
        flat, middle = point * self.turn, (self.low + self.high) / 2
        spare = (self.high - self.low - complex(*self.canvas_px) / self.px_per_m) / 2
        offset = flat - middle
        self.centre = middle + complex(
            np.clip(offset.real, -max(spare.real, 0), max(spare.real, 0)),
            np.clip(offset.imag, -max(spare.imag, 0), max(spare.imag, 0)),
        )

    def pixels(self, points: Array) -> Array:
        """(…, 2) canvas coordinates, with y downwards."""
        scaled = (points * self.turn - self.centre).conj() * self.px_per_m
        scaled += complex(*self.canvas_px) / 2
        return np.stack([scaled.real, scaled.imag], axis=-1)


def _lay_flat(points: Array) -> complex:
    """The turn that lays the points' longest axis along x. A town's grid stays upright."""
    turn_rad = np.round(np.angle(((points - points.mean()) ** 2).sum()), 6) / 2
    upright_rad = np.round(turn_rad / (np.pi / 2)) * np.pi / 2
    return complex(np.exp(-1j * (upright_rad if abs(turn_rad - upright_rad) < 0.1 else turn_rad)))


def _fold(size_m: complex, strips: int) -> tuple[float, int]:
    across = (AREA_PX[1] // strips - STRIP_GAP_PX) / size_m.imag
    if strips > 1 and size_m.imag > size_m.real / strips / 2:
        return 0.0, strips  # only a thin road still reads as a road when folded
    return min(AREA_PX[0] * strips / size_m.real, across, CLOSEST_PX_PER_M), strips
