"""Packs: sixteen float32 values that compiled code treats as one number.

The hot loops are 40 to 60 steps long, too short for the compiler to vectorise well by itself. With
packs they say so outright and still read as plain arithmetic: `+ - * / abs`, comparisons, and
`& | ~` on the resulting masks all work, and a scalar stands for sixteen copies of itself. LLVM
splits a pack to fit the registers at hand, so no instruction set is required.

This file is compiler plumbing and holds no physics. `where`, `minimum`, `maximum`, `sqrt` and
`rounded` also take plain scalars, and from Python NumPy arrays, so an equation is written once.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

WIDTH = 16
Pack = Any  # for annotations: a pack, a scalar, or from Python an array
Mask = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(32), WIDTH)
_BOOLS = ir.VectorType(ir.IntType(1), WIDTH)


class PackType(types.Type):
    pass


class MaskType(types.Type):
    pass


_pack = PackType("pack")
_mask = MaskType("mask")
register_model(PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BOOLS))


def where(mask: Mask, yes: Pack, no: Pack) -> Pack:
    return np.where(mask, yes, no)


def minimum(a: Pack, b: Pack) -> Pack:
    return np.minimum(a, b)


def maximum(a: Pack, b: Pack) -> Pack:
    return np.maximum(a, b)


def sqrt(a: Pack) -> Pack:
    return np.sqrt(a)


def rounded(a: Pack) -> Pack:
    """To the nearest whole number, and from a half to the even one."""
    return np.rint(a)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(_INTS, order))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A scalar as a pack; a pack or mask as it is."""
    if kind in (_pack, _mask):
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, None), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _call(builder: Any, name: str, value: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [value])


def _define(function: Any, result: Any, emit: Callable[..., Any], *overloads: tuple) -> None:
    """Teach Numba `function` for these argument classes; `emit` writes its instructions."""

    def result_of(*kinds: Any) -> Any:
        fits = (len(o) == len(kinds) and all(map(isinstance, kinds, o)) for o in overloads)
        return result if any(fits) else None

    typers = {
        1: lambda a: result_of(a),
        2: lambda a, b: result_of(a, b),
        3: lambda a, b, c: result_of(a, b, c),
    }
    type_callable(function)(lambda context: typers[len(overloads[0])])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packs = [_spread(context, builder, v, kind) for v, kind in zip(values, signature.args)]
        return emit(builder, *packs)

    for classes in overloads:
        lower_builtin(function, *classes)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _define_operators() -> None:
    one = (PackType,)
    masks = (MaskType, MaskType)
    two = ((PackType, PackType), (PackType, types.Number), (types.Number, PackType))
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul"}.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(function, _pack, _arithmetic(instruction), *two)
    _define(operator.truediv, _pack, _arithmetic("fdiv"), *two)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define(getattr(operator, name), _mask, _comparison(symbol), *two)
    _define(minimum, _pack, _extreme("<"), *two)
    _define(maximum, _pack, _extreme(">"), *two)
    _define(operator.neg, _pack, lambda builder, a: builder.fneg(a), one)
    _define(abs, _pack, lambda builder, a: _call(builder, "fabs", a), one)
    _define(sqrt, _pack, lambda builder, a: _call(builder, "sqrt", a), one)
    _define(rounded, _pack, lambda builder, a: _call(builder, "rint", a), one)
    _define(operator.and_, _mask, lambda builder, a, b: builder.and_(a, b), masks)
    _define(operator.or_, _mask, lambda builder, a, b: builder.or_(a, b), masks)
    _define(operator.invert, _mask, lambda builder, a: builder.not_(a), (MaskType,))
    choices = [(MaskType, *pair) for pair in (*two, (types.Number, types.Number))]
    _define(where, _pack, lambda builder, mask, a, b: builder.select(mask, a, b), *choices)


def _define_for_scalars(function: Any, plain: Callable[..., Any]) -> None:
    @overload(function, strict=False)
    def choose(*kinds: Any) -> Any:
        are_scalars = all(isinstance(kind, types.Number | types.Boolean) for kind in kinds)
        return plain if are_scalars else None


_define_operators()
_define_for_scalars(where, lambda mask, yes, no: yes if mask else no)
_define_for_scalars(minimum, lambda a, b: min(a, b))
_define_for_scalars(maximum, lambda a, b: max(a, b))
_define_for_scalars(sqrt, lambda a: np.sqrt(a))
_define_for_scalars(rounded, lambda a: np.rint(a))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where `array[index]` is, as a pointer to 16 of its elements. Nothing is checked."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    if isinstance(index_kind, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, values[1]), index_kind)
    else:
        parts = zip([values[1]], [index_kind])
    index = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(
        first, ir.VectorType(context.get_data_type(kind.dtype), WIDTH).as_pointer()
    )


