"""The layouts of tables that we read, and the units that a header can state."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mmv2v_gym.scenario import LENGTH_UNITS_M, TIME_UNITS_S

REQUIRED = ("time", "id", "x", "y")
SIZES = ("length", "width", "height")


class Layout(NamedTuple):
    """How one kind of table names its columns, and what they mean."""

    name: str
    columns: Mapping[str, str]  # what a column holds → its name, lower case and without marks
    anchor: str = "centre"  # of x and y: or the "front" bumper, or the box's "corner" with y down
    time_s: float | None = 1.0  # the units, unless the header or the user says otherwise
    length_m: float = 1.0
    heading: str = "compass-deg"
    course_deg: float | None = None  # if given, positions are noisy, and a standing body faces so
    is_sumo: bool = False  # a missed step is an absence, and persons may be mixed in
    is_sampled: bool = True  # else the samples are exact corners of the path
    needs: tuple[str, ...] = ()  # columns beyond `REQUIRED` that tell it from the next


def _same(*names: str, prefix: str = "") -> dict[str, str]:
    """Columns that are named as what they hold."""
    return {name: prefix + name for name in names}


def _sumo(prefix: str) -> Layout:
    own = _same("id", "x", "y", "z", "type", "role", "speed", "lane", "edge", *SIZES, prefix=prefix)
    columns = own | {"time": "time", "heading": f"{prefix}angle"}
    needs = () if prefix else ("heading",)  # with no tag, only `angle` tells it from a plain CSV
    return Layout("SUMO CSV", columns, "front", is_sumo=True, needs=needs)


_PLAIN = _same(*REQUIRED, "z", "heading", "type", "role", *SIZES)
PLAIN = Layout("plain CSV", _PLAIN)
SUMO_XML = Layout("SUMO XML", {}, "front", is_sumo=True)
NS2 = Layout("ns-2 movements", {}, heading="x-rad", is_sampled=False)
NGSIM = Layout(
    "NGSIM",
    {"time": "globaltime", "id": "vehicleid", "x": "localx", "y": "localy", "site": "location"}
    | {"length": "vlength", "width": "vwidth", "speed": "vvel", "type": "vclass"}
    | {"lifetime": "totalframes"}  # which tells apart two vehicles of one id
    | {"frame": "frameid", "direction": "direction"},
    "front",
    time_s=1e-3,
    length_m=LENGTH_UNITS_M["ft"],
    course_deg=90,
)
NGSIM_CLASSES = {"1": "motorcycle", "2": "car", "3": "truck"}
# Its text files have no header. These are the columns with which both their forms begin.
NGSIM_TEXT = (
    "vehicleid frameid totalframes globaltime localx localy gx gy vlength vwidth vclass vvel"
)
NGSIM_TEXT_WIDTHS = (18, 24)
NGSIM_STREET_COLUMNS = "- - - - - - direction"  # which follow in the wider form
NGSIM_COURSES_DEG = {"1": 0, "2": 90, "3": 180, "4": 270}  # by `Direction`: east, north, …

_BOXES = _same("id", "x", "y") | {"time": "frame", "length": "width", "width": "height"}
_BOXES |= {"speed": "xvelocity", "speed_across": "yvelocity"}

LAYOUTS = (  # the first that fits is taken
    NGSIM,
    Layout(
        "inD, rounD or exiD",
        {"time": "frame", "id": "trackid", "x": "xcenter", "y": "ycenter", "site": "recordingid"}
        | _same("heading", "length", "width")
        | {"speed": "xvelocity", "speed_across": "yvelocity"},
        time_s=1 / 25,
        heading="x-deg",
    ),
    Layout(
        "INTERACTION",
        {"time": "timestamp", "id": "trackid", "heading": "psi", "type": "agenttype"}
        | _same("x", "y", "length", "width")
        | {"speed": "vx", "speed_across": "vy", "site": "caseid"},
        time_s=1e-3,
        heading="x-rad",
        needs=("type",),
    ),
    *map(_sumo, ("vehicle", "person", "container", "")),
    PLAIN,
    Layout(
        "AD4CHE",
        _BOXES | _same("orientation"),
        time_s=1 / 30,
        course_deg=0,
        needs=("length", "width", "speed", "orientation"),
    ),
    Layout(
        "highD",
        _BOXES,
        "corner",
        time_s=1 / 25,
        course_deg=0,
        needs=("length", "width", "speed"),
    ),
    Layout("plain CSV", _PLAIN | {"time": "frame"}, time_s=None),
)

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "µs μs usec microsecond microseconds",
    "ns": "nanosecond nanoseconds",
    "min": "minute minutes",
    "h": "hour hours",
    "m": "meter meters metre metres",
    "km": "kilometers kilometres",
    "cm": "centimeters centimetres",
    "mm": "millimeters millimetres",
    "ft": "foot feet",
    "yd": "yard yards",
    "mi": "mile miles",
    "deg": "° degree degrees",
    "rad": "radian radians",
    "frames": "frame",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]")
_WORDS = re.compile(r"[^\W_]+|°")


def split_heading(cell: str) -> tuple[str, str]:
    """A column's name as `Layout.columns` spells it, and the unit that it states, if any."""
    stated = _BRACKETS.search(cell.lower())
    words = _WORDS.findall(_BRACKETS.sub(" ", cell.lower()))
    unit = stated[1].strip() if stated else ""
    ends_in_unit = len(words) > 1 and words[-1] in _UNITS and words[-1] != "frame"
    if ends_in_unit and words[0] != "total":  # NGSIM's Total_Frames is a name
        unit = words.pop()
        if words[-1] == "in":
            words.pop()
    return "".join(words).removeprefix("timestep"), unit


