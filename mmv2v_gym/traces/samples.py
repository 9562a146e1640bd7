"""A trace's samples as read, in compact columns of metres and seconds."""

import bisect
import math
import re
from array import array
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from mmv2v_gym.scenario import LENGTH_UNITS_M, TIME_UNITS_S, Scenario
from mmv2v_gym.traces.layouts import NGSIM, NGSIM_CLASSES, NGSIM_COURSES_DEG, PLAIN, SIZES, Layout
from mmv2v_gym.traces.recordings import Recordings
from mmv2v_gym.traces.types import is_no_vehicle, plain_name

MAX_SAMPLES = 10_000_000
MAX_COORDINATE_M = 1e8
NO_VEHICLE = "persons, containers and others with no body"
SKIPPED_TYPE = "of trace_skip_types"
_ROLES = {"tx": True, "vtx": True, "rx": False, "vrx": False}
_TRAITS = ("type", "role", "direction", *SIZES)
# As a spreadsheet shows a long number
_ROUNDED = re.compile(r"\d[.,]?\d{0,8}E\+\d\d", re.IGNORECASE)
_SIZES_M = (0.1, 250)  # from a scooter's width to a train's length
_BEYOND_WINDOW = 2  # samples of a vehicle kept on each side, to know its motion at the edges


class TraceError(ValueError):
    """What is wrong with a trace, and where."""

    def __init__(self, path: str, cause: str = "", line: int | None = None) -> None:
        where = f"trace {path}" if line is None else f"trace {path}, line {line}"
        super().__init__(f"{where}: {cause}" if cause else path)  # a copy passes the whole message


