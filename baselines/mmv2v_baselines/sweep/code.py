"""The files of the user's own code that a policy runs, and a worker's promise to run just those.

Modules are followed through their import statements, as they stand on disk. This is the second
guard: the first, which sees what no file shows, is to repeat a run.
"""

import ast
import contextlib
import hashlib
import importlib
import importlib.machinery
import importlib.util
import io
import sys
import types
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from mmv2v_baselines.catalogue import is_shipped, parse_name
from mmv2v_baselines.running.blame import is_library, is_ours

LIVE = "live "  # starts the digest of a policy that is handed over as an object or a class
_imported: dict[str, str] = {}  # in a worker: each module's digest when it was last imported anew


@dataclass(frozen=True)
class Code:
    modules: dict[str, str]  # name → the digest of its file
    objects: str = ""  # starts the digest
    loaded: str = ""  # unused

    @property
    def digest(self) -> str:
        files = hashlib.sha256(repr((sorted(self.modules.items()), "")).encode()).hexdigest()
        return self.objects + (files if self.modules else "")


def code_of(policy: Any) -> Code:
    if is_shipped(policy):
        return Code({})
    if hasattr(policy, "fingerprint"):  # a stored agent, which may name the modules that it needs
        return Code(_module_digests(getattr(policy, "modules", ())))
    if isinstance(policy, str):
        maker, name = parse_name(policy)[0], policy.partition("@")[0]
        named = name.partition(":")[0] if ":" in name else maker.__module__
        return Code(_module_digests([named], named))
    modules: set[str] = set()

    class Noting(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, type | types.FunctionType | types.ModuleType):
                modules.add(str(getattr(value, "__module__", value.__name__)))
            return super().reducer_override(value)

    with contextlib.suppress(Exception):  # sending it to a worker will say why
        Noting(io.BytesIO()).dump(policy)
    return Code(_module_digests(modules, str(getattr(policy, "__module__", ""))), LIVE)


def refresh(code: Code) -> None:
    """In a worker: forget older copies of the policy's modules, or refuse if the files differ."""
    check_files(code)
    if any(_imported.get(name) != digest for name, digest in code.modules.items()):
        for name in code.modules:
            if file := _source(name):  # Python would trust these after an edit in the same second
                with contextlib.suppress(OSError):
                    Path(importlib.util.cache_from_source(str(file))).unlink()
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        _imported.update(code.modules)


def check_files(code: Code) -> None:
    for name, digest in code.modules.items():
        file = _source(name)
        if file is None or file_digest(file) != digest:
            raise ValueError(f"the worker's module {name} is missing, or not the one recorded")


def check_loaded(code: Code, policy: Any) -> None:
    """`check_files`. What a process has loaded is checked by repeating a run."""
    check_files(code)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _module_digests(names: Iterable[str], own: str = "") -> dict[str, str]:
    """These modules and all that they import, if they are the user's or in the package of `own`."""
    found, waiting, tried, packages = {}, list(names), set(), {own.partition(".")[0]}
    packages -= sys.stdlib_module_names  # a policy may be a `functools.partial`
    while waiting:
        name = waiting.pop()
        if name in tried:
            continue
        tried.add(name)
        file = _source(name)
        if file is None or is_ours(str(file)):
            continue
        if name.partition(".")[0] in packages or not is_library(str(file)):
            found[name] = file_digest(file)
            package = name if file.name == "__init__.py" else name.rpartition(".")[0]
            waiting += [name.rpartition(".")[0], *_imports(file, package)]
    return found


def _source(name: str) -> Path | None:
    """A module's Python file, found without importing it."""
    top, *parts = name.split(".")
    try:
        spec = importlib.util.find_spec(top) if top not in ("", "__main__") else None
    except (ImportError, ValueError):
        return None
    for part in parts:
        folders = spec and spec.submodule_search_locations
        spec = importlib.machinery.PathFinder.find_spec(part, list(folders)) if folders else None
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def _imports(file: Path, package: str) -> Iterator[str]:
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except SyntaxError:  # importing it will say so
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = (
                package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            )
            module = ".".join(filter(None, [*parents, node.module]))
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (str(one.value) for one in node.args[:1] if isinstance(one, ast.Constant))
