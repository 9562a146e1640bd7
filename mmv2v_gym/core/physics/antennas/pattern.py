"""A user's pattern, read from its table. `antenna` says what each function here answers.

After its aim, a beam holds its width's place among the table's rows. `models/antenna.py` says how
rows and columns are spaced.
"""

import math

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.lookup import between, entry_at, whole_part
from mmv2v_gym.core.compiler.packmath import from_db
from mmv2v_gym.core.compiler.simd import (
    Pack,
    maximum,
    minimum,
    nearest_exponent,
    spread,
    sqrt,
    where,
)
from mmv2v_gym.core.physics.antennas.kinds import CELLS, CELLS_PER_SLANT, LEVELS
from mmv2v_gym.core.physics.geometry import Sweep, Vector, most_turn
from mmv2v_gym.core.physics.model import Beam, Radio, Walls

_TINY = 1e-30
_GAUSS_SHARES = (0.2113, 0.7887, -0.2113, -0.7887)  # whose mean is that of a parabola, on each side


@inline
def _row(radio: Radio, width_deg: Pack) -> Pack:
    pattern = radio.antenna
    place = (sqrt(sqrt(width_deg)) - pattern.least_root) * pattern.rows_per_root
    return minimum(maximum(place, 0.0), pattern.rows)


@inline
def _unsigned_slant(aim: Vector, dx_m: Pack, dy_m: Pack) -> tuple[Pack, Pack]:
    """The slant's size, which never grows by more than 1 in a radian, and a number of its sign."""
    along = aim[0] * dx_m + aim[1] * dy_m
    across = aim[0] * dy_m - aim[1] * dx_m
    share = abs(across) / maximum(abs(along) + abs(across), _TINY)
    return where(along < 0, 2 - share, share), across


@inline
def _column(radio: Radio, aim: Vector, dx_m: Pack, dy_m: Pack) -> Pack:
    size, across = _unsigned_slant(aim, dx_m, dy_m)
    half = radio.antenna.columns / 2
    scale = half / math.sqrt(2)
    return maximum(half + sqrt(size) * where(across < 0, -scale, scale), 0.0)


@inline
def _gain_db(radio: Radio, row: Pack, column: Pack) -> Pack:
    table = radio.antenna.gain_db
    stride = radio.antenna.columns + 1
    first = whole_part(row)
    narrower_db = between(table, first * stride, column)
    wider_db = between(table, (first + 1) * stride, column)
    return narrower_db + (row - first) * (wider_db - narrower_db)


@inline
def _aimed_gain(radio: Radio, row: Pack) -> Pack:
    return from_db(_gain_db(radio, row, radio.antenna.columns / 2))


def beam_along(radio: Radio, aim: Vector, heading: Vector, width_deg: float) -> Beam:
    return aim[0], aim[1], _row(radio, width_deg), 0.0, 0.0


def narrowest_beams(radio: Radio, aims_m: Vector, heading: Vector) -> Beam:
    """The slant is a ratio, so these aims need not become unit vectors."""
    return aims_m[0], aims_m[1], spread(_row(radio, radio.min_beamwidth_deg)), spread(0), spread(0)


def antenna_gain(radio: Radio, beam: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    aim_x, aim_y, row, _, _ = beam
    return from_db(_gain_db(radio, row, _column(radio, (aim_x, aim_y), dx_m, dy_m)))


def both_gains(radio: Radio, beam_a: Beam, beam_b: Beam, dx_m: Pack, dy_m: Pack) -> Pack:
    """Both columns come first, so that a processor can work on their slow roots side by side."""
    column_a = _column(radio, (beam_a[0], beam_a[1]), dx_m, dy_m)
    column_b = _column(radio, (beam_b[0], beam_b[1]), -dx_m, -dy_m)
    return from_db(_gain_db(radio, beam_a[2], column_a) + _gain_db(radio, beam_b[2], column_b))


def aimed_gain(radio: Radio, beam: Beam) -> float:
    _, _, row, _, _ = beam
    return _aimed_gain(radio, row)


def main_lobe_gain(radio: Radio, width_deg: Pack) -> Pack:
    return _aimed_gain(radio, _row(radio, width_deg))


def usual_sidelobe(radio: Radio) -> float:
    return radio.antenna.usual_sidelobe


def under_drift(radio: Radio, width_deg: float, needed_deg: float) -> tuple[float, float]:
    """The partner may drift to either side, so the two are averaged."""
    row = _row(radio, width_deg)
    held_deg = min(between(radio.antenna.held_deg, 0.0, row), needed_deg / 2)
    mean_db = 0.0
    for share in _GAUSS_SHARES:
        off_rad = math.radians(share * held_deg)
        column = _column(radio, (1.0, 0.0), math.cos(off_rad), math.sin(off_rad))
        mean_db += _gain_db(radio, row, column) / len(_GAUSS_SHARES)
    held_share = 2 * held_deg / needed_deg if needed_deg > 0 else 1.0
    return held_share, from_db(mean_db) / _aimed_gain(radio, row)


def peak_gain(radio: Radio) -> float:
    return radio.antenna.peak_gain


gain_beside_beam = peak_gain


def gain_ceiling(
    radio: Radio, walls: Walls | None, tx_beams: Beam, rx_beam: Beam, paths: Sweep
) -> Pack:
    (dx_m, dy_m), _ = paths
    cells_turned = minimum(maximum(most_turn(paths) * CELLS_PER_SLANT, 1), CELLS)
    level = minimum(nearest_exponent(cells_turned * math.sqrt(2)), LEVELS - 1)
    tx_gain = _ceiling(radio, tx_beams, dx_m, dy_m, level)
    return tx_gain * _ceiling(radio, rx_beam, -dx_m, -dy_m, level)


@inline
def _ceiling(radio: Radio, beam: Beam, dx_m: Pack, dy_m: Pack, level: Pack) -> Pack:
    """The greatest gain within 2^level cells of the point's direction."""
    aim_x, aim_y, row, _, _ = beam
    group = whole_part(minimum(row, radio.antenna.rows - 0.5) * radio.antenna.groups_per_row)
    size, across = _unsigned_slant((aim_x, aim_y), dx_m, dy_m)
    place = (2 + where(across < 0, -size, size)) * CELLS_PER_SLANT
    cell = minimum(whole_part(place), CELLS - 1)
    return entry_at(radio.antenna.ceilings, (group * LEVELS + level) * CELLS + cell)


@inline
def best_width_gain(radio: Radio, aim_m: Vector, heading: Vector, dx_m: Pack, dy_m: Pack) -> Pack:
    return from_db(between(radio.antenna.best_db, 0.0, _column(radio, aim_m, dx_m, dy_m)))


def any_width_ceiling(radio: Radio, beam: Beam, widest_deg: float, dx_m: Pack, dy_m: Pack) -> Pack:
    return best_width_gain(radio, (beam[0], beam[1]), (1.0, 0.0), dx_m, dy_m)


def bearing_terms(radio: Radio, beam: Beam, dx_m: float, dy_m: float) -> tuple[float, float]:
    """The term is the point's place among the columns."""
    return 1.0, _column(radio, (beam[0], beam[1]), dx_m, dy_m)


def lobe_at(radio: Radio, beam: Beam, width_deg: Pack) -> Pack:
    return _aimed_gain(radio, _row(radio, width_deg))


def gain_at(radio: Radio, width_deg: Pack, lobe: Pack, term: float) -> Pack:
    return from_db(_gain_db(radio, _row(radio, width_deg), term))
