"""SUMO's CSV and the plain CSV, as spreadsheets and editors really save them."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from mmv2v_gym.traces.samples import Samples
from mmv2v_gym.traces.text import PIECE_CHARACTERS

HEADER_WITHIN_LINES = 50
REQUIRED = ("time", "id", "x", "y")
_UNITS = {
    "time": "s",
    "heading": "deg",
    "angle": "deg",
    **dict.fromkeys(("x", "y", "length", "width", "height"), "m"),
}
# Each accepted spelling of a column, with or without its unit, and what it holds.
_NAMES = {name: name for name in (*_UNITS, "id", "type", "role")}
_NAMES |= {f"{name}_{unit}": name for name, unit in _UNITS.items()}
_NAMES |= {
    f"{tag}_{name}": held for name, held in _NAMES.items() for tag in ("vehicle", "timestep")
}
_DEGREES = {"lon", "lng", "long", "longitude", "lat", "latitude"}


class _Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]  # lower case, with words joined by "_"

    def found(self) -> int:
        return len({_NAMES.get(name) for name in self.names} & set(REQUIRED))


def read_csv(pieces: Iterator[str], samples: Samples, lines_before: int) -> None:
    lines = _whole_lines(pieces, samples, lines_before)
    header = _find_header(lines, samples, lines_before)
    columns = _columns(header, samples)
    samples.from_sumo = "angle" in columns or header.names[columns["x"]] == "vehicle_x"
    if "angle" in columns:
        columns["heading"] = columns.pop("angle")
    width = max(place for place, name in enumerate(header.names) if name) + 1

    rows = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        for row in rows:
            line = header.line + rows.line_num
            if not "".join(row).strip():
                continue
            if len(row) < width or "".join(row[len(header.names) :]).strip():
                hint = "cut short" if len(row) < width else "split at decimal commas"
                cause = f"{len(row)} cells under a header of {width}; is the row {hint}?"
                raise samples.error(cause, line)
            cells = {name: row[place] for name, place in columns.items()}
            if (cells["id"] + cells["x"] + cells["y"]).strip():
                samples.add(cells, line)
            elif cells["time"].strip():
                samples.empty_times_s.append(samples.time(cells["time"], line))
    except csv.Error as error:
        cause = f"the CSV is broken or cut short: {error}"
        raise samples.error(cause, header.line + rows.line_num) from None


def _whole_lines(pieces: Iterator[str], samples: Samples, lines_before: int) -> Iterator[str]:
    for line, piece in enumerate(pieces, lines_before + 1):
        if len(piece) >= PIECE_CHARACTERS:
            raise samples.error(f"the line is over {PIECE_CHARACTERS:,} characters long", line)
        yield piece


def _find_header(lines: Iterator[str], samples: Samples, lines_before: int) -> _Header:
    """The first line that names every required column. Whatever comes before it is a title."""
    best = _Header(lines_before + 1, ",", [])
    for line, text in enumerate(itertools.islice(lines, HEADER_WITHIN_LINES), lines_before + 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            names = ["_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]
            best = max(best, _Header(line, delimiter, names), key=_Header.found)
        if best.found() == len(REQUIRED):
            return best
    missing = [name for name in REQUIRED if name not in map(_NAMES.get, best.names)]
    cause = f"no column for {', '.join(missing)}; the header needs time, id, x and y"
    if _DEGREES & {word for name in best.names for word in name.split("_")}:
        cause += ", in metres: project longitude and latitude first"
    raise samples.error(cause, best.line)


def _columns(header: _Header, samples: Samples) -> dict[str, int]:
    columns: dict[str, int] = {}
    for place, name in enumerate(header.names):
        if name in _NAMES and columns.setdefault(_NAMES[name], place) != place:
            raise samples.error(f"two columns hold {_NAMES[name]}; remove one", header.line)
    if "angle" in columns and "heading" in columns:
        raise samples.error("both angle and heading are given; remove one", header.line)
    return columns
