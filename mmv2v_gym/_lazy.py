"""Names that a module offers at once, and loads when they are first used."""

import ast
import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path


def lazily(module: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of `module`, for what it imports under `TYPE_CHECKING`."""
    source = ast.parse(Path(str(sys.modules[module].__file__)).read_bytes())
    imports = [node for node in ast.walk(source) if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: str(node.module) for node in imports for alias in node.names}

    def load(name: str) -> object:
        if name in homes:
            return getattr(importlib.import_module(homes[name]), name)
        is_package = "__path__" in vars(sys.modules[module])
        if is_package and name[0] != "_" and importlib.util.find_spec(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return load, lambda: sorted({*vars(sys.modules[module]), *homes})
