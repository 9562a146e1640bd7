"""The channel between two vehicles: geometry, blockers and path loss put together."""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.packmath import from_db, padded
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, load, maximum, ramp, spread, store
from mmv2v_gym.core.physics.antenna import antenna_gain
from mmv2v_gym.core.physics.blockage import obstruction_now, obstruction_over_slots
from mmv2v_gym.core.physics.buildings import HIDDEN, hidden_at, mark_hidden
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import Motion, motion_of, moved_m, square_distance_m2
from mmv2v_gym.core.physics.model import Array, Beam, Radio, Record
from mmv2v_gym.core.physics.pathloss import loss_3gpp_db, paper_loss_db
from mmv2v_gym.core.physics.road import Road
from mmv2v_gym.core.physics.shadowing import course_of, normals_now, normals_over_slots

Span = tuple[float, float]  # the least and the most obstruction that a path has in a block
_ANY_OBSTRUCTION = (0.0, 99.0)
# The lines of what `losses_now_db` gathers. Eq. 1 needs only the first two.
_SQUARE_M2, _OBSTRUCTION, _HEIGHT_A_M, _HEIGHT_B_M, _SHADOW, _BLOCKAGE = range(6)


@inline
def separation_m(radio: Radio, motion: Motion, first_slot: int) -> tuple[Pack, Pack]:
    """Where b is, seen from a, at the starts of the 16 slots from `first_slot`."""
    return moved_m(motion, (ramp() + np.int32(first_slot)) * radio.slot_s)


@inline
def isotropic_power(
    radio: Radio, key: int, fleet: Fleet, road: Road, tx: int, rx: int, out: Array
) -> None:
    """Write p·g_c of eq. 6, over the noise, for each slot of the block: no antenna gains yet."""
    a = fleet[unsigned(tx)]
    b = fleet[unsigned(rx)]
    # `out` holds each slot's obstruction, then its loss, and at last its power. Short loops overlap
    # better in a processor than one long one.
    for slot in range(0, road.slots, WIDTH):
        store(out, slot, 0)
    start_s = road.first_slot * radio.slot_s
    span = (0.0, 0.0)  # the least and the most obstruction by vehicles
    if not mark_hidden(radio.walls, a, b, start_s, radio.slot_s, road.slots, out):
        span = obstruction_over_slots(radio, road, tx, rx, out)
    if radio.is_3gpp:
        _3gpp_losses_db(radio, key, road, a, b, span, out)
    else:
        _paper_losses_db(radio, road, a, b, span, out)
    for slot in range(0, road.slots, WIDTH):
        store(out, slot, from_db(radio.budget_db - load(out, slot)))


@inline
def _paper_losses_db(
    radio: Radio, road: Road, a: Record, b: Record, span: Span, out: Array
) -> None:
    motion = motion_of(a, b)
    for slot in range(0, road.slots, WIDTH):
        square_m2 = _square_m2(radio, motion, road.first_slot + slot)
        blockers = load(out, slot) + span[0]
        store(out, slot, paper_loss_db(radio, square_m2, blockers, span))


@inline
def _3gpp_losses_db(
    radio: Radio, key: int, road: Road, a: Record, b: Record, span: Span, out: Array
) -> None:
    motion = motion_of(a, b)
    course = course_of(key, a, b, road.first_slot, radio.slot_s)
    heights_m = spread(a.height_m), spread(b.height_m)
    for slot in range(0, road.slots, WIDTH):
        normals = normals_over_slots(course, slot) if radio.shadowing else (spread(0), spread(0))
        square_m2 = _square_m2(radio, motion, road.first_slot + slot)
        tallest_m = maximum(load(out, slot), span[0])
        store(out, slot, loss_3gpp_db(radio, square_m2, tallest_m, heights_m, normals))


@inline
def _square_m2(radio: Radio, motion: Motion, first_slot: int) -> Pack:
    dx_m, dy_m = separation_m(radio, motion, first_slot)
    return dx_m * dx_m + dy_m * dy_m


@inline
def apply_beams(
    radio: Radio, road: Road, a: Record, b: Record, beam_a: Beam, beam_b: Beam, power: Array
) -> None:
    """Scale `isotropic_power` by both antennas' gains in each slot: one term of eq. 6."""
    motion = motion_of(a, b)
    for slot in range(0, road.slots, WIDTH):
        dx_m, dy_m = separation_m(radio, motion, road.first_slot + slot)
        gain = antenna_gain(radio, beam_a, dx_m, dy_m) * antenna_gain(radio, beam_b, -dx_m, -dy_m)
        store(power, slot, load(power, slot) * gain)


@routine
def losses_now_db(
    radio: Radio, key: int, fleet: Fleet, road: Road, rows_a: Array, rows_b: Array
) -> Array:
    """The path loss of each pair of rows at the period's start, padded to whole packs."""
    lines = _BLOCKAGE + 1 if radio.is_3gpp else _OBSTRUCTION + 1
    terms = np.zeros((lines, padded(len(rows_a))), np.float32)
    loss_db = np.zeros(padded(len(rows_a)), np.float32)
    _gather_terms(radio, key, fleet, road, rows_a, rows_b, terms, loss_db)
    for k in range(0, len(rows_a), WIDTH):
        square_m2 = load(terms, (_SQUARE_M2, k))
        obstruction = load(terms, (_OBSTRUCTION, k))
        if radio.is_3gpp:
            heights_m = load(terms, (_HEIGHT_A_M, k)), load(terms, (_HEIGHT_B_M, k))
            normals = load(terms, (_SHADOW, k)), load(terms, (_BLOCKAGE, k))
            store(loss_db, k, loss_3gpp_db(radio, square_m2, obstruction, heights_m, normals))
        else:
            store(loss_db, k, paper_loss_db(radio, square_m2, obstruction, _ANY_OBSTRUCTION))
    return loss_db


@inline
def _gather_terms(
    radio: Radio,
    key: int,
    fleet: Fleet,
    road: Road,
    rows_a: Array,
    rows_b: Array,
    terms: Array,
    scratch: Array,
) -> None:
    """What each pair's loss depends on, laid out so that 16 losses are worked out at once."""
    for k in range(len(rows_a)):
        a = fleet[unsigned(rows_a[k])]
        b = fleet[unsigned(rows_b[k])]
        terms[_SQUARE_M2, k] = square_distance_m2(a, b)
        if hidden_at(radio.walls, a, b, 0.0, scratch):
            terms[_OBSTRUCTION, k] = HIDDEN
        else:
            terms[_OBSTRUCTION, k] = obstruction_now(radio, road, rows_a[k], rows_b[k])
        if radio.is_3gpp:
            terms[_HEIGHT_A_M, k] = a.height_m
            terms[_HEIGHT_B_M, k] = b.height_m
            if radio.shadowing:
                terms[_SHADOW, k], terms[_BLOCKAGE, k] = normals_now(key, a, b)
