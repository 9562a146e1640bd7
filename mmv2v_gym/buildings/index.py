"""The buildings near a scenario's traffic, sorted into the nested boxes of the core's `Walls`."""

import math

import numpy as np

from mmv2v_gym.buildings.reading import read_buildings
from mmv2v_gym.core.compiler.simd import WIDTH
from mmv2v_gym.core.physics.model import Array, Walls
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.traces.tracks import understand

_NEAR_M = 100.0  # a building farther than this outside the traffic's box is left out
_ERROR_SIGMAS = 6  # how far beyond that a reported position may lie
_SLACK_M = 0.1  # on a box, for float32's rounding
_LEVELS = 3  # districts, blocks and buildings
_POINTS_PER_LANE = 200


def walls_of(scenario: Scenario) -> Walls | None:
    """The scenario's buildings for the core, or None if none is near enough to matter."""
    buildings = read_buildings(scenario)
    low_m, high_m = buildings.boxes_m()

    places_m = driven_places_m(scenario)
    reach_m = _NEAR_M + _ERROR_SIGMAS * scenario.position_error_m
    least_m = places_m.min(axis=0) - reach_m
    most_m = places_m.max(axis=0) + reach_m
    near = np.flatnonzero(((high_m >= least_m) & (low_m <= most_m)).all(axis=1))
    if not len(near):
        return None
    near = near[_tiled_order((low_m + high_m)[near])]

    origin_m = (least_m + most_m) / 2  # near the traffic, to spare float32's digits
    boxes, top_boxes = _nested_boxes(
        np.maximum(low_m[near], least_m) - origin_m, np.minimum(high_m[near], most_m) - origin_m
    )
    rings = [buildings.ring(building) for building in near.tolist()]
    return Walls(
        boxes=boxes,
        top_boxes=top_boxes,
        origin_x_m=float(origin_m[0]),
        origin_y_m=float(origin_m[1]),
        first=np.cumsum([0, *map(len, rings)]),
        corners_m=np.concatenate(rings),
    )


def driven_places_m(scenario: Scenario) -> Array:
    """(points, 2): where vehicles drive."""
    if scenario.trace is not None:
        tracks = understand(scenario).tracks
        return np.column_stack([tracks.x_m, tracks.y_m])
    along_m = np.linspace(0, scenario.road_length_m, _POINTS_PER_LANE)
    across_m = (np.arange(len(scenario.lane_speeds_kmh)) + 0.5) * scenario.lane_width_m
    x_m, y_m = np.meshgrid(along_m, across_m)
    return np.column_stack([x_m.ravel(), y_m.ravel()])


def _nested_boxes(low_m: Array, high_m: Array) -> tuple[Array, int]:
    """`Walls.boxes` over buildings with these corners, and the number of boxes at the top."""
    room = math.ceil(len(low_m) / WIDTH) * WIDTH
    boxes = np.zeros((_LEVELS, 4, room), np.float32)
    boxes[:, 2:] = -np.inf  # a spare box has a size that meets nothing
    for level in reversed(range(_LEVELS)):
        count = len(low_m)
        boxes[level, :2, :count] = ((low_m + high_m) / 2).T
        boxes[level, 2:, :count] = ((high_m - low_m) / 2 + _SLACK_M).T
        group_starts = range(0, count, WIDTH)
        low_m = np.minimum.reduceat(low_m, group_starts)
        high_m = np.maximum.reduceat(high_m, group_starts)
    return boxes, count


def _tiled_order(centres: Array) -> Array:
    """An order in which each 16 in turn, and each 256, lie close together.

    A group is cut into strips along x, and each strip into tiles along y. First all the buildings
    are one group with tiles of 256, and then each of those is a group with tiles of 16.
    """
    order = np.arange(len(centres))
    for group, tile in ((len(centres), WIDTH**2), (WIDTH**2, WIDTH)):
        strip = tile * math.ceil(math.sqrt(group / tile))
        order = _sorted_in_runs(order, centres[:, 0], group)
        order = _sorted_in_runs(order, centres[:, 1], strip)
    return order


def _sorted_in_runs(order: Array, keys: Array, run_length: int) -> Array:
    """`order`, with each `run_length` in turn sorted by their keys."""
    run = np.arange(len(order)) // run_length
    return order[np.lexsort((keys[order], run))]
