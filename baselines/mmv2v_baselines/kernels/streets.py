"""Where the middle of a vehicle's street is, from the buildings on either side of it."""

import math

import numpy as np

from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.physics.model import Array, Walls

_FARTHEST_WALL_M = 20.0  # to one side
_PAST_A_CORNER_M = 8.0  # a street is taken to run on this far beyond the end of a wall
_PARALLEL_SINE = 0.002  # a vehicle that turns, or changes lane, is parallel to no wall


@kernel
def street_middles_m(walls: Walls, place_m: Array, heading: Array) -> Array:
    """How far the middle is to the left of each place, and NaN without a wall on both sides.

    Places and headings are complex.
    """
    reach_m = _FARTHEST_WALL_M + _PAST_A_CORNER_M
    boxes = walls.boxes[2]
    middles_m = np.empty(len(place_m))
    for row in range(len(place_m)):
        x_m = place_m[row].real - walls.origin_x_m
        y_m = place_m[row].imag - walls.origin_y_m
        turn = heading[row].conjugate()  # after which the vehicle heads along x
        left_m = math.inf
        right_m = math.inf
        for building in range(len(walls.first) - 1):
            x_gap_m = abs(boxes[0, building] - x_m) - boxes[2, building]
            y_gap_m = abs(boxes[1, building] - y_m) - boxes[3, building]
            if max(x_gap_m, y_gap_m) > reach_m:
                continue
            for corner in range(walls.first[building], walls.first[building + 1] - 1):
                start_m = complex(walls.corners_m[corner, 0], walls.corners_m[corner, 1])
                end_m = complex(walls.corners_m[corner + 1, 0], walls.corners_m[corner + 1, 1])
                start_m = (start_m - place_m[row]) * turn
                end_m = (end_m - place_m[row]) * turn
                is_parallel = abs((end_m - start_m).imag) < _PARALLEL_SINE * abs(end_m - start_m)
                is_ahead = min(start_m.real, end_m.real) > _PAST_A_CORNER_M
                is_behind = max(start_m.real, end_m.real) < -_PAST_A_CORNER_M
                if not is_parallel or is_ahead or is_behind:
                    continue
                if start_m.imag > 0:
                    left_m = min(left_m, start_m.imag)
                else:
                    right_m = min(right_m, -start_m.imag)
        is_street = max(left_m, right_m) <= _FARTHEST_WALL_M
        middles_m[row] = (left_m - right_m) / 2 if is_street else math.nan
    return middles_m
