"""Every setting of a simulation, validated once. `docs/environment.md` explains each."""

import dataclasses
import functools
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from mmv2v_gym.models.antenna import Antenna
from mmv2v_gym.models.arrivals import Arrivals
from mmv2v_gym.models.base import Model, Table
from mmv2v_gym.models.channel import Channel
from mmv2v_gym.models.fading import Fading
from mmv2v_gym.models.rates import IEEE_80211AD, Rates
from mmv2v_gym.plumbing import checks, shipped

MAX_VEHICLES = 5_000
MAX_SLOTS_PER_PERIOD = 5_000
MAX_PACKETS_PER_SLOT = 500
MAX_BANDS = 64
CAR_HEIGHT_M = 1.6
TRUCK_HEIGHT_M = 3.0
ARRAY_ELEMENT_DEG = 90  # the half-power width of one element, and so of an array's widest beam
TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
LENGTH_UNITS_M = {
    "m": 1.0,
    "km": 1e3,
    "cm": 0.01,
    "mm": 1e-3,
    "ft": 0.3048,
    "yd": 0.9144,
    "mi": 1609.344,
}
HEADINGS = ("compass-deg", "compass-rad", "x-deg", "x-rad", "south-deg", "motion")

Pair = tuple[float, float]
Setting = float | str | os.PathLike[str] | Sequence[object] | Mapping[str, object] | Model | None

_RANGES: dict[str, Pair] = {
    "density_per_km": (1e-3, 1e6),
    "road_length_m": (1, 1e5),
    "lane_width_m": (0.1, 100),
    "truck_share": (0, 1),
    "tx_share": (0, 1),
    "min_gap_m": (0, 1e3),
    "slot_ms": (1e-3, 1e3),
    "period_ms": (1e-3, 1e6),
    "episode_ms": (1e-3, 1e12),
    "association_ms": (0, 1e6),
    "coverage_m": (1e-3, 1e5),
    "pilot_share": (0, 1),
    "sector_deg": (0.1, 360),
    "min_beamwidth_deg": (0.1, 360),
    "sidelobe_gain": (0, 1),
    "bandwidth_hz": (1e3, 1e12),
    "noise_dbm_per_hz": (-220, -100),
    "noise_figure_db": (0, 50),
    "tx_power_dbm": (-100, 100),
    "carrier_ghz": (0.5, 300),
    "oxygen_db_per_km": (0, 1e3),
    "packet_bits": (1, 1e12),
    "packets_per_ms": (1e-9, 1e6),
    "trace_skip_ms": (0, 1e12),
    "position_error_m": (0, 1e3),
    "position_error_ms": (0, 1e12),
    "path_loss_error_db": (0, 100),
}
_CHOICES = {
    "drop_rule": ("deadline", "preempt", "flush"),
    "reward_rule": ("share", "additive"),
}
# The settings that take a user's own model, each with what else it may be
MODEL_SETTINGS: dict[str, tuple[type[Model], tuple[str | None, ...]]] = {
    "antenna": (Antenna, ("sector", "array")),
    "channel": (Channel, ("paper", "3gpp-highway", "3gpp-urban")),
    "rate_model": (Rates, ("shannon", "80211ad")),
    "fading": (Fading, (None,)),
    "arrivals": (Arrivals, (None,)),
}

HIGHWAY_ONLY = ("density_per_km", "road_length_m", "lane_speeds_kmh", "truck_share", "min_gap_m")


