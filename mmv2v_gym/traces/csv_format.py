"""Tables in any of our layouts, as spreadsheets and editors really save them."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from mmv2v_gym.traces import layouts
from mmv2v_gym.traces.headings import unused_heading_doubt
from mmv2v_gym.traces.layouts import LAYOUTS, NGSIM, PLAIN, REQUIRED, SIZES, Layout
from mmv2v_gym.traces.persons import PersonFilter
from mmv2v_gym.traces.samples import Samples
from mmv2v_gym.traces.text import PIECE_CHARACTERS

__all__ = ["HEADER_WITHIN_LINES", "REQUIRED", "read_csv", "whole_lines"]

HEADER_WITHIN_LINES = 50
_DEGREES = {"lon", "lng", "long", "longitude", "lat", "latitude"}
_TOTALS = {"total", "totals", "grand total"}
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_NUMBER = re.compile(r"-?\d[\d.,]*")
_NAMES_ONLY = re.compile(r"[\w\s()\[\]]*")
_FROM_X_AXIS = re.compile(r"\b(x|east|ccw|anticlockwise|counterclockwise)\b")
_SUMO_ATTRIBUTES = {"time", "id", "x", "y", "z", "type", "speed", "pos", "lane", "edge", "slope"}
_SUMO_ATTRIBUTES |= {"acceleration", "signals", "odometer", "distance", "posLat"}
_SUMO_LANE = re.compile(r"\S+_\d+")
_SUMO_TIME = re.compile(r"\d+\.\d{2,3}")
_DELIMITERS = ",;\t| "
_FILLERS = " -–()[]"  # which stand around a unit, or in its place
_NGSIM_TIME_DIGITS = 9  # at least, as it counts from 1970

_Rows = Iterator[tuple[int, list[str]]]  # each with its line


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    layout: Layout = PLAIN
    first_row: str | None = None  # of a file that has no header

    def places(self) -> dict[str, list[int]]:
        """By what they hold, where the columns stand."""
        held_by = self._held_by_name()
        found: dict[str, list[int]] = {}
        for place, cell in enumerate(self.cells):
            name, _ = layouts.split_heading(cell)
            if name in held_by:
                found.setdefault(held_by[name], []).append(place)
        return found

    def _held_by_name(self) -> dict[str, str]:
        """Plain and SUMO's columns may be named with or without the tag `vehicle`."""
        held_by = {name: held for held, name in self.layout.columns.items()}
        takes_tags = self.layout.is_sumo or self.layout.name == PLAIN.name
        has_other_tag = any(name.startswith(("person", "container")) for name in held_by)
        if has_other_tag or not takes_tags:
            return held_by
        bare = {name.removeprefix("vehicle"): held for name, held in held_by.items()}
        if self.layout.is_sumo:
            bare["heading"] = "heading"
        tagged = {f"vehicle{name}": held for name, held in bare.items()}
        return bare | tagged

    def fits(self) -> bool:
        """Whether it has all that we need, and the names that tell its layout from the others."""
        if not set(REQUIRED) <= set(self.places()):
            return False
        names = {layouts.split_heading(cell)[0] for cell in self.cells}
        telling = {self.layout.columns[held] for held in ("x", *self.layout.needs)}
        return self.layout is PLAIN or telling <= names

    def required_found(self) -> int:
        return len(set(REQUIRED) & set(self.places()))


def read_csv(pieces: Iterator[str], samples: Samples, lines_before: int) -> None:
    """Add a table's rows to `samples`. `lines_before` are the file's lines ahead of `pieces`."""
    lines = whole_lines(pieces, samples, lines_before)
    header = _find_header(lines, samples, lines_before)
    columns = _columns(header, samples)
    columns |= _heading_by_another_name(header, columns, samples)
    units, rows = _take_units(header, columns, _rows(lines, header, samples))
    rows = _doubted_if_sumo_s(header, rows, samples)
    samples.use(header.layout, _stated(header, units, samples))
    if header.layout.columns.get("heading") == "angle" and not {"lane", "edge"} & set(columns):
        samples.doubts.append(
            "its angle column makes us take it for SUMO's, so x and y are the front bumper and each"
            " body is moved back by half its length; if they are centres, name the column heading"
        )

    x_name, _ = layouts.split_heading(header.cells[columns["x"]])
    persons = PersonFilter(samples, columns, x_name)
    width = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    may_group_digits = header.layout is NGSIM and header.delimiter == ","  # as its portal does
    for line, row in rows:
        _check_row(row, line, header, width, samples)
        cells = {name: row[place] for name, place in columns.items()}
        if may_group_digits and "," in "".join(row):
            cells = {name: _ungrouped(text) for name, text in cells.items()}
        has_vehicle = (cells["id"] + cells["x"] + cells["y"]).strip()
        if has_vehicle and persons.admits(cells):
            samples.add(cells, line)
        elif cells["time"].strip():
            samples.list_step(samples.time(cells["time"], line))
    persons.finish()


