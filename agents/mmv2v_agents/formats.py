"""What the readers of our stored formats share."""

import contextlib
import functools
import zipfile
from collections.abc import Iterator
from importlib.resources import files
from typing import IO, Any

import numpy as np

from mmv2v_gym.core.physics.model import Array


def check_format(version: int, newest: int) -> None:
    """Refuse a format that a later release wrote."""
    if version not in range(1, newest + 1):
        raise ValueError(
            f"it has format {version}, and this release reads {newest}; upgrade mmv2v-gym"
        )


def write_weights(file: IO[bytes], version: int, features: tuple[str, ...], **arrays: Any) -> None:
    """Write a network's `.npz`."""
    np.savez(file, format_version=version, features=features, **arrays)


@contextlib.contextmanager
def reading_weights(
    file: IO[bytes], name: str, newest: int, features: tuple[str, ...]
) -> Iterator[dict[str, Array]]:
    """The arrays of a network's `.npz`. Any fault, in the caller's block too, names the file."""
    try:
        arrays = dict(np.load(file, allow_pickle=False))
        check_format(int(arrays["format_version"]), newest)
        if tuple(arrays["features"]) != features:
            raise ValueError("its features are not this agent's")
        yield arrays
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"cannot read {name} as an agent's weights: {error}") from error


@functools.cache
def shipped_weights(policy: Any, path: str) -> Any:
    """The weights for a class of policy, from a file in this package."""
    with files("mmv2v_agents").joinpath(path).open("rb") as file:
        return policy.read_weights(file, "the shipped agent")
