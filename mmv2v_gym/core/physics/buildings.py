"""Whether a building hides one antenna from another: their segment touches its solid polygon."""

import math
from typing import NamedTuple

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.packmath import without_lowest_bit
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Mask,
    Pack,
    bits,
    load,
    lowest_bit,
    maximum,
    minimum,
    ramp,
    spread,
    store,
    where,
)
from mmv2v_gym.core.physics.blockage import meets
from mmv2v_gym.core.physics.geometry import Sweep, Vector
from mmv2v_gym.core.physics.model import Array, Record, Walls

HIDDEN = 1e6  # the obstruction of such a path, which no vehicle's height reaches
# What `_search` gives in place of one wall's first corner. Up to `NO_WALL`, it found none
NO_BUILDING = -3  # not even one's box is near the path
NO_WALL = -2
SEVERAL_WALLS = -1
_CLEARANCE_M = 0.01  # by which a path must cross a wall to be sure of it, in spite of rounding
_FIRST_REACH_M = 40.0  # from one end, within which a wall is looked for first
_REACH_GROWS_BY = 8


class Slots(NamedTuple):
    """The instants at which a path is tested."""

    start_s: float
    slot_s: float
    number: int


@inline
def _boxes_met(walls: Walls, level: int, k: int, path: tuple[float, ...]) -> int:
    """As bits, which of the 16 boxes from k come near the path: its start, its extent, a margin."""
    x_m, y_m, dx_m, dy_m, margin_m = path
    boxes = walls.boxes
    centre = load(boxes, (level, 0, k)) - x_m, load(boxes, (level, 1, k)) - y_m
    half_size = load(boxes, (level, 2, k)) + margin_m, load(boxes, (level, 3, k)) + margin_m
    return bits(meets(centre, (1.0, 0.0), half_size, (dx_m, dy_m)))


@inline
def _touches(walls: Walls, building: int, a: Record, b: Record, time_s: Pack) -> Pack:
    """`HIDDEN` or 0 at each time: the path meets a wall, or the walls wind around its start."""
    path_x = b.x_m - a.x_m + (b.vx_mps - a.vx_mps) * time_s
    path_y = b.y_m - a.y_m + (b.vy_mps - a.vy_mps) * time_s
    corners = walls.corners_m
    first = walls.first[building]
    x1 = corners[first, 0] - a.x_m - a.vx_mps * time_s  # from a, before float32 takes over
    y1 = corners[first, 1] - a.y_m - a.vy_mps * time_s
    side1 = path_x * y1 - path_y * x1
    met = spread(0)
    winding = spread(0)
    for corner in range(first + 1, walls.first[building + 1]):
        x0, y0 = x1, y1
        side0 = side1
        x1 = corners[corner, 0] - a.x_m - a.vx_mps * time_s
        y1 = corners[corner, 1] - a.y_m - a.vy_mps * time_s
        side1 = path_x * y1 - path_y * x1
        start_side = x0 * y1 - y0 * x1
        straddle = (side0 * side1 <= 0) & (start_side * (start_side + side0 - side1) <= 0)
        overlap = (  # which decides for a wall in line with the path
            (minimum(x0, x1) <= maximum(path_x, 0))
            & (maximum(x0, x1) >= minimum(path_x, 0))
            & (minimum(y0, y1) <= maximum(path_y, 0))
            & (maximum(y0, y1) >= minimum(path_y, 0))
        )
        met = where(straddle & overlap, 1, met)
        winding += where((y0 <= 0) & (y1 > 0) & (start_side > 0), 1, 0)
        winding -= where((y0 > 0) & (y1 <= 0) & (start_side < 0), 1, 0)
    return where(met + abs(winding) > 0, HIDDEN, 0)


@inline
def _cross(a: Vector, b: Vector) -> Pack:
    return a[0] * b[1] - a[1] * b[0]


@inline
def behind_wall(walls: Walls, corner: int, a: Sweep, path: Sweep) -> Mask:
    """Whether the wall from this corner to the next hides the path's end from `a` all the time.

    It does if the two stay on opposite sides of the wall, and the wall's two ends on opposite sides
    of the path. Each side is a cross product, whose middle value must exceed all that it can sway.
    """
    a_m, a_sway_m = a
    path_m, path_sway_m = path
    start_m = walls.corners_m[corner, 0] - a_m[0], walls.corners_m[corner, 1] - a_m[1]
    end_m = walls.corners_m[corner + 1, 0] - a_m[0], walls.corners_m[corner + 1, 1] - a_m[1]
    wall_m = end_m[0] - start_m[0], end_m[1] - start_m[1]

    a_side = _cross(start_m, end_m)
    a_sway = _cross(wall_m, a_sway_m)
    wall_margin = _CLEARANCE_M * (abs(wall_m[0]) + abs(wall_m[1]))
    sign = math.copysign(1.0, a_side) if abs(a_side) > abs(a_sway) + wall_margin else 0.0
    b_side = a_side + _cross(wall_m, path_m)
    is_beyond = -sign * b_side > abs(a_sway + _cross(wall_m, path_sway_m)) + wall_margin

    shift = _cross(a_sway_m, path_m)
    margin = abs(_cross(a_sway_m, path_sway_m)) + _CLEARANCE_M * (abs(path_m[0]) + abs(path_m[1]))
    past_start = sign * _cross(start_m, path_m) > abs(_cross(start_m, path_sway_m) - shift) + margin
    before_end = -sign * _cross(end_m, path_m) > abs(_cross(end_m, path_sway_m) - shift) + margin
    return is_beyond & past_start & before_end