def _heading_by_another_name(
    header: _Header, columns: dict[str, int], samples: Samples
) -> dict[str, int]:
    """Such a column is used if we know how its angles count, and else it is a doubt."""
    places = [k for k in layouts.heading_columns(header.cells) if k not in columns.values()]
    if "heading" in columns or not places or samples.reading.heading == "motion":
        return {}
    name = header.cells[places[0]].strip()
    layout = header.layout
    unit = layouts.unit_in(layouts.split_heading(name)[1])
    is_known = samples.reading.heading or layout.heading == f"x-{unit}"
    if is_known and layout.course_deg is None:
        return {"heading": places[0]}
    samples.doubts.append(unused_heading_doubt(name, can_be_used=layout.course_deg is None))
    return {}


def _doubted_if_sumo_s(header: _Header, rows: _Rows, samples: Samples) -> _Rows:
    """With plain headers and no angle, nothing proves that a table is SUMO's. The rows stay."""
    first = next(rows, None)
    if first is None:
        return rows
    cells = dict(zip(header.cells, first[1]))
    has_its_names = set(cells) <= _SUMO_ATTRIBUTES and "time" in cells
    has_its_lanes = bool(_SUMO_LANE.fullmatch(cells.get("lane", "")))
    has_its_form = header.delimiter == ";" and bool(_SUMO_TIME.fullmatch(cells.get("time", "")))
    is_like = has_its_lanes or (has_its_names and has_its_form)
    if header.layout is PLAIN and "x" in cells and is_like:
        samples.doubts.append(
            "it looks like SUMO's with no angle, but we take x and y for each body's centre. If"
            " they are the front bumper, name the column x vehicle_x; if not, name it x_m"
        )
    return itertools.chain([first], rows)


def _take_units(
    header: _Header, columns: dict[str, int], rows: _Rows
) -> tuple[dict[str, str], _Rows]:
    """Each column's unit, from the header or from a row under it; and the rows that remain."""
    units = {held: layouts.split_heading(header.cells[place])[1] for held, place in columns.items()}
    first = next(rows, None)
    if first is None:
        return units, rows
    _, below = first
    if not _is_units(below, columns):
        return units, itertools.chain([first], rows)
    for held, place in columns.items():
        units[held] = units[held] or _cell(below, place)
    return units, rows


def _cell(row: list[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _check_row(row: list[str], line: int, header: _Header, width: int, samples: Samples) -> None:
    if len(row) < width or "".join(row[len(header.cells) :]).strip():
        hint = "cut short" if len(row) < width else "split at decimal commas"
        raise samples.error(f"{len(row)} cells under a header of {width}; is the row {hint}?", line)
    if row[0].lower() in _TOTALS:
        raise samples.error("this looks like a row of totals; remove it", line)


def _ungrouped(text: str) -> str:
    """1234.5 for 1,234.5"""
    return text.replace(",", "") if _THOUSANDS.fullmatch(text) else text


def whole_lines(pieces: Iterator[str], samples: Samples, lines_before: int) -> Iterator[str]:
    """The pieces, each of which must be a whole line."""
    for line, piece in enumerate(pieces, lines_before + 1):
        if len(piece) >= PIECE_CHARACTERS:
            raise samples.error(f"the line is over {PIECE_CHARACTERS:,} characters long", line)
        yield piece


def _rows(lines: Iterator[str], header: _Header, samples: Samples) -> _Rows:
    """Each row that is not blank, with its line."""
    lines_before = header.line
    if header.first_row is not None:
        lines = itertools.chain([header.first_row], lines)
        lines_before -= 1
    if header.delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    rows = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        for row in rows:
            if "".join(row).strip():
                yield lines_before + rows.line_num, row
    except csv.Error as error:
        cause = f"the CSV is broken or cut short: {error}"
        raise samples.error(cause, lines_before + rows.line_num) from None


def _find_header(lines: Iterator[str], samples: Samples, lines_before: int) -> _Header:
    """The first line that fits a layout. Whatever comes before it is a title."""
    nearest = _Header(lines_before + 1, ",", [])
    words: set[str] = set()
    for line, text in enumerate(itertools.islice(lines, HEADER_WITHIN_LINES), lines_before + 1):
        words.update(re.findall(r"[a-z]+", text.lower()))
        for delimiter in _DELIMITERS:
            cells = _split(text, delimiter)
            if _is_ngsim_text(cells):
                return _Header(line, delimiter, _ngsim_names(cells), NGSIM, first_row=text)
            if delimiter == " " and not _NAMES_ONLY.fullmatch(text):
                continue  # a sentence that names the columns is no header
            for layout in LAYOUTS:
                header = _Header(line, delimiter, cells, layout)
                if header.fits():
                    return header
            nearest = max(nearest, _Header(line, delimiter, cells), key=_Header.required_found)
    raise samples.error(_why_no_header(nearest, words), nearest.line)


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = " ".join(text.split())
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])


