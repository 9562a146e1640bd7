"""Logarithms and powers of packs, as short series that need no library call."""

import math
from typing import Any

from numba.extending import overload

from mmv2v_gym.core.compiler.jit import INLINE_OPTIONS, inline, unsigned
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Pack,
    PackType,
    bits_as_number,
    lowest_bit,
    maximum,
    nearest_exponent,
    number_as_bits,
    times_power_of_two,
    where,
)

_LN2 = math.log(2)
DB_PER_OCTAVE = 10 * math.log10(2)
_BITS_PER_OCTAVE = 2.0**23  # of a float32, read as an integer
_BITS_OF_ONE = 127 * _BITS_PER_OCTAVE
_ROUNDER = 1.5 * 2**23  # adding this to a float32 rounds its fraction away


@inline
def padded(count: int) -> int:
    """`count` rounded up to whole packs."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@inline
def list_bits(word: int, first: int, out: Any, count: int) -> int:
    """Append `first` + k to the `count` entries of `out`, for each set bit k. Returns their count.

    It visits the set bits alone, which is much quicker than testing all 16.
    """
    while word:
        out[unsigned(count)] = first + lowest_bit(word)
        count += 1
        word = without_lowest_bit(word)
    return count


@inline
def without_lowest_bit(word: int) -> int:
    return word & (word - 1)


@inline
def _log2_of_ratio(s: Pack) -> Pack:
    """log2((1 + s) / (1 − s)) by the series of artanh; good to float32 for |s| < 0.172."""
    s2 = s * s
    return s * (2 / _LN2 + s2 * (2 / 3 / _LN2 + s2 * (2 / 5 / _LN2 + s2 * (2 / 7 / _LN2))))


@inline
def log2(x: Pack) -> Pack:
    exponent = nearest_exponent(x)
    mantissa = times_power_of_two(x, -exponent)
    return exponent + _log2_of_ratio((mantissa - 1) / (mantissa + 1))


@inline
def log2_1p(x: Pack) -> Pack:
    """log2(1 + x), keeping the digits of a small x."""
    return where(x < 0.4, _log2_of_ratio(x / (2 + x)), log2(1 + x))


def from_db(level_db: Pack) -> Pack:
    """10^(dB / 10), for a pack, a scalar, or from Python an array."""
    return 10 ** (level_db / 10)


@overload(from_db, jit_options=INLINE_OPTIONS, strict=False)
def _compile_from_db(level_db: Any) -> Any:
    return _pack_from_db if isinstance(level_db, PackType) else from_db


def _pack_from_db(level_db: Pack) -> Pack:
    """Within 0.0001 dB. It stops at −300 dB, clear of slow subnormal numbers."""
    octaves = maximum(level_db, -300) * (1 / DB_PER_OCTAVE)
    whole = (octaves + _ROUNDER) - _ROUNDER
    r = (octaves - whole) * _LN2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120)))))
    return times_power_of_two(series, whole)


@inline
def rough_db(ratio: Pack) -> Pack:
    """A floor under 10·log10, within 0.26 dB: a float's bits are linear between powers of two."""
    return (bits_as_number(ratio) - _BITS_OF_ONE) * (DB_PER_OCTAVE / _BITS_PER_OCTAVE)


@inline
def rough_from_db(level_db: Pack) -> Pack:
    """A ceiling over `from_db`, within 0.26 dB, in the same way."""
    return number_as_bits(
        maximum(level_db, -300) * (_BITS_PER_OCTAVE / DB_PER_OCTAVE) + _BITS_OF_ONE
    )