class _Derived(float):
    """A default worked out from other fields, so `dataclasses.replace` works it out anew."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The road, the radio and the packet traffic. The defaults are `MmV2V-Ultra-v0`.

    Each field's name ends in its unit, and the manual's page on the environment explains each.
    A bad value raises a ValueError or a TypeError that names the field.
    """

    # The built-in highway
    density_per_km: float = 180
    road_length_m: float = 500
    lane_width_m: float = 3
    lane_speeds_kmh: tuple[float, ...] = (140, 130, 125, 110, 90, 70)
    truck_share: float = 0.2
    tx_share: float = 0.5
    car_sizes_m: tuple[Pair, ...] = ((3.6, 1.6), (4.0, 1.7), (4.4, 1.8), (4.7, 1.8), (5.0, 1.9))
    truck_size_m: Pair = (13, 2.6)
    min_gap_m: float = 2.5

    # Recorded traffic in its place
    trace: str | os.PathLike[str] | None = None
    trace_skip_ms: float = 0
    # {type: (length, width[, height])}, kept as sorted pairs
    type_sizes_m: Mapping[str, Sequence[float]] | Sequence[tuple[str, Sequence[float]]] = ()
    trace_vtypes: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None
    trace_window_ms: Pair | None = None
    trace_region_m: tuple[float, float, float, float] | None = None
    trace_site: str | None = None
    trace_skip_types: Sequence[str] = ()
    trace_random_start: bool = False
    trace_time_unit: str | float | None = None
    trace_length_unit: str | float | None = None
    trace_heading: str | None = None

    # Time
    slot_ms: float = 2
    period_ms: float = 100
    episode_ms: float = 30_000
    association_ms: float = 0

    # Radio
    coverage_m: float = 100
    pilot_share: float = 0.01
    sector_deg: float = 45
    min_beamwidth_deg: float = 5
    antenna: str | Antenna = "sector"
    sidelobe_gain: float = 0.02
    bandwidth_hz: float = 2.16e9
    noise_dbm_per_hz: float = -174
    noise_figure_db: float = 0
    tx_power_dbm: float = 15
    min_power_dbm: float | None = None
    bands: int = 1
    band_leak_db: float | None = None
    channel: str | Channel = "paper"
    carrier_ghz: float = 60
    path_loss_table: tuple[Pair, ...] = ((1.77, 70.0), (1.71, 78.6), (0.635, 115), (0.362, 126))
    oxygen_db_per_km: float = 15
    shadowing: bool = True
    fading: Fading | None = None
    rate_model: str | Rates = "shannon"
    buildings: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None
    building_types: Sequence[str] = ("building",)

    # Packets
    packet_bits: float = 3200
    packets_per_ms: float = 0.5
    arrivals: Arrivals | None = None
    deadline_ms: float = _Derived(2)  # 1 / packets_per_ms unless given; None means the same
    buffer_packets: int = 64
    drop_rule: str = "deadline"
    reward_rule: str = "share"

    # Observation
    neighbours: int = 16
    position_error_m: float = 0
    position_error_ms: float = 5_000
    path_loss_error_db: float = 0

    def __post_init__(self) -> None:
        for name, value in self._checked_fields().items():
            object.__setattr__(self, name, value)
        self._check_time()
        self._check_beams()
        self._check_power()
        if self.trace is None:
            self._check_highway()
        self._check_town()

    def __hash__(self) -> int:
        """Of a few fields only, as the core's constants are looked up by scenario in every step."""
        return hash((self.density_per_km, self.packet_bits, self.period_ms, self.packets_per_ms))

    def __reduce__(self) -> tuple[Any, ...]:
        """By its settings, so that shipped files are found again on another machine."""
        return functools.partial(type(self), **self.settings()), ()

    @classmethod
    def from_settings(cls, settings: Mapping[str, Setting], also: tuple[str, ...] = ()) -> Self:
        """Like `Scenario(**settings)`, but suggests a field, or one of `also`, for a wrong name.

        Gymnasium's `max_episode_steps` is taken too, as a limit on `episode_ms`.
        """
        fields = dict[str, Any](settings)
        names = [field.name for field in dataclasses.fields(cls)]
        steps = fields.pop("max_episode_steps", None)
        for name in fields:
            if name not in names:  # TorchRL looks for Python's own words
                unknown = checks.unknown_name("setting", name, [*names, *also])
                raise TypeError(f"{unknown} (unexpected keyword argument {name!r})")
        scenario = cls(**fields)
        if steps is None or steps == -1:  # Gymnasium's two ways to say "no limit"
            return scenario
        limit_ms = checks.whole("max_episode_steps", steps, 1) * scenario.period_ms
        return dataclasses.replace(scenario, episode_ms=min(scenario.episode_ms, limit_ms))

    def settings(self) -> dict[str, Any]:
        """Every field, fit for JSON and for `gym.make(env_id, **settings)`."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields["trace"] = shipped.name_of(self.trace)
        names = tuple(map(shipped.name_of, self.building_files))
        fields["buildings"] = names if len(names) > 1 else shipped.name_of(self.buildings)
        return fields | {name: model.stored() for name, model in self.models.items()}

    def differences(self, other: "Scenario") -> dict[str, tuple[Any, Any]]:
        """This one's value and the other's, for each setting in which they differ.

        :meta private:
        """
        own = self.settings() | self.models
        others = other.settings() | other.models
        return {name: (own[name], others[name]) for name in own if own[name] != others[name]}

    @property
    def models(self) -> dict[str, Model]:
        """The user's own models, by their settings."""
        values = {name: getattr(self, name) for name in MODEL_SETTINGS}
        return {name: value for name, value in values.items() if isinstance(value, Model)}

    @property
    def sizes_bits(self) -> Table:
        """The packets' equally likely sizes, ascending. Without `Arrivals` there is only one."""
        drawn = None if self.arrivals is None else self.arrivals.sizes_bits
        return np.array([self.packet_bits]) if drawn is None else drawn

    @property
    def modes(self) -> Rates | None:
        """The table of rates, or None under Shannon's formula."""
        if isinstance(self.rate_model, Rates):
            return self.rate_model
        return IEEE_80211AD if self.rate_model == "80211ad" else None

    @property
    def files(self) -> list[str]:
        """The paths of the files that it reads."""
        paths = [self.trace, *self.vtype_files] if self.trace else []
        return [str(path) for path in (*paths, *self.building_files) if path]

    @property
    def building_files(self) -> tuple[str, ...]:
        """The paths in `buildings`, be they none, one or several."""
        return _each_path(self.buildings)

    @property
    def vtype_files(self) -> tuple[str, ...]:
        """The same for `trace_vtypes`."""
        return _each_path(self.trace_vtypes)

    @property
    def has_errors(self) -> bool:
        """Whether what agents are told differs from the truth."""
        return self.position_error_m > 0 or self.path_loss_error_db > 0

    @property
    def link_budget_db(self) -> float:
        """The transmit power over the noise."""
        noise_dbm = self.noise_dbm_per_hz + 10 * math.log10(self.bandwidth_hz)
        return self.tx_power_dbm - noise_dbm - self.noise_figure_db

    @property
    def power_span_db(self) -> float:
        """By how much a link may lower its power."""
        return 0.0 if self.min_power_dbm is None else self.tx_power_dbm - self.min_power_dbm

    @property
    def tuning_entries(self) -> int:
        """How many of the two a link chooses, its power and its band."""
        return (self.min_power_dbm is not None) + (self.bands > 1)

    @property
    def slots_per_period(self) -> int:
        """N, the number of slots in one step."""
        return round(self.period_ms / self.slot_ms)

    @property
    def association_slots(self) -> int:
        """The slots for which a new pair waits before it sends."""
        return round(self.association_ms / self.slot_ms)

    @property
    def highway_vehicles(self) -> int:
        """V, the number of rows, unless there is a `trace`."""
        return round(self.density_per_km * self.road_length_m / 1000)

    def _checked_fields(self) -> dict[str, Any]:
        """Each field checked on its own, and put in its one hashable form."""
        fields: dict[str, Any] = {
            name: checks.number(name, getattr(self, name), *span) for name, span in _RANGES.items()
        }
        for name, options in _CHOICES.items():
            fields[name] = checks.choice(name, getattr(self, name), options)
        for name in MODEL_SETTINGS:
            fields[name] = _model_or_choice(name, getattr(self, name))
        gap_ms = 1 / fields["packets_per_ms"]
        if fields["arrivals"] is not None:
            fields |= fields["arrivals"].means()
            gap_ms = fields["arrivals"].mean_gap_ms
        if self.deadline_ms is None or isinstance(self.deadline_ms, _Derived):
            deadline_ms: float = _Derived(gap_ms)
        else:
            deadline_ms = checks.number("deadline_ms", self.deadline_ms, 1e-6, 1e9)
        speeds = checks.entries("lane_speeds_kmh", self.lane_speeds_kmh, 1, 64)
        cars = checks.entries("car_sizes_m", self.car_sizes_m, 1, 64)
        losses = checks.entries("path_loss_table", self.path_loss_table, 1, 16)
        return fields | {
            "deadline_ms": deadline_ms,
            "buffer_packets": checks.whole("buffer_packets", self.buffer_packets, 1, 10_000),
            "neighbours": checks.whole("neighbours", self.neighbours, 1, 256),
            "bands": checks.whole("bands", self.bands, 1, MAX_BANDS),
            "min_power_dbm": _number_or_none("min_power_dbm", self.min_power_dbm, -100, 100),
            "band_leak_db": _number_or_none("band_leak_db", self.band_leak_db, 0, 200),
            "shadowing": checks.flag("shadowing", self.shadowing),
            "lane_speeds_kmh": tuple(checks.number("lane_speeds_kmh", v, 0, 1e3) for v in speeds),
            "car_sizes_m": tuple(_size("each of car_sizes_m", size) for size in cars),
            "truck_size_m": _size("truck_size_m", self.truck_size_m),
            "path_loss_table": tuple(_loss_row(row) for row in losses),
            "type_sizes_m": _type_sizes(self.type_sizes_m),
            "trace": _path("trace", self.trace),
            "buildings": _paths("buildings", self.buildings),
            "building_types": _types("building_types", self.building_types, fewest=1),
            **self._checked_trace_fields(),
        }

    def _checked_trace_fields(self) -> dict[str, Any]:
        heading = self.trace_heading
        if heading:
            checks.choice("trace_heading", heading, HEADINGS)
        site = self.trace_site
        return {
            "trace_vtypes": _paths("trace_vtypes", self.trace_vtypes),
            "trace_window_ms": _box("trace_window_ms", self.trace_window_ms, 1, 0),
            "trace_region_m": _box("trace_region_m", self.trace_region_m, 2, -1e12),
            "trace_site": None if site is None else str(site).strip().lower(),
            "trace_skip_types": _types("trace_skip_types", self.trace_skip_types, fewest=0),
            "trace_random_start": checks.flag("trace_random_start", self.trace_random_start),
            "trace_time_unit": _unit("trace_time_unit", self.trace_time_unit, TIME_UNITS_S),
            "trace_length_unit": _unit("trace_length_unit", self.trace_length_unit, LENGTH_UNITS_M),
            "trace_heading": heading,
        }

    def _check_time(self) -> None:
        for name in ("period_ms", "association_ms"):
            slots = getattr(self, name) / self.slot_ms
            if not math.isclose(slots, round(slots), rel_tol=1e-9):
                raise ValueError(
                    f"{name} must be a whole multiple of slot_ms ({self.slot_ms:g}),"
                    f" got {getattr(self, name):g}"
                )
        if self.association_slots >= self.slots_per_period:
            raise ValueError(
                f"association_ms must be less than period_ms ({self.period_ms:g}),"
                f" got {self.association_ms:g}"
            )
        if self.slots_per_period > MAX_SLOTS_PER_PERIOD:
            raise ValueError(
                f"period_ms / slot_ms gives {self.slots_per_period} slots per period;"
                f" the limit is {MAX_SLOTS_PER_PERIOD}"
            )
        if self.episode_ms < self.period_ms:
            raise ValueError(
                f"episode_ms must be at least period_ms ({self.period_ms:g}),"
                f" got {self.episode_ms:g}"
            )
        if self.packets_per_ms * self.slot_ms > MAX_PACKETS_PER_SLOT:
            raise ValueError(
                f"packets_per_ms must be at most {MAX_PACKETS_PER_SLOT / self.slot_ms:g} (the limit"
                f" is {MAX_PACKETS_PER_SLOT} packets per slot), got {self.packets_per_ms:g}"
            )

    def _check_beams(self) -> None:
        if self.min_beamwidth_deg > self.sector_deg:
            raise ValueError(
                f"min_beamwidth_deg must be at most sector_deg ({self.sector_deg:g}),"
                f" got {self.min_beamwidth_deg:g}"
            )
        if isinstance(self.antenna, Antenna):
            least_deg, most_deg = self.antenna.widths_deg
            if self.min_beamwidth_deg < least_deg or self.sector_deg > most_deg:
                raise ValueError(
                    f"the antenna {self.antenna} knows widths of {least_deg:g}° to {most_deg:g}°;"
                    f" give it widths_deg=({self.min_beamwidth_deg:g}, {self.sector_deg:g})"
                )
        narrowest_deg = self.sector_deg * math.sqrt(self.pilot_share)
        if self.min_beamwidth_deg < narrowest_deg * (1 - 1e-9):
            raise ValueError(
                f"min_beamwidth_deg must be at least {narrowest_deg:g} with this sector_deg and"
                f" pilot_share, or alignment outlasts a slot (eq. 4);"
                f" got {self.min_beamwidth_deg:g}"
            )

    def _check_power(self) -> None:
        if self.power_span_db < 0:
            raise ValueError(
                f"min_power_dbm must be at most tx_power_dbm ({self.tx_power_dbm:g}),"
                f" got {self.min_power_dbm:g}"
            )

    def _check_town(self) -> None:
        knows_walls = self.channel == "3gpp-urban" or getattr(self.channel, "has_buildings", False)
        if self.buildings is not None and not knows_walls:
            raise ValueError(
                "buildings need channel='3gpp-urban', or a Channel with behind_building_db, as"
                f" channel={self.channel!r} has no loss for a path behind one"
            )
        if not shipped.is_town_traffic(self.trace):
            return
        for name in HIGHWAY_ONLY:
            if getattr(self, name) != getattr(Scenario, name):
                raise ValueError(f"{name} lays out the highway, and cannot apply to Town's traffic")

    def _check_highway(self) -> None:
        vehicles = self.highway_vehicles
        lanes = len(self.lane_speeds_kmh)
        if not 1 <= vehicles <= MAX_VEHICLES:
            raise ValueError(
                f"density_per_km and road_length_m give {vehicles} vehicles;"
                f" there must be from 1 to the limit of {MAX_VEHICLES}"
            )
        car_m = sum(length for length, _ in self.car_sizes_m) / len(self.car_sizes_m)
        mean_m = self.truck_share * self.truck_size_m[0] + (1 - self.truck_share) * car_m
        room = lanes * math.floor(self.road_length_m / (mean_m + self.min_gap_m))
        if vehicles > room:
            raise ValueError(
                f"density_per_km={self.density_per_km:g} puts {vehicles} vehicles on a road where"
                f" {room} fit; lower it, or change road_length_m, the lanes or min_gap_m"
            )
        widest_m = max(width for _, width in (*self.car_sizes_m, self.truck_size_m))
        if widest_m > self.lane_width_m:
            raise ValueError(
                f"lane_width_m must be at least {widest_m:g}, the widest of car_sizes_m and"
                f" truck_size_m, got {self.lane_width_m:g}"
            )
        stride_m = max(self.lane_speeds_kmh) / 3600 * (self.period_ms + self.slot_ms)
        if stride_m > self.road_length_m:
            raise ValueError(
                f"road_length_m must be at least {stride_m:.1f}, which the fastest lane covers in"
                f" one period_ms, got {self.road_length_m:g}"
            )