def _holds(array: Any, *dtypes: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in dtypes and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`load(array, index)`: the pack that starts there. The array must be padded to hold it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, values), align=2)
        return loaded if array.dtype == types.float32 else builder.uitofp(loaded, _FLOATS)

    return (_pack(array, index), lower) if _holds(array, types.float32, types.uint16) else None


@intrinsic
def load_less(typing: Any, array: Any, index: Any, origin: Any) -> Any:
    """`load_less(array, index, origin)`: 16 float64 values less `origin`, and only then rounded."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, values), align=8)
        first = builder.insert_element(loaded, values[2], ir.IntType(32)(0))
        return builder.fptrunc(builder.fsub(loaded, _shuffle(builder, first, [0] * WIDTH)), _FLOATS)

    return (_pack(array, index, types.float64), lower) if _holds(array, types.float64) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`store(array, index, pack)`: the reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = _spread(context, builder, values[2], signature.args[2])
        builder.store(pack, _address(context, builder, signature, values), align=4)

    return (types.void(array, index, value), lower) if _holds(array, types.float32) else None


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """`spread(x)`: sixteen copies of x."""
    return _pack(value), lambda context, builder, signature, values: _spread(
        context, builder, values[0], signature.args[0]
    )


@intrinsic
def ramp(typing: Any) -> Any:
    """`ramp()`: 0, 1, … 15."""
    return _pack(), lambda *_: ir.Constant(_FLOATS, [float(k) for k in range(WIDTH)])


def _reduction(emit: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = values[0]
        for step in (8, 4, 2, 1):
            pack = emit(builder, pack, _shuffle(builder, pack, [k ^ step for k in range(WIDTH)]))
        return builder.extract_element(pack, ir.IntType(32)(0))

    return types.float32(_pack), lower


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """`total(pack)`: the sum of its values, added in a fixed order."""
    return _reduction(lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def greatest(typing: Any, value: Any) -> Any:
    """`greatest(pack)`: the largest of its values."""
    return _reduction(_extreme(">"))


@intrinsic
def mask_of(typing: Any, value: Any) -> Any:
    """`mask_of(n)`: the reverse of `bits`."""
    return _mask(types.int64), lambda context, builder, _, values: builder.bitcast(
        builder.trunc(values[0], ir.IntType(WIDTH)), _BOOLS
    )


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """`bits(mask)`: an integer whose bit k is the mask's entry k."""
    return types.int64(_mask), lambda context, builder, signature, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64)
    )


@intrinsic
def count_bits(typing: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def lowest_bit(typing: Any, value: Any) -> Any:
    """`lowest_bit(n)`: the place of the lowest set bit."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(
        values[0], ir.IntType(1)(0)
    )


@intrinsic
def nearest_exponent(typing: Any, value: Any) -> Any:
    """`nearest_exponent(x)`: the whole n that puts x / 2ⁿ in [√½, √2), for x > 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        root_half = ir.Constant(_INTS, [int(np.float32(0.5**0.5).view(np.int32))] * WIDTH)
        above = builder.sub(builder.bitcast(values[0], _INTS), root_half)
        return builder.sitofp(builder.ashr(above, ir.Constant(_INTS, [23] * WIDTH)), _FLOATS)

    return _pack(_pack), lower


@intrinsic
def times_power_of_two(typing: Any, value: Any, exponent: Any) -> Any:
    """`times_power_of_two(x, n)`: x·2ⁿ for whole n, by adding to the exponent's bits."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shift = builder.shl(builder.fptosi(values[1], _INTS), ir.Constant(_INTS, [23] * WIDTH))
        return builder.bitcast(builder.add(builder.bitcast(values[0], _INTS), shift), _FLOATS)

    return _pack(_pack, _pack), lower


@intrinsic
def bits_as_number(typing: Any, value: Any) -> Any:
    """`bits_as_number(x)`: the integer that has the bits of x, which grows nearly as log2(x)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.bitcast(values[0], _INTS), _FLOATS)

    return _pack(_pack), lower


@intrinsic
def number_as_bits(typing: Any, value: Any) -> Any:
    """The reverse of `bits_as_number`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.fptosi(values[0], _INTS), _FLOATS)

    return _pack(_pack), lower
