"""A user's path loss, read from its table. `pathloss` says what each function here answers.

`models/channel.py` says how the table is laid out.
"""

import math

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.lookup import between, pair_at, whole_part
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Pack,
    load,
    maximum,
    minimum,
    nearest_exponent,
    store,
    times_power_of_two,
    where,
)
from mmv2v_gym.core.physics.buildings import HIDDEN
from mmv2v_gym.core.physics.channels.kinds import (
    FLOORS_PER_OCTAVE,
    OBSTRUCTION,
    SHADOW,
    SQUARE_M2,
    Span,
)
from mmv2v_gym.core.physics.geometry import motion_of, squares_m2
from mmv2v_gym.core.physics.model import Array, Radio, Record
from mmv2v_gym.core.physics.road import Road
from mmv2v_gym.core.physics.shadowing import course_of, normals_over_slots
from mmv2v_gym.models.channel import BUILDING_LINE, MOST_BLOCKERS, OCTAVES

_MOST_M2 = 0.999 * 2.0**OCTAVES


@inline
def _octave_and_share(square_m2: Pack) -> tuple[Pack, Pack]:
    """The octave that a distance lies in, and how far through it."""
    square_m2 = minimum(maximum(square_m2, 1), _MOST_M2)
    octave = nearest_exponent(square_m2 * math.sqrt(0.5))
    return octave, maximum(times_power_of_two(square_m2, -octave) - 1, 0)


@inline
def _loss_db(radio: Radio, square_m2: Pack, obstruction: Pack) -> Pack:
    """Before shadowing."""
    channel = radio.channel
    octave, share = _octave_and_share(square_m2)
    start, stop = pair_at(channel.starts, octave)
    line = where(obstruction >= HIDDEN, BUILDING_LINE, minimum(obstruction, MOST_BLOCKERS))
    return between(channel.loss_db, line * channel.points + start, share * (stop - start))


def losses_over_slots(
    radio: Radio, key: int, road: Road, a: Record, b: Record, span: Span, out: Array
) -> None:
    motion = motion_of(a, b)
    for slot in range(0, road.slots, WIDTH):
        square_m2 = squares_m2(radio, motion, road.first_slot + slot)
        store(out, slot, _loss_db(radio, square_m2, load(out, slot) + span[0]))
    if not radio.channel.shadowing:
        return
    course = course_of(key, a, b, road.first_slot, radio.slot_s)
    for slot in range(0, road.slots, WIDTH):
        shadow, _ = normals_over_slots(course, slot)
        store(out, slot, load(out, slot) + radio.channel.shadowing_db * shadow)


def loss_of_terms_db(radio: Radio, terms: Array, k: int) -> Pack:
    loss_db = _loss_db(radio, load(terms, (SQUARE_M2, k)), load(terms, (OBSTRUCTION, k)))
    if radio.channel.shadowing:
        loss_db += radio.channel.shadowing_db * load(terms, (SHADOW, k))
    return loss_db


@inline
def _floors_db(radio: Radio, distance_m: Pack) -> tuple[Pack, Pack]:
    octave, share = _octave_and_share(distance_m * distance_m)
    step = octave * FLOORS_PER_OCTAVE + whole_part(share * FLOORS_PER_OCTAVE)
    return pair_at(radio.channel.floors_db, 2 * step)


def least_loss_at_db(radio: Radio, distance_m: Pack, distance_db: Pack) -> Pack:
    least_db, _ = _floors_db(radio, distance_m)
    return least_db


def least_wall_loss_db(radio: Radio, distance_m: Pack, distance_db: Pack) -> Pack:
    _, wall_db = _floors_db(radio, distance_m)
    return wall_db