def _model_or_choice(name: str, value: Any) -> Any:
    kind, choices = MODEL_SETTINGS[name]
    if isinstance(value, Mapping):
        return kind.from_stored(value)
    if isinstance(value, kind) or (isinstance(value, str | None) and value in choices):
        return value
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, choices))}, or your own"
        f" mmv2v_gym.{kind.__name__}(…), got {value!r}"
    )


def _number_or_none(name: str, value: Any, low: float, high: float) -> float | None:
    return None if value is None else checks.number(name, value, low, high)


def _size(name: str, value: Any, most: int = 2) -> tuple[float, ...]:
    """A length, a width and perhaps a height."""
    sides = checks.entries(name, value, 2, most)
    return tuple(checks.number(name, side_m, 0.1, 100) for side_m in sides)


def _box(name: str, value: Any, axes: int, least: float) -> tuple[float, ...] | None:
    """The lower ends of `axes` ranges, and then the upper ones."""
    if value is None:
        return None
    given = checks.entries(name, value, 2 * axes, 2 * axes)
    ends = [checks.number(name, end, least, 1e12) for end in given]
    if any(low >= high for low, high in zip(ends[:axes], ends[axes:])):
        form = "(from, to)" if axes == 1 else "(x0, y0, x1, y1)"
        raise ValueError(f"{name} must be {form} with the lesser first, got {value!r}")
    return tuple(ends)


