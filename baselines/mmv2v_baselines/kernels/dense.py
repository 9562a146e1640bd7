"""A network's layer, 16 links at a time. Unlike BLAS it starts no threads, and a link's result
does not depend on which others are beside it."""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel, unsigned
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, load, spread, store
from mmv2v_gym.core.physics.model import Array

_Four = tuple[Pack, Pack, Pack, Pack]


@kernel
def dense(matrix: Array, bias: Array, columns: Array) -> Array:
    """(outputs, links) from `columns` of (inputs, links), which is padded to whole packs."""
    out = np.empty((len(bias), columns.shape[1]), np.float32)
    last = unsigned(len(bias) - 1)
    # Four outputs of two packs at a time keep the processor busy. At an edge, some repeat.
    for left in range(0, columns.shape[1] - WIDTH + 1, 2 * WIDTH):
        right = min(left + WIDTH, columns.shape[1] - WIDTH)
        for first in range(0, len(bias), 4):
            outputs = (
                unsigned(first),
                min(unsigned(first + 1), last),
                min(unsigned(first + 2), last),
                min(unsigned(first + 3), last),
            )
            left_sums = _four_of(bias, outputs)
            right_sums = left_sums
            for line in range(unsigned(len(columns))):
                weights = _four_of(matrix[line], outputs)
                left_sums = _add_products(left_sums, load(columns, (line, left)), weights)
                right_sums = _add_products(right_sums, load(columns, (line, right)), weights)
            for k in range(4):
                store(out, (outputs[k], left), left_sums[k])
                store(out, (outputs[k], right), right_sums[k])
    return out


@inline
def _four_of(values: Array, places: tuple[int, int, int, int]) -> _Four:
    a, b, c, d = places
    return spread(values[a]), spread(values[b]), spread(values[c]), spread(values[d])


@inline
def _add_products(sums: _Four, inputs: Pack, weights: _Four) -> _Four:
    return (
        sums[0] + inputs * weights[0],
        sums[1] + inputs * weights[1],
        sums[2] + inputs * weights[2],
        sums[3] + inputs * weights[3],
    )
