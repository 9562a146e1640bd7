"""A Stable-Baselines3 model on disk: a plain `model.zip`, or `save_agent`'s folder.

That folder's `agent.zip` is the library's own archive, with `agent.json` and the pickled wrappers
added. Loading either unpickles, so load only what you trust.
"""

import base64
import contextlib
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
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle

from mmv2v_agents.extras import require_training
from mmv2v_agents.formats import check_format
from mmv2v_baselines import Wrapped
from mmv2v_baselines.catalogue import opened
from mmv2v_baselines.copying.apart import Loader, load_apart, scoring
from mmv2v_baselines.files import replacing
from mmv2v_baselines.folders import check_free, locked
from mmv2v_baselines.policies.wrapped import unwrap
from mmv2v_baselines.running import models
from mmv2v_baselines.running.archive import LoadedOnUse, archive_of, load_to_act, pickled_fields
from mmv2v_baselines.running.driver import check_kind_for_a_model, play
from mmv2v_baselines.running.stepping import steps_of
from mmv2v_baselines.sweep.code import modules_in_pickle
from mmv2v_gym import Scenario, __version__
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.wrappers import recording_slots

FORMAT_VERSION = 3  # the earlier ones lack some keys of `agent.json`, and are read as they are
AGENT = "agent.zip"
DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError, AttributeError)
_DESCRIPTION = "agent.json"
_PARTS = "agent.pkl"


def write_agent(model: Any, folder: Path) -> None:
    """`save_agent`, in a folder that is known to be fit for it."""
    check_free(folder)
    model, wraps = _model_and_wraps(model)
    with scoring():
        archive = _archive_with_wrappers(model, wraps)
        _check_it_runs(StoredModel(folder / AGENT, archive))
    with locked(folder), replacing(folder / AGENT) as file:
        file.write(archive)


def _archive_with_wrappers(model: Any, wraps: list[models.Layer]) -> bytes:
    layers, described = _stated(model, wraps) if wraps else _copied(model)
    classes = [type(part) for part in (model, *model.policy.modules())]
    modules = {*described["modules"], *(kind.__module__ for kind in classes)}
    described = {
        "format_version": FORMAT_VERSION,
        "release": __version__,
        "algorithm": type(model).__name__,
        **described,
        "record_slots": models.trained_with_slots(model),
        "traces": models.traces_trained_on(model),
        "modules": sorted(modules),
    }
    archive = io.BytesIO(archive_of(model))
    with zipfile.ZipFile(archive, "a") as added:
        added.writestr(_DESCRIPTION, json.dumps(described, indent=2))
        added.writestr(_PARTS, cloudpickle.dumps((type(model), layers)))
    return archive.getvalue()


def _check_it_runs(stored: "StoredModel") -> None:
    """Load it, and run a period on its own road. If that is not known, see what its wraps make."""
    agent = stored()
    settings = (stored.described or {})["scenario"]
    if settings is not None:
        next(play(MmV2VEnv(**settings), agent, seed=0))
        return
    try:
        wrapped = models.apply(stored.layers()[:-1], MmV2VEnv())
    except Exception:  # they may well need another road, or files that come later
        return
    steps_of(wrapped)
    check_kind_for_a_model(wrapped)


def _model_and_wraps(agent: Any) -> tuple[Any, list[models.Layer]]:
    """Inside a `Wrapped`, the model may also be given as the path of its `model.zip`."""
    model, wraps = unwrap(agent)
    stored = opened(model) if wraps else None
    if isinstance(stored, StoredModel):
        model, own_wraps = unwrap(stored())
        wraps += own_wraps
    if not models.is_model(model):
        raise TypeError(f"save_agent takes a Stable-Baselines3 model, got {type(model).__name__}")
    return model, wraps


def _copied(model: Any) -> tuple[list[models.Layer], dict[str, Any]]:
    """The layers of the model's own environment, and what `agent.json` says of them."""
    if model.get_env() is None:
        raise ValueError(
            "the model has no environment to take its wrappers from; load it with env=..., or"
            f" {models.ADVICE}"
        )
    stack = models.stack_of_model(model)
    return stack.layers, {
        "scenario": stack.scenario.settings(),
        "vehicles": stack.vehicles,
        "settled": stack.settled,
        "modules": stack.modules,
    }


