"""Where things stood in earlier releases. Stored agents, pickles and programs still name them so.

An old module can be imported, though it has no file: it is a copy of its successor's names.
"""

import importlib
import pkgutil
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# A module, or one `module:name`, and where it is now
OLD_PATHS = {
    "mmv2v_gym.snapshot:_Truth": "mmv2v_gym.snapshot:Truth",
    "mmv2v_gym.traces.summary": "mmv2v_gym.trace_summary",
    "mmv2v_baselines._copying": "mmv2v_baselines.copying",
    "mmv2v_baselines._copying.subclasses": "mmv2v_baselines.copying.subclasses",
    "mmv2v_baselines._copying.whole": "mmv2v_baselines.copying.whole",
    "mmv2v_baselines._copying.whole:_Probe": "mmv2v_baselines.copying.workers:Probe",
    "mmv2v_baselines.policies._drain": "mmv2v_baselines.policies.drain",
    "mmv2v_baselines.policies._rows": "mmv2v_baselines.policies.rows",
    "mmv2v_baselines.policies._street": "mmv2v_baselines.policies.street",
    "mmv2v_baselines.policies._wrapped": "mmv2v_baselines.policies.wrapped",
    "mmv2v_baselines.running.wrapped": "mmv2v_baselines.policies.wrapped",
    "mmv2v_agents.evolved.agents:_DrainAgent": "mmv2v_agents.evolved.agents:DrainAgent",
    "mmv2v_agents.evolved.agents:_LocalDrainAgent": "mmv2v_agents.evolved.agents:LocalDrainAgent",
}


def old_names_of(module: str) -> Callable[[str], object]:
    """The `__getattr__` of a module in which something had another name."""

    def find(name: str) -> object:
        if f"{module}:{name}" not in OLD_PATHS:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return pkgutil.resolve_name(OLD_PATHS[f"{module}:{name}"])

    return find


class _OldModules(MetaPathFinder, Loader):
    """Python asks this for any module that it finds no file for."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in OLD_PATHS:
            return None
        is_package = any(old.startswith(f"{name}.") for old in OLD_PATHS)
        return ModuleSpec(name, self, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        successor = importlib.import_module(OLD_PATHS[module.__name__])
        for name, value in vars(successor).items():
            if not name.startswith("__"):
                setattr(module, name, value)
        vars(module)["__getattr__"] = old_names_of(module.__name__)


def keep_old_modules_importable() -> None:
    sys.meta_path.append(_OldModules())
