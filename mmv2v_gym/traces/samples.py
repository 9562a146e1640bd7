"""A trace's samples as read, in compact columns, and the meaning of each cell."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

MAX_SAMPLES = 10_000_000
MAX_COORDINATE_M = 1e8
SIZES = ("length", "width", "height")
_ROLES = {"tx": True, "vtx": True, "rx": False, "vrx": False}


class TraceError(ValueError):
    """What is wrong with a trace, and where."""

    def __init__(self, path: str, cause: str = "", line: int | None = None) -> None:
        where = f"trace {path}" if line is None else f"trace {path}, line {line}"
        super().__init__(f"{where}: {cause}" if cause else path)  # a copy passes the whole message


class Samples:
    """One entry per vehicle and time, in the file's order."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.from_sumo = False  # then x and y are the front bumper, and a missed step is an absence
        self.time_s, self.x_m, self.y_m = array("d"), array("d"), array("d")
        self.heading_deg = array("d")  # clockwise from north; NaN where not given
        self.vehicle, self.lines = array("i"), array("q")
        self.empty_times_s = array("d")  # of steps listed with no vehicle
        self.numbers: dict[str, int] = {}  # a vehicle's id → its number in `vehicle`
        self.traits: list[dict[str, Any]] = []  # by that number: type, role and sizes as given
        self._decimal_mark = ""

    def add(self, cells: Mapping[str, str], line: int) -> None:
        """`cells` holds time, id, x and y, and may hold heading, type, role and sizes."""
        if len(self.lines) >= MAX_SAMPLES:
            raise self.error(f"it is over the limit of {MAX_SAMPLES:,} samples", line)
        name = cells.get("id", "").strip()
        if not name:
            raise self.error("the vehicle's id is missing", line)
        time_s = self.time(cells.get("time", ""), line)
        self.time_s.append(time_s)
        self.x_m.append(self._number("x", cells.get("x", ""), line, MAX_COORDINATE_M))
        self.y_m.append(self._number("y", cells.get("y", ""), line, MAX_COORDINATE_M))
        heading = cells.get("heading", "").strip()
        self.heading_deg.append(self._number("heading", heading, line) if heading else math.nan)
        self.lines.append(line)
        number = self.numbers.setdefault(name, len(self.numbers))
        self.vehicle.append(number)
        if number == len(self.traits):
            self.traits.append({})
        self._note_traits(name, self.traits[number], cells, time_s, line)

    def time(self, text: str, line: int) -> float:
        """Seconds, from a number or from SUMO's [days:]hours:minutes:seconds."""
        parts = text.split(":")
        if len(parts) not in (3, 4):
            return self._number("time", text, line)
        units_s = (86_400, 3600, 60, 1)[-len(parts) :]
        return sum(self._number("time", part, line) * unit for part, unit in zip(parts, units_s))

    def error(self, cause: str, line: int | None = None) -> TraceError:
        return TraceError(self.path, cause, line)

    def _note_traits(
        self, name: str, traits: dict[str, Any], cells: Mapping[str, str], time_s: float, line: int
    ) -> None:
        kind = cells.get("type", "").strip().lower()
        if kind and time_s < traits.get("type_time_s", math.inf):  # SUMO may change it on the way
            traits["type"], traits["type_time_s"] = kind, time_s
        for trait in ("role", *SIZES):
            if text := cells.get(trait, "").strip():
                value = self._role(text, line) if trait == "role" else self._size(trait, text, line)
                if traits.setdefault(trait, value) != value:
                    raise self.error(f"the {trait} of vehicle {name!r} changes to {text}", line)

    def _role(self, text: str, line: int) -> bool:
        if text.lower() not in _ROLES:
            raise self.error(f"role must be tx or rx, got {text[:40]!r}", line)
        return _ROLES[text.lower()]

    def _size(self, name: str, text: str, line: int) -> float:
        size_m = self._number(name, text, line)
        if not 0.1 <= size_m <= 100:
            raise self.error(f"{name} must be from 0.1 to 100 metres, got {text}", line)
        return size_m

    def _number(self, name: str, text: str, line: int, limit: float = 1e12) -> float:
        try:
            value = math.nan if "_" in text else float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) <= limit:
            wanted = f"a number within ±{limit:g}" if math.isfinite(value) else "a finite number"
            found = f"got {text[:40]!r}" if text.strip() else "but it is missing"
            raise self.error(f"{name} must be {wanted}, {found}", line)
        mark = "," if "," in text else "." if "." in text else self._decimal_mark
        if self._decimal_mark not in ("", mark):
            raise self.error(
                f"{name} is {text!r}, but earlier numbers have a decimal {self._decimal_mark!r};"
                " use one mark, and no thousands separators",
                line,
            )
        self._decimal_mark = mark
        return value
