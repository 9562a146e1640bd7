"""How the core is compiled: three decorators, and a disk cache that any core edit invalidates.

Kernels are serial and release the GIL. Threads go above them, since a process that has run one of
Numba's `parallel=True` kernels can no longer fork safely.
"""

import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_CORE = Path(__file__).parent
# NumPy's error model leaves out the test for zero before each division.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk where a folder can be written."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # Numba reads this while decorating, and only then
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    _kernels.append(compiled)
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """A part of a kernel that allocates arrays. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(_nrt=True, forceinline=False, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A part of a hot loop: inlined, with no allocation and so no reference counting."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def source_stamp(*folders: Path) -> str:
    """A digest of the Python files in these folders."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder(home: Path) -> Path | None:
    """A writable folder named after the sources, as Numba itself misses edits to a callee."""
    name = f"mmv2v-{source_stamp(_CORE, home)}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    bases = (numba.config.CACHE_DIR, _CORE / "__pycache__", Path(user_cache, "mmv2v-gym"))
    for base in filter(None, bases):
        try:
            Path(base, name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=Path(base, name)).close()
        except OSError:
            continue
        return Path(base, name)
    return None


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and any(started.data["dispatcher"] is known for known in _kernels):
            self.said = True
            print("mmv2v-gym: compiling for this machine (first use only)...", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
