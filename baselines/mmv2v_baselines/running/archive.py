"""A Stable-Baselines3 model as the bytes of its archive, loaded apart from the user's program."""

import base64
import contextlib
import functools
import hashlib
import io
import json
import zipfile
from abc import ABC, abstractmethod
from typing import Any

import cloudpickle

from mmv2v_baselines.copying.apart import Loader, generators_kept
from mmv2v_baselines.policies.wrapped import Wrapped
from mmv2v_baselines.running import models

_TO_ACT = {"buffer_size": 1, "seed": None}  # no replay buffer, and no seeding of the process
_PICKLED = ":serialized:"  # Stable-Baselines3's key for a field that JSON cannot hold


def archive_of(model: Any) -> bytes:
    """What `model.save` writes."""
    file = io.BytesIO()
    model.save(file)
    return file.getvalue()


def weights_digest(model: Any) -> str:
    """What tells a live model from another. Its archive would not do, as that holds the time."""
    digest = hashlib.sha256()
    for weights in model.policy.state_dict().values():
        digest.update(weights.numpy(force=True).tobytes())
    return digest.hexdigest()


def pickled_fields(archive: bytes, loader: Loader) -> dict[str, Any]:
    """The model's fields that are pickles, such as its policy's class.

    One that cannot be loaded is left to Stable-Baselines3, which does without it or says why not.
    """
    with zipfile.ZipFile(io.BytesIO(archive)) as members:
        stored = json.loads(members.read("data"))
    fields = {}
    for name, entry in stored.items():
        if isinstance(entry, dict) and _PICKLED in entry:
            with contextlib.suppress(RuntimeError, TypeError, AttributeError):
                fields[name] = loader.load(base64.b64decode(entry[_PICKLED]))
    return fields


def load_model(
    algorithm: Any, archive: bytes, loader: Loader, env: Any = None, **changes: Any
) -> Any:
    """`algorithm.load`, with `changes` to its fields, and with classes that are `loader`'s own."""
    fields = pickled_fields(archive, loader) | changes
    return algorithm.load(io.BytesIO(archive), env=env, device="cpu", custom_objects=fields)


def load_to_act(algorithm: Any, archive: bytes, loader: Loader) -> Any:
    """`load_model`, for scoring only."""
    with generators_kept():  # a new network draws its weights before it loads them
        return load_model(algorithm, archive, loader, **_TO_ACT)


class LoadedOnUse(ABC):
    """Calling it with `(env, seed)` gives its policy. That is loaded once, and never pickled."""

    @abstractmethod
    def load(self) -> Any:
        """Make the policy from what this holds."""

    def __call__(self, env: Any = None, seed: int | None = None) -> Any:
        return self._policy

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_policy"}

    @functools.cached_property
    def _policy(self) -> Any:
        return self.load()


class PortableModel(LoadedOnUse):
    """A live model in a form that other processes can make, with its `VecEnv` wrappers.

    It goes inside a `Wrapped`, which states the Gymnasium wrappers.
    """

    def __init__(self, model: Any) -> None:
        self.archive = archive_of(model)
        self.parts = cloudpickle.dumps((type(model), models.stored_vec_layer(model)))
        self.record_slots = models.trained_with_slots(model)

    def load(self) -> Wrapped:
        loader = Loader()
        algorithm, vec_layer = loader.load(self.parts)
        return Wrapped(load_to_act(algorithm, self.archive, loader), vec_layer)
