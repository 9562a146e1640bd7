"""Which senders a vRx must measure in a city, where every vehicle aims anew in each slot.

The compass is cut into 64 sectors, and one integer's bits say which of them a vehicle's main lobe
touches in any slot of the block. Most far paths miss those at both ends, and so are weak.
"""

import math

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, load, maximum, ramp, store, where
from mmv2v_gym.core.physics.antenna import gain_beside_beam, peak_gain
from mmv2v_gym.core.physics.ceilings import (
    Senders,
    list_above,
    lower_behind_walls,
    nearest_m2,
    open_air_ceiling,
    paths_to,
    receiver_among,
    skip_threshold,
)
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Radio, Walls
from mmv2v_gym.core.physics.road import Road, is_city

_SECTORS = 64
_QUARTER = _SECTORS // 4  # also the most sectors that one radian spans
_TURN_RAD = 0.02  # a path that may turn by more within the block counts as in both lobes
_ROUNDING_RAD = 0.001
_ANY_BEARING = -1.0
_NEVER_SKIPPED = 1e20  # as a ceiling


@inline
def _bearing(dx: Pack, dy: Pack) -> Pack:
    """From 0 to 64, anticlockwise from the south. It grows with the angle, and needs no atan2."""
    rise = _QUARTER * dy / maximum(abs(dx) + abs(dy), 1e-30)
    return where(dx >= 0, _QUARTER + rise, 3 * _QUARTER - rise)


@routine
def lit_sectors(
    walls: Walls | None,
    radio: Radio,
    road: Road,
    senders: Array,
    partner: Array,
    aim_x: Array,
    aim_y: Array,
) -> Array:
    """(2, V): the bits of the sectors that each lobe touches, by row and then as in `senders`.

    The last three arrays are (V, slots).
    """
    lit = np.zeros((2, len(partner)), np.int64)
    if walls is None or not is_city(walls, len(road.rows)):
        return lit
    bearings = np.empty(partner.shape[1], np.float32)
    half_rad = math.radians(radio.min_beamwidth_deg / 2) + _TURN_RAD + _ROUNDING_RAD
    for row in road.rows:
        for slot in range(0, road.slots, WIDTH):
            store(bearings, slot, _bearing(load(aim_x, (row, slot)), load(aim_y, (row, slot))))
        for slot in range(road.slots):
            if partner[row, slot] < 0:
                continue
            if aim_x[row, slot] == 0 and aim_y[row, slot] == 0:  # two at one place aim everywhere
                lit[0, row] = -1
            first = math.floor(bearings[slot] - _QUARTER * half_rad)
            last = math.floor(bearings[slot] + _QUARTER * half_rad)
            for sector in range(first, last + 1):
                lit[0, row] |= 1 << (sector & (_SECTORS - 1))
    for place in range(len(senders)):
        lit[1, place] = lit[0, senders[place]]
    return lit


@inline
def list_audible(
    walls: Walls | None,
    radio: Radio,
    fleet: Fleet,
    road: Road,
    senders: Senders,
    lit: Array,
    rx: int,
    window: tuple[int, int],
    budget: float,
    out: Array,
) -> int:
    """List the rows of the window's senders: in a city, less the weakest that fit in `budget`."""
    start, stop = window
    if walls is None or not is_city(walls, len(road.rows)) or start == stop:
        for k in range(stop - start):
            out[k] = senders.rows[start + k]
        return stop - start
    packs = range(start // WIDTH * WIDTH, stop, WIDTH)
    ceilings = senders.ceilings
    bearings = senders.examined[0]
    receiver = receiver_among(radio, fleet, road, senders, rx)
    for k in packs:
        paths = paths_to(receiver, senders.table, k)
        (dx_m, dy_m), (sway_x_m, sway_y_m) = paths
        square_m2 = nearest_m2(paths)
        sway_m = abs(sway_x_m) + abs(sway_y_m)
        is_steady = sway_m * sway_m < _TURN_RAD**2 * square_m2
        store(bearings, k, where(is_steady, _bearing(dx_m, dy_m), _ANY_BEARING))
        may_pair = square_m2 <= (radio.coverage_m + 1) ** 2
        ceiling = where(may_pair, _NEVER_SKIPPED, open_air_ceiling(walls, radio, paths))
        store(ceilings, k, where(ramp() + k < stop, ceiling, 0))

    side = np.float32(gain_beside_beam(radio))
    extra = np.float32(max(peak_gain(radio) - side, 0.0))
    rx_lit = lit[0, rx]
    for place in range(unsigned(packs.start), unsigned(stop)):
        sector = np.int32(bearings[place])
        is_unsteady = bearings[place] < 0
        tx_covers = lit[1, place] >> (sector & (_SECTORS - 1))
        rx_covers = rx_lit >> ((sector + 2 * _QUARTER) & (_SECTORS - 1))
        tx_gain = side + extra * np.float32(np.int32((tx_covers | is_unsteady) & 1))
        rx_gain = side + extra * np.float32(np.int32((rx_covers | is_unsteady) & 1))
        ceilings[place] *= tx_gain * rx_gain

    lower_behind_walls(walls, radio, fleet, road, senders, rx, packs, budget)
    count = list_above(ceilings, packs, skip_threshold(ceilings, packs, budget), out)
    for k in range(count):
        out[k] = senders.rows[out[k]]
    return count