def _unit(name: str, value: Any, known: Mapping[str, float]) -> str | float | None:
    """A unit's name, or its size in seconds or metres."""
    if value is None:
        return None
    if isinstance(value, str):
        return checks.choice(name, value, known)
    return checks.number(name, value, 1e-12, 1e6)


def _loss_row(row: Any) -> Pair:
    exponent, offset_db = checks.entries("each (δ, β) row of path_loss_table", row, 2, 2)
    return (
        checks.number("δ in path_loss_table", exponent, 0, 10),
        checks.number("β in path_loss_table", offset_db, 0, 1000),
    )


def _type_sizes(value: Any) -> tuple[tuple[str, tuple[float, ...]], ...]:
    try:
        sizes = dict(value)
    except (TypeError, ValueError):
        raise TypeError(
            f"type_sizes_m must map a type to (length, width[, height]), got {value!r}"
        ) from None
    pairs = [(str(kind), _size(f"type_sizes_m[{kind!r}]", size, 3)) for kind, size in sizes.items()]
    return tuple(sorted(pairs))


def _path(name: str, value: Any) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, got {value!r}")
    try:
        return str(Path(shipped.path_of(value)).expanduser().absolute())
    except RuntimeError:
        raise ValueError(f"{name} is {value}, but there is no such home folder") from None


