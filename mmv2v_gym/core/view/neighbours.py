"""Who can pair with whom: the other role within coverage, found by looking nearby."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel, routine, unsigned
from mmv2v_gym.core.compiler.packmath import without_lowest_bit
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    bits,
    count_bits,
    load,
    load_less,
    lowest_bit,
    ramp,
    store,
)
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.horizon import within
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.road import present_rows, sort_by, spreads_along_x

_SLACK_M = 0.1  # covers any rounding of places along the road
_LONG_STRETCH = 4 * WIDTH


class Roles(NamedTuple):
    """The vRx and then the vTx, each in order along the road, and room for one search."""

    rows: Array  # place → fleet row
    along_m: Array  # by place
    across_m: Array
    first_tx: int
    places: Array  # fleet row → place
    abreast: Array  # fleet row → the place of the other role's next vehicle along the road
    met: Array  # (V + 1,): places, as the search meets them
    met_m2: Array  # their square distances
    keys: Array  # the same as float32, padded
    nearest: Array  # `met`, nearest first
    nearest_m2: Array


@routine
def roles_of(fleet: Fleet) -> Roles:
    """`split_roles`, for a caller that has no `Road`."""
    rows = present_rows(fleet, 0)
    along_x = spreads_along_x(fleet, rows)
    along_m = np.empty(len(rows))
    for place in range(len(rows)):
        along_m[place] = fleet[rows[place]].x_m if along_x else fleet[rows[place]].y_m
    sort_by(along_m, rows)
    return split_roles(fleet, rows, along_x)


@routine
def split_roles(fleet: Fleet, rows: Array, along_x: bool) -> Roles:
    """`rows` are those present at the period's start, in order along x or else y."""
    first_tx = 0
    for row in rows:
        first_tx += not fleet[row].is_tx
    room = len(fleet) + 1
    roles = Roles(
        rows=np.empty(len(rows), np.int64),
        along_m=np.empty(room),
        across_m=np.zeros(room + WIDTH),
        first_tx=first_tx,
        places=np.empty(room, np.int64),
        abreast=np.empty(room, np.int64),
        met=np.empty(room, np.int64),
        met_m2=np.empty(room),
        keys=np.empty(len(fleet) + 2 * WIDTH, np.float32),
        nearest=np.empty(room, np.int64),
        nearest_m2=np.empty(room),
    )
    next_rx = 0
    next_tx = first_tx
    for row in rows:
        v = fleet[row]
        place = next_tx if v.is_tx else next_rx
        roles.abreast[row] = next_rx if v.is_tx else next_tx
        roles.rows[place] = row
        roles.places[row] = place
        roles.along_m[place] = v.x_m if along_x else v.y_m
        roles.across_m[place] = v.y_m if along_x else v.x_m
        next_tx += v.is_tx
        next_rx += not v.is_tx
    return roles


@inline
def nearest_partners(radio: Radio, roles: Roles, row: int, wanted: int) -> int:
    """List the other role within coverage in `roles.nearest`, nearest first and ties by row.

    The list is right as far as its first `wanted`, and the count is returned. The search takes a
    few places to each side, and more only if the distance along the road leaves a doubt.
    """
    me = roles.places[row]
    along = roles.along_m
    low, high = (0, roles.first_tx) if me >= roles.first_tx else (roles.first_tx, len(roles.rows))
    side = min(wanted + 1, WIDTH)
    start = max(roles.abreast[row] - side, low)
    stop = min(roles.abreast[row] + side, high)
    while True:
        found = _meet(radio, roles, me, start, stop)
        unseen_m2 = _unseen_m2(along, me, (low, start, stop, high))
        has_seen_all = unseen_m2 > radio.coverage_m**2
        if has_seen_all or found >= wanted:
            _sort_by_distance(roles, found)
            if has_seen_all or unseen_m2 > roles.nearest_m2[wanted - 1]:
                return found
        start = max(start - side, low)
        stop = min(stop + side, high)
        side *= 2
        if 2 * found < wanted:  # as in a city, where most who are abreast are in other streets
            start, stop = within(along[low:high], along[me], radio.coverage_m + 3 * _SLACK_M)
            start += low
            stop += low


