"""The paper's eq. 1, and the highway and urban models of 3GPP TR 37.885.

`pathloss` says what each public function here answers.
"""

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, load, maximum, minimum, spread, store, where
from mmv2v_gym.core.physics.buildings import HIDDEN
from mmv2v_gym.core.physics.channels.kinds import (
    AT_1_M_DB,
    BLOCKAGE,
    EXPONENT,
    HEIGHT_A_M,
    HEIGHT_B_M,
    HIDDEN_SHADOWING_DB,
    LEAST_AT_1_M_DB,
    OBSTRUCTION,
    SHADOW,
    SHADOWING_DB,
    SQUARE_M2,
    Span,
)
from mmv2v_gym.core.physics.geometry import distance_and_db, motion_of, squares_m2
from mmv2v_gym.core.physics.model import Array, Radio, Record
from mmv2v_gym.core.physics.road import Road
from mmv2v_gym.core.physics.shadowing import course_of, normals_over_slots

_ANY_OBSTRUCTION = (0.0, 99.0)
_OPEN, _BEHIND_BUILDING = range(2)  # 3GPP's rows. A highway has only the first


@inline
def paper_loss_db(radio: Radio, square_m2: Pack, blockers: Pack, span: Span) -> Pack:
    """Eq. 1: 10·δ·log10(s) + β + 15·s/1000, with δ and β by the number of blockers.

    `span` is the least and the most that this number can be.
    """
    rows = radio.channel.rows
    first = min(int(span[0]), len(rows) - 1) & 15  # masked, so that it is known not to be negative
    last = min(int(span[1]), len(rows) - 1)
    exponent = spread(rows[first, EXPONENT])
    offset_db = spread(rows[first, AT_1_M_DB])
    for row in range(first + 1, last + 1):
        exponent = where(blockers >= row, rows[row, EXPONENT], exponent)
        offset_db = where(blockers >= row, rows[row, AT_1_M_DB], offset_db)
    distance_m, distance_db = distance_and_db(square_m2)
    return exponent * distance_db + offset_db + radio.channel.oxygen_db_per_m * distance_m


@inline
def loss_3gpp_db(
    radio: Radio,
    square_m2: Pack,
    tallest_m: Pack,
    heights_m: tuple[Pack, Pack],
    normals: tuple[Pack, Pack],
) -> Pack:
    """TR 37.885's loss, for two antenna heights and the pair's two random terms."""
    rows = radio.channel.rows
    oxygen_db_per_m = radio.channel.oxygen_db_per_m
    low_m = minimum(heights_m[0], heights_m[1])
    high_m = maximum(heights_m[0], heights_m[1])
    distance_m, distance_db = distance_and_db(square_m2 + (high_m - low_m) * (high_m - low_m))
    clear_db = rows[_OPEN, AT_1_M_DB] + rows[_OPEN, EXPONENT] * distance_db
    clear_db += oxygen_db_per_m * distance_m
    blocked_db = maximum(1.5 * distance_db - 41, 0) + where(
        high_m < tallest_m, 9 + 4.5 * normals[1], 5 + 4 * normals[1]
    )
    extra_db = where(low_m > tallest_m, 0, maximum(blocked_db, 0))
    loss_db = clear_db + extra_db + SHADOWING_DB * normals[0]
    if len(rows) <= _BEHIND_BUILDING:
        return loss_db
    hidden_db = rows[_BEHIND_BUILDING, AT_1_M_DB] + rows[_BEHIND_BUILDING, EXPONENT] * distance_db
    hidden_db += oxygen_db_per_m * distance_m + HIDDEN_SHADOWING_DB * normals[0]
    return where(tallest_m >= HIDDEN, hidden_db, loss_db)


def losses_over_slots(
    radio: Radio, key: int, road: Road, a: Record, b: Record, span: Span, out: Array
) -> None:
    motion = motion_of(a, b)
    if not radio.channel.by_height:
        for slot in range(0, road.slots, WIDTH):
            square_m2 = squares_m2(radio, motion, road.first_slot + slot)
            store(out, slot, paper_loss_db(radio, square_m2, load(out, slot) + span[0], span))
        return
    course = course_of(key, a, b, road.first_slot, radio.slot_s)
    heights_m = spread(a.height_m), spread(b.height_m)
    calm = spread(0), spread(0)
    for slot in range(0, road.slots, WIDTH):
        normals = normals_over_slots(course, slot) if radio.channel.shadowing else calm
        square_m2 = squares_m2(radio, motion, road.first_slot + slot)
        tallest_m = maximum(load(out, slot), span[0])
        store(out, slot, loss_3gpp_db(radio, square_m2, tallest_m, heights_m, normals))


def loss_of_terms_db(radio: Radio, terms: Array, k: int) -> Pack:
    square_m2 = load(terms, (SQUARE_M2, k))
    obstruction = load(terms, (OBSTRUCTION, k))
    if not radio.channel.by_height:
        return paper_loss_db(radio, square_m2, obstruction, _ANY_OBSTRUCTION)
    heights_m = load(terms, (HEIGHT_A_M, k)), load(terms, (HEIGHT_B_M, k))
    normals = load(terms, (SHADOW, k)), load(terms, (BLOCKAGE, k))
    return loss_3gpp_db(radio, square_m2, obstruction, heights_m, normals)


@inline
def _least_of_row_db(radio: Radio, row: int, distance_db: Pack) -> Pack:
    rows = radio.channel.rows
    return rows[row, EXPONENT] * distance_db + rows[row, LEAST_AT_1_M_DB]


def least_loss_at_db(radio: Radio, distance_m: Pack, distance_db: Pack) -> Pack:
    """The least of all rows: within 2 m, even a building's is below the open air's."""
    least_db = _least_of_row_db(radio, 0, distance_db)
    for row in range(1, len(radio.channel.rows)):
        least_db = minimum(least_db, _least_of_row_db(radio, row, distance_db))
    return least_db + radio.channel.oxygen_db_per_m * distance_m


def least_wall_loss_db(radio: Radio, distance_m: Pack, distance_db: Pack) -> Pack:
    hidden_db = _least_of_row_db(radio, _BEHIND_BUILDING, distance_db)
    return maximum(hidden_db - _least_of_row_db(radio, _OPEN, distance_db), 0)