def _paths(name: str, value: Any) -> str | tuple[str | None, ...] | None:
    """None, one path, or a tuple of several."""
    if not isinstance(value, list | tuple):
        return _path(name, value)
    if None in value:
        raise TypeError(f"{name} must be the paths of files, got {value!r}")
    paths = tuple(dict.fromkeys(_path(name, one) for one in value))
    return paths if len(paths) > 1 else next(iter(paths), None)


def _each_path(paths: Any) -> tuple[str, ...]:
    if isinstance(paths, tuple):
        return paths
    return () if paths is None else (str(paths),)


def _types(name: str, value: Any, fewest: int) -> tuple[str, ...]:
    """Names in lower case and in order. One may be given alone."""
    if isinstance(value, str):
        value = [value]
    elif isinstance(value, set | frozenset):
        value = list(value)
    kinds = checks.entries(name, () if value is None else value, fewest, 1000)
    if not all(isinstance(kind, str) for kind in kinds):
        raise TypeError(f"{name} must be the names of types, got {value!r}")
    return tuple(sorted({kind.strip().lower() for kind in kinds}))


def warn_of_settings(options: Mapping[str, Any] | None) -> None:
    """Some environments are configured through `reset(options=...)`; ours never are."""
    names = {field.name for field in dataclasses.fields(Scenario)} | {"config", "max_episode_steps"}
    given = sorted(names.intersection(options or ()))
    if given:
        warnings.warn(
            f"reset() ignores {', '.join(given)} in its options; give settings to gym.make",
            stacklevel=3,
        )
