"""Which vehicles stand between two antennas: any third one whose rectangle meets the segment."""

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.packmath import without_lowest_bit
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Mask,
    Pack,
    bits,
    count_bits,
    greatest,
    load,
    lowest_bit,
    mask_of,
    maximum,
    ramp,
    store,
    where,
)
from mmv2v_gym.core.physics.geometry import Vector
from mmv2v_gym.core.physics.model import Array, Radio, Walls
from mmv2v_gym.core.physics.road import (
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING_X,
    HEADING_Y,
    LEAVE,
    REACH,
    VX,
    VY,
    WORTH,
    Road,
    X,
    Y,
    is_city,
    place_of,
)

_LOW = 2**31 - 1  # as a mask, it turns a negative number into a huge one
_GROUP = 4 * WIDTH  # vehicles screened before any is tested slot by slot: the bits of one integer


@inline
def _breadth(heading: Vector, half_size: Vector, dx: Pack, dy: Pack) -> Pack:
    """How far a rectangle extends to each side of a line along (dx, dy), times |(dx, dy)|."""
    return half_size[0] * abs(heading[0] * dy - heading[1] * dx) + half_size[1] * abs(
        heading[0] * dx + heading[1] * dy
    )


@inline
def meets(centre: Vector, heading: Vector, half_size: Vector, path: Vector) -> Mask:
    """Whether a rectangle meets the segment from the origin to `path`.

    They meet unless an axis separates them, and only three can: the body's two and the segment's
    normal.
    """
    x, y = centre[0] - 0.5 * path[0], centre[1] - 0.5 * path[1]
    path_along = heading[0] * path[0] + heading[1] * path[1]
    path_across = heading[0] * path[1] - heading[1] * path[0]
    return (
        (abs(heading[0] * x + heading[1] * y) <= half_size[0] + 0.5 * abs(path_along))
        & (abs(heading[0] * y - heading[1] * x) <= half_size[1] + 0.5 * abs(path_across))
        & (abs(x * path[1] - y * path[0]) <= _breadth(heading, half_size, path[0], path[1]))
    )


@inline
def _span(road: Road, a: int, b: int) -> range:
    """The starts of the packs that hold every possible blocker between places a and b."""
    window = road.window
    return range(min(window[a, 0], window[b, 0]), max(window[a, 1], window[b, 1]), WIDTH)


@inline
def _ends(radio: Radio, road: Road, row_a: int, row_b: int) -> tuple[int, int]:
    """The places of two rows: in a city, in whichever order has fewer vehicles between them."""
    a = place_of(road, row_a)
    b = place_of(road, row_b)
    if not is_city(radio.walls, len(road.rows)):
        return a, b
    second = len(road.places) // 2
    other_a = place_of(road, second + row_a)
    other_b = place_of(road, second + row_b)
    is_shorter = len(_span(road, other_a, other_b)) < len(_span(road, a, b))
    return (other_a, other_b) if is_shorter else (a, b)


@inline
def _third_parties(start: int, a: int, b: int) -> int:
    """The bits of the pack from `start`, but for those of a and b."""
    return ~((1 << min((a - start) & _LOW, WIDTH)) | (1 << min((b - start) & _LOW, WIDTH)))


@inline
def _obstruct(radio: Radio, road: Road, obstruction: float, start: int, found: int) -> float:
    """`obstruction` after the blockers whose bits are set in `found`."""
    if not radio.channel.by_height:
        return obstruction + count_bits(found)
    if is_city(radio.walls, len(road.rows)) and not found:  # as in most packs there
        return obstruction
    heights_m = load(road.table, (WORTH, start))
    return max(obstruction, greatest(where(mask_of(found), heights_m, 0)))


@inline
def obstruction_now(radio: Radio, road: Road, row_a: int, row_b: int) -> float:
    """The obstruction between two vehicles on a one-slot `road`, testing 16 bodies at a time."""
    t = road.table
    a, b = _ends(radio, road, row_a, row_b)
    path = (t[X, b] - t[X, a], t[Y, b] - t[Y, a])
    obstruction = 0.0
    span = _span(road, a, b)
    for k in span:
        hit = (load(t, (LEAVE, k)) > 0) & meets(
            (load(t, (X, k)) - t[X, a], load(t, (Y, k)) - t[Y, a]),
            (load(t, (HEADING_X, k)), load(t, (HEADING_Y, k))),
            (load(t, (HALF_LENGTH, k)), load(t, (HALF_WIDTH, k))),
            path,
        )
        obstruction = _obstruct(radio, road, obstruction, k, bits(hit) & _third_parties(k, a, b))
        if k - span.start >= _GROUP and obstruction > 0 and obstruction >= road.full_obstruction:
            break  # only on a long path, as no processor can predict this
    return obstruction


