"""How the core is compiled: three decorators, and a switch.

Kernels are serial and release the GIL. Threads go above them, since a process that has run one of
Numba's `parallel=True` kernels can no longer fork safely.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from mmv2v_gym.core.compiler.cache import keep_on_disk
from mmv2v_gym.core.compiler.parts import PartCompiler
from mmv2v_gym.core.compiler.waiting import Notice

if numba.config.DISABLE_JIT:
    raise ImportError(
        "mmv2v-gym cannot run with NUMBA_DISABLE_JIT set, as its core exists only compiled;"
        " unset that variable"
    )

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model leaves out the test for zero before each division.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS = {"pipeline_class": PartCompiler, **_OPTIONS}
INLINE_OPTIONS = {"_nrt": False, "forceinline": True, **_PART_OPTIONS}
_notice = Notice()
event.register("numba:compile", _notice)
_entries: dict[tuple[Any, object], Callable[..., Any]] = {}

# Around an index that is never negative. It spares the test for one that counts from the end.
unsigned: Any = np.uint64


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk where a folder can be written."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    keep_on_disk(compiled, _notice.shown)
    return cast(Function, compiled)


def call_again(compiled: Any, variant: object, arguments: tuple[Any, ...]) -> None:
    """Call a kernel whose arguments' types are always the same for one `variant`.

    Working them out anew would take a tenth of a step.
    """
    entry = _entries.get((compiled, variant))
    if entry is None:
        entry = _entries[compiled, variant] = compiled.compile(signature_of(compiled, arguments))
    entry(*arguments)


def signature_of(compiled: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """The types for which a kernel is compiled when it gets these arguments."""
    return tuple(map(compiled.typeof_pyval, arguments))


def routine(function: Function) -> Function:
    """A part of a kernel that allocates arrays. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(_nrt=True, forceinline=False, **_PART_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A part of a hot loop: inlined, with no allocation and so no reference counting."""
    return cast(Function, register_jitable(**INLINE_OPTIONS)(function))


def by_kind(field: str, functions: Mapping[type | None, Callable[..., Any]]) -> Callable[..., Any]:
    """An `inline` part that is one of several plain functions, by a field of its first argument.

    That argument is a named tuple, and the field holds another, or None. `functions` has one for
    each class that it may have, and only the one in use is compiled.
    """

    def call(first: Any, *others: Any) -> Any:
        value = getattr(first, field)
        return functions[None if value is None else type(value)](first, *others)

    @overload(call, jit_options=INLINE_OPTIONS, strict=False)
    def choose(*kinds: Any) -> Callable[..., Any]:
        kind = kinds[0].types[kinds[0].fields.index(field)]
        return functions[getattr(kind, "instance_class", None)]

    return call
