"""How the core is compiled: three decorators.

Kernels are serial and release the GIL. Threads go above them, since a process that has run one of
Numba's `parallel=True` kernels can no longer fork safely.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from mmv2v_gym.core.cache import keep_on_disk
from mmv2v_gym.core.parts import PartCompiler
from mmv2v_gym.core.waiting import Notice

if numba.config.DISABLE_JIT:
    raise ImportError(
        "mmv2v-gym cannot run with NUMBA_DISABLE_JIT set, as its core exists only compiled;"
        " unset that variable"
    )

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model leaves out the test for zero before each division.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS = {"pipeline_class": PartCompiler, **_OPTIONS}
_notice = Notice()
event.register("numba:compile", _notice)
_entries: dict[tuple[Any, object], Callable[..., Any]] = {}


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk where a folder can be written."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    keep_on_disk(compiled, _notice.shown)
    return cast(Function, compiled)


def call_again(compiled: Any, variant: object, *arguments: Any) -> None:
    """Call a kernel whose arguments' types are always the same for one `variant`.

    Working them out anew would take a tenth of a step.
    """
    if (compiled, variant) not in _entries:
        _entries[compiled, variant] = compiled.compile(tuple(map(compiled.typeof_pyval, arguments)))
    _entries[compiled, variant](*arguments)


def routine(function: Function) -> Function:
    """A part of a kernel that allocates arrays. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(_nrt=True, forceinline=False, **_PART_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A part of a hot loop: inlined, with no allocation and so no reference counting."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_PART_OPTIONS)(function))
