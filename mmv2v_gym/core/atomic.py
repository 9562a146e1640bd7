"""The one operation with which threads share work inside a kernel."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def take_ticket(typing: Any, counters: Any, index: Any) -> Any:
    """`take_ticket(counters, k)`: add 1 to `counters[k]` atomically, and return its old value.

    Whoever takes the next ticket sees all that this thread wrote before.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(counters)(context, builder, values[0])
        place = cgutils.get_item_pointer(context, builder, counters, array, [values[1]])
        return builder.atomic_rmw("add", place, context.get_constant(types.int64, 1), "acq_rel")

    return (types.int64(counters, types.intp), lower) if counters.dtype == types.int64 else None
