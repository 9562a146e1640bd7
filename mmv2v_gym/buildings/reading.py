"""SUMO's polygon file, as polyconvert, osmWebWizard and Veins write it."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.model import Array
from mmv2v_gym.traces.samples import MAX_COORDINATE_M, Samples, TraceError
from mmv2v_gym.traces.text import open_text, skip_blank_lines
from mmv2v_gym.traces.xml_format import read_elements

MAX_CORNERS = 2_000_000
_NO_WALLS = ("building.no", "building.roof")
_TRUE = ("1", "true", "yes", "on")
_LARGEST_BUILDING_DEG = 0.02  # about 2 km; in metres, no building is that small
_POINT = re.compile(r"([^,]+),([^,]+)(?:,[^,]+)?")
_DEGREES = (
    "its shapes are in longitude and latitude; give polyconvert your network with --net-file, so"
    " that it writes that network's metres"
)


class Buildings(NamedTuple):
    """The outlines in a polygon file."""

    first: Array  # (buildings + 1,): ring k has the corners first[k] to first[k + 1]
    corners_m: Array  # (corners, 2), each ring closed
    left_out: int  # polygons of other types, of under three points, or repeated

    def ring(self, building: int) -> Array:
        """(corners + 1, 2): one building's outline."""
        return self.corners_m[self.first[building] : self.first[building + 1]]

    def rings(self) -> list[Array]:
        """Every building's outline."""
        return np.split(self.corners_m, self.first[1:-1])

    def boxes_m(self) -> tuple[Array, Array]:
        """Each (buildings, 2): the least x and y, and the greatest."""
        low_m = np.minimum.reduceat(self.corners_m, self.first[:-1])
        high_m = np.maximum.reduceat(self.corners_m, self.first[:-1])
        return low_m, high_m


def read_buildings(path: str) -> Buildings:
    """The buildings in a file, or a ValueError with the cause. The last two are remembered."""
    if not Path(path).is_file():
        raise ValueError(f"buildings must be the path of a file, and there is none at {path}")
    status = Path(path).stat()
    try:
        return _read(path, status.st_mtime_ns, status.st_size)
    except TraceError as error:  # of the reader that traces share
        message = str(error).replace("save the trace as XML or CSV", "give SUMO's polygon file")
        raise ValueError(f"buildings{message.removeprefix('trace')}") from None


@functools.lru_cache(maxsize=2)
def _read(path: str, changed_ns: int, size_bytes: int) -> Buildings:
    reader = _Reader(Samples(path))
    with open_text(path) as pieces:
        blank_lines, text = skip_blank_lines(pieces)
        read_elements(text, reader.source, blank_lines, reader.take)
    return reader.buildings()


class _Reader:
    """Gathers the buildings among a file's elements."""

    def __init__(self, source: Samples) -> None:
        self.source = source  # reads numbers, and words errors
        self.rings: dict[bytes, Array] = {}  # by their own content, so that a repeat counts once
        self.types: list[str] = []  # of every polygon
        self.corners = 0

    def take(self, tag: str, cells: dict[str, str], line: int) -> None:
        if tag != "poly":
            return
        kind = cells.get("type", "").strip().lower()
        self.types.append(kind)
        if kind.partition(".")[0] != "building" or kind in _NO_WALLS:
            return
        if cells.get("geo", "").strip().lower() in _TRUE:
            raise self.source.error(_DEGREES, line)
        if "shape" not in cells:
            raise self.source.error("a building has no shape", line)

        ring = _closed([self._point(text, line) for text in cells["shape"].split()])
        self.corners += len(ring)
        if self.corners > MAX_CORNERS:
            cause = f"it is over the limit of {MAX_CORNERS:,} corners"
            raise self.source.error(f"{cause}; cut it with polyconvert --prune.in-net", line)
        if len(ring) > 3:
            self.rings[ring.tobytes()] = ring

    def buildings(self) -> Buildings:
        if not self.rings:
            found = ", ".join(map(repr, sorted(set(self.types))[:8])) or "none"
            cause = "it holds no <poly> of three points whose type is building or building.*"
            raise self.source.error(f"{cause}; its polygons' types are {found}")
        rings = list(self.rings.values())
        buildings = Buildings(
            first=np.cumsum([0, *map(len, rings)]),
            corners_m=np.concatenate(rings),
            left_out=len(self.types) - len(rings),
        )
        if _look_like_degrees(buildings):
            raise self.source.error(_DEGREES)
        return buildings

    def _point(self, text: str, line: int) -> tuple[float, float]:
        found = _POINT.fullmatch(text)
        if not found:
            cause = f"a shape's point must be x,y or x,y,z, got {text[:40]!r}"
            raise self.source.error(cause, line)
        x_m = self.source.number("a corner", found[1], line, MAX_COORDINATE_M)
        y_m = self.source.number("a corner", found[2], line, MAX_COORDINATE_M)
        return x_m, y_m


def _closed(points: list[tuple[float, float]]) -> Array:
    """The points as a ring that ends where it starts."""
    if points and points[0] != points[-1]:
        points = [*points, points[0]]
    return np.array(points)


def _look_like_degrees(buildings: Buildings) -> bool:
    low_m, high_m = buildings.boxes_m()
    are_tiny = np.median(high_m - low_m) < _LARGEST_BUILDING_DEG
    return bool(are_tiny and abs(buildings.corners_m).max() <= 180)