class Reading(NamedTuple):
    """The settings that bear on reading a file. Each is a `Scenario` field after `trace_`."""

    window_ms: tuple[float, float] | None = None
    region_m: tuple[float, float, float, float] | None = None
    site: str | None = None
    time_unit: str | float | None = None
    length_unit: str | float | None = None
    heading: str | None = None
    skip_types: tuple[str, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """A scenario's own."""
        return cls(*(getattr(scenario, f"trace_{name}") for name in cls._fields))


class _Sample(NamedTuple):
    """They sort by time, and then as in the file."""

    time_s: float
    line: int
    x_m: float
    y_m: float
    heading_deg: float
    speed_mps: float
    kind: int
    z_m: float = math.nan


class Samples:
    """One entry per vehicle and time, in the file's order, for the part that `reading` asks for.

    The window counts from `origin_s`, by default the time of the first sample met.
    """

    def __init__(
        self, path: str, reading: Reading | None = None, origin_s: float | None = None
    ) -> None:
        self.path = path
        self.reading = reading or Reading()
        self.empty_times_s = array("d")  # of steps listed with no vehicle that is kept
        self.doubts: list[str] = []
        self.left_out: Counter[str] = Counter()  # rows, by cause
        self.sites: dict[str, None] = {}
        self.recordings = Recordings()
        self.rounding = ""  # a message, once a time has looked rounded
        self._decimal_mark = ""
        self._given_origin_s = origin_s
        self.use(PLAIN)
        self.clear()

    def clear(self) -> None:
        """Forget the samples so far."""
        self.time_s = array("d")
        self.x_m = array("d")
        self.y_m = array("d")
        self.heading_deg = array("d")  # as written, in `self.heading`; NaN where not given
        self.speed_mps = array("f")  # as the file reports it; NaN where it does not
        self.z_m = array("f")  # likewise. Both only serve to check the rest
        self.vehicle = array("i")
        self.kind = array("i")
        self.lines = array("q")
        self.numbers: dict[str, int] = {}  # a vehicle's id → its number in `vehicle`
        self.traits: list[dict[str, Any]] = []  # by `kind`: type, role and sizes as given
        self.types: set[str] = set()  # in the whole file
        self.rows = 0
        self.origin_s = self._given_origin_s
        self.first_s = math.inf  # of the whole file, as is the next
        self.last_s = -math.inf
        self._kinds: dict[tuple[Any, ...], int] = {}
        self._beyond: dict[str, tuple[list[_Sample], list[_Sample]]] = {}  # before, after

    def use(self, layout: Layout, stated: Mapping[str, Any] | None = None) -> None:
        """Take the file's layout, and what its header states. The user's word goes before both."""
        self.layout = layout
        self.from_sumo = layout.is_sumo
        stated = stated or {}
        time_unit = self.reading.time_unit
        length_unit = self.reading.length_unit
        time_s: Any = TIME_UNITS_S.get(str(time_unit), time_unit)
        length_m: Any = LENGTH_UNITS_M.get(str(length_unit), length_unit)
        self.scales = {
            name: length_m or stated.get(name, layout.length_m) for name in ("x", "y", *SIZES)
        }
        self.scales["z"] = length_m or stated.get("z", self.scales["x"])
        self.scales["time"] = time_s or stated.get("time", layout.time_s)
        self.heading: str = self.reading.heading or stated.get("heading", layout.heading)
        if self.scales["time"] is None:
            raise self.error("its time is in frames; give their length, as in trace_time_unit=1/25")

    def add(self, cells: Mapping[str, str], line: int) -> None:
        """`cells` holds time, id, x and y, and may hold the other keys of `Layout.columns`."""
        if ("site" in cells or "frame" in cells) and not self._at_site(cells, line):
            return
        name = cells.get("id", "").strip()
        if not name:
            raise self.error("the vehicle's id is missing", line)
        time_s = self.time(cells.get("time", ""), line)
        kind = self._kind(cells, line)
        if kind < 0:
            self.leave_out(NO_VEHICLE, time_s)
            return
        x_m = self.number("x", cells.get("x", ""), line, MAX_COORDINATE_M, self.scales["x"])
        y_m = self.number("y", cells.get("y", ""), line, MAX_COORDINATE_M, self.scales["y"])
        if self.layout.anchor == "corner":
            box = self.traits[kind]
            x_m = x_m + box.get("length", 0) / 2
            y_m = -y_m - box.get("width", 0) / 2
        heading = cells.get("heading", "").strip()
        heading_deg = self.number("heading", heading, line) if heading else math.nan
        if "lifetime" in cells:
            name = f"{name} ({cells['lifetime'].strip()} frames)"
        speed_mps = self._speed_mps(cells)
        z_m = self._z_m(cells["z"]) if "z" in cells else math.nan
        self._place(name, _Sample(time_s, line, x_m, y_m, heading_deg, speed_mps, kind, z_m))

    def add_exact(self, name: str, time: float, place: complex, heading: float, line: int) -> None:
        """A sample that a reader has worked out, in the file's units."""
        sample = _Sample(
            time_s=time * self.scales["time"],
            line=line,
            x_m=place.real * self.scales["x"],
            y_m=place.imag * self.scales["y"],
            heading_deg=heading,
            speed_mps=math.nan,
            kind=self._kind({}, line),
        )
        self._place(name, sample)

    def leave_out(self, cause: str, time_s: float) -> None:
        """Count a row that is not kept."""
        self.left_out[cause] += 1
        self.list_step(time_s)

    def list_step(self, time_s: float) -> None:
        """Note that SUMO listed this time, so that a vehicle that lacks it was away."""
        if self.from_sumo and (not self.empty_times_s or self.empty_times_s[-1] != time_s):
            self.empty_times_s.append(time_s)

    def finish(self) -> None:
        """Add the samples next to the window, of the vehicles that may be on the road within it."""
        for name, (before, after) in self._beyond.items():
            if name in self.numbers or (before and after):
                for sample in (*before, *after):
                    self._keep(name, sample)
        self._beyond = {}
        self._kinds = {}

    def time(self, text: str, line: int) -> float:
        """Seconds, from a number or from SUMO's [days:]hours:minutes:seconds."""
        if "+" in text and _ROUNDED.fullmatch(text.strip()):
            self.rounding = f"a spreadsheet has rounded the time to {text}; give the original file"
            if self.layout is NGSIM:
                raise self.error(self.rounding, line)
        parts = text.split(":")
        if len(parts) not in (3, 4):
            return self.number("time", text, line, 1e12, self.scales["time"])
        units_s = (86_400, 3600, 60, 1)[-len(parts) :]
        return sum(self.number("time", part, line) * unit for part, unit in zip(parts, units_s))

    def size(self, name: str, text: str, line: int) -> float:
        """A length, width or height in metres. 0 stands for no body."""
        size_m = self.number(name, text, line, scale=self.scales[name])
        least_m, most_m = _SIZES_M
        if size_m and not least_m <= size_m <= most_m:
            cause = f"{name} must be from {least_m} to {most_m} metres, got {text}"
            raise self.error(f"{cause}; is trace_length_unit needed?", line)
        return size_m

    def number(
        self, name: str, text: str, line: int, limit: float = 1e12, scale: float = 1
    ) -> float:
        """A cell's value times `scale`, within ±`limit`. A file keeps to one decimal mark."""
        try:
            value = math.nan if "_" in text else float(text.replace(",", ".")) * scale
        except ValueError:
            value = math.nan
        if not abs(value) <= limit:
            raise self.error(_why_no_number(name, text, value, limit), line)
        if "," in text:
            mark = ","
        elif "." in text:
            mark = "."
        else:
            return value
        if self._decimal_mark not in ("", mark):
            raise self.error(
                f"{name} is {text!r}, but earlier numbers have a decimal {self._decimal_mark!r};"
                " use one mark, and no thousands separators",
                line,
            )
        self._decimal_mark = mark
        return value

    def error(self, cause: str, line: int | None = None) -> TraceError:
        """An error that names this file, for the caller to raise."""
        return TraceError(self.path, cause, line)

    def _at_site(self, cells: Mapping[str, str], line: int) -> bool:
        """Note a row's site and recording, and say whether we read that one."""
        site = cells.get("site", "").strip().lower().removesuffix(".0")
        if "site" in cells:
            self.sites[site] = None
        names = [site]
        frame = cells.get("frame", "").strip().removesuffix(".0")
        if frame.isdecimal():
            names.append(self.recordings.note(site, self.time(cells["time"], line), int(frame)))
        wanted = self.reading.site or next(iter(self.sites), "")
        return wanted in names

    def _place(self, name: str, sample: _Sample) -> None:
        """Keep a sample, unless its type is skipped, or it is outside the region or the window."""
        time_s = sample.time_s
        self.rows += 1
        self.first_s = min(self.first_s, time_s)
        self.last_s = max(self.last_s, time_s)
        if self.origin_s is None:
            self.origin_s = time_s

        if self.reading.skip_types and self._is_skipped(sample.kind):
            self.leave_out(SKIPPED_TYPE, time_s)
            return
        if self.reading.region_m:
            x0, y0, x1, y1 = self.reading.region_m
            if not (x0 <= sample.x_m <= x1 and y0 <= sample.y_m <= y1):
                self.leave_out("outside trace_region_m", time_s)
                return
        if self.reading.window_ms:
            from_ms, to_ms = self.reading.window_ms
            since_ms = (time_s - self.origin_s) * 1000
            if not from_ms <= since_ms <= to_ms:
                self.leave_out("outside trace_window_ms", time_s)
                self._hold_if_next_to_window(name, sample, is_after=since_ms > to_ms)
                return
        self._keep(name, sample)

    def _is_skipped(self, kind: int) -> bool:
        name = self.traits[kind].get("type", "default")
        return (
            name.lower() in self.reading.skip_types or plain_name(name) in self.reading.skip_types
        )

    def _hold_if_next_to_window(self, name: str, sample: _Sample, is_after: bool) -> None:
        before, after = self._beyond.setdefault(name, ([], []))
        if is_after:
            bisect.insort(after, sample)
            del after[_BEYOND_WINDOW:]
        else:
            bisect.insort(before, sample)
            del before[:-_BEYOND_WINDOW]

    def _keep(self, name: str, sample: _Sample) -> None:
        if len(self.lines) >= MAX_SAMPLES:
            cause = f"it is over the limit of {MAX_SAMPLES:,} samples; take a part of it"
            raise self.error(f"{cause} with trace_window_ms or trace_region_m", sample.line)
        self.time_s.append(sample.time_s)
        self.lines.append(sample.line)
        self.x_m.append(sample.x_m)
        self.y_m.append(sample.y_m)
        self.heading_deg.append(sample.heading_deg)
        self.speed_mps.append(sample.speed_mps)
        self.z_m.append(sample.z_m)
        self.kind.append(sample.kind)
        self.vehicle.append(self.numbers.setdefault(name, len(self.numbers)))

    def _kind(self, cells: Mapping[str, str], line: int) -> int:
        """The place in `traits` of a row's type, role and sizes, or −1 if it is no vehicle."""
        written = tuple(map(cells.get, _TRAITS))
        if written not in self._kinds:
            traits = self._traits_of(cells, line)
            has_no_body = 0 in (traits.get("length"), traits.get("width"))
            is_left_out = has_no_body or is_no_vehicle(traits.get("type", ""))
            self._kinds[written] = -1 if is_left_out else len(self.traits)
            self.traits.append(traits)
        return self._kinds[written]

    def _traits_of(self, cells: Mapping[str, str], line: int) -> dict[str, Any]:
        texts = {name: cells.get(name, "").strip() for name in _TRAITS}
        traits: dict[str, Any] = {}
        for name in SIZES:
            if texts[name]:
                traits[name] = self.size(name, texts[name], line)
        if texts["role"]:
            traits["role"] = self._role(texts["role"], line)
        direction = texts["direction"][:1]
        if direction in NGSIM_COURSES_DEG:
            traits["course_deg"] = NGSIM_COURSES_DEG[direction]
        kind = texts["type"]
        if kind:
            traits["type"] = NGSIM_CLASSES.get(kind, kind) if self.layout is NGSIM else kind
            self.types.add(traits["type"].lower())
        return traits

    def _speed_mps(self, cells: Mapping[str, str]) -> float:
        """It only serves to check the motion, so a cell that cannot be read is no error."""
        if "speed" not in cells:
            return math.nan
        try:
            along = float(cells["speed"].replace(",", "."))
            across = float(cells.get("speed_across", "0").replace(",", "."))
        except ValueError:
            return math.nan
        return min(math.hypot(along, across) * self.scales["x"], 1e9)  # which float32 can hold

    def _z_m(self, text: str) -> float:
        try:
            z_m: float = float(text.replace(",", ".")) * self.scales["z"]
        except ValueError:
            return math.nan
        return z_m if abs(z_m) <= MAX_COORDINATE_M else math.nan

    def _role(self, text: str, line: int) -> bool:
        if text.lower() not in _ROLES:
            raise self.error(f"role must be tx or rx, got {text[:40]!r}", line)
        return _ROLES[text.lower()]


def _why_no_number(name: str, text: str, value: float, limit: float) -> str:
    found = f"got {text[:40]!r}" if text.strip() else "but it is missing"
    if not math.isfinite(value):
        return f"{name} must be a finite number, {found}"
    hint = "; is trace_time_unit needed?" if name == "time" else ""
    return f"{name} must be a number within ±{limit:g}, {found}{hint}"