@inline
def sweep_of(v: Record, when: Slots) -> Sweep:
    """Where a vehicle is in the middle of these slots, and how far it goes from there."""
    half_s = (when.number - 1) / 2 * when.slot_s
    middle_s = when.start_s + half_s
    place_m = v.x_m + v.vx_mps * middle_s, v.y_m + v.vy_mps * middle_s
    return place_m, (v.vx_mps * half_s, v.vy_mps * half_s)


@inline
def _mark_building(
    walls: Walls, building: int, a: Record, b: Record, when: Slots, out: Array
) -> bool:
    """Raise `out` to `HIDDEN` in the slots in which it hides b. True if all slots now are."""
    start_s, slot_s, slots = when
    seen = 0
    for slot in range(0, slots, WIDTH):
        time_s = start_s + (ramp() + slot) * slot_s
        marks = maximum(load(out, slot), _touches(walls, building, a, b, time_s))
        store(out, slot, marks)
        seen |= bits((marks < HIDDEN) & (ramp() + slot < slots))
    return not seen


@inline
def _search(
    walls: Walls,
    a: Record,
    b: Record,
    when: Slots,
    share: float,
    out: Array | None,
) -> int:
    """A wall that hides b from a in every slot, among the buildings on this share of the path.

    Until one is found, each building is marked slot by slot in `out`, if that is given.
    """
    own = sweep_of(a, when)
    (x_m, y_m), sway_m = own
    b_m, b_sway_m = sweep_of(b, when)
    path = (b_m[0] - x_m, b_m[1] - y_m), (b_sway_m[0] - sway_m[0], b_sway_m[1] - sway_m[1])
    stretch = (
        x_m - walls.origin_x_m,
        y_m - walls.origin_y_m,
        path[0][0] * share,
        path[0][1] * share,
        max(abs(sway_m[0]), abs(sway_m[1]), abs(b_sway_m[0]), abs(b_sway_m[1])),
    )
    nothing = NO_BUILDING
    for first in range(0, walls.top_boxes, WIDTH):
        districts = _boxes_met(walls, 0, first, stretch)
        while districts:
            district = first + lowest_bit(districts)
            districts = without_lowest_bit(districts)
            blocks = _boxes_met(walls, 1, WIDTH * district, stretch)
            while blocks:
                block = WIDTH * district + lowest_bit(blocks)
                blocks = without_lowest_bit(blocks)
                near = _boxes_met(walls, 2, WIDTH * block, stretch)
                while near:
                    building = WIDTH * block + lowest_bit(near)
                    near = without_lowest_bit(near)
                    nothing = NO_WALL
                    for corner in range(walls.first[building], walls.first[building + 1] - 1):
                        if behind_wall(walls, corner, own, path):
                            return corner
                    if out is not None and _mark_building(walls, building, a, b, when, out):
                        return SEVERAL_WALLS
    return nothing


@inline
def near_hiding_wall(walls: Walls, a: Record, b: Record, when: Slots) -> int:
    """A wall that hides b from a in every slot, if any. One near a hides many others too.

    Most paths that are asked about run along a street, so the whole path is searched first.
    """
    any_corner = _search(walls, a, b, when, 1.0, None)
    if any_corner <= NO_WALL:
        return any_corner
    share = _FIRST_REACH_M / max(abs(b.x_m - a.x_m) + abs(b.y_m - a.y_m), _FIRST_REACH_M)
    while share < 1:
        corner = _search(walls, a, b, when, share, None)
        if corner > NO_WALL:
            return corner
        share *= _REACH_GROWS_BY
    return any_corner


@inline
def mark_hidden(
    walls: Walls | None, a: Record, b: Record, start_s: float, slot_s: float, slots: int, out: Array
) -> bool:
    """Raise `out` to `HIDDEN` in each slot in which a building hides b from a. True if in all."""
    if walls is None:
        return False
    if _search(walls, a, b, Slots(start_s, slot_s, slots), 1.0, out) <= NO_WALL:
        return False
    for slot in range(0, slots, WIDTH):
        store(out, slot, HIDDEN)
    return True


@inline
def hidden_at(walls: Walls | None, a: Record, b: Record, time_s: float, pack: Array) -> bool:
    """`mark_hidden` for one instant. `pack` is room for 16 float32."""
    if walls is None:
        return False
    store(pack, 0, 0)
    return mark_hidden(walls, a, b, time_s, 0.0, 1, pack)