@inline
def _screen(walls: Walls | None, road: Road, a: int, b: int, k: int) -> tuple[int, int]:
    """Of the 16 vehicles from place k: which may block a–b in some slot, and which block in all.

    A body's offset from the line is quadratic in time, and its breadth nearly linear. `sway` bounds
    how far the two can move from their values at the block's middle.
    """
    t = road.table
    half = (road.slots - 1) / 2
    dx, dy = t[X, b] - t[X, a], t[Y, b] - t[Y, a]
    ex, ey = (t[VX, b] - t[VX, a]) * half, (t[VY, b] - t[VY, a]) * half
    x = load(t, (X, k))
    cx, cy = x - t[X, a], load(t, (Y, k)) - t[Y, a]
    ux, uy = (load(t, (VX, k)) - t[VX, a]) * half, (load(t, (VY, k)) - t[VY, a]) * half
    heading = (load(t, (HEADING_X, k)), load(t, (HEADING_Y, k)))
    half_size = (load(t, (HALF_LENGTH, k)), load(t, (HALF_WIDTH, k)))

    clearance = abs(cx * dy - cy * dx) - _breadth(heading, half_size, dx, dy)
    sway = abs(ux * dy - uy * dx + cx * ey - cy * ex) + abs(ux * ey - uy * ex)
    sway += _breadth(heading, half_size, ex, ey)

    # The line is not the segment: the body must also lie between the antennas.
    if walls is None:  # measured along X, which is quick, and nearly the path's own direction
        half_path = abs(dx) / 2
        off_centre = abs(x - (t[X, a] + dx / 2))
        reach = load(t, (REACH, k)) + max(abs(t[VX, a]), abs(t[VX, b])) * half
    else:  # streets run any way, so along the path, with each length times the path's
        half_path = (dx * dx + dy * dy) / 2
        off_centre = abs(cx * dx + cy * dy - half_path)
        reach_m = half_size[0] + half_size[1] + abs(ux) + abs(uy) + (abs(ex) + abs(ey))
        reach = reach_m * (abs(dx) + abs(dy))
    leave = load(t, (LEAVE, k))
    ever = (clearance <= sway) & (off_centre - reach <= half_path) & (leave > -half)
    always = (clearance < -sway) & (off_centre + reach < half_path) & (leave > half)
    others = _third_parties(k, a, b)
    return bits(ever) & others, bits(always) & others


@inline
def _add_blocker(radio: Radio, road: Road, a: int, b: int, c: int, out: Array) -> None:
    """Test the vehicle at place c in every slot, 16 slots at a time."""
    t = road.table
    for slot in range(0, road.slots, WIDTH):
        time = ramp() + (slot - (road.slots - 1) / 2)
        hit = (time < t[LEAVE, c]) & meets(
            (
                t[X, c] - t[X, a] + (t[VX, c] - t[VX, a]) * time,
                t[Y, c] - t[Y, a] + (t[VY, c] - t[VY, a]) * time,
            ),
            (t[HEADING_X, c], t[HEADING_Y, c]),
            (t[HALF_LENGTH, c], t[HALF_WIDTH, c]),
            (
                t[X, b] - t[X, a] + (t[VX, b] - t[VX, a]) * time,
                t[Y, b] - t[Y, a] + (t[VY, b] - t[VY, a]) * time,
            ),
        )
        store(out, slot, _combine(radio, load(out, slot), where(hit, t[WORTH, c], 0)))


@inline
def _combine(radio: Radio, obstruction: Pack, more: Pack) -> Pack:
    return maximum(obstruction, more) if radio.channel.by_height else obstruction + more


@inline
def obstruction_over_slots(
    radio: Radio, road: Road, row_a: int, row_b: int, out: Array
) -> tuple[float, float]:
    """The least and the most obstruction between two vehicles in the block. Blockers beyond that
    least are added to `out`, slot by slot.

    Most vehicles block in every slot or in none, and `_screen` proves which. Only the rest are
    tested slot by slot.
    """
    a, b = _ends(radio, road, row_a, row_b)
    steady = 0.0
    passing = 0
    span = _span(road, a, b)
    for first in range(span.start, span.stop, _GROUP):
        unsure = 0
        for k in range(first, min(first + _GROUP, span.stop), WIDTH):
            ever, always = _screen(radio.walls, road, a, b, k)
            steady = _obstruct(radio, road, steady, k, always)
            unsure |= (ever & ~always) << (k - first)
            if steady >= road.full_obstruction:
                break
        if steady >= road.full_obstruction:
            break
        while unsure:
            c = first + lowest_bit(unsure)
            unsure = without_lowest_bit(unsure)
            if not radio.channel.by_height or road.table[WORTH, c] > steady:
                _add_blocker(radio, road, a, b, c, out)
                passing += 1
    return steady, steady + passing