@inline
def _meet(radio: Radio, roles: Roles, me: int, start: int, stop: int) -> int:
    """List those from `start` to `stop` that are within coverage in `roles.met`, and count them.

    Of a long stretch, as in a city, those too far to the side are passed over 16 at a time.
    """
    along_m = roles.along_m[me]
    across_m = roles.across_m[me]
    count = unsigned(0)
    if stop - start <= _LONG_STRETCH:
        for place in range(unsigned(start), unsigned(stop)):
            count += _note(radio, roles, place, along_m, across_m, count)
        return int(count)
    for first in range(start, stop, WIDTH):
        aside_m = abs(load_less(roles.across_m, first, across_m))
        near = bits((aside_m <= radio.coverage_m + _SLACK_M) & (ramp() < stop - first))
        while near:
            count += _note(
                radio, roles, unsigned(first + lowest_bit(near)), along_m, across_m, count
            )
            near = without_lowest_bit(near)
    return int(count)


@inline
def _note(radio: Radio, roles: Roles, place: int, along_m: float, across_m: float, at: int) -> int:
    """Write one place into the list, and return 1 if it is to be kept there."""
    square_m2 = (roles.along_m[place] - along_m) ** 2 + (roles.across_m[place] - across_m) ** 2
    roles.met[at] = place
    roles.met_m2[at] = square_m2
    roles.keys[at] = square_m2
    return unsigned(square_m2 <= radio.coverage_m**2)


@inline
def _unseen_m2(along: Array, me: int, places: tuple[int, int, int, int]) -> float:
    """A floor under the square distance to those from low to high, but not from start to stop."""
    low, start, stop, high = places
    before_m = along[me] - along[start - 1] if start > low else math.inf
    after_m = along[stop] - along[me] if stop < high else math.inf
    return max(min(before_m, after_m) - _SLACK_M, 0.0) ** 2


@inline
def _sort_by_distance(roles: Roles, count: int) -> None:
    """Place each by how many are nearer in float32, which needs no branch; then settle the ties."""
    places = roles.nearest
    squares = roles.nearest_m2
    keys = roles.keys
    store(keys, count, math.inf)
    for k in range(count):
        places[k] = -1
    for k in range(unsigned(count)):
        rank = unsigned(0)
        for pack in range(0, count, WIDTH):
            rank += unsigned(count_bits(bits(load(keys, pack) < keys[k])))
        while places[rank] >= 0:
            rank += unsigned(1)
        places[rank] = roles.met[k]
        squares[rank] = roles.met_m2[k]
    for k in range(1, count):
        hole = k
        while hole and squares[hole - 1] >= squares[hole]:
            a = places[hole - 1]
            b = places[hole]
            if squares[hole - 1] == squares[hole] and roles.rows[a] < roles.rows[b]:
                break
            farther_m2 = squares[hole - 1]
            places[hole - 1] = b
            squares[hole - 1] = squares[hole]
            places[hole] = a
            squares[hole] = farther_m2
            hole -= 1


@kernel
def links_within(
    along_m: Array, across_m: Array, tx_along: Array, rx: Array, coverage_m: float
) -> tuple[Array, Array, Array]:
    """Rows of a vTx and a vRx within coverage, by vTx and then in `rx`'s order, and their distance.

    `tx_along` lists the vTx in order along the road.
    """
    keys_m = np.empty(len(tx_along))
    for k in range(len(tx_along)):
        keys_m[k] = along_m[tx_along[k]]
    next_link = np.zeros(len(along_m) + 1, np.int64)
    ends = np.empty((2, 0), np.int64)
    distance_m = np.empty(0)
    for writing in (False, True):  # the first pass counts each vTx's links, one row late
        for b in rx:
            start, stop = within(keys_m, along_m[b], coverage_m + _SLACK_M)
            for a in tx_along[start:stop]:
                square_m2 = (along_m[a] - along_m[b]) ** 2 + (across_m[a] - across_m[b]) ** 2
                if not writing:
                    next_link[a + 1] += square_m2 <= coverage_m**2
                elif square_m2 <= coverage_m**2:
                    link = next_link[a]
                    next_link[a] += 1
                    ends[0, link] = a
                    ends[1, link] = b
                    distance_m[link] = math.sqrt(square_m2)
        if not writing:
            for row in range(len(along_m)):
                next_link[row + 1] += next_link[row]
            ends = np.empty((2, next_link[-1]), np.int64)
            distance_m = np.empty(next_link[-1])
    return ends[0], ends[1], distance_m
