"""Settings cannot change once an environment is made, and an attempt must not pass in silence."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

from mmv2v_gym.scenario import Scenario

SETTING_NAMES = frozenset({"scenario", *(field.name for field in dataclasses.fields(Scenario))})


def fixed_setting(name: str) -> str:
    """The message for a setting that comes too late to apply."""
    return (
        f"{name} has no effect when set on an environment that is already made; give settings as"
        " keywords when you make it"
    )


class FixedSettings:
    """Refuses to have a setting assigned. A user's subclass may mean its own, and is only told."""

    if not TYPE_CHECKING:  # or any attribute would pass the type check

        def __setattr__(self, name: str, value: object) -> None:
            if name in SETTING_NAMES:
                _object_to_setting(self, name, value)
            super().__setattr__(name, value)


def _object_to_setting(env: Any, name: str, value: object) -> None:
    is_ours = type(env).__module__.startswith("mmv2v_")
    if is_ours or name == "scenario":
        raise ValueError(fixed_setting(name))
    if hasattr(env, "scenario") and value is not getattr(env.scenario, name):
        warnings.warn(fixed_setting(name), stacklevel=3)
