"""Warnings of settings that do not do what the user who gave them must expect."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from mmv2v_gym.models.channel import Channel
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
    if scenario.arrivals is not None:  # which hides what they were given as
        changed |= given & scenario.arrivals.means().keys()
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
    has_usual_oxygen = scenario.oxygen_db_per_km == _DEFAULTS["oxygen_db_per_km"]
    if "carrier_ghz" in changed and _is_3gpp(scenario) and has_usual_oxygen:
        warnings.warn(
            f"carrier_ghz={scenario.carrier_ghz:g}, but oxygen_db_per_km is still"
            f" {scenario.oxygen_db_per_km:g}, which holds only near 60 GHz; give your carrier's",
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
    yield from _idle_under_channel(scenario)
    if scenario.antenna != "sector":
        cure = "only antenna='sector' has one gain for all sidelobes"
        yield ("sidelobe_gain",), f"under antenna={scenario.antenna!r}", cure
    if scenario.arrivals is not None:
        when = f"under arrivals={scenario.arrivals!r}"
        yield tuple(scenario.arrivals.means()), when, "it is overwritten with their mean"
    if scenario.bands == 1:
        yield ("band_leak_db",), "with one band", "give bands too"
    if scenario.buildings is None:
        yield ("building_types",), "without buildings", "give them with buildings=PATH"
    if not scenario.position_error_m:
        yield ("position_error_ms",), "without errors in position", "give position_error_m too"


def _idle_under_channel(scenario: Scenario) -> Iterator[tuple[tuple[str, ...], str, str]]:
    channel = scenario.channel
    when = f"under channel={channel!r}"
    if channel == "paper":
        yield ("shadowing",), when, "only the 3GPP channels have random terms"
    else:
        yield ("path_loss_table",), when, "only channel='paper' reads that table"
    if not _is_3gpp(scenario):
        yield ("carrier_ghz",), when, "only the 3GPP channels' formulas have the carrier in them"
    if isinstance(channel, Channel):
        yield ("oxygen_db_per_km",), when, "put the oxygen's loss into its loss_db"
        if not channel.shadowing_db:
            yield ("shadowing",), when, "give it shadowing_db"


def _is_3gpp(scenario: Scenario) -> bool:
    return scenario.channel in ("3gpp-highway", "3gpp-urban")


def _has_town_s_buildings_only(scenario: Scenario) -> bool:
    is_town_s_traffic = shipped.is_town_traffic(scenario.trace)
    return shipped.name_of(scenario.buildings) == shipped.TOWN_BUILDINGS and not is_town_s_traffic