def _why_no_header(nearest: _Header, words: set[str]) -> str:
    missing = [name for name in REQUIRED if name not in nearest.places()]
    cause = f"no column for {', '.join(missing)}; the header needs time, id, x and y"
    if {"initialframe", "framerate"} & words:
        return f"{cause}: give the recording's tracks.csv, and not one of its Meta files"
    if _DEGREES & words:
        return f"{cause}, in metres: project longitude and latitude first"
    return cause


def _is_ngsim_text(cells: list[str]) -> bool:
    """As many numbers as its files have, of which the fourth is a time in milliseconds."""
    numbers = [cell.strip() for cell in cells if cell.strip()]
    if len(numbers) not in layouts.NGSIM_TEXT_WIDTHS or not all(map(_NUMBER.fullmatch, numbers)):
        return False
    whole_ms = re.split("[.,]", numbers[3])[0]
    return len(whole_ms) >= _NGSIM_TIME_DIGITS


def _ngsim_names(cells: list[str]) -> list[str]:
    """The header that a text file with this first row would have."""
    names = layouts.NGSIM_TEXT.split()
    filled = len([cell for cell in cells if cell])
    if filled == max(layouts.NGSIM_TEXT_WIDTHS):
        names += layouts.NGSIM_STREET_COLUMNS.split()
    return names + ["-"] * (len(cells) - len(names))


def _columns(header: _Header, samples: Samples) -> dict[str, int]:
    for held, places in header.places().items():
        if len(places) > 1:
            both = "angle and heading" if held == "heading" and header.layout.is_sumo else held
            raise samples.error(f"two columns hold {both}; remove one", header.line)
    return {held: places[0] for held, places in header.places().items()}


def _is_units(row: list[str], columns: dict[str, int]) -> bool:
    time, x, y = (_cell(row, columns[held]) for held in ("time", "x", "y"))
    says_nothing = not "".join(row).strip(_FILLERS)
    names_a_unit = any(layouts.unit_in(cell) for cell in (time, x, y))
    has_numbers = _NUMBER.match(x.strip()) or _NUMBER.match(y.strip())
    return says_nothing or (names_a_unit and not has_numbers)


def _stated(header: _Header, units: dict[str, str], samples: Samples) -> dict[str, Any]:
    """The scales, and the headings' convention, that the header gives."""
    stated = {}
    for held in ("time", "x", "y", "heading", *SIZES):
        text = units.get(held, "").strip(_FILLERS).lower()
        is_overruled = getattr(samples.reading, _setting_for(held))
        is_clock_format = ":" in text  # as in hh:mm:ss
        if text and not is_overruled and not is_clock_format:
            stated[held] = _meaning(held, text, header, samples)
    z_scale = layouts.scale_of("z", layouts.unit_in(units.get("z", "")))
    if z_scale:  # z only serves a doubt, so a unit that we do not know is no error
        stated["z"] = z_scale
    return stated


def _setting_for(held: str) -> str:
    """The field of `Reading` that goes before the header's word on a column."""
    return {"time": "time_unit", "heading": "heading"}.get(held, "length_unit")


def _meaning(held: str, text: str, header: _Header, samples: Samples) -> str | float | None:
    """A column's scale, or the headings' convention, from the unit that is stated as `text`."""
    unit = layouts.unit_in(text)
    layout = header.layout
    if held == "heading" and unit in ("deg", "rad"):
        zero = "x" if _FROM_X_AXIS.search(text) else layout.heading.split("-")[0]
        return f"{zero}-{unit}"
    if held == "time" and unit == "frames":
        return layout.time_s if layout.columns["time"] == "frame" else None
    scale = layouts.scale_of(held, unit)
    if scale and held != "heading":
        return scale
    cause = f"{held} is in {text!r}, which is no unit that we know for it"
    if unit == "deg":
        raise samples.error(f"{cause}; project longitude and latitude first", header.line)
    raise samples.error(f"{cause}; give trace_{_setting_for(held)}", header.line)
