"""The environment ids, and the settings that each stands for."""

import importlib
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from mmv2v_gym.plumbing import checks
from mmv2v_gym.plumbing.shipped import TOWN_BUILDINGS, TOWN_TEST_TRACE, TOWN_TRACE
from mmv2v_gym.scenario import Scenario, Setting
from mmv2v_gym.settings.idle import warn_of_idle_settings

_TOWN: dict[str, Any] = {
    "trace": TOWN_TRACE,
    "trace_random_start": True,
    "buildings": TOWN_BUILDINGS,
    "channel": "3gpp-urban",
    "packet_bits": 1e7,
    "position_error_m": 3,
    "path_loss_error_db": 3,
}
_SETTINGS: dict[str, dict[str, Any]] = {
    "MmV2V-Low-v0": {"density_per_km": 70},
    "MmV2V-Mid-v0": {"density_per_km": 90},
    "MmV2V-High-v0": {"density_per_km": 130},
    "MmV2V-Ultra-v0": {"density_per_km": 180},
    "MmV2V-UltraHeavy-v0": {"density_per_km": 180, "packet_bits": 1e7},
    "MmV2V-Jam-v0": {
        "road_length_m": 250,
        "density_per_km": 360,
        "lane_speeds_kmh": (60, 55, 50, 40, 30, 20),
        "channel": "3gpp-highway",
        "rate_model": "80211ad",
        "min_beamwidth_deg": 30,
        "sector_deg": 90,
        "sidelobe_gain": 0.1,
        "packet_bits": 2097144,
        "packets_per_ms": 1,
        "deadline_ms": 4,
    },
    "MmV2V-Backlog-v0": {
        "density_per_km": 180,
        "period_ms": 20,
        "association_ms": 10,
        "tx_share": 2 / 3,
        "rate_model": "80211ad",
        "packet_bits": 8e6,
        "packets_per_ms": 0.2,
        "deadline_ms": 200,
        "buffer_packets": 128,
        "episode_ms": 10_000,
        "reward_rule": "additive",
    },
    "MmV2V-Town-v0": _TOWN,
    "MmV2V-TownTest-v0": _TOWN | {"trace": TOWN_TEST_TRACE},
}
ENV_IDS = tuple(_SETTINGS)
"""The ids that importing the package registers."""
DEFAULT_ENV_ID = "MmV2V-Ultra-v0"
ENV_KEYWORDS = ("render_mode", "record_slots")  # what `gym.make` takes beside the scenario
_ENTRY_POINT = "mmv2v_gym.env:MmV2VEnv"


def register_envs() -> None:
    """Tell Gymnasium of our ids. Importing the package does this."""
    for env_id, settings in _SETTINGS.items():
        gym.register(
            env_id,
            entry_point=_ENTRY_POINT,
            vector_entry_point="mmv2v_gym.vector:MmV2VVectorEnv",
            kwargs=settings,
        )


def make_scenario(env_id: str = DEFAULT_ENV_ID, /, **settings: Setting) -> Scenario:
    """The scenario that `gym.make(env_id, **settings)` would run. The id may be a user's own.

    Raises:
        ValueError: For an unknown id, or a value out of range.
        TypeError: For an unknown setting, or a value of the wrong kind.
    """
    spec = find_spec(env_id)
    checks.flag("record_slots", settings.pop("record_slots", False))  # which is no part of it
    known = {name: value for name, value in spec.kwargs.items() if name not in ENV_KEYWORDS}
    limit = {"max_episode_steps": spec.max_episode_steps}
    scenario = Scenario.from_settings(limit | known | settings)
    warn_of_idle_settings(scenario, settings, known)
    return scenario


def records_slots(env_id: str, settings: Mapping[str, Any]) -> bool:
    """Whether `gym.make(env_id, **settings)` would put each slot's figures into `info`."""
    keywords = {**find_spec(env_id).kwargs, **settings}
    return checks.flag("record_slots", keywords.get("record_slots", False))


def short_name(env_id: str) -> str:
    """`Ultra` for `MmV2V-Ultra-v0`."""
    return env_id.rpartition(":")[2].removeprefix("MmV2V-").removesuffix("-v0")


def find_spec(env_id: str) -> EnvSpec:
    """The registration of `id` or `module:id`, which must be for our environment as it is."""
    module, _, name = str(env_id).rpartition(":")
    if module:
        importlib.import_module(module)
    if name not in gym.registry:
        ours = [known for known, spec in gym.registry.items() if _is_ours(spec)]
        raise ValueError(checks.unknown_name("environment", env_id, ours))
    spec = gym.registry[name]
    if not _is_ours(spec) or spec.additional_wrappers:
        raise ValueError(
            f"{env_id} is not the plain environment with other settings; register it with"
            f" entry_point={_ENTRY_POINT!r}, and give any wrappers with Wrapped(policy, wrap=...)"
        )
    return spec


def _is_ours(spec: EnvSpec) -> bool:
    maker: Any = spec.entry_point
    if callable(maker):
        maker = f"{maker.__module__}:{getattr(maker, '__qualname__', '')}"
    return maker == _ENTRY_POINT
