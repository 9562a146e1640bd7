"""Four panels, each a row of elements. `antenna` says what each function here answers.

After its aim, a beam holds its panel's normal, as a unit vector, and its number of elements M. The
aim is θ₀ from that normal, and the point in question θ. The gain is the element's times the array
factor sin²(Mχ/2) / (M sin²(χ/2)). A *phase* here is χ in turns: (sin θ − sin θ₀) / 2.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.simd import Pack, maximum, minimum, rounded, sqrt, where
from mmv2v_gym.core.physics.geometry import Sweep, Vector, most_turn
from mmv2v_gym.core.physics.model import Array, Beam, Radio, Walls
from mmv2v_gym.scenario import ARRAY_ELEMENT_DEG

_WIDTH_OF_ONE_ELEMENT_DEG = 101.5  # M elements have a half-power width of about this / M
_ELEMENT_PEAK_DBI = 5
_ELEMENT_FLOOR_DB = 25  # below its peak
_FALL_DB = 12  # of a lobe, at one whole width from its centre
_ELEMENT_PEAK = 10 ** (_ELEMENT_PEAK_DBI / 10)
_FLOOR_COSINE = math.cos(math.radians(ARRAY_ELEMENT_DEG * (_ELEMENT_FLOOR_DB / _FALL_DB) ** 0.5))
_LEAST_SCAN_COSINE = math.sqrt(0.5)  # of θ₀, as no aim is over 45° from its panel's normal
_USUAL_SIDELOBE = 0.07  # the mean beyond the first nulls, for beams of 5° to 30° straight ahead

# sin²(πx) / (πx) rises to this value at this x, and never passes it.
_BEST_HALF_TURNS = 0.37101
_BEST_SINE_RATIO = 0.72462
_CEILING_MARGIN = 1.001  # for the fits and for rounding
_LEAST_PHASE = 1e-9  # in place of 0, where the array factor is 0 / 0
_TINY = 1e-30


def _fit(curve: Callable[[Array], Array], span: Vector, degree: int) -> tuple[float, ...]:
    """A polynomial's coefficients, from the highest power down."""
    fitted = Chebyshev.interpolate(curve, degree, span).convert(kind=Polynomial)
    return tuple(fitted.coef[::-1].tolist())


def _exact_element_amplitude(cosine: Array) -> Array:
    widths_off = np.degrees(np.arccos(cosine)) / ARRAY_ELEMENT_DEG
    return 10 ** ((_ELEMENT_PEAK_DBI - _FALL_DB * widths_off**2) / 20)


def _exact_sine_over_x(x_squared: Array) -> Array:
    return np.pi * np.sinc(np.sqrt(x_squared))


# Both are within 0.0002 dB, and need no library call.
_ELEMENT_FIT = _fit(_exact_element_amplitude, (_FLOOR_COSINE, 1), degree=6)
_SINE_FIT = _fit(_exact_sine_over_x, (0, 0.25), degree=3)


@inline
def _element_gain(cosine: Pack) -> Pack:
    """At the angle from the panel's normal that has this cosine."""
    cosine = maximum(cosine, _FLOOR_COSINE)
    amplitude = _ELEMENT_FIT[0] * cosine + _ELEMENT_FIT[1]
    for coefficient in _ELEMENT_FIT[2:]:
        amplitude = amplitude * cosine + coefficient
    return amplitude * amplitude


@inline
def _sine_squared(half_turns: Pack) -> Pack:
    """sin²(πx)."""
    x = half_turns - rounded(half_turns)
    x_squared = x * x
    ratio = _SINE_FIT[0] * x_squared + _SINE_FIT[1]
    for coefficient in _SINE_FIT[2:]:
        ratio = ratio * x_squared + coefficient
    return ratio * ratio * x_squared


@inline
def _array_factor(elements: Pack, phase: Pack) -> Pack:
    return _sine_squared(elements * phase) / maximum(elements * _sine_squared(phase), _TINY)


@inline
def _elements(width_deg: Pack, scan_cosine: Pack) -> Pack:
    return maximum(rounded(_WIDTH_OF_ONE_ELEMENT_DEG / (width_deg * scan_cosine)), 1.0)


@inline
def _scan_cosine(beam: Beam) -> Pack:
    """cos θ₀."""
    aim_x, aim_y, normal_x, normal_y, _ = beam
    return aim_x * normal_x + aim_y * normal_y


@inline
def _unit(dx_m: Pack, dy_m: Pack, fallback: Vector) -> Vector:
    """`fallback` stands in for a vector of no length."""
    square_m2 = dx_m * dx_m + dy_m * dy_m
    per_m = 1 / sqrt(maximum(square_m2, _TINY))
    has_length = square_m2 > 0
    return where(has_length, dx_m * per_m, fallback[0]), where(
        has_length, dy_m * per_m, fallback[1]
    )


@inline
def _cosine_and_phase(beam: Beam, dx_m: Pack, dy_m: Pack) -> tuple[Pack, Pack]:
    """cos θ, and how far the phase is from a whole turn, where the elements add up in step."""
    aim_x, aim_y, normal_x, normal_y, _ = beam
    x, y = _unit(dx_m, dy_m, (aim_x, aim_y))
    phase = abs(normal_x * (y - aim_y) - normal_y * (x - aim_x)) * 0.5
    return normal_x * x + normal_y * y, maximum(minimum(phase, 1 - phase), _LEAST_PHASE)


