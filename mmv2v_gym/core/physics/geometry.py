"""Where one vehicle is, seen from another."""

import math

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.simd import Pack
from mmv2v_gym.core.physics.model import Record

Vector = tuple[Pack, Pack]
Sweep = tuple[Vector, Vector]  # a place in the middle of some slots, and its sway to either side
Motion = tuple[float, float, float, float]  # of b from a: x and y at the start, and their rates


@inline
def square_distance_m2(a: Record, b: Record) -> float:
    """At the period's start."""
    return (b.x_m - a.x_m) ** 2 + (b.y_m - a.y_m) ** 2


@inline
def direction(dx_m: float, dy_m: float) -> Vector:
    """The unit vector along (dx, dy); east for two antennas in one place."""
    distance_m = math.sqrt(dx_m * dx_m + dy_m * dy_m)
    return (dx_m / distance_m, dy_m / distance_m) if distance_m > 0 else (1.0, 0.0)


@inline
def motion_of(a: Record, b: Record) -> Motion:
    """Taken before a loop, it spares the loop reading both records again after each store."""
    return b.x_m - a.x_m, b.y_m - a.y_m, b.vx_mps - a.vx_mps, b.vy_mps - a.vy_mps


@inline
def moved_m(motion: Motion, time_s: Pack) -> tuple[Pack, Pack]:
    return motion[0] + motion[2] * time_s, motion[1] + motion[3] * time_s


@inline
def offset_m(a: Record, b: Record, time_s: Pack) -> tuple[Pack, Pack]:
    """From a to b, at one time into the period or at a pack of times."""
    return moved_m(motion_of(a, b), time_s)
