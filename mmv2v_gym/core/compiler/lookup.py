"""Reading flat float32 tables at places that are worked out, for a pack, a scalar or an array.

A place is a float, as a pack's numbers are. It is exact below 2²⁴, so no table is longer.
None is shorter than 17.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from mmv2v_gym.core.compiler.jit import INLINE_OPTIONS, inline
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Pack,
    PackType,
    bits,
    load,
    maximum,
    minimum,
    rounded,
)

_INT = ir.IntType(32)
_PAIR = ir.IntType(64)  # two float32, which one instruction loads


@intrinsic
def _gather_pairs(typing: Any, table: Any, places: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(table)(context, builder, values[0]).data
        indices = builder.fptosi(values[1], ir.VectorType(_INT, WIDTH))
        pairs = ir.Constant(ir.VectorType(_PAIR, WIDTH), None)
        for lane in map(_INT, range(WIDTH)):
            address = builder.gep(start, [builder.extract_element(indices, lane)])
            pair = builder.load(builder.bitcast(address, _PAIR.as_pointer()), align=4)
            pairs = builder.insert_element(pairs, pair, lane)
        floats = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
        orders = [ir.Constant(indices.type, list(range(first, 2 * WIDTH, 2))) for first in (0, 1)]
        halves = [builder.shuffle_vector(floats, floats, order) for order in orders]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(places, 2)(table, places), lower


@intrinsic
def _picked(typing: Any, value: Any, lanes: Any) -> Any:
    """`_picked(pack, lanes)`: its values in these lanes, which may be one instruction."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices = builder.fptosi(values[1], ir.VectorType(_INT, WIDTH))
        picked = values[0]
        for lane in map(_INT, range(WIDTH)):
            one = builder.extract_element(values[0], builder.extract_element(indices, lane))
            picked = builder.insert_element(picked, one, lane)
        return picked

    return value(value, lanes), lower


@intrinsic
def _first(typing: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], _INT(0))

    return types.float32(value), lower


def _pairs_of_pack(table: Any, place: Pack) -> tuple[Pack, Pack]:
    """The places of one path's slots mostly lie so close together that one load holds them all."""
    start = min(max(int(_first(place)) - WIDTH // 2, 0), len(table) - WIDTH - 1)
    lanes = place - start
    if bits((lanes < 0) | (lanes >= WIDTH)):
        return _gather_pairs(table, place)
    return _picked(load(table, start), lanes), _picked(load(table, start + 1), lanes)


def _unchecked_pair(table: Any, place: Pack) -> tuple[Pack, Pack]:
    index = np.asarray(place).astype(int)
    return table[index], table[index + 1]


@overload(_unchecked_pair, jit_options=INLINE_OPTIONS, strict=False)
def _compile_unchecked_pair(table: Any, place: Any) -> Any:
    if isinstance(place, PackType):
        return _pairs_of_pack
    return lambda table, place: (table[int(place)], table[int(place) + 1])


@inline
def pair_at(table: Any, place: Pack) -> tuple[Pack, Pack]:
    """The entry at a whole place, and the next. Even a pack's idle lanes stay within the table."""
    return _unchecked_pair(table, minimum(maximum(place, 0.0), len(table) - 2.0))


@inline
def entry_at(table: Any, place: Pack) -> Pack:
    entry, _ = pair_at(table, place)
    return entry


@inline
def whole_part(place: Pack) -> Pack:
    """For a place of 0 or more. A whole one may give the one before, which serves as well."""
    return rounded(place - 0.5)


@inline
def between(table: Any, start: Pack, place: Pack) -> Pack:
    """The straight line through the entries around `place`, which counts from the whole `start`."""
    whole = whole_part(place)
    before, after = pair_at(table, start + whole)
    return before + (place - whole) * (after - before)


@inline
def count_below(ascending: Any, value: float) -> int:
    start = 0
    stop = len(ascending)
    while start < stop:
        middle = (start + stop) // 2
        if ascending[middle] < value:
            start = middle + 1
        else:
            stop = middle
    return start
