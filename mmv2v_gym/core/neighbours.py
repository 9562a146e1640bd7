"""Who can pair with whom: the other role within coverage, found by looking nearby."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.horizon import within
from mmv2v_gym.core.jit import inline, kernel, routine
from mmv2v_gym.core.model import Array, Radio
from mmv2v_gym.core.road import Road
from mmv2v_gym.core.simd import WIDTH, bits, count_bits, load, store

_SLACK_M = 0.1  # covers any rounding of places along the road


class Roles(NamedTuple):
    """The vRx and then the vTx, each in order along the road, and room for one search."""

    rows: Array  # place → fleet row
    place_m: Array  # (2, places): along the road and across it
    first_tx: int
    places: Array  # fleet row → place
    abreast: Array  # fleet row → the place of the other role's next vehicle along the road
    found: Array  # (2, V + 1): places as the search meets them, and then nearest first
    squares_m2: Array  # (2, V + 1): likewise
    keys: Array  # float32, padded


@routine
def split_roles(fleet: Fleet, road: Road) -> Roles:
    """`road` is for the period's first slot."""
    count, first_tx = len(road.rows), 0
    for row in road.rows:
        first_tx += not fleet[row].is_tx
    whole, real = np.empty((5, len(fleet) + 1), np.int64), np.empty((4, len(fleet) + 1))
    keys = np.empty(len(fleet) + 2 * WIDTH, np.float32)
    roles = Roles(
        whole[0, :count], real[:2], first_tx, whole[1], whole[2], whole[3:], real[2:], keys
    )
    next_rx, next_tx = 0, first_tx
    for row in road.rows:
        v = fleet[row]
        place, roles.abreast[row] = (next_tx, next_rx) if v.is_tx else (next_rx, next_tx)
        roles.rows[place], roles.places[row] = row, place
        roles.place_m[0, place] = v.x_m if road.along_x else v.y_m
        roles.place_m[1, place] = v.y_m if road.along_x else v.x_m
        next_tx, next_rx = next_tx + v.is_tx, next_rx + (not v.is_tx)
    return roles


@inline
def nearest_partners(radio: Radio, roles: Roles, row: int, wanted: int) -> int:
    """List the other role within coverage in `roles.found[1]`, nearest first and ties by row.

    The list is right as far as its first `wanted`, and the count is returned. The search takes a
    few places to each side, and more only if the distance along the road leaves a doubt.
    """
    me, along, across = roles.places[row], roles.place_m[0], roles.place_m[1]
    low, high = (0, roles.first_tx) if me >= roles.first_tx else (roles.first_tx, len(roles.rows))
    side = min(wanted + 1, WIDTH)
    start, stop = max(roles.abreast[row] - side, low), min(roles.abreast[row] + side, high)
    while True:
        count = np.uint64(0)
        for place in range(np.uint64(start), np.uint64(stop)):
            square_m2 = (along[place] - along[me]) ** 2 + (across[place] - across[me]) ** 2
            roles.found[0, count], roles.squares_m2[0, count] = place, square_m2
            roles.keys[count] = square_m2
            count += np.uint64(square_m2 <= radio.coverage_m**2)
        found = int(count)
        unseen_m2 = _unseen_m2(along, me, (low, start, stop, high))
        has_seen_all = unseen_m2 > radio.coverage_m**2
        if has_seen_all or found >= wanted:
            _sort_by_distance(roles, found)
            if has_seen_all or unseen_m2 > roles.squares_m2[1, wanted - 1]:
                return found
        start, stop = max(start - side, low), min(stop + side, high)
        side *= 2
        if 2 * found < wanted:  # as in a city, where most who are abreast are in other streets
            start, stop = within(along[low:high], along[me], radio.coverage_m + 3 * _SLACK_M)
            start, stop = low + start, low + stop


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
    places, squares, keys = roles.found[1], roles.squares_m2[1], roles.keys
    store(keys, count, math.inf)
    for k in range(count):
        places[k] = -1
    for k in range(np.uint64(count)):
        rank = np.uint64(0)
        for pack in range(0, count, WIDTH):
            rank += np.uint64(count_bits(bits(load(keys, pack) < keys[k])))
        while places[rank] >= 0:
            rank += np.uint64(1)
        places[rank], squares[rank] = roles.found[0, k], roles.squares_m2[0, k]
    for k in range(1, count):
        hole = k
        while hole and squares[hole - 1] >= squares[hole]:
            a, b = places[hole - 1], places[hole]
            if squares[hole - 1] == squares[hole] and roles.rows[a] < roles.rows[b]:
                break
            places[hole - 1], places[hole] = b, a
            squares[hole - 1], squares[hole] = squares[hole], squares[hole - 1]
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
    ends, distance_m = np.empty((2, 0), np.int64), np.empty(0)
    for writing in (False, True):  # the first pass counts each vTx's links, one row late
        for b in rx:
            start, stop = within(keys_m, along_m[b], coverage_m + _SLACK_M)
            for a in tx_along[start:stop]:
                square_m2 = (along_m[a] - along_m[b]) ** 2 + (across_m[a] - across_m[b]) ** 2
                if not writing:
                    next_link[a + 1] += square_m2 <= coverage_m**2
                elif square_m2 <= coverage_m**2:
                    link, next_link[a] = next_link[a], next_link[a] + 1
                    ends[0, link], ends[1, link], distance_m[link] = a, b, math.sqrt(square_m2)
        if not writing:
            for row in range(len(along_m)):
                next_link[row + 1] += next_link[row]
            ends, distance_m = np.empty((2, next_link[-1]), np.int64), np.empty(next_link[-1])
    return ends[0], ends[1], distance_m