def unit_in(text: str) -> str | float | None:
    """The unit that a header's text names: a key of the tables, or seconds for `25 fps`."""
    text = text.lower()
    rate = re.search(r"([\d.]*\d) *(fps|hz)", text)
    if rate:
        return 1 / max(float(rate[1]), 1e-9)
    seconds = re.fullmatch(r"\W*(\d*\.?\d+)(?:/([1-9]\d*))? *s\W*", text)  # 0.1 s, or 1/25 s
    if seconds:
        return float(seconds[1]) / float(seconds[2] or 1)
    if re.search(r"[\d/]", text):
        return None
    return next((_UNITS[word] for word in _WORDS.findall(text) if word in _UNITS), None)


def scale_of(held: str, unit: str | float | None) -> float | None:
    """Seconds or metres in a unit, or None if it is no unit of what the column holds."""
    if held == "time":
        return TIME_UNITS_S.get(unit) if isinstance(unit, str) else unit
    return LENGTH_UNITS_M.get(str(unit))


# The words for a body's direction, the likeliest first: a heading may also be that of its motion.
_HEADING_WORDS = (
    *("yaw", "psi", "orientation", "heading", "hdg", "angle", "theta", "phi"),
    *("azimuth", "bearing", "course", "rotation", "rot"),
)
_OTHER_ANGLES = re.compile(
    "rate|vel|speed|acc|dot|steer|wheel|pitch|roll|slip|slope|grade|^lat|^lon|^lng|std|err|var"
)
_CAPITALS = re.compile(r"(?<=[a-z])(?=[A-Z])")


def heading_columns(cells: Sequence[str]) -> list[int]:
    """The places of the columns whose names or units speak of a heading, the likeliest first."""
    ranks = {}
    for place, cell in enumerate(cells):
        name, unit = split_heading(cell)
        words = {name, *_WORDS.findall(_CAPITALS.sub(" ", cell).lower())}
        known = [rank for rank, word in enumerate(_HEADING_WORDS) if word in words]
        if (known or unit_in(unit) in ("deg", "rad")) and not _OTHER_ANGLES.search(name):
            ranks[place] = min(known, default=len(_HEADING_WORDS))
    return sorted(ranks, key=ranks.__getitem__)
