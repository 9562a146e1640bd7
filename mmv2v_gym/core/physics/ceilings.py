"""The most that each sender can deliver to one receiver in a block, so that some can be skipped.

A ceiling starts from the least possible distance and the most favourable loss, as if nothing stood
in the way. Among buildings that is far too high for most senders, so `lower_behind_walls` gives
those that a wall hides throughout the block the loss of a hidden path.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.packmath import from_db, list_bits, padded, rough_db, rough_from_db
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Pack,
    bits,
    load,
    maximum,
    spread,
    sqrt,
    store,
    total,
    where,
)
from mmv2v_gym.core.physics.buildings import (
    NO_BUILDING,
    NO_WALL,
    Slots,
    behind_wall,
    near_hiding_wall,
    sweep_of,
)
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import Sweep
from mmv2v_gym.core.physics.model import Array, Radio, Walls
from mmv2v_gym.core.physics.pathloss import least_loss_at_db, least_loss_db, least_wall_loss_db
from mmv2v_gym.core.physics.road import Road, middle_slot

# Times budget / √senders. For a weaker sender, seeking a wall costs more than it saves.
_EXAMINED_FROM = 0.25
_X, _Y, _SWAY_X, _SWAY_Y, _HIDDEN = range(5)  # the lines of `examined`, and of `table` but the last


class Senders(NamedTuple):
    """The vTx of a block, and room to bound what they deliver to one receiver after another."""

    rows: Array
    table: Array  # (4, padded), float32: x and y in mid-block from the first's, and their sways
    ceilings: Array  # (padded,), float32: powers over the noise
    examined: Array  # (5, padded): `table` for those that a wall is looked for, and 1 if hidden
    places: Array  # of those, in `rows`
    is_clear: Array  # by place: whether the search for a wall met no building at all


@routine
def list_senders(radio: Radio, fleet: Fleet, road: Road, rows: Array) -> Senders:
    """The senders of these rows, in this order."""
    size = padded(len(rows))
    senders = Senders(
        rows=rows,
        table=np.zeros((_HIDDEN, size), np.float32),
        ceilings=np.zeros(size, np.float32),
        examined=np.zeros((_HIDDEN + 1, size), np.float32),
        places=np.empty(len(rows), np.int64),
        is_clear=np.zeros(size, np.float32),
    )
    table = senders.table
    for k in range(len(rows)):
        place_m, sway_m = receiver_among(radio, fleet, road, senders, rows[k])
        table[_X, k], table[_Y, k] = place_m
        table[_SWAY_X, k], table[_SWAY_Y, k] = sway_m
    return senders


@inline
def receiver_among(radio: Radio, fleet: Fleet, road: Road, senders: Senders, rx: int) -> Sweep:
    """A vehicle in the terms of `Senders.table`."""
    middle_s = middle_slot(road) * radio.slot_s
    half_s = (road.slots - 1) / 2 * radio.slot_s
    v = fleet[rx]
    origin = fleet[senders.rows[0]]
    place_m = v.x_m - origin.x_m + v.vx_mps * middle_s, v.y_m - origin.y_m + v.vy_mps * middle_s
    return place_m, (v.vx_mps * half_s, v.vy_mps * half_s)


@inline
def paths_to(receiver: Sweep, table: Array, k: int) -> Sweep:
    """From the 16 senders at k to the receiver."""
    (x_m, y_m), (sway_x_m, sway_y_m) = receiver
    path_m = x_m - load(table, (_X, k)), y_m - load(table, (_Y, k))
    return path_m, (sway_x_m - load(table, (_SWAY_X, k)), sway_y_m - load(table, (_SWAY_Y, k)))


@inline
def _nearest_m(paths: Sweep) -> Pack:
    (dx_m, dy_m), (sway_x_m, sway_y_m) = paths
    return maximum(sqrt(dx_m * dx_m + dy_m * dy_m) - abs(sway_x_m) - abs(sway_y_m), 0)


@inline
def nearest_m2(paths: Sweep) -> Pack:
    """A floor under the square of their lengths."""
    nearest_m = _nearest_m(paths)
    return nearest_m * nearest_m


@inline
def open_air_ceiling(walls: Walls | None, radio: Radio, paths: Sweep) -> Pack:
    """Before the antennas' gains. Among buildings a rough one will do, as walls decide far more."""
    if walls is None:
        return from_db(radio.budget_db - least_loss_db(radio, nearest_m2(paths)))
    distance_m = maximum(_nearest_m(paths), 1)
    loss_db = least_loss_at_db(radio, distance_m, rough_db(distance_m))
    return rough_from_db(radio.budget_db - loss_db)


