"""Warnings of settings that do not do what the user who gave them must expect."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from mmv2v_gym.plumbing import shipped
from mmv2v_gym.scenario import ARRAY_ELEMENT_DEG, HIGHWAY_ONLY, Scenario

_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Scenario)}
_TRACE_ONLY = ("type_sizes_m", *(name for name in _DEFAULTS if name.startswith("trace_")))


def warn_of_idle_settings(
    scenario: Scenario, settings: Mapping[str, Any], id_settings: Mapping[str, Any]
) -> None:
    """`settings` made the scenario. Those that are the id's own, or the defaults, are no news.

    Nor is a whole set of them, which comes from `Scenario.settings` and is only passed on.
    """
    if settings.keys() >= _DEFAULTS.keys():
        return
    given = {name for name in settings if not _is_among(name, settings[name], id_settings)}
    changed = {name for name in given if getattr(scenario, name, None) != _DEFAULTS.get(name)}
    for names, when, cure in _idle(scenario):
        listed = ", ".join(name for name in names if name in changed)
        if listed:
            warnings.warn(f"{listed}: no effect {when}; {cure}", stacklevel=1)
    is_too_wide = scenario.antenna == "array" and scenario.sector_deg > ARRAY_ELEMENT_DEG
    if is_too_wide and changed & {"antenna", "sector_deg"}:
        warnings.warn(
            f"sector_deg={scenario.sector_deg:g}: under antenna='array' no beam is wider than one"
            f" element's {ARRAY_ELEMENT_DEG}°, and so none is omnidirectional; for wider beams"
            " give antenna='sector'",
            stacklevel=1,
        )
    if "trace" in given and "buildings" not in given and _has_town_s_buildings_only(scenario):
        from mmv2v_gym.traces import TraceWarning  # late, as it loads Numba

        warnings.warn(
            "this traffic is not Town's, but it drives among Town's buildings; give your own with"
            " buildings=PATH, or none with buildings=None",
            TraceWarning,
            stacklevel=1,
        )


def _is_among(name: str, value: Any, settings: Mapping[str, Any]) -> bool:
    return name in settings and repr(value) == repr(settings[name])  # as == fails on arrays


def _idle(scenario: Scenario) -> Iterator[tuple[tuple[str, ...], str, str]]:
    """The settings that this scenario never reads, when that is so, and the cure."""
    if scenario.trace is None:
        yield _TRACE_ONLY, "without a trace", "give one with trace=PATH"
    else:
        cure = "the recording takes the highway's place, so change the traffic there"
        yield (*HIGHWAY_ONLY, "car_sizes_m"), "with a trace", cure
    under_channel = f"under channel={scenario.channel!r}"
    if scenario.channel == "paper":
        yield ("shadowing",), under_channel, "only the 3GPP channels have random terms"
    else:
        yield ("path_loss_table",), under_channel, "only channel='paper' reads that table"
    if scenario.antenna == "array":
        yield ("sidelobe_gain",), "under antenna='array'", "an array's sidelobes are its own"
    if scenario.buildings is None:
        yield ("building_types",), "without buildings", "give them with buildings=PATH"
    if not scenario.position_error_m:
        yield ("position_error_ms",), "without errors in position", "give position_error_m too"


def _has_town_s_buildings_only(scenario: Scenario) -> bool:
    is_town_s_traffic = shipped.is_town_traffic(scenario.trace)
    return shipped.name_of(scenario.buildings) == shipped.TOWN_BUILDINGS and not is_town_s_traffic
