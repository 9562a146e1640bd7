"""Path loss in dB: the paper's eq. 1, and the highway and urban models of 3GPP TR 37.885.

A path's `obstruction` is what its channel needs to know of the blockers: their number for eq. 1,
and for 3GPP the height of the tallest: 0 for none, and `HIDDEN` for a building.
"""

import math

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.packmath import DB_PER_OCTAVE, log2
from mmv2v_gym.core.compiler.simd import Pack, maximum, minimum, spread, sqrt, where
from mmv2v_gym.core.physics.buildings import HIDDEN
from mmv2v_gym.core.physics.model import Radio
from mmv2v_gym.core.physics.shadowing import CLIP_SIGMAS

CARRIER_GHZ = 60
SHADOWING_DB = 3.0
_HIDDEN_SHADOWING_DB = 4.0
# The loss at 1 m in dB, and the exponent of the distance
_HIGHWAY = 32.4 + 20 * math.log10(CARRIER_GHZ), 2.0
_URBAN = 38.77 + 18.2 * math.log10(CARRIER_GHZ), 1.67
_BEHIND_BUILDING = 36.85 + 18.9 * math.log10(CARRIER_GHZ), 3.0


@inline
def _distance(square_m2: Pack) -> tuple[Pack, Pack]:
    """A distance of at least 1 m, and 10·log10 of it."""
    square_m2 = maximum(square_m2, 1)
    return sqrt(square_m2), log2(square_m2) * (DB_PER_OCTAVE / 2)


@inline
def paper_loss_db(radio: Radio, square_m2: Pack, blockers: Pack, span: tuple[float, float]) -> Pack:
    """Eq. 1: 10·δ·log10(s) + β + 15·s/1000, with δ and β by the number of blockers.

    `span` is the least and the most that this number can be.
    """
    table = radio.path_loss_table
    first = min(int(span[0]), len(table) - 1) & 15  # masked, so that it is known not to be negative
    last = min(int(span[1]), len(table) - 1)
    exponent = spread(table[first, 0])
    offset_db = spread(table[first, 1])
    for row in range(first + 1, last + 1):
        exponent = where(blockers >= row, table[row, 0], exponent)
        offset_db = where(blockers >= row, table[row, 1], offset_db)
    distance_m, distance_db = _distance(square_m2)
    return exponent * distance_db + offset_db + radio.oxygen_db_per_m * distance_m


@inline
def loss_3gpp_db(
    radio: Radio,
    square_m2: Pack,
    tallest_m: Pack,
    heights_m: tuple[Pack, Pack],
    normals: tuple[Pack, Pack],
) -> Pack:
    """TR 37.885's loss, for two antenna heights and the pair's two random terms."""
    low_m = minimum(heights_m[0], heights_m[1])
    high_m = maximum(heights_m[0], heights_m[1])
    distance_m, distance_db = _distance(square_m2 + (high_m - low_m) * (high_m - low_m))
    at_1_m_db, exponent = _URBAN if radio.is_urban else _HIGHWAY
    clear_db = at_1_m_db + exponent * distance_db + radio.oxygen_db_per_m * distance_m
    blocked_db = maximum(1.5 * distance_db - 41, 0) + where(
        high_m < tallest_m, 9 + 4.5 * normals[1], 5 + 4 * normals[1]
    )
    extra_db = where(low_m > tallest_m, 0, maximum(blocked_db, 0))
    loss_db = clear_db + extra_db + SHADOWING_DB * normals[0]
    if not radio.is_urban:
        return loss_db
    hidden_db = _BEHIND_BUILDING[0] + _BEHIND_BUILDING[1] * distance_db
    hidden_db += radio.oxygen_db_per_m * distance_m + _HIDDEN_SHADOWING_DB * normals[0]
    return where(tallest_m >= HIDDEN, hidden_db, loss_db)


@inline
def _least_hidden_db(radio: Radio, distance_db: Pack) -> Pack:
    luck = CLIP_SIGMAS if radio.shadowing else 0.0
    return _BEHIND_BUILDING[0] - _HIDDEN_SHADOWING_DB * luck + _BEHIND_BUILDING[1] * distance_db


@inline
def _least_clear_db(radio: Radio, distance_db: Pack) -> Pack:
    luck = CLIP_SIGMAS if radio.shadowing else 0.0
    at_1_m_db, exponent = _URBAN if radio.is_urban else _HIGHWAY
    return at_1_m_db - SHADOWING_DB * luck + exponent * distance_db


@inline
def least_wall_loss_db(radio: Radio, distance_db: Pack) -> Pack:
    """By how much a building raises `least_loss_db`. It grows with the distance."""
    return maximum(_least_hidden_db(radio, distance_db) - _least_clear_db(radio, distance_db), 0)


@inline
def least_loss_db(radio: Radio, square_m2: Pack) -> Pack:
    """A floor under the loss at this ground distance or more, whatever blocks the path."""
    distance_m, distance_db = _distance(square_m2)
    return least_loss_at_db(radio, distance_m, distance_db)


@inline
def least_loss_at_db(radio: Radio, distance_m: Pack, distance_db: Pack) -> Pack:
    """The same for a distance of at least 1 m, and a floor under 10·log10 of it."""
    if radio.is_3gpp:
        least_db = _least_clear_db(radio, distance_db)
        if radio.is_urban:  # within 2 m, a building's formula gives the lower loss
            least_db = minimum(least_db, _least_hidden_db(radio, distance_db))
    else:
        table = radio.path_loss_table
        least_db = table[0, 0] * distance_db + table[0, 1]
        for row in range(1, len(table)):
            least_db = minimum(least_db, table[row, 0] * distance_db + table[row, 1])
    return least_db + radio.oxygen_db_per_m * distance_m
