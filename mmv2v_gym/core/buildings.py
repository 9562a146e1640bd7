"""Whether a building hides one antenna from another: their segment touches its solid polygon."""

from mmv2v_gym.core.blockage import meets
from mmv2v_gym.core.jit import inline
from mmv2v_gym.core.model import Array, Record, Walls
from mmv2v_gym.core.simd import (
    WIDTH,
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

HIDDEN = 1e6  # the obstruction of such a path, which no vehicle's height reaches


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
    corners, first = walls.corners_m, walls.first[building]
    x1 = corners[first, 0] - a.x_m - a.vx_mps * time_s  # from a, before float32 takes over
    y1 = corners[first, 1] - a.y_m - a.vy_mps * time_s
    side1, met, winding = path_x * y1 - path_y * x1, spread(0), spread(0)
    for corner in range(first + 1, walls.first[building + 1]):
        x0, y0, side0 = x1, y1, side1
        x1 = corners[corner, 0] - a.x_m - a.vx_mps * time_s
        y1 = corners[corner, 1] - a.y_m - a.vy_mps * time_s
        side1, start_side = path_x * y1 - path_y * x1, x0 * y1 - y0 * x1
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
def mark_hidden(
    walls: Walls | None, a: Record, b: Record, start_s: float, slot_s: float, slots: int, out: Array
) -> bool:
    """Raise `out` to `HIDDEN` in each slot in which a building hides b from a. True if in all."""
    if walls is None:
        return False
    half_s = (slots - 1) / 2 * slot_s
    middle_s = start_s + half_s
    x_m, y_m = a.x_m + a.vx_mps * middle_s, a.y_m + a.vy_mps * middle_s
    path = (
        x_m - walls.origin_x_m,
        y_m - walls.origin_y_m,
        b.x_m + b.vx_mps * middle_s - x_m,
        b.y_m + b.vy_mps * middle_s - y_m,
        max(abs(a.vx_mps), abs(a.vy_mps), abs(b.vx_mps), abs(b.vy_mps)) * half_s,
    )
    for first in range(0, walls.top_boxes, WIDTH):
        districts = _boxes_met(walls, 0, first, path)
        while districts:
            district, districts = first + lowest_bit(districts), districts & (districts - 1)
            blocks = _boxes_met(walls, 1, WIDTH * district, path)
            while blocks:
                block, blocks = WIDTH * district + lowest_bit(blocks), blocks & (blocks - 1)
                near = _boxes_met(walls, 2, WIDTH * block, path)
                while near:
                    building, near, seen = WIDTH * block + lowest_bit(near), near & (near - 1), 0
                    for slot in range(0, slots, WIDTH):
                        time_s = start_s + (ramp() + slot) * slot_s
                        marks = maximum(load(out, slot), _touches(walls, building, a, b, time_s))
                        store(out, slot, marks)
                        seen |= bits((marks < HIDDEN) & (ramp() + slot < slots))
                    if not seen:
                        return True
    return False


@inline
def hidden_at(walls: Walls | None, a: Record, b: Record, time_s: float, pack: Array) -> bool:
    """`mark_hidden` for one instant. `pack` is room for 16 float32."""
    if walls is None:
        return False
    store(pack, 0, 0)
    return mark_hidden(walls, a, b, time_s, 0.0, 1, pack)
