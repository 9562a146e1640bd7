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

# The modules that stood directly in `core/`, by the folder that each is in now
_OF_THE_CORE = {
    "physics": "antenna blockage buildings ceilings channel fleet geometry horizon interference"
    " links model period queues rates road shadowing",
    "physics.antennas": "panels sectors",
    "view": "actions assignment batch diagnosis digest entries matching metrics neighbours observe"
    " preferences preview reports",
    "compiler": "atomic cache draws jit packmath parts simd waiting",
}
# A module, or one `module:name`, and where it is now
OLD_PATHS = {
    **{
        f"mmv2v_gym.core.{module}": f"mmv2v_gym.core.{folder}.{module}"
        for folder, modules in _OF_THE_CORE.items()
        for module in modules.split()
    },
    **{
        f"mmv2v_gym.core.observe:{name}": f"mmv2v_gym.core.view.fields:{name}"
        for name in ("OWN_FIELDS", "NEIGHBOUR_FIELDS", "LAST_PARTNER")
    },
    "mmv2v_gym.core.pathloss": "mmv2v_gym.core.physics.channels.formulas",
    "mmv2v_gym.core.model:Radio": "mmv2v_gym.old_paths:OldRadio",
    "mmv2v_gym.core.rates:MODES_80211AD": "mmv2v_gym.models.rates:MODES_80211AD",
    "mmv2v_gym.form": "mmv2v_gym.settings.fixed",
    "mmv2v_gym.form:Form": "mmv2v_gym.base_env:BaseEnv",
    "mmv2v_gym.checks": "mmv2v_gym.plumbing.checks",
    "mmv2v_gym.lazy": "mmv2v_gym.plumbing.lazy",
    "mmv2v_gym.threads": "mmv2v_gym.plumbing.threads",
    "mmv2v_gym.shipped": "mmv2v_gym.plumbing.shipped",
    "mmv2v_gym.idle_settings": "mmv2v_gym.settings.idle",
    "mmv2v_gym.data_files": "mmv2v_gym.settings.files",
    "mmv2v_baselines.running.packing": "mmv2v_baselines.copying.packing",
    "mmv2v_baselines.running.batches": "mmv2v_baselines.copying.batches",
    "mmv2v_gym.rewards": "mmv2v_gym.vehicles.rewards",
    "mmv2v_gym.snapshot:_Truth": "mmv2v_gym.snapshot:Truth",
    "mmv2v_gym.traces.summary": "mmv2v_gym.trace_summary",
    "mmv2v_baselines.files:LOCK": "mmv2v_baselines.folders:LOCK",
    "mmv2v_baselines.files:locked": "mmv2v_baselines.folders:locked",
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
    "mmv2v_agents.evolved.agents:AGENTS": "mmv2v_agents.learners:EVOLVED_AGENTS",
    "mmv2v_agents.evolved.agents:LocalJamAgent": "mmv2v_agents.old_agents:LocalJamAgent",
    "mmv2v_agents.evolved.agents:LocalTownAgent": "mmv2v_agents.old_agents:LocalTownAgent",
    "mmv2v_agents.trained:Trained": "mmv2v_agents.old_agents:Trained",
    "mmv2v_agents.trained:TrainedTown": "mmv2v_agents.old_agents:TrainedTown",
    "mmv2v_agents.trained:shipped_network": "mmv2v_agents.old_agents:shipped_network",
    "mmv2v_agents.trained:Untrained": "mmv2v_agents.old_agents:Untrained",
    "mmv2v_agents.training.evolution:RECIPES": "mmv2v_agents.learners:RECIPES",
    "mmv2v_agents.training.evolution:Recipe": "mmv2v_agents.learners:Recipe",
}


class OldRadio(tuple[object, ...]):
    """What the core's radio in an old pickle becomes. Its holder makes a new one."""

    __slots__ = ()

    def __new__(cls, *fields: object) -> "OldRadio":
        return super().__new__(cls, fields)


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
            if not name.startswith("__") and f"{module.__name__}:{name}" not in OLD_PATHS:
                setattr(module, name, value)
        vars(module)["__getattr__"] = old_names_of(module.__name__)


def keep_old_modules_importable() -> None:
    sys.meta_path.append(_OldModules())
