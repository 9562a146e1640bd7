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
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from mmv2v_baselines.catalogue import is_shipped, parse_name
from mmv2v_baselines.folders import file_digest
from mmv2v_baselines.running.blame import is_library, is_ours

LIVE = "live "  # starts the digest of a policy that is handed over as an object or a class
_imported: dict[str, str] = {}  # in a worker: each module's digest when it was last imported anew


@dataclass(frozen=True)
class Code:
    """The user's modules that a policy runs."""

    modules: dict[str, str]  # name → the digest of its file
    objects: str = ""  # starts the digest
    loaded: str = ""  # unused

    @property
    def digest(self) -> str:
        """What a sweep's folder records of them."""
        if not self.modules:
            return self.objects
        listing = repr((sorted(self.modules.items()), ""))  # in the form that stored folders have
        return self.objects + hashlib.sha256(listing.encode()).hexdigest()

    def including(self, metrics: Mapping[str, Any]) -> "Code":
        """With the modules of these functions too."""
        modules = dict(self.modules)
        for metric in metrics.values():
            modules |= code_of(metric).modules
        return Code(modules, self.objects)


def code_of(policy: Any) -> Code:
    """The user's own modules behind a policy in any form. An unknown name raises a ValueError."""
    if is_shipped(policy):
        return Code({})
    if hasattr(policy, "fingerprint"):  # a stored agent, which may name the modules that it needs
        return Code(_module_digests(getattr(policy, "modules", ())))
    if isinstance(policy, str):
        maker, _ = parse_name(policy)
        name = policy.partition("@")[0]
        module = name.partition(":")[0] if ":" in name else maker.__module__
        return Code(_module_digests([module], module))
    own = str(getattr(policy, "__module__", ""))
    return Code(_module_digests(modules_in_pickle(policy), own), LIVE)


def modules_in_pickle(policy: Any) -> set[str]:
    """The modules of all the classes and functions that its pickle holds."""
    modules: set[str] = set()

    class Noting(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, type | types.FunctionType | types.ModuleType):
                modules.add(str(getattr(value, "__module__", value.__name__)))
            return super().reducer_override(value)

    with contextlib.suppress(Exception):  # sending it to a worker will say why
        Noting(io.BytesIO()).dump(policy)
    return modules


def refresh(code: Code) -> None:
    """In a worker: forget older copies of the policy's modules, or refuse if the files differ."""
    check_files(code)
    if code.modules.items() <= _imported.items():
        return
    for name in code.modules:
        sys.modules.pop(name, None)
        with contextlib.suppress(
            OSError
        ):  # Python trusts bytecode after an edit in the same second
            Path(importlib.util.cache_from_source(str(_source(name)))).unlink()
    importlib.invalidate_caches()
    _imported.update(code.modules)


def check_files(code: Code) -> None:
    """Refuse if a module's file is not the one that `code` recorded."""
    for name, digest in code.modules.items():
        file = _source(name)
        if file is None or file_digest(file) != digest:
            raise ValueError(f"the worker's module {name} is missing, or not the one recorded")


def check_loaded(code: Code, policy: Any) -> None:
    """`check_files`. What a process has loaded is checked by repeating a run."""
    check_files(code)


def _module_digests(names: Iterable[str], own: str = "") -> dict[str, str]:
    """These modules and all that they import, if they are the user's or in the package of `own`."""
    found = {}
    waiting = list(names)
    tried = set()
    packages = {own.partition(".")[0]}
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
    if top in ("", "__main__"):
        return None
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    for part in parts:
        if spec is None or not spec.submodule_search_locations:
            return None
        spec = importlib.machinery.PathFinder.find_spec(part, list(spec.submodule_search_locations))
    if spec is None or not str(spec.origin).endswith(".py"):
        return None
    return Path(str(spec.origin))


def _imports(file: Path, package: str) -> Iterator[str]:
    """Every name in a file's imports that could be a module's."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except SyntaxError:  # importing it will say so
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = _absolute_name(node, package)
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (str(one.value) for one in node.args[:1] if isinstance(one, ast.Constant))


def _absolute_name(node: ast.ImportFrom, package: str) -> str:
    """One leading dot stands for `package`, and each further one for a package above it."""
    parents = package.split(".") if node.level else []
    parents = parents[: len(parents) - node.level + 1]
    return ".".join(filter(None, [*parents, node.module]))
