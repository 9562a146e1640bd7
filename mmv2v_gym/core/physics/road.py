"""The vehicles sorted along the road, so that a search for neighbours or blockers stays local."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.simd import WIDTH
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Radio, Walls

BLOCK_SLOTS = 64  # a period is simulated in blocks, which bounds memory however long it is
# The length of an array's line for a block. With 64, a column would crowd a part of the cache.
LINE_SLOTS = BLOCK_SLOTS + WIDTH
CITY_VEHICLES = 300  # with more than this among buildings, it pays to prepare for two dimensions

# The lines of `Road.table`. Positions are at the block's middle and velocities are per slot.
X, Y, VX, VY, HEADING_X, HEADING_Y, HALF_LENGTH, HALF_WIDTH, REACH, LEAVE, WORTH = range(11)


class Road(NamedTuple):
    """The vehicles during one block of slots, in order of X.

    X is whichever of x and y the vehicles spread along more. The frame moves with their mean
    velocity, which changes no geometry but keeps each vehicle's sweep short.

    In a city, a path along X would have a whole district's vehicles beside it. So there `places`,
    `table` and `window` go on with a second order, in which the two axes have changed roles.
    """

    first_slot: int
    slots: int
    rows: Array  # place in the order → fleet row
    places: Array  # fleet row → place; and in a city, V + fleet row → place in the second order
    table: Array  # (11, places + padding), float32. REACH is half the X range that a body sweeps
    window: Array  # (places, 2): the first and last-plus-one places whose sweep may meet this one's
    along_x: bool
    full_obstruction: float  # past this, more blockers change no loss


@routine
def survey(radio: Radio, fleet: Fleet, first_slot: int, slots: int) -> Road:
    """Sort the vehicles present in `first_slot`, for the block of `slots` that starts there."""
    rows = present_rows(fleet, first_slot)
    count = len(rows)
    orders = 2 if is_city(radio.walls, count) else 1
    road = Road(
        first_slot=first_slot,
        slots=slots,
        rows=rows,
        places=np.zeros(orders * len(fleet), np.int64),
        table=np.zeros((WORTH + 1, orders * (count + WIDTH)), np.float32),
        window=np.empty((orders * (count + WIDTH), 2), np.int64),
        along_x=spreads_along_x(fleet, rows),
        full_obstruction=_full_obstruction(radio, fleet),
    )
    keys = np.empty(count)
    for order in range(orders - 1, -1, -1):  # so that `rows` ends in the first
        along_x = road.along_x == (order == 0)
        _write_keys(radio, fleet, road, along_x, keys)
        sort_by(keys, road.rows)
        start = order * (count + WIDTH)
        _tabulate(radio, fleet, road, along_x, start, order * len(fleet))
        _find_windows(road, start)
    return road


@routine
def present_rows(fleet: Fleet, slot: int) -> Array:
    rows = np.empty(len(fleet), np.int64)
    count = 0
    for row in range(len(fleet)):
        rows[count] = row  # which the next row overwrites, unless this one is present
        count += fleet[row].leave_slot > slot
    return rows[:count]


@inline
def is_city(walls: Walls | None, vehicles: int) -> bool:
    """Without buildings this is known when compiling, and so a highway pays nothing for cities."""
    if walls is None:
        return False
    return vehicles > CITY_VEHICLES


@inline
def spreads_along_x(fleet: Fleet, rows: Array) -> bool:
    spread_x_m = spread_y_m = 0.0
    for row in rows:
        spread_x_m += abs(fleet[row].x_m - fleet[rows[0]].x_m)
        spread_y_m += abs(fleet[row].y_m - fleet[rows[0]].y_m)
    return spread_x_m >= spread_y_m


@inline
def _full_obstruction(radio: Radio, fleet: Fleet) -> float:
    if not radio.channel.by_height:
        return radio.channel.most_blockers
    tallest_m = 0.0
    for row in range(len(fleet)):
        tallest_m = max(tallest_m, float(np.float32(fleet[row].height_m)))
    return tallest_m


@inline
def place_of(road: Road, row: int) -> int:
    """Masked, so that the compiler knows it is not negative, and indexes without a test."""
    return road.places[unsigned(row)] & 0xFFFFFF


@inline
def middle_slot(road: Road) -> float:
    return road.first_slot + (road.slots - 1) / 2


@inline
def _write_keys(radio: Radio, fleet: Fleet, road: Road, along_x: bool, keys: Array) -> None:
    middle_s = middle_slot(road) * radio.slot_s
    for place in range(len(road.rows)):
        v = fleet[road.rows[place]]
        keys[place] = v.x_m + v.vx_mps * middle_s if along_x else v.y_m + v.vy_mps * middle_s


@routine
def sort_by(keys: Array, rows: Array) -> None:
    """A stable sort of both arrays, in linear time for vehicles spread along a road.

    Dealt into even buckets, they are so nearly in order that insertion has little left to do.
    """
    count = len(keys)
    low = math.inf
    high = -math.inf
    for key in keys:
        low = min(low, key)
        high = max(high, key)
    buckets = np.zeros(4 * count + 2, np.int64)
    dealt_keys = np.empty(count)
    dealt_rows = np.empty(count, np.int64)
    scale = 4 * count / max(high - low, 1e-9)
    for key in keys:
        buckets[unsigned((key - low) * scale + 1)] += 1
    for k in range(1, len(buckets)):
        buckets[k] += buckets[k - 1]
    for k in range(count):
        bucket = unsigned((keys[k] - low) * scale + 1) - unsigned(1)
        dealt_keys[buckets[bucket]] = keys[k]
        dealt_rows[buckets[bucket]] = rows[k]
        buckets[bucket] += 1
    for k in range(count):
        hole = k
        while hole and keys[hole - 1] > dealt_keys[k]:
            keys[hole] = keys[hole - 1]
            rows[hole] = rows[hole - 1]
            hole -= 1
        keys[hole] = dealt_keys[k]
        rows[hole] = dealt_rows[k]


@inline
def _tabulate(
    radio: Radio, fleet: Fleet, road: Road, along_x: bool, start: int, first_row: int
) -> None:
    """Write `road.rows` into the table from `start`, and into `places` from `first_row`."""
    rows = road.rows
    table = road.table
    middle = middle_slot(road)
    half = (road.slots - 1) / 2
    mean_vx_mps = mean_vy_mps = 0.0
    for row in rows:
        mean_vx_mps += fleet[row].vx_mps / len(rows)
        mean_vy_mps += fleet[row].vy_mps / len(rows)
    x, y = (0, 1) if along_x else (1, 0)
    for place in range(start, start + len(rows)):
        v = fleet[rows[place - start]]
        origin = fleet[rows[len(rows) // 2]]  # near the vehicles, to spare float32's digits
        road.places[first_row + rows[place - start]] = place
        table[X + x, place] = v.x_m - origin.x_m + v.vx_mps * middle * radio.slot_s
        table[X + y, place] = v.y_m - origin.y_m + v.vy_mps * middle * radio.slot_s
        table[VX + x, place] = (v.vx_mps - mean_vx_mps) * radio.slot_s
        table[VX + y, place] = (v.vy_mps - mean_vy_mps) * radio.slot_s
        table[HEADING_X + x, place], table[HEADING_X + y, place] = v.heading_x, v.heading_y
        table[HALF_LENGTH, place] = v.length_m / 2
        table[HALF_WIDTH, place] = v.width_m / 2
        table[REACH, place] = (
            abs(table[HEADING_X, place]) * v.length_m / 2
            + abs(table[HEADING_Y, place]) * v.width_m / 2
            + abs(table[VX, place]) * half
        )
        table[LEAVE, place] = v.leave_slot - middle
        table[WORTH, place] = v.height_m if radio.channel.by_height else 1.0
    for place in range(start + len(rows), start + len(rows) + WIDTH):
        table[LEAVE, place] = -math.inf  # the padding is never there


@inline
def _find_windows(road: Road, start: int) -> None:
    """Each window's ends are found from those of the one before, which are near.

    Policies plan on vehicles of negative length, which block nothing. Then all windows are empty.
    """
    table = road.table
    stop = start + len(road.rows)
    longest_m = 0.0
    has_bodies = False
    for place in range(start, stop):
        longest_m = max(longest_m, table[REACH, place])
        has_bodies |= table[HALF_LENGTH, place] >= 0
    half = (road.slots - 1) / 2
    first = last = start
    for place in range(start, stop):
        span_m = longest_m + abs(table[VX, place]) * half
        low_m = table[X, place] - span_m
        high_m = table[X, place] + span_m
        while first < place and table[X, first] < low_m:
            first += 1
        while first > start and table[X, first - 1] >= low_m:
            first -= 1
        last = max(last, place + 1)
        while last > place + 1 and table[X, last - 1] > high_m:
            last -= 1
        while last < stop and table[X, last] <= high_m:
            last += 1
        road.window[place, 0] = first if has_bodies else stop
        road.window[place, 1] = last
