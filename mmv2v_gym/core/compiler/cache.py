"""Compiled code on disk. Whatever goes wrong here costs a compilation, and nothing more.

A folder is named after where the sources live, the processor, and the sources themselves, as
Numba alone would miss an edit to a callee.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import caching
from numba.core.registry import cpu_target

UNUSED_DAYS = 30  # after which one of our folders is removed
_LOCK_TIMEOUT_S = 300
_CORE = Path(__file__).parents[1]
_OUR_FOLDER = re.compile(r"mmv2v-([0-9a-f]{8}-[0-9a-f]{8}-[0-9a-f]{12}|[0-9a-f]{16})")
# Windows allows 260 characters in a path, and the longest file name here has under 90.
_LONGEST_FOLDER = 170


def source_stamp(*folders: Path) -> str:
    """A digest of the Python files in and under these folders, or of bytecode in their place."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in _sources(folder):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _sources(folder: Path) -> Iterator[Path]:
    """Never those in `__pycache__`, which changes as the code runs."""
    for path in sorted(folder.glob("*")):
        if path.suffix in (".py", ".pyc") and path.is_file():
            yield path
        elif path.is_dir() and path.name != "__pycache__":
            yield from _sources(path)


@functools.cache
def cache_folder(home: Path) -> Path | None:
    """A writable folder for the kernels whose sources are in `home`, if there is any."""
    if home.is_relative_to(_CORE):  # all of the core shares one
        home = _CORE
    machine = cpu_target.target_context.codegen().magic_tuple(), numba.__version__, sys.version
    family = f"mmv2v-{_short(home.resolve())}-{_short(machine)}-"
    name = family + source_stamp(_CORE, home)[:12]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    bases = (numba.config.CACHE_DIR, _CORE / "__pycache__", Path(user_cache, "mmv2v-gym"))
    for folder in (Path(base, name).absolute() for base in bases if base):
        if os.name == "nt" and len(str(folder)) > _LONGEST_FOLDER:
            continue
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        with contextlib.suppress(OSError):
            os.utime(folder)
            _prune(folder, family)
        return folder
    return None


def _short(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:8]


def _prune(kept: Path, family: str) -> None:
    """Remove our folders for sources that have since changed, and those long unused."""
    for other in kept.parent.iterdir():
        if other != kept and _OUR_FOLDER.fullmatch(other.name):
            unused_s = time.time() - other.stat().st_mtime
            if other.name.startswith(family) or unused_s > UNUSED_DAYS * 86_400:
                shutil.rmtree(other, ignore_errors=True)


def keep_on_disk(dispatcher: Any, waiting: Callable[[str], Any] = contextlib.nullcontext) -> None:
    """Cache a kernel. Of several processes that need it at once, one compiles and the rest load.

    `waiting(name)` is entered for as long as either takes, unless the kernel is stored already.
    """
    function = dispatcher.py_func
    compile_it = dispatcher.compile
    folder = cache_folder(Path(inspect.getfile(function)).parent)
    if folder is not None:
        dispatcher._cache = _Cache(function, folder)

    def compile_in_turn(signature: Any) -> Any:
        with numba.core.compiler_lock.global_compiler_lock, contextlib.ExitStack() as stack:
            if folder is None or not dispatcher._cache.holds(signature):
                stack.enter_context(waiting(function.__name__))
                stack.enter_context(_turn(folder, function) if folder else contextlib.nullcontext())
            return compile_it(signature)

    dispatcher.compile = compile_in_turn


def is_unstored(dispatcher: Any, signature: Any = None) -> bool:
    """Whether a kernel has yet to be compiled here, and another process could store it for us.

    With a `signature`, only the code for those types counts.
    """
    cache = dispatcher._cache
    if not isinstance(cache, _Cache):
        return False
    if signature is None:
        return not dispatcher.overloads and not cache.files._load_index()
    return signature not in dispatcher.overloads and signature not in cache.files._load_index()


@contextlib.contextmanager
def _turn(folder: Path, function: Callable[..., Any]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a time-out is an OSError too
            stack.enter_context(FileLock(folder / f"{function.__name__}.lock", _LOCK_TIMEOUT_S))
        yield


class _Files(caching.IndexDataCacheFile):
    """Numba's files, with a digest after the machine code, which would otherwise run damaged."""

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling can raise anything
            return {}

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        whole = hashlib.sha256(stored[:-32]).digest() == stored[-32:]
        return pickle.loads(stored) if whole else None

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(pickled + hashlib.sha256(pickled).digest())


class _Cache(caching.NullCache):
    """What a dispatcher asks of its cache."""

    def __init__(self, function: Any, folder: Path) -> None:
        name = f"{Path(inspect.getfile(function)).stem}.{function.__name__}"
        self.files = _Files(str(folder), name[:56], source_stamp=None)

    def holds(self, signature: Any) -> bool:
        with contextlib.suppress(Exception):
            return bool(self.files.load(signature))
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            if stored := self.files.load(signature):
                return numba.core.compiler.CompileResult._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            with contextlib.suppress(OSError):  # a full disk
                self.files.save(signature, result._reduce())
