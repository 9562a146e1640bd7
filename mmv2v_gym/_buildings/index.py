"""The buildings near a scenario's traffic, sorted into nested boxes; and doubts that they fit."""

import math

import numpy as np

from mmv2v_gym._buildings.reading import read_buildings
from mmv2v_gym._shared import WIDTH, Array, Walls
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.traces.tracks import understand

_NEAR_M = 100.0
_SLACK_M = 0.1  # on a box, for float32's rounding
_MOST_INSIDE = 0.1  # of the vehicles' samples; arcades and garages explain a few


def walls_of(scenario: Scenario) -> Walls | None:
    """None if no building is near enough to matter."""
    buildings, places_m = read_buildings(str(scenario.buildings)), _places_m(scenario)
    low_m, high_m = buildings.boxes_m()
    reach_m = _NEAR_M + 6 * scenario.position_error_m
    least_m, most_m = places_m.min(0) - reach_m, places_m.max(0) + reach_m
    near = np.flatnonzero(((high_m >= least_m) & (low_m <= most_m)).all(1))
    if not len(near):
        return None
    origin_m = (least_m + most_m) / 2
    near = near[_tiled((low_m + high_m)[near])]
    ends_m = np.stack([np.maximum(low_m[near], least_m), np.minimum(high_m[near], most_m)])
    ends_m -= origin_m
    boxes = np.full((3, 4, math.ceil(len(near) / WIDTH) * WIDTH), -np.inf, np.float32)
    boxes[:, :2] = 0
    for level in (2, 1, 0):
        count, starts = ends_m.shape[1], range(0, ends_m.shape[1], WIDTH)
        boxes[level, :, :count] = np.c_[ends_m.mean(0), (ends_m[1] - ends_m[0]) / 2 + _SLACK_M].T
        ends_m = np.stack(
            [f.reduceat(end, starts) for f, end in zip((np.minimum, np.maximum), ends_m)]
        )
    rings = [buildings.corners_m[buildings.first[k] : buildings.first[k + 1]] for k in near]
    first = np.cumsum([0, *map(len, rings)])
    return Walls(boxes, count, float(origin_m[0]), float(origin_m[1]), first, np.concatenate(rings))


def doubts_of(scenario: Scenario, walls: Walls | None) -> list[str]:
    """Signs that the buildings and the traffic do not share their coordinates."""
    cure = "give polyconvert the traffic's own network with --net-file"
    if walls is None:
        buildings = read_buildings(str(scenario.buildings))
        there, here = (one.mean(0) for one in (buildings.corners_m, _places_m(scenario)))
        gap_m = math.dist(there, here)
        return [f"the buildings lie {gap_m:,.0f} m from the traffic, and hide nothing; {cure}"]
    places_m = _places_m(scenario)
    places_m = places_m[:: len(places_m) // 1000 + 1]
    if (share := _inside(walls, places_m[places_m[:, 0].argsort()]).mean()) > _MOST_INSIDE:
        return [f"vehicles drive inside buildings for {share:.0%} of the time; {cure}"]
    return []


def _inside(walls: Walls, places_m: Array) -> Array:
    """For places in order of x, whether some building's walls wind around them."""
    (x0, y0), (x1, y1) = walls.corners_m[:-1].T, walls.corners_m[1:].T
    building = np.repeat(np.arange(len(walls.first) - 1), np.diff(walls.first))
    start, stop = np.sort(places_m[:, 0].searchsorted([x0, x1]), axis=0)
    counts = (stop - start) * (np.diff(building) == 0)  # of the places above or below each wall
    wall = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(wall)) + (start + counts - counts.cumsum())[wall]
    x, y = places_m[place].T
    above = y0[wall] + (x - x0[wall]) * (y1 - y0)[wall] / (x1 - x0)[wall] > y
    pairs, pair = np.unique(building[wall] * len(places_m) + place, return_inverse=True)
    winding = np.bincount(pair, above * np.sign(x1 - x0)[wall], len(pairs))
    return np.bincount(pairs % len(places_m), winding != 0, len(places_m)) > 0


def _places_m(scenario: Scenario) -> Array:
    """(points, 2): where vehicles drive."""
    if scenario.trace is not None:
        tracks = understand(scenario).tracks
        return np.c_[tracks.x_m, tracks.y_m]
    lanes_m = (np.arange(len(scenario.lane_speeds_kmh)) + 0.5) * scenario.lane_width_m
    return np.reshape(np.meshgrid(np.linspace(0, scenario.road_length_m, 200), lanes_m), (2, -1)).T


def _tiled(centres: Array) -> Array:
    """An order in which each 16 in turn, and each 256, lie close together."""
    order = np.arange(len(centres))
    for group, tile in ((len(centres), WIDTH**2), (WIDTH**2, WIDTH)):
        strip = tile * math.ceil(math.sqrt(group / tile))
        for axis, size in ((0, group), (1, strip)):
            order = order[np.lexsort((centres[order, axis], np.arange(len(order)) // size))]
    return order
