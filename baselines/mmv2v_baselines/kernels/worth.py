"""A link's reward at an SINR, as a broken line that packs can follow.

`ramps` is (2, knots), float32: SINRs in dB, ascending, and the reward at each.
"""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine
from mmv2v_gym.core.compiler.packmath import DB_PER_OCTAVE, log2
from mmv2v_gym.core.compiler.simd import Pack, maximum, minimum, spread
from mmv2v_gym.core.physics.model import Array


@routine
def lines_of(ramps: Array) -> Array:
    """(2, knots): each knot's span in dB from the one before, and the slope between the two."""
    lines = np.empty((2, ramps.shape[1]), np.float32)
    for knot in range(1, ramps.shape[1]):
        lines[0, knot] = ramps[0, knot] - ramps[0, knot - 1]
        lines[1, knot] = (ramps[1, knot] - ramps[1, knot - 1]) / lines[0, knot]
    return lines


@inline
def reward_of(sinr: Pack, ramps: Array, lines: Array) -> Pack:
    sinr_db = log2(maximum(sinr, 1e-9)) * DB_PER_OCTAVE
    reward = spread(ramps[1, 0])
    for knot in range(1, ramps.shape[1]):
        span_db = lines[0, knot]
        slope = lines[1, knot]
        reward += slope * minimum(maximum(sinr_db - ramps[0, knot - 1], 0), span_db)
    return reward
