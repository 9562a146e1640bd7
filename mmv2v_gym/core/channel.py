"""The channel between two vehicles: geometry, blockers and path loss put together."""

import numpy as np

from mmv2v_gym.core.antenna import antenna_gain
from mmv2v_gym.core.blockage import obstruction_now, obstruction_over_slots
from mmv2v_gym.core.buildings import HIDDEN, hidden_at, mark_hidden
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.geometry import Motion, motion_of, moved_m, square_distance_m2
from mmv2v_gym.core.jit import inline, routine
from mmv2v_gym.core.model import Array, Beam, Radio, Record
from mmv2v_gym.core.packmath import from_db, padded
from mmv2v_gym.core.pathloss import loss_3gpp_db, paper_loss_db
from mmv2v_gym.core.road import Road
from mmv2v_gym.core.shadowing import course_of, normals_now, normals_over_slots
from mmv2v_gym.core.simd import WIDTH, Pack, load, maximum, ramp, spread, store


@inline
def separation_m(radio: Radio, motion: Motion, first_slot: int) -> tuple[Pack, Pack]:
    """Where b is, seen from a, at the starts of the 16 slots from `first_slot`."""
    return moved_m(motion, (ramp() + np.int32(first_slot)) * radio.slot_s)


@inline
def isotropic_power(
    radio: Radio, key: int, fleet: Fleet, road: Road, tx: int, rx: int, out: Array
) -> None:
    """Write p·g_c of eq. 6, over the noise, for each slot of the block: no antenna gains yet."""
    a, b = fleet[np.uint64(tx)], fleet[np.uint64(rx)]
    motion, start_s, span = motion_of(a, b), road.first_slot * radio.slot_s, (0.0, 0.0)
    for slot in range(0, road.slots, WIDTH):
        store(out, slot, 0)
    if not mark_hidden(radio.walls, a, b, start_s, radio.slot_s, road.slots, out):
        span = obstruction_over_slots(radio, road, tx, rx, out)
    if radio.is_3gpp:
        course = course_of(key, a, b, road.first_slot, radio.slot_s)
        heights_m = spread(a.height_m), spread(b.height_m)
        for slot in range(0, road.slots, WIDTH):
            normals = (
                normals_over_slots(course, slot) if radio.shadowing else (spread(0), spread(0))
            )
            square_m2 = _square_m2(radio, motion, road.first_slot + slot)
            tallest_m = maximum(load(out, slot), span[0])
            store(out, slot, loss_3gpp_db(radio, square_m2, tallest_m, heights_m, normals))
    else:
        for slot in range(0, road.slots, WIDTH):
            square_m2 = _square_m2(radio, motion, road.first_slot + slot)
            store(out, slot, paper_loss_db(radio, square_m2, load(out, slot) + span[0], span))
    for slot in range(0, road.slots, WIDTH):  # apart, as short loops overlap better in a processor
        store(out, slot, from_db(radio.budget_db - load(out, slot)))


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
    terms = np.zeros((7 if radio.is_3gpp else 2, padded(len(rows_a))), np.float32)
    _gather_terms(radio, key, fleet, road, rows_a, rows_b, terms)
    for k in range(0, len(rows_a), WIDTH):
        square_m2, obstruction = load(terms, (0, k)), load(terms, (1, k))
        if radio.is_3gpp:
            heights_m = (load(terms, (2, k)), load(terms, (3, k)))
            normals = (load(terms, (4, k)), load(terms, (5, k)))
            store(terms, (0, k), loss_3gpp_db(radio, square_m2, obstruction, heights_m, normals))
        else:
            store(terms, (0, k), paper_loss_db(radio, square_m2, obstruction, (0.0, 99.0)))
    return terms[0]


@inline
def _gather_terms(
    radio: Radio, key: int, fleet: Fleet, road: Road, rows_a: Array, rows_b: Array, terms: Array
) -> None:
    for k in range(len(rows_a)):
        a, b = fleet[np.uint64(rows_a[k])], fleet[np.uint64(rows_b[k])]
        terms[0, k] = square_distance_m2(a, b)
        if hidden_at(radio.walls, a, b, 0.0, terms[-1]):
            terms[1, k] = HIDDEN
        else:
            terms[1, k] = obstruction_now(radio, road, rows_a[k], rows_b[k])
        if radio.is_3gpp:
            terms[2, k], terms[3, k] = a.height_m, b.height_m
            if radio.shadowing:
                terms[4, k], terms[5, k] = normals_now(key, a, b)