def _stated(model: Any, wraps: list[models.Layer]) -> tuple[list[models.Layer], dict[str, Any]]:
    """The same for the user's `wraps`."""
    layers = [*wraps, models.stored_vec_layer(model)]
    try:
        cloudpickle.dumps(layers)
    except Exception as error:  # a function can hold anything
        raise ValueError(
            f"wrap cannot be stored: {error}; have it make such things when it is called, and"
            " hold none"
        ) from error
    scenario = _scenario_of_training(model)
    return layers, {
        "scenario": scenario and scenario.settings(),
        "vehicles": None,
        "settled": [],
        "modules": modules_in_pickle(wraps),
    }


def _scenario_of_training(model: Any) -> Scenario | None:
    """None if its environment is gone, is closed, or hides its roads."""
    if model.get_env() is not None:
        with contextlib.suppress(ValueError):
            return models.scenario_of(model.get_env())
    return None


class StoredModel(LoadedOnUse):
    """The archive, read once. Calling it with `(env, seed)` makes the policy."""

    def __init__(self, path: Path, archive: bytes | None = None) -> None:
        self.path = path
        self.archive = path.read_bytes() if archive is None else archive
        self.described: dict[str, Any] | None = None  # a plain model.zip has no description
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
        """What a sweep knows it by."""
        return hashlib.sha256(self.archive).hexdigest()

    @property
    def modules(self) -> list[str]:
        """Those that its classes come from, so that a sweep notices an edit there."""
        return (self.described or {}).get("modules", [])

    @property
    def traces(self) -> list[str]:
        """The recordings that it trained on, as far as it knows."""
        described = self.described or {}
        first_road_s = (described.get("scenario") or {}).get("trace")
        return described.get("traces", [first_road_s] if first_road_s else [])

    def layers(self) -> list[models.Layer]:
        """New copies of its wrappers. The last of stated ones is for those of a `VecEnv`."""
        return load_apart(self._parts)[1]

    def load(self) -> Any:
        require_training()
        check_python(self.archive, self.path)
        loader = Loader()
        try:
            if self.described is None:
                return load_to_act(self._likeliest_algorithm(loader), self.archive, loader)
            algorithm, layers = loader.load(self._parts)
            model = load_to_act(algorithm, self.archive, loader)
        except (ImportError, RuntimeError, pickle.UnpicklingError, *DAMAGE) as error:
            raise ValueError(f"cannot load {self.path}: {error}") from error
        return Wrapped(model, _wrap_of(layers, self.described))

    def _likeliest_algorithm(self, loader: Loader) -> Any:
        """Of those that take the archive's policy, the one whose arguments it holds the most of."""
        policy_class = pickled_fields(self.archive, loader)["policy_class"]
        fits = {}
        for algorithm in _known_algorithms():
            bases = [
                one for one in algorithm.policy_aliases.values() if issubclass(policy_class, one)
            ]
            if bases:
                nearness = max(len(base.__mro__) for base in bases)
                arguments = self._fields & set(inspect.signature(algorithm).parameters)
                fits[algorithm] = (nearness, len(arguments))
        if not fits:
            raise ValueError("no known algorithm takes its policy; store it with save_agent")
        return max(fits, key=fits.__getitem__)


def _wrap_of(layers: list[models.Layer], described: dict[str, Any]) -> models.Layer:
    if described.get("record_slots"):
        layers = [recording_slots, *layers]
    if described["scenario"] is None:
        return functools.partial(models.apply, layers)
    scenario = Scenario.from_settings(described["scenario"])
    return models.Stack(layers, scenario, described["vehicles"], described["settled"])


def _known_algorithms() -> Iterator[Any]:
    for library in ("stable_baselines3", "sb3_contrib"):
        if find_spec(library):
            offered = vars(importlib.import_module(library)).values()
            yield from (one for one in offered if hasattr(one, "policy_aliases"))


def check_python(archive: bytes, path: Path) -> None:
    """Refuse pickled code from another Python, which could crash this one, or run otherwise."""
    found = re.search(rb"Python: (\d+\.\d+)", _member(archive, "system_info.txt"))
    here = f"{sys.version_info.major}.{sys.version_info.minor}"
    there = found[1].decode() if found else here
    if there == here:
        return
    encoded = re.findall(rb'":serialized:": "([^"]*)"', _member(archive, "data"))
    pickles = [_member(archive, _PARTS), *map(base64.b64decode, encoded)]
    if any(b"CodeType" in pickled for pickled in pickles):
        raise ValueError(
            f"{path} holds code from Python {there}, which Python {here} cannot run; use"
            f" Python {there}, or move that code into a module and store the agent again"
        )


def _member(archive: bytes, name: str) -> bytes:
    """Empty if there is none."""
    with zipfile.ZipFile(io.BytesIO(archive)) as members:
        return members.read(name) if name in members.namelist() else b""
