"""SUMO's polygon files, as polyconvert, osmWebWizard and Veins write them."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmv2v_gym.buildings.outlines import Piece, is_closed, whole_outlines
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.traces.includes import read_with_includes
from mmv2v_gym.traces.samples import MAX_COORDINATE_M, Samples, TraceError

MAX_CORNERS = 2_000_000
_NO_WALLS = ("building.no", "building.roof")
_TRUE = ("1", "true", "yes", "on")
_LARGEST_BUILDING_DEG = 0.02  # about 2 km; in metres, no building is that small
_POINT = re.compile(r"([^,]+),([^,]+)(?:,[^,]+)?")
_TYPES_LISTED = 8  # at most, in an error
_DEGREES = (
    "its shapes are in longitude and latitude; give polyconvert your network with --net-file, so"
    " that it writes that network's metres"
)
_Stamp = tuple[str, int, int]  # a path, when it last changed, and its size


class Buildings(NamedTuple):
    """The outlines in a scenario's polygon files."""

    first: Array  # (buildings + 1,): ring k has the corners first[k] to first[k + 1]
    corners_m: Array  # (corners, 2), each ring closed
    left_out: int  # polygons of other types, of under three points, or repeated
    other_types: Counter[str]  # the polygons of each type that is no building
    unmet_types: list[str]  # among `building_types`, those that no polygon has
    stamps: list[_Stamp]  # of the files read
    labels: Sequence[str] = ()  # each building's id and type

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


def read_buildings(scenario: Scenario) -> Buildings:
    """A scenario's buildings, or a ValueError with the cause. The last two are remembered."""
    paths = scenario.building_files
    building_types = tuple(scenario.building_types)
    for path in paths:
        if not Path(path).is_file():
            raise ValueError(f"buildings must be the path of a file, and there is none at {path}")
    try:
        buildings = _read(paths, building_types)
        if any(_stamp(stamp[0]) != stamp for stamp in buildings.stamps):
            _read.cache_clear()
            buildings = _read(paths, building_types)
    except TraceError as error:  # of the reader that traces share
        message = str(error).replace("save the trace as XML or CSV", "give SUMO's polygon file")
        raise ValueError(f"buildings{message.removeprefix('trace')}") from None
    return buildings


def _stamp(path: str) -> _Stamp:
    if not Path(path).is_file():
        return path, 0, 0
    status = Path(path).stat()
    return path, status.st_mtime_ns, status.st_size


@functools.lru_cache(maxsize=2)
def _read(paths: tuple[str, ...], building_types: tuple[str, ...]) -> Buildings:
    reader = _Reader(building_types)
    stamps = [_stamp(path) for path in read_with_includes(paths, reader.take)]
    for path, pieces in reader.pieces.items():
        if _look_like_degrees(pieces):
            raise TraceError(path, _DEGREES)

    outlines = whole_outlines([piece for pieces in reader.pieces.values() for piece in pieces])
    outlines = [one._replace(points_m=_closed(one.points_m)) for one in outlines]
    by_content = {one.points_m.tobytes(): one for one in outlines if len(one.points_m) > 3}
    rings = [one.points_m for one in by_content.values()]
    if not rings:
        raise TraceError(", ".join(paths), reader.why_none())
    return Buildings(
        first=np.cumsum([0, *map(len, rings)]),
        corners_m=np.concatenate(rings),
        left_out=reader.types.total() - sum(one.polygons for one in by_content.values()),
        other_types=reader.other_types(),
        unmet_types=reader.unmet_types(),
        stamps=stamps,
        labels=[one.label for one in by_content.values()],
    )


def _is_of(kind: str, building_type: str) -> bool:
    """A type takes in those under it, but `building.no` and `building.roof` only by name."""
    return kind == building_type or (kind.startswith(f"{building_type}.") and kind not in _NO_WALLS)


class _Reader:
    """Gathers the shapes of buildings among the files' elements."""

    def __init__(self, building_types: tuple[str, ...]) -> None:
        self.building_types = building_types
        self.pieces: dict[str, list[Piece]] = defaultdict(list)  # by file
        self.types: Counter[str] = Counter()  # of every polygon
        self.corners = 0

    def take(self, source: Samples, tag: str, cells: dict[str, str], line: int) -> None:
        if tag != "poly":
            return
        kind = cells.get("type", "").strip().lower()
        self.types[kind] += 1
        if not self._is_building(kind):
            return
        if cells.get("geo", "").strip().lower() in _TRUE:
            raise source.error(_DEGREES, line)
        if "shape" not in cells:
            raise source.error("a building has no shape", line)

        points = cells["shape"].split(maxsplit=MAX_CORNERS)
        is_open = points[:1] != points[-1:]  # and so gets its first corner once more
        self.corners += len(points) + is_open
        if self.corners > MAX_CORNERS:
            cause = f"it is over the limit of {MAX_CORNERS:,} corners"
            raise source.error(f"{cause}; cut it with polyconvert --prune.in-net", line)
        if points:
            name = cells.get("id", "").partition("#")[0]
            piece = Piece(
                points_m=np.array([_point(source, text, line) for text in points]),
                name=name or f"#{self.types.total()}",  # with no id, it shares none
                is_filled=cells.get("fill", "").strip().lower() in _TRUE,
                label=f"{cells.get('id') or f'line {line}'} ({kind})",
            )
            self.pieces[source.path].append(piece)

    def other_types(self) -> Counter[str]:
        others = [kind for kind in self.types if not self._is_building(kind)]
        return Counter({kind: self.types[kind] for kind in others})

    def unmet_types(self) -> list[str]:
        asked = [one for one in self.building_types if one not in Scenario.building_types]
        return [one for one in asked if not any(_is_of(kind, one) for kind in self.types)]

    def why_none(self) -> str:
        wanted = " or ".join(f"{one} or {one}.*" for one in self.building_types)
        found = ", ".join(repr(kind) for kind, _ in self.types.most_common(_TYPES_LISTED))
        return (
            f"it holds no <poly> of three points whose type is {wanted}; its polygons' types are"
            f" {found or 'none'}. Name those with walls in building_types"
        )

    def _is_building(self, kind: str) -> bool:
        return any(_is_of(kind, one) for one in self.building_types)


def _point(source: Samples, text: str, line: int) -> tuple[float, float]:
    found = _POINT.fullmatch(text)
    if not found:
        raise source.error(f"a shape's point must be x,y or x,y,z, got {text[:40]!r}", line)
    x_m = source.number("a corner", found[1], line, MAX_COORDINATE_M)
    y_m = source.number("a corner", found[2], line, MAX_COORDINATE_M)
    return x_m, y_m


def _closed(points_m: Array) -> Array:
    """The points as a ring that ends where it starts."""
    return points_m if is_closed(points_m) else np.vstack([points_m, points_m[0]])


def _look_like_degrees(pieces: list[Piece]) -> bool:
    shapes = [piece.points_m for piece in pieces if len(piece.points_m) > 2]
    if not shapes or any(abs(shape).max() > 180 for shape in shapes):
        return False
    return bool(np.median([np.ptp(shape, axis=0) for shape in shapes]) < _LARGEST_BUILDING_DEG)
