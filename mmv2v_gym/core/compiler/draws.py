"""Random numbers as pure functions of a key and a counter.

An environment draws its keys from its own NumPy `Generator` at reset. After that a draw depends on
what it is for (this vehicle, this slot), never on how many came before. So actions cannot disturb
the traffic, threads cannot reorder anything, and there is no hidden state to pickle.
"""

import math

import numpy as np

from mmv2v_gym.core.compiler.jit import inline

KEY_LIMIT = 2**63


@inline
def derive(key: int, counter: int) -> int:
    """64 random bits, fit to be a further key: output `counter` of SplitMix64 seeded by `key`."""
    z = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@inline
def uniform(key: int, counter: int) -> float:
    """Uniform in [0, 1)."""
    return (derive(key, counter) & (2**53 - 1)) * 2.0**-53


@inline
def below(key: int, counter: int, count: int) -> int:
    """Uniform among 0 … count − 1."""
    return ((derive(key, counter) & (2**32 - 1)) * count) >> 32


@inline
def two_below(key: int, counter: int, count: int) -> tuple[int, int]:
    """`below`, twice from one draw."""
    drawn = derive(key, counter)
    return ((drawn & (2**32 - 1)) * count) >> 32, (((drawn >> 32) & (2**32 - 1)) * count) >> 32


@inline
def normal(key: int, counter: int) -> float:
    """Standard normal, by Box and Muller's transform of one draw's two halves."""
    drawn = derive(key, counter)
    radius = math.sqrt(-2 * math.log(((drawn & (2**32 - 1)) + 0.5) * 2.0**-32))
    return radius * math.cos(np.float32((drawn >> 32) * (2 * math.pi * 2.0**-32)))