@inline
def beam_along(radio: Radio, aim: Vector, heading: Vector, width_deg: float) -> Beam:
    """The panel that faces most nearly at the aim: the front or the rear, or else a side."""
    ahead = heading[0] * aim[0] + heading[1] * aim[1]
    to_the_left = heading[0] * aim[1] - heading[1] * aim[0]
    is_end_on = abs(ahead) >= abs(to_the_left)
    signed_cosine = where(is_end_on, ahead, to_the_left)
    sign = where(signed_cosine < 0, -1.0, 1.0)
    normal_x = sign * where(is_end_on, heading[0], -heading[1])
    normal_y = sign * where(is_end_on, heading[1], heading[0])
    return aim[0], aim[1], normal_x, normal_y, _elements(width_deg, abs(signed_cosine))


@inline
def narrowest_beams(radio: Radio, aims_m: Vector, heading: Vector) -> Beam:
    aims = _unit(aims_m[0], aims_m[1], (1.0, 0.0))
    return beam_along(radio, aims, heading, radio.min_beamwidth_deg)


@inline
def antenna_gain(radio: Radio, beam: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    _, _, _, _, elements = beam
    cosine, phase = _cosine_and_phase(beam, dx_m, dy_m)
    return _element_gain(cosine) * _array_factor(elements, phase)


def both_gains(radio: Radio, beam_a: Beam, beam_b: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    return antenna_gain(radio, beam_a, dx_m, dy_m) * antenna_gain(radio, beam_b, -dx_m, -dy_m)


def aimed_gain(radio: Radio, beam: Beam) -> float:
    _, _, _, _, elements = beam
    return _element_gain(_scan_cosine(beam)) * elements


def main_lobe_gain(radio: Radio, width_deg: Pack) -> Pack:
    return _ELEMENT_PEAK * _elements(width_deg, 1.0)


def usual_sidelobe(radio: Radio) -> float:
    return _USUAL_SIDELOBE


def under_drift(radio: Radio, width_deg: float, needed_deg: float) -> tuple[float, float]:
    """It holds on until the partner is one width off its aim. In dB, it falls as a parabola."""
    widths_drifted = needed_deg / (2 * width_deg)
    mean_fall_db = _FALL_DB * min(widths_drifted, 1.0) ** 2 / 3
    return 1 / max(widths_drifted, 1.0), 10 ** (-mean_fall_db / 10)


def peak_gain(radio: Radio) -> float:
    most_elements = _elements(radio.min_beamwidth_deg, _LEAST_SCAN_COSINE / _CEILING_MARGIN)
    return _CEILING_MARGIN * _ELEMENT_PEAK * most_elements


gain_beside_beam = peak_gain


def gain_ceiling(
    radio: Radio, walls: Walls | None, tx_beams: Beam, rx_beam: Beam, paths: Sweep
) -> Pack:
    (dx_m, dy_m), _ = paths
    turn = most_turn(paths)  # which is more than a unit vector moves
    return _envelope(tx_beams, dx_m, dy_m, turn) * _envelope(rx_beam, -dx_m, -dy_m, turn)


@inline
def _envelope(beam: Beam, dx_m: Pack, dy_m: Pack, turn: Pack) -> Pack:
    """The pattern with its nulls filled in, at the best direction within `turn` of the point's."""
    _, _, _, _, elements = beam
    cosine, phase = _cosine_and_phase(beam, dx_m, dy_m)
    least_phase = maximum(phase - turn * 0.5, 0.0)
    factor = minimum(elements, 1 / maximum(elements * _sine_squared(least_phase), _TINY))
    return _CEILING_MARGIN * _element_gain(minimum(cosine + turn, 1.0)) * factor


@inline
def any_width_ceiling(radio: Radio, beam: Beam, widest_deg: float, dx_m: Pack, dy_m: Pack) -> Pack:
    """More elements give more gain at a point, until the lobe's edge comes near it."""
    _, _, _, _, most_elements = beam
    cosine, phase = _cosine_and_phase(beam, dx_m, dy_m)
    best_factor = _BEST_SINE_RATIO * math.pi * phase / _sine_squared(phase)
    is_narrowest_best = most_elements * phase < _BEST_HALF_TURNS
    factor = where(is_narrowest_best, _array_factor(most_elements, phase), best_factor)
    return _CEILING_MARGIN * _element_gain(cosine) * factor


def best_width_gain(radio: Radio, aim_m: Vector, heading: Vector, dx_m: Pack, dy_m: Pack) -> Pack:
    beam = narrowest_beams(radio, aim_m, heading)
    return any_width_ceiling(radio, beam, radio.sector_deg, dx_m, dy_m)


def bearing_terms(radio: Radio, beam: Beam, dx_m: float, dy_m: float) -> tuple[float, float]:
    """The factor is the element's gain, and the term the phase."""
    cosine, phase = _cosine_and_phase(beam, dx_m, dy_m)
    return _element_gain(cosine), phase


def lobe_at(radio: Radio, beam: Beam, width_deg: Pack) -> Pack:
    """The number of elements."""
    return _elements(width_deg, _scan_cosine(beam))


def gain_at(radio: Radio, width_deg: Pack, lobe: Pack, term: float) -> Pack:
    return _array_factor(lobe, term)
