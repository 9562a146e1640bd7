"""Signs that the buildings and the traffic do not share their coordinates."""

import math
from collections import Counter

import numpy as np

from mmv2v_gym.buildings.index import driven_places_m
from mmv2v_gym.buildings.reading import Buildings, read_buildings
from mmv2v_gym.core.physics.model import Array, Walls
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.traces.tracks import understand

_DOUBTED_INSIDE = 0.03  # of the time in motion; arcades and passages explain less
_FEW_INSIDE = 0.01  # the same share, in all but the polygons that a doubt names
_MOST_NAMED = 8
_MOVING_MPS = 0.5  # a slower vehicle may stand in a garage
_PLACES_TRIED = 5000  # evenly over that time
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_CURE = "give polyconvert the traffic's own network with --net-file"


def doubts_of(scenario: Scenario, walls: Walls | None) -> list[str]:
    """Each doubt, with its cure. `walls` are the scenario's own."""
    buildings = read_buildings(scenario)
    doubts = [
        f"building_types has {kind!r}, but no polygon does; `mmv2v trace` lists their types"
        for kind in buildings.unmet_types
    ]
    if walls is None:
        gap_m = math.dist(buildings.corners_m.mean(axis=0), driven_places_m(scenario).mean(axis=0))
        doubts.append(
            f"the buildings lie {gap_m:,.0f} m from the traffic, and hide nothing; {_CURE}"
        )
        return doubts
    places_m = _places_in_motion_m(scenario)
    _, place = _inside(walls, places_m)
    share = len(set(place.tolist())) / max(len(places_m), 1)
    if share >= _DOUBTED_INSIDE:
        cure = _cure(buildings, places_m)
        doubts.append(f"moving vehicles are inside buildings for {share:.0%} of the time; {cure}")
    return doubts


def _cure(buildings: Buildings, places_m: Array) -> str:
    """If a few polygons alone cause the doubt, they are named."""
    building, place = _inside(buildings, places_m)
    worst = [number for number, _ in Counter(building.tolist()).most_common(_MOST_NAMED)]
    for count in range(1, len(worst) + 1):
        in_others = place[~np.isin(building, worst[:count])]
        if len(set(in_others.tolist())) < _FEW_INSIDE * len(places_m):
            named = ", ".join(buildings.labels[number] for number in worst[:count])
            return (
                f"nearly all of that is in {named}. Remove from the file whatever lies over or"
                f" under the street. If the whole map is shifted, {_CURE}"
            )
    return _CURE


def _places_in_motion_m(scenario: Scenario) -> Array:
    """(places, 2): each stands for an equal share of the time for which vehicles move."""
    if scenario.trace is None:
        return driven_places_m(scenario)
    tracks = understand(scenario).tracks
    steps_s = np.diff(tracks.time_s)
    is_moving = tracks.driven_steps() & (np.diff(tracks.odometer_m) > _MOVING_MPS * steps_s)
    if not is_moving.any():
        return np.empty((0, 2))
    moved_s = np.r_[0, np.cumsum(steps_s * is_moving)]
    # Even shares, but out of step with any rhythm of the traffic
    shares = np.arange(1, _PLACES_TRIED + 1) * _GOLDEN_RATIO % 1
    tried_s = shares * moved_s[-1]
    x_m = np.interp(tried_s, moved_s, tracks.x_m)
    y_m = np.interp(tried_s, moved_s, tracks.y_m)
    return np.column_stack([x_m, y_m])


def _inside(walls: Walls | Buildings, places_m: Array) -> tuple[Array, Array]:
    """Every building and place such that the building's walls wind around the place.

    Each wall that passes above a place counts +1 if it runs east, and −1 if it runs west. Over one
    building's walls, that adds up to 0 unless the place is inside.
    """
    start_m, end_m, building = _each_wall(walls)
    wall, place = _in_line_along_y(start_m[:, 0], end_m[:, 0], places_m[:, 0])

    run_m, rise_m = (end_m - start_m)[wall].T
    offset_m = places_m[place] - start_m[wall]
    is_above = offset_m[:, 0] * rise_m / run_m > offset_m[:, 1]

    pairs, pair = np.unique(building[wall] * len(places_m) + place, return_inverse=True)
    winding = np.bincount(pair, is_above * np.sign(run_m), len(pairs))
    return np.divmod(pairs[winding != 0], max(len(places_m), 1))


def _each_wall(walls: Walls | Buildings) -> tuple[Array, Array, Array]:
    """Each wall's start and end, both (walls, 2), and its building."""
    building = np.repeat(np.arange(len(walls.first) - 1), np.diff(walls.first))
    corner = np.flatnonzero(building[:-1] == building[1:])
    return walls.corners_m[corner], walls.corners_m[corner + 1], building[corner]


def _in_line_along_y(start_x_m: Array, end_x_m: Array, place_x_m: Array) -> tuple[Array, Array]:
    """Every wall and place such that the place's x lies between the wall's ends."""
    order = place_x_m.argsort()
    first = place_x_m[order].searchsorted(np.minimum(start_x_m, end_x_m))
    stop = place_x_m[order].searchsorted(np.maximum(start_x_m, end_x_m))
    counts = stop - first
    wall = np.repeat(np.arange(len(counts)), counts)
    earlier_pairs = counts.cumsum() - counts
    nth = np.arange(len(wall)) - earlier_pairs[wall]
    return wall, order[first[wall] + nth]
