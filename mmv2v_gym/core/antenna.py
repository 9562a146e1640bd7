"""Sectored antennas: gain (eq. 2) and the cost of aligning them (eq. 3)."""

import math
from typing import NamedTuple

from mmv2v_gym.core.jit import inline
from mmv2v_gym.core.model import Radio, Record
from mmv2v_gym.core.simd import Mask, Pack, where


class Beam(NamedTuple):
    """A beam held in one compass direction. The fields are scalars, or packs for 16 beams."""

    aim_x: Pack  # unit vector
    aim_y: Pack
    cos_half: Pack  # of half the width
    sin_half: Pack
    main_gain: Pack


@inline
def main_lobe_gain(radio: Radio, beamwidth_deg: Pack) -> Pack:
    """Eq. 2 inside the beam: what the sidelobes leave, spread over the beam's width."""
    return (360 - (360 - beamwidth_deg) * radio.sidelobe_gain) / beamwidth_deg


@inline
def alignment_share(radio: Radio, tx_width_deg: Pack, rx_width_deg: Pack) -> Pack:
    """Eq. 3, as τ / Tt: the share of a period's first slot that the beam search takes."""
    return radio.pilot_share * radio.sector_deg**2 / (tx_width_deg * rx_width_deg)


@inline
def direction(dx_m: float, dy_m: float) -> tuple[float, float]:
    """The unit vector along (dx, dy); east for two antennas in one place."""
    distance_m = math.sqrt(dx_m * dx_m + dy_m * dy_m)
    return (dx_m / distance_m, dy_m / distance_m) if distance_m > 0 else (1.0, 0.0)


@inline
def half_angle(beamwidth_deg: float) -> tuple[float, float]:
    """The cosine and sine of half a beam's width. At 360° the sine is exactly 0: no blind spot."""
    half_rad = math.radians(beamwidth_deg) / 2
    return math.cos(half_rad), math.sin(half_rad) if beamwidth_deg < 360 else 0.0


@inline
def steer(radio: Radio, vehicle: Record, target: Record, beamwidth_deg: float) -> Beam:
    """The beam that `vehicle` aims at where `target` is at the period's start."""
    aim_x, aim_y = direction(target.x_m - vehicle.x_m, target.y_m - vehicle.y_m)
    cos_half, sin_half = half_angle(beamwidth_deg)
    return Beam(aim_x, aim_y, cos_half, sin_half, main_lobe_gain(radio, beamwidth_deg))


@inline
def lobe_margin(beam: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    """distance × sin(half width − angle off the aim): at least 0 just inside the main lobe.

    Two products stand in for eq. 2's angle, with no arctangent and no square root.
    """
    along = beam.aim_x * dx_m + beam.aim_y * dy_m
    across = beam.aim_x * dy_m - beam.aim_y * dx_m
    return along * beam.sin_half - abs(across) * beam.cos_half


@inline
def may_cover(beam: Beam, dx_m: Pack, dy_m: Pack, sway_x_m: Pack, sway_y_m: Pack) -> Mask:
    """False only if the main lobe misses every point from (dx, dy) − sway to (dx, dy) + sway."""
    along = abs(beam.aim_x * sway_x_m + beam.aim_y * sway_y_m)
    across = abs(beam.aim_x * sway_y_m - beam.aim_y * sway_x_m)
    slack = along * beam.sin_half + across * abs(beam.cos_half)
    return lobe_margin(beam, dx_m, dy_m) + slack >= 0


@inline
def antenna_gain(radio: Radio, beam: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    """Eq. 2: the linear gain towards a point at (dx, dy) from the antenna."""
    return where(lobe_margin(beam, dx_m, dy_m) >= 0, beam.main_gain, radio.sidelobe_gain)
