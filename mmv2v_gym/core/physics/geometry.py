"""Where one vehicle is, seen from another."""

import math

import numpy as np

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.packmath import DB_PER_OCTAVE, log2
from mmv2v_gym.core.compiler.simd import Pack, maximum, ramp, sqrt, where
from mmv2v_gym.core.physics.model import Radio, Record

Vector = tuple[Pack, Pack]
Sweep = tuple[Vector, Vector]  # a place in the middle of some slots, and its sway to either side
Motion = tuple[float, float, float, float]  # of b from a: x and y at the start, and their rates

_ANY_TURN = 2.0  # half a circle, as a chord and as a pattern's slant
_TINY = 1e-30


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


@inline
def separation_m(radio: Radio, motion: Motion, first_slot: int) -> tuple[Pack, Pack]:
    """Where b is, seen from a, at the starts of the 16 slots from `first_slot`."""
    return moved_m(motion, (ramp() + np.int32(first_slot)) * radio.slot_s)


@inline
def squares_m2(radio: Radio, motion: Motion, first_slot: int) -> Pack:
    """The square of their distance in those slots."""
    dx_m, dy_m = separation_m(radio, motion, first_slot)
    return dx_m * dx_m + dy_m * dy_m


@inline
def distance_and_db(square_m2: Pack) -> tuple[Pack, Pack]:
    """A distance of at least 1 m, and 10·log10 of it."""
    square_m2 = maximum(square_m2, 1)
    return sqrt(square_m2), log2(square_m2) * (DB_PER_OCTAVE / 2)


@inline
def most_turn(paths: Sweep) -> Pack:
    """The tangent of the most that each path turns as it sways, and so more than that angle."""
    (dx_m, dy_m), (sway_x_m, sway_y_m) = paths
    across_m2 = abs(dx_m * sway_y_m - dy_m * sway_x_m)
    along_m2 = dx_m * dx_m + dy_m * dy_m - abs(dx_m * sway_x_m + dy_m * sway_y_m)
    return where(along_m2 > 0, across_m2 / maximum(along_m2, _TINY), _ANY_TURN)
