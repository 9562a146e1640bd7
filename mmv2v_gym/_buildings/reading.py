"""SUMO's polygon file, as polyconvert, osmWebWizard and Veins write it."""

import functools
import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmv2v_gym._shared import Array
from mmv2v_gym.traces.samples import MAX_COORDINATE_M, Samples, TraceError
from mmv2v_gym.traces.text import open_text
from mmv2v_gym.traces.xml_format import read_elements

MAX_CORNERS = 2_000_000
_NO_WALLS = ("building.no", "building.roof")
_POINT = re.compile(r"([^,]+),([^,]+)(?:,[^,]+)?")
_DEGREES = (
    "its shapes are in longitude and latitude; give polyconvert your network with --net-file, so"
    " that it writes that network's metres"
)


class Buildings(NamedTuple):
    first: Array  # (buildings + 1,): ring k has the corners first[k] to first[k + 1]
    corners_m: Array  # (corners, 2), each ring closed
    left_out: int  # polygons of other types, of under three points, or repeated

    def rings(self) -> list[Array]:
        return np.split(self.corners_m, self.first[1:-1])

    def boxes_m(self) -> tuple[Array, Array]:
        """Each (buildings, 2): the least x and y, and the greatest."""
        starts = self.first[:-1]
        return np.minimum.reduceat(self.corners_m, starts), np.maximum.reduceat(
            self.corners_m, starts
        )


def read_buildings(path: str) -> Buildings:
    """The last two files are remembered."""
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
    source, rings, types = Samples(path), dict[bytes, Array](), list[str]()
    corners = 0

    def start(tag: str, cells: dict[str, str], line: int) -> None:
        nonlocal corners
        if tag != "poly":
            return
        types.append(kind := cells.get("type", "").strip().lower())
        if kind.partition(".")[0] != "building" or kind in _NO_WALLS:
            return
        if cells.get("geo", "").strip().lower() in ("1", "true", "yes", "on"):
            raise source.error(_DEGREES, line)
        ring = _ring(cells.get("shape"), source, line)
        if (corners := corners + len(ring)) > MAX_CORNERS:
            cause = f"it is over the limit of {MAX_CORNERS:,} corners"
            raise source.error(f"{cause}; cut it with polyconvert --prune.in-net", line)
        if len(ring) > 3:
            rings[ring.tobytes()] = ring

    with open_text(path) as pieces:
        for blank_lines, first in enumerate(pieces):
            if first.strip():
                read_elements(itertools.chain([first.lstrip()], pieces), source, blank_lines, start)
    if not rings:
        found = ", ".join(map(repr, sorted(set(types))[:8])) or "none"
        cause = "it holds no <poly> of three points whose type is building or building.*"
        raise source.error(f"{cause}; its polygons' types are {found}")
    first_corner = np.cumsum([0, *map(len, rings.values())])
    buildings = Buildings(first_corner, np.concatenate([*rings.values()]), len(types) - len(rings))
    low_m, high_m = buildings.boxes_m()
    if abs(buildings.corners_m).max() <= 180 and np.median(high_m - low_m) < 0.02:
        raise source.error(_DEGREES)
    return buildings


def _ring(shape: str | None, source: Samples, line: int) -> Array:
    """(corners + 1, 2), closed."""
    if shape is None:
        raise source.error("a building has no shape", line)
    points = []
    for text in shape.split():
        if not (found := _POINT.fullmatch(text)):
            raise source.error(f"a shape's point must be x,y or x,y,z, got {text[:40]!r}", line)
        x, y = found.groups()
        points.append([source.number("a corner", one, line, MAX_COORDINATE_M) for one in (x, y)])
    return np.array(points + points[:1] * (points[:1] != points[-1:]))
