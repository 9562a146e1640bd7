"""Names that a module offers at once, and loads when they are first used."""

import importlib
import sys
from collections.abc import Callable, Mapping


def lazily(
    module: str, names_by_home: Mapping[str, tuple[str, ...]]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of `module`."""
    homes = {name: home for home, names in names_by_home.items() for name in names}

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name]), name)

    return load, lambda: sorted({*vars(sys.modules[module]), *homes})
