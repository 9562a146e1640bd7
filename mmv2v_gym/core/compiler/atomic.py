"""The operations with which threads share work inside a kernel.

Whoever touches a counter next sees all that this thread wrote before.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _atomically(operation: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counters = signature.args[0]
        array = context.make_array(counters)(context, builder, values[0])
        place = cgutils.get_item_pointer(context, builder, counters, array, [values[1]])
        operand = values[2] if len(values) > 2 else context.get_constant(types.int64, 1)
        return builder.atomic_rmw(operation, place, operand, "acq_rel")

    return lower


@intrinsic
def take_ticket(typing: Any, counters: Any, index: Any) -> Any:
    """`take_ticket(counters, k)`: add 1 to the int64 `counters[k]`, and return its old value."""
    return types.int64(counters, types.intp), _atomically("add")


@intrinsic
def swap(typing: Any, counters: Any, index: Any, value: Any) -> Any:
    """`swap(counters, k, n)`: set the int64 `counters[k]` to n, and return its old value."""
    return types.int64(counters, types.intp, types.int64), _atomically("xchg")
