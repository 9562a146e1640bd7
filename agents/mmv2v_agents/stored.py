"""A Stable-Baselines3 model on disk: a plain `model.zip`, or `save_agent`'s folder.

That folder's `agent.zip` is the library's own archive, with `agent.json` and the pickled wrappers
added. Loading either unpickles, so load only what you trust.
"""

import base64
import functools
import hashlib
import importlib
import inspect
import io
import json
import pickle
import re
import sys
import zipfile
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle

from mmv2v_agents.extras import require_training
from mmv2v_baselines import Wrapped
from mmv2v_baselines.copying.proof import generators_kept
from mmv2v_baselines.files import replacing
from mmv2v_baselines.running import models
from mmv2v_gym import Scenario, __version__

FORMAT_VERSION = 1
AGENT = "agent.zip"
_DESCRIPTION = "agent.json"
_PARTS = "agent.pkl"
TO_ACT = {"buffer_size": 1, "seed": None}  # no replay buffer, and no seeding of the process
DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError, AttributeError)


def write_agent(model: Any, folder: Path) -> None:
    if not models.is_model(model):
        raise TypeError(f"save_agent takes a Stable-Baselines3 model, got {type(model).__name__}")
    if model.get_env() is None:
        raise ValueError(
            "the model has no environment to take its wrappers from; load it with env=..."
        )
    stack = models.stack_of_model(model)
    archive = io.BytesIO()
    parts = [model, *model.policy.modules()]
    described = {
        "format_version": FORMAT_VERSION,
        "release": __version__,
        "algorithm": type(model).__name__,
        "scenario": stack.scenario.settings(),
        "vehicles": stack.vehicles,
        "settled": stack.settled,
        "modules": sorted({*stack.modules, *(type(part).__module__ for part in parts)}),
    }
    model.save(archive)
    with zipfile.ZipFile(archive, "a") as added:
        added.writestr(_DESCRIPTION, json.dumps(described, indent=2))
        added.writestr(_PARTS, cloudpickle.dumps((type(model), stack.layers)))
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / AGENT) as file:
        file.write(archive.getvalue())


class StoredModel:
    """The archive, read once. Calling it with `(env, seed)` makes the policy."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.archive = path.read_bytes()
        self.described: dict[str, Any] | None = None
        try:
            with zipfile.ZipFile(io.BytesIO(self.archive)) as members:
                self._fields = set(json.loads(members.read("data")))
                if _DESCRIPTION in members.namelist():
                    self.described = json.loads(members.read(_DESCRIPTION))
                    self._parts = members.read(_PARTS)
                    check_format(self.described["format_version"], FORMAT_VERSION)
        except DAMAGE as error:
            raise ValueError(f"cannot read {path} as a Stable-Baselines3 model: {error}") from error

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.archive).hexdigest()

    @property
    def modules(self) -> list[str]:
        """Those that its classes come from, so that a sweep notices an edit there."""
        return (self.described or {}).get("modules", [])

    def __call__(self, env: Any = None, seed: int | None = None) -> Any:
        return self._policy

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_policy"}

    @functools.cached_property
    def _policy(self) -> Any:
        require_training()
        check_python(self.archive, self.path)
        try:
            if self.described is None:
                return self._load(self._likeliest_algorithm())
            algorithm, layers = pickle.loads(self._parts)
            model = self._load(algorithm)
        except (ImportError, RuntimeError, pickle.UnpicklingError, *DAMAGE) as error:
            raise ValueError(f"cannot load {self.path}: {error}") from error
        scenario = Scenario.from_settings(self.described["scenario"])
        stack = models.Stack(
            layers, scenario, self.described["vehicles"], self.described["settled"]
        )
        return Wrapped(model, stack)

    def _load(self, algorithm: Any) -> Any:
        with generators_kept():  # a new network draws its weights before it loads them
            return algorithm.load(io.BytesIO(self.archive), device="cpu", custom_objects=TO_ACT)

    def _likeliest_algorithm(self) -> Any:
        """Of those that take the archive's policy, the one whose arguments it holds the most of."""
        from stable_baselines3.common.save_util import load_from_zip_file

        fields: Any = load_from_zip_file(io.BytesIO(self.archive), device="cpu")[0]
        libraries = [name for name in ("stable_baselines3", "sb3_contrib") if find_spec(name)]
        known = [one for name in libraries for one in vars(importlib.import_module(name)).values()]

        def fit(algorithm: Any) -> tuple[int, int]:
            policies = getattr(algorithm, "policy_aliases", {}).values()
            depths = [len(p.__mro__) for p in policies if issubclass(fields["policy_class"], p)]
            if not depths:
                return 0, 0
            return max(depths), len(self._fields & set(inspect.signature(algorithm).parameters))

        algorithm = max(filter(inspect.isclass, known), key=fit)
        if not any(fit(algorithm)):
            raise ValueError("no known algorithm takes its policy; store it with save_agent")
        return algorithm


def check_python(archive: bytes, path: Path) -> None:
    """Refuse pickled code from another Python, which could crash this one, or run otherwise."""
    with zipfile.ZipFile(io.BytesIO(archive)) as members:
        system, data, parts = (
            members.read(name) if name in members.namelist() else b""
            for name in ("system_info.txt", "data", _PARTS)
        )
    found = re.search(rb"Python: (\d+\.\d+)", system)
    here = "{}.{}".format(*sys.version_info)
    if found and (there := found[1].decode()) != here:
        pickles = map(base64.b64decode, re.findall(rb'":serialized:": "([^"]*)"', data))
        if any(b"CodeType" in one for one in (parts, *pickles)):
            raise ValueError(
                f"{path} holds code from Python {there}, which Python {here} cannot run; use"
                f" Python {there}, or move that code into a module and store the agent again"
            )


def check_format(version: int, newest: int) -> None:
    if version not in range(1, newest + 1):
        raise ValueError(
            f"it has format {version}, and this release reads {newest}; upgrade mmv2v-gym"
        )
