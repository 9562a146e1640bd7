"""A channel's two random terms, as smooth functions of how far a pair has driven.

Each pair of vehicles has independent standard normal values at knots along the sum of its two
odometers. Between knots they are blended, and scaled back to unit variance. Nothing is stored, so
any pair can be evaluated at any time, in any order, with the same result.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.draws import derive
from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, maximum, minimum, ramp, sqrt
from mmv2v_gym.core.physics.channels.kinds import CLIP_SIGMAS
from mmv2v_gym.core.physics.model import Record

KNOT_SPACING_M = 11.2  # makes the correlation 1/e after 10 m
_QUANTILES = 4096
_NORMAL = np.array(
    [NormalDist().inv_cdf((k + 0.5) / _QUANTILES) for k in range(_QUANTILES)], np.float32
)


@inline
def pair_key(key: int, a: Record, b: Record) -> int:
    return derive(derive(key, min(a.vehicle_id, b.vehicle_id)), max(a.vehicle_id, b.vehicle_id))


@inline
def _knot(own_key: int, knot: int) -> tuple[float, float]:
    drawn = derive(own_key, knot)
    return _NORMAL[drawn & (_QUANTILES - 1)], _NORMAL[(drawn >> 32) & (_QUANTILES - 1)]


@inline
def normals_now(key: int, a: Record, b: Record) -> tuple[float, float]:
    """The pair's shadowing and blockage terms, in σ, at the period's start."""
    place = (a.odometer_m + b.odometer_m) / KNOT_SPACING_M
    knot = math.floor(place)
    own_key = pair_key(key, a, b)
    before = _knot(own_key, knot)
    after = _knot(own_key, knot + 1)
    f = place - knot
    scale = 1 / math.sqrt(f * f + (1 - f) * (1 - f))
    return (
        min(max((before[0] * (1 - f) + after[0] * f) * scale, -CLIP_SIGMAS), CLIP_SIGMAS),
        min(max((before[1] * (1 - f) + after[1] * f) * scale, -CLIP_SIGMAS), CLIP_SIGMAS),
    )


class Course(NamedTuple):
    """A pair's way along its knots, from a block's first slot."""

    key: int
    knot: int  # the last one passed
    start: float  # how far beyond it
    step: float  # in one slot
    values: tuple[tuple[float, float], ...]  # at that knot and the next two


@inline
def course_of(key: int, a: Record, b: Record, first_slot: int, slot_s: float) -> Course:
    step = (a.odometer_mps + b.odometer_mps) * (slot_s / KNOT_SPACING_M)
    start = (a.odometer_m + b.odometer_m) * (1 / KNOT_SPACING_M) + step * first_slot
    own_key = pair_key(key, a, b)
    knot = math.floor(start)
    values = _knot(own_key, knot), _knot(own_key, knot + 1), _knot(own_key, knot + 2)
    return Course(own_key, knot, start - knot, step, values)


@inline
def normals_over_slots(course: Course, slot: int) -> tuple[Pack, Pack]:
    """The same two terms in the 16 slots from `slot` of the block."""
    place = course.start + course.step * (ramp() + slot)
    (first, second, third) = course.values
    a = maximum(1 - place, 0)
    b = maximum(1 - abs(place - 1), 0)
    c = maximum(1 - abs(place - 2), 0)
    shadow = a * first[0] + b * second[0] + c * third[0]
    blockage = a * first[1] + b * second[1] + c * third[1]
    squares = a * a + b * b + c * c
    last = course.start + course.step * (slot + WIDTH - 1)
    for knot in range(3, int(last) + 2):  # only where the two cover over a knot's spacing
        weight = maximum(1 - abs(place - knot), 0)
        values = _knot(course.key, course.knot + knot)
        shadow += weight * values[0]
        blockage += weight * values[1]
        squares += weight * weight
    scale = 1 / sqrt(squares)
    return (
        minimum(maximum(shadow * scale, -CLIP_SIGMAS), CLIP_SIGMAS),
        minimum(maximum(blockage * scale, -CLIP_SIGMAS), CLIP_SIGMAS),
    )
