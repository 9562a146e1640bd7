"""The environment ids, and the settings that each stands for."""

from typing import Any

import gymnasium as gym

from mmv2v_gym.checks import unknown_name
from mmv2v_gym.scenario import Scenario

_SETTINGS: dict[str, dict[str, Any]] = {
    "MmV2V-Low-v0": {"density_per_km": 70},
    "MmV2V-Mid-v0": {"density_per_km": 90},
    "MmV2V-High-v0": {"density_per_km": 130},
    "MmV2V-Ultra-v0": {"density_per_km": 180},
    "MmV2V-UltraHeavy-v0": {"density_per_km": 180, "packet_bits": 1e7},
}
ENV_IDS = tuple(_SETTINGS)
DEFAULT_ENV_ID = "MmV2V-Ultra-v0"


def register_envs() -> None:
    for env_id, settings in _SETTINGS.items():
        gym.register(
            env_id,
            entry_point="mmv2v_gym.env:MmV2VEnv",
            vector_entry_point="mmv2v_gym.vector:MmV2VVectorEnv",
            kwargs=settings,
        )


def make_scenario(env_id: str = DEFAULT_ENV_ID, /, **settings: Any) -> Scenario:
    """The scenario that `gym.make(env_id, **settings)` would run."""
    known = _SETTINGS.get(env_id.removeprefix("mmv2v_gym:"))
    if known is None:
        raise ValueError(unknown_name("environment", env_id, ENV_IDS))
    return Scenario.from_settings(known | settings)
