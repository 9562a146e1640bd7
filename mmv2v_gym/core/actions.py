"""The flat action and its inverse. Each row has a pick and a beamwidth, both in [−1, 1]."""

import math
from typing import Any

import numpy as np

from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.geometry import square_distance_m2
from mmv2v_gym.core.jit import inline, kernel, routine
from mmv2v_gym.core.model import Array, Radio
from mmv2v_gym.core.road import Road, X, survey


@inline
def pick_for(rank: Any, vehicles: int) -> Any:
    """The middle of the picks that name this rank. Like the next two, it takes arrays too."""
    return np.log(rank + 0.5) / math.log(max(vehicles, 2))


@inline
def width_from(radio: Radio, action: Any) -> Any:
    """Degrees, from the narrowest beam at −1 to the whole sector at 1."""
    share = (np.minimum(np.maximum(action, -1.0), 1.0) + 1) / 2
    return radio.min_beamwidth_deg + (radio.sector_deg - radio.min_beamwidth_deg) * share


@inline
def width_action(radio: Radio, width_deg: Any) -> Any:
    span_deg = max(radio.sector_deg - radio.min_beamwidth_deg, 1e-300)
    return 2 * (width_deg - radio.min_beamwidth_deg) / span_deg - 1


def from_ranks(radio: Radio, rank: Array, width_deg: Array) -> Array:
    """The action with these ranks and widths by row. A rank of −1 asks for no link."""
    picks = np.where(rank >= 0, pick_for(rank.clip(0), len(rank)), 1)
    return np.stack([picks, width_action(radio, width_deg)], axis=1, dtype=np.float32).ravel()


@inline
def nearest_partners(
    radio: Radio, fleet: Fleet, road: Road, row: int, wanted: int, rows: Array, squares: Array
) -> int:
    """List the other role within coverage, nearest first and ties by row, and count them.

    `road` is for one slot. The list is right as far as its first `wanted`, and `rows` and `squares`
    hold V + 1. The search walks outwards on both sides at once, so that the list comes nearly
    sorted, and it stops when the distance along the road alone rules out the rest.
    """
    me, along, place = fleet[row], road.table[X], road.places[row]
    last, found = len(road.rows) - 1, 0
    limit_m2, farthest_m2 = radio.coverage_m**2, 0.0
    for step in range(1, max(place, last - place) + 1):
        gap_m = math.inf
        for other_place in (place - step, place + step):
            if 0 <= other_place <= last:
                gap_m = min(gap_m, abs(along[other_place] - along[place]))
                other = fleet[road.rows[other_place]]
                square_m2 = square_distance_m2(me, other)
                # Written first and counted after, as a branch on the role cannot be predicted.
                rows[found], squares[found] = road.rows[other_place], square_m2
                fits = (other.is_tx != me.is_tx) & (square_m2 <= limit_m2)
                farthest_m2 = max(farthest_m2, square_m2 * (fits & (found < wanted)))
                found += fits
        limit_m2 = farthest_m2 if found >= wanted else limit_m2
        if max(gap_m - 0.1, 0.0) ** 2 > limit_m2:  # 0.1 m covers float32's error
            break
    _sort_by_distance(rows, squares, found)
    return found


@inline
def _sort_by_distance(rows: Array, squares: Array, count: int) -> None:
    for k in range(1, count):
        entry, hole = (squares[k], rows[k]), k
        while hole and (squares[hole - 1], rows[hole - 1]) > entry:
            rows[hole], squares[hole] = rows[hole - 1], squares[hole - 1]
            hole -= 1
        squares[hole], rows[hole] = entry


@routine
def decode(radio: Radio, fleet: Fleet, action: Array, partner: Array, beamwidth_deg: Array) -> None:
    """Write the schedule that a finite action stands for."""
    vehicles = len(fleet)
    road = survey(radio, fleet, 0, 1)
    rows, squares = np.empty(vehicles + 1, np.int64), np.empty(vehicles + 1)
    for row in range(vehicles):
        partner[row] = -1
        beamwidth_deg[row] = width_from(radio, action[2 * row + 1])
    for tx in range(vehicles):
        if not fleet[tx].is_tx or fleet[tx].leave_slot == 0:
            continue
        pick = min(action[2 * tx], 1.0)
        rank = math.ceil(vehicles**pick) - 1 if pick > 0 else 0
        if nearest_partners(radio, fleet, road, tx, rank + 1, rows, squares) <= rank:
            continue
        rx = rows[rank]
        rival = partner[rx]
        if rival >= 0:
            if square_distance_m2(fleet[rival], fleet[rx]) <= squares[rank]:
                continue
            partner[rival] = -1
        partner[tx], partner[rx] = rx, tx


@kernel
def encode(radio: Radio, fleet: Fleet, partner: Array, beamwidth_deg: Array) -> Array:
    """The action for a legal schedule."""
    vehicles = len(fleet)
    action = np.empty(2 * vehicles, np.float32)
    for row in range(vehicles):
        action[2 * row + 1] = width_action(radio, beamwidth_deg[row])
        action[2 * row] = 1.0
        if fleet[row].is_tx and partner[row] >= 0:
            mine = (square_distance_m2(fleet[row], fleet[partner[row]]), partner[row])
            rank = 0
            for rx in range(vehicles):
                if not fleet[rx].is_tx and fleet[rx].leave_slot > 0:
                    rank += (square_distance_m2(fleet[row], fleet[rx]), rx) < mine
            action[2 * row] = pick_for(rank, vehicles)
    return action


@kernel
def decoded(radio: Radio, fleet: Fleet, action: Array) -> tuple[Array, Array]:
    """`decode`, for callers in Python."""
    partner, beamwidth_deg = np.empty(len(fleet), np.int64), np.empty(len(fleet))
    decode(radio, fleet, action, partner, beamwidth_deg)
    return partner, beamwidth_deg
