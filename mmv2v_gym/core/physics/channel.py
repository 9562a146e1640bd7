"""The channel between two vehicles: geometry, blockers and path loss put together."""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.packmath import from_db, padded
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics.antenna import both_gains
from mmv2v_gym.core.physics.blockage import obstruction_now, obstruction_over_slots
from mmv2v_gym.core.physics.buildings import HIDDEN, hidden_at, mark_hidden
from mmv2v_gym.core.physics.channels.kinds import (
    BLOCKAGE,
    HEIGHT_A_M,
    HEIGHT_B_M,
    OBSTRUCTION,
    SHADOW,
    SQUARE_M2,
)
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import motion_of, separation_m, square_distance_m2
from mmv2v_gym.core.physics.model import Array, Beam, Radio, Record
from mmv2v_gym.core.physics.pathloss import loss_of_terms_db, losses_over_slots
from mmv2v_gym.core.physics.road import Road
from mmv2v_gym.core.physics.shadowing import normals_now


@inline
def isotropic_power(
    radio: Radio,
    key: int,
    fleet: Fleet,
    road: Road,
    tx: int,
    rx: int,
    out: Array,
    is_clear: bool = False,
) -> None:
    """Write p·g_c of eq. 6, over the noise, for each slot of the block: no antenna gains yet.

    If the path is known to be clear of buildings, they are not searched again.
    """
    a = fleet[unsigned(tx)]
    b = fleet[unsigned(rx)]
    # `out` holds each slot's obstruction, then its loss, and at last its power. Short loops overlap
    # better in a processor than one long one.
    for slot in range(0, road.slots, WIDTH):
        store(out, slot, 0)
    start_s = road.first_slot * radio.slot_s
    span = (0.0, 0.0)  # the least and the most obstruction by vehicles
    if is_clear or not mark_hidden(radio.walls, a, b, start_s, radio.slot_s, road.slots, out):
        span = obstruction_over_slots(radio, road, tx, rx, out)
    losses_over_slots(radio, key, road, a, b, span, out)
    for slot in range(0, road.slots, WIDTH):
        store(out, slot, from_db(radio.budget_db - load(out, slot)))


@inline
def apply_beams(
    radio: Radio, road: Road, a: Record, b: Record, beam_a: Beam, beam_b: Beam, power: Array
) -> None:
    """Scale `isotropic_power` by both antennas' gains in each slot: one term of eq. 6."""
    motion = motion_of(a, b)
    for slot in range(0, road.slots, WIDTH):
        dx_m, dy_m = separation_m(radio, motion, road.first_slot + slot)
        gain = both_gains(radio, beam_a, beam_b, dx_m, dy_m)
        store(power, slot, load(power, slot) * gain)


@routine
def losses_now_db(
    radio: Radio, key: int, fleet: Fleet, road: Road, rows_a: Array, rows_b: Array
) -> Array:
    """The path loss of each pair of rows at the period's start, padded to whole packs."""
    needs_all = radio.channel.by_height or radio.channel.shadowing
    lines = BLOCKAGE + 1 if needs_all else OBSTRUCTION + 1
    terms = np.zeros((lines, padded(len(rows_a))), np.float32)
    loss_db = np.zeros(padded(len(rows_a)), np.float32)
    _gather_terms(radio, key, fleet, road, rows_a, rows_b, terms, loss_db)
    for k in range(0, len(rows_a), WIDTH):
        store(loss_db, k, loss_of_terms_db(radio, terms, k))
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
        terms[SQUARE_M2, k] = square_distance_m2(a, b)
        if hidden_at(radio.walls, a, b, 0.0, scratch):
            terms[OBSTRUCTION, k] = HIDDEN
        else:
            terms[OBSTRUCTION, k] = obstruction_now(radio, road, rows_a[k], rows_b[k])
        if radio.channel.by_height:
            terms[HEIGHT_A_M, k] = a.height_m
            terms[HEIGHT_B_M, k] = b.height_m
        if radio.channel.shadowing:
            terms[SHADOW, k], terms[BLOCKAGE, k] = normals_now(key, a, b)