@inline
def skip_threshold(ceilings: Array, packs: range, budget: float) -> float:
    """A level such that the ceilings up to it, in these packs, add up to `budget` at most."""
    threshold = budget
    while True:  # it is halved until they do, and four levels are tried in each pass
        sums = spread(0), spread(0), spread(0), spread(0)
        for k in packs:
            pack = load(ceilings, k)
            sums = (
                sums[0] + where(pack <= threshold, pack, 0),
                sums[1] + where(pack <= threshold / 2, pack, 0),
                sums[2] + where(pack <= threshold / 4, pack, 0),
                sums[3] + where(pack <= threshold / 8, pack, 0),
            )
        for skipped in (total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3])):
            if skipped <= budget:
                return threshold
            threshold /= 2


@inline
def list_above(ceilings: Array, packs: range, threshold: float, out: Array) -> int:
    """Write the places of the ceilings above `threshold`, and count them."""
    count = 0
    for k in packs:
        count = list_bits(bits(load(ceilings, k) > threshold), k, out, count)
    return count


@inline
def lower_behind_walls(
    walls: Walls | None,
    radio: Radio,
    fleet: Fleet,
    road: Road,
    senders: Senders,
    rx: int,
    packs: range,
    budget: float,
) -> None:
    """Lower the ceilings in these packs, which must be for the open air, wherever it may pay."""
    if walls is None:
        return
    ceilings = senders.ceilings
    examined = senders.examined
    worth_a_search = _EXAMINED_FROM * budget / math.sqrt(WIDTH * max(len(packs), 1))
    count = list_above(ceilings, packs, worth_a_search, senders.places)
    for k in range(unsigned(count)):
        place = unsigned(senders.places[k])
        for line in range(_HIDDEN):
            examined[line, k] = senders.table[line, place]
        examined[_HIDDEN, k] = 0

    receiver = receiver_among(radio, fleet, road, senders, rx)
    _find_hidden(walls, radio, fleet, road, senders, rx, receiver, count)
    for k in range(0, count, WIDTH):  # from here on, that line holds the factor on each ceiling
        distance_m = maximum(_nearest_m(paths_to(receiver, examined, k)), 1)
        factor = rough_from_db(-least_wall_loss_db(radio, distance_m, rough_db(distance_m)))
        store(examined, (_HIDDEN, k), where(load(examined, (_HIDDEN, k)) > 0, factor, 1))
    for k in range(unsigned(count)):
        ceilings[unsigned(senders.places[k])] *= examined[_HIDDEN, k]


@inline
def take_clear(walls: Walls | None, senders: Senders, k: int) -> int:
    """As bits, which of the 16 paths from k `lower_behind_walls` found clear. It forgets them."""
    if walls is None:
        return 0
    clear = bits(load(senders.is_clear, k) > 0)
    store(senders.is_clear, k, 0)
    return clear


@inline
def _find_hidden(
    walls: Walls,
    radio: Radio,
    fleet: Fleet,
    road: Road,
    senders: Senders,
    rx: int,
    receiver: Sweep,
    count: int,
) -> None:
    """A wall that hides one sender is tried on all that follow, so a few walls settle most."""
    examined = senders.examined
    when = Slots(road.first_slot * radio.slot_s, radio.slot_s, road.slots)
    own = sweep_of(fleet[rx], when)
    for k in range(count):
        if examined[_HIDDEN, unsigned(k)]:
            continue
        corner = near_hiding_wall(walls, fleet[rx], fleet[senders.rows[senders.places[k]]], when)
        senders.is_clear[senders.places[k]] = corner == NO_BUILDING
        if corner <= NO_WALL:
            continue
        for pack in range(k // WIDTH * WIDTH, count, WIDTH):
            (dx_m, dy_m), (sway_x_m, sway_y_m) = paths_to(receiver, examined, pack)
            from_receiver = (-dx_m, -dy_m), (-sway_x_m, -sway_y_m)
            is_hidden = behind_wall(walls, corner, own, from_receiver)
            store(examined, (_HIDDEN, pack), where(is_hidden, 1, load(examined, (_HIDDEN, pack))))
