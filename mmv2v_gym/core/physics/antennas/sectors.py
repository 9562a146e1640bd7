"""The paper's sectored antenna (eq. 2). `antenna` says what each function here answers.

After its aim, a beam holds the cosine and the sine of half its width, and its main lobe's gain.
"""

import math

import numpy as np

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.simd import Mask, Pack, maximum, minimum, spread, sqrt, where
from mmv2v_gym.core.physics.geometry import Sweep, Vector
from mmv2v_gym.core.physics.model import Beam, Radio, Walls

_DEG_PER_RAD = 180 / math.pi


@inline
def main_lobe_gain(radio: Radio, width_deg: Pack) -> Pack:
    """Eq. 2 inside the beam: what the sidelobes leave, spread over the beam's width."""
    return (360 - (360 - width_deg) * radio.antenna.sidelobe_gain) / width_deg


@inline
def _half_angle(width_deg: float) -> tuple[float, float]:
    """The cosine and sine of half a beam's width. At 360° the sine is exactly 0: no blind spot."""
    half_rad = width_deg * (math.pi / 180) / 2
    return np.cos(half_rad), np.sin(half_rad) * (width_deg < 360)


def beam_along(radio: Radio, aim: Vector, heading: Vector, width_deg: float) -> Beam:
    cos_half, sin_half = _half_angle(width_deg)
    return aim[0], aim[1], cos_half, sin_half, main_lobe_gain(radio, width_deg)


def narrowest_beams(radio: Radio, aims_m: Vector, heading: Vector) -> Beam:
    """Eq. 2 only tests a sign, so these aims need not become unit vectors."""
    cos_half, sin_half = _half_angle(radio.min_beamwidth_deg)
    gain = main_lobe_gain(radio, radio.min_beamwidth_deg)
    return aims_m[0], aims_m[1], spread(cos_half), spread(sin_half), spread(gain)


@inline
def _lobe_margin(beam: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    """distance × sin(half width − angle off the aim): at least 0 just inside the main lobe.

    Two products stand in for eq. 2's angle, with no arctangent and no square root.
    """
    aim_x, aim_y, cos_half, sin_half, _ = beam
    along = aim_x * dx_m + aim_y * dy_m
    across = aim_x * dy_m - aim_y * dx_m
    return along * sin_half - abs(across) * cos_half


@inline
def antenna_gain(radio: Radio, beam: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    _, _, _, _, main_gain = beam
    return where(_lobe_margin(beam, dx_m, dy_m) >= 0, main_gain, radio.antenna.sidelobe_gain)


def both_gains(radio: Radio, beam_a: Beam, beam_b: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    return antenna_gain(radio, beam_a, dx_m, dy_m) * antenna_gain(radio, beam_b, -dx_m, -dy_m)


def aimed_gain(radio: Radio, beam: Beam) -> float:
    _, _, _, _, main_gain = beam
    return main_gain


def usual_sidelobe(radio: Radio) -> float:
    return radio.antenna.sidelobe_gain


def under_drift(radio: Radio, width_deg: float, needed_deg: float) -> tuple[float, float]:
    return min(width_deg / needed_deg, 1.0), 1.0


def peak_gain(radio: Radio) -> float:
    return main_lobe_gain(radio, radio.min_beamwidth_deg)


def gain_beside_beam(radio: Radio) -> float:
    return radio.antenna.sidelobe_gain


@inline
def _may_cover(beam: Beam, dx_m: Pack, dy_m: Pack, sway_x_m: Pack, sway_y_m: Pack) -> Mask:
    """False only if the main lobe misses every point from (dx, dy) − sway to (dx, dy) + sway."""
    aim_x, aim_y, cos_half, sin_half, _ = beam
    along = abs(aim_x * sway_x_m + aim_y * sway_y_m)
    across = abs(aim_x * sway_y_m - aim_y * sway_x_m)
    slack = along * sin_half + across * abs(cos_half)
    return _lobe_margin(beam, dx_m, dy_m) + slack >= 0


def gain_ceiling(
    radio: Radio, walls: Walls | None, tx_beams: Beam, rx_beam: Beam, paths: Sweep
) -> Pack:
    """The main lobe's gain at each end whose beam could touch the path."""
    (dx_m, dy_m), (sway_x_m, sway_y_m) = paths
    if walls is None:
        tx_covers = _may_cover(tx_beams, dx_m, dy_m, sway_x_m, sway_y_m)
        rx_covers = _may_cover(rx_beam, -dx_m, -dy_m, sway_x_m, sway_y_m)
    else:  # walls decide far more, so take it that all of the sway leads towards the lobe
        sway_m = abs(sway_x_m) + abs(sway_y_m)
        tx_covers = _lobe_margin(tx_beams, dx_m, dy_m) >= -sway_m
        rx_covers = _lobe_margin(rx_beam, -dx_m, -dy_m) >= -sway_m
    tx_gain = where(tx_covers, tx_beams[4], radio.antenna.sidelobe_gain)
    return tx_gain * where(rx_covers, rx_beam[4], radio.antenna.sidelobe_gain)


def any_width_ceiling(radio: Radio, beam: Beam, widest_deg: float, dx_m: Pack, dy_m: Pack) -> Pack:
    """The narrowest beam's gain, wherever the widest reaches."""
    cos_half, sin_half = _half_angle(widest_deg)
    widest = beam[0], beam[1], cos_half, sin_half, 0.0
    gain = main_lobe_gain(radio, radio.min_beamwidth_deg)
    return where(_lobe_margin(widest, dx_m, dy_m) >= 0, gain, radio.antenna.sidelobe_gain)


def best_width_gain(radio: Radio, aim_m: Vector, heading: Vector, dx_m: Pack, dy_m: Pack) -> Pack:
    """That of the narrowest beam that covers the point. Its angle is taken as its sine."""
    x_m, y_m = aim_m
    lengths_m2 = sqrt((dx_m * dx_m + dy_m * dy_m) * (x_m * x_m + y_m * y_m)) + 1e-9
    width_deg = abs(dx_m * y_m - dy_m * x_m) / lengths_m2 * (2 * _DEG_PER_RAD)
    width_deg = minimum(maximum(width_deg, radio.min_beamwidth_deg), radio.sector_deg)
    return main_lobe_gain(radio, width_deg)


def bearing_terms(radio: Radio, beam: Beam, dx_m: float, dy_m: float) -> tuple[float, float]:
    """The term is the width in degrees from which the main lobe takes the point in."""
    along = beam[0] * dx_m + beam[1] * dy_m
    across = abs(beam[0] * dy_m - beam[1] * dx_m)
    return 1.0, 2 * math.degrees(math.atan2(across, along))


def lobe_at(radio: Radio, beam: Beam, width_deg: Pack) -> Pack:
    return main_lobe_gain(radio, width_deg)


def gain_at(radio: Radio, width_deg: Pack, lobe: Pack, term: float) -> Pack:
    return where(width_deg >= term, lobe, radio.antenna.sidelobe_gain)
