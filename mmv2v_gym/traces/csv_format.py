"""Tables in any of our layouts, as spreadsheets and editors really save them."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from mmv2v_gym.traces import layouts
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


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    layout: Layout = PLAIN
    first_row: str | None = None  # of a file that has no header

    def places(self) -> dict[str, list[int]]:
        """Where each thing stands. Plain and SUMO's columns may be named with or without a tag."""
        found: dict[str, list[int]] = {}
        held_by = {name: held for held, name in self.layout.columns.items()}
        if self.layout.is_sumo or self.layout.name == PLAIN.name:
            tagged = any(name.startswith(("person", "container")) for name in held_by)
            bare = {name.removeprefix("vehicle"): held for name, held in held_by.items()}
            bare |= {"heading": "heading"} if self.layout.is_sumo else {}
            either = {tag + name: held for name, held in bare.items() for tag in ("", "vehicle")}
            held_by = held_by if tagged else either
        for place, cell in enumerate(self.cells):
            if held := held_by.get(layouts.split_heading(cell)[0]):
                found.setdefault(held, []).append(place)
        return found

    def fits(self) -> bool:
        names, columns = {layouts.split_heading(c)[0] for c in self.cells}, self.layout.columns
        telling = {columns[held] for held in ("x", *self.layout.needs)}
        return set(REQUIRED) <= set(self.places()) and (self.layout is PLAIN or telling <= names)


def read_csv(pieces: Iterator[str], samples: Samples, lines_before: int) -> None:
    lines = whole_lines(pieces, samples, lines_before)
    header = _find_header(lines, samples, lines_before)
    columns, rows = _columns(header, samples), _rows(lines, header, samples)
    units = {held: layouts.split_heading(header.cells[place])[1] for held, place in columns.items()}
    first = list(itertools.islice(rows, 1))
    if first and _is_units(below := first[0][1], columns):
        first = []
        for held, place in columns.items():
            units[held] = units[held] or "".join(below[place : place + 1])
    samples.use(header.layout, _stated(header, units, samples))
    if header.layout.columns.get("heading") == "angle" and not {"lane", "edge"} & set(columns):
        samples.doubts.append(
            "its angle column makes us take it for SUMO's, so x and y are the front bumper and each"
            " body is moved back by half its length; if they are centres, name the column heading"
        )

    persons = PersonFilter(samples, columns, layouts.split_heading(header.cells[columns["x"]])[0])
    width = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    grouped = header.layout is NGSIM and header.delimiter == ","  # as its portal exports numbers
    for line, row in itertools.chain(first, rows):
        if len(row) < width or "".join(row[len(header.cells) :]).strip():
            hint = "cut short" if len(row) < width else "split at decimal commas"
            raise samples.error(
                f"{len(row)} cells under a header of {width}; is the row {hint}?", line
            )
        if row[0].lower() in _TOTALS:
            raise samples.error("this looks like a row of totals; remove it", line)
        cells = {name: row[place] for name, place in columns.items()}
        if grouped and "," in "".join(row):
            cells = {
                k: v.replace(",", "") if _THOUSANDS.fullmatch(v) else v for k, v in cells.items()
            }
        if (cells["id"] + cells["x"] + cells["y"]).strip() and persons.admits(cells):
            samples.add(cells, line)
        elif cells["time"].strip():
            samples.list_step(samples.time(cells["time"], line))
    persons.finish()


def whole_lines(pieces: Iterator[str], samples: Samples, lines_before: int) -> Iterator[str]:
    for line, piece in enumerate(pieces, lines_before + 1):
        if len(piece) >= PIECE_CHARACTERS:
            raise samples.error(f"the line is over {PIECE_CHARACTERS:,} characters long", line)
        yield piece


def _rows(
    lines: Iterator[str], header: _Header, samples: Samples
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line."""
    if header.first_row is not None:
        lines = itertools.chain([header.first_row], lines)
    if header.delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    before = header.line - (header.first_row is not None)
    rows = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        yield from ((before + rows.line_num, row) for row in rows if "".join(row).strip())
    except csv.Error as error:
        raise samples.error(
            f"the CSV is broken or cut short: {error}", before + rows.line_num
        ) from None


def _find_header(lines: Iterator[str], samples: Samples, lines_before: int) -> _Header:
    """The first line that fits a layout. Whatever comes before it is a title."""
    best, words = _Header(lines_before + 1, ",", []), set[str]()
    for line, text in enumerate(itertools.islice(lines, HEADER_WITHIN_LINES), lines_before + 1):
        words.update(re.findall(r"[a-z]+", text.lower()))
        for delimiter in ",;\t| ":
            spaced = " ".join(text.split()) if delimiter == " " else text
            cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True), [])
            if _is_ngsim_text(cells):
                names = layouts.NGSIM_TEXT.split()
                if sum(map(bool, cells)) == max(layouts.NGSIM_TEXT_WIDTHS):
                    names += layouts.NGSIM_STREET_COLUMNS.split()
                return _Header(
                    line, delimiter, names + ["-"] * (len(cells) - len(names)), NGSIM, text
                )
            plain = _Header(line, delimiter, cells)
            if delimiter == " " and not re.fullmatch(r"[\w\s()\[\]]*", text):
                continue  # a sentence that names the columns is no header
            for layout in LAYOUTS:
                if (header := plain._replace(layout=layout)).fits():
                    return header
            best = max(best, plain, key=lambda one: len(set(REQUIRED) & set(one.places())))
    missing = [name for name in REQUIRED if name not in best.places()]
    cause = f"no column for {', '.join(missing)}; the header needs time, id, x and y"
    if {"initialframe", "framerate"} & words:
        cause += ": give the recording's tracks.csv, and not one of its Meta files"
    elif _DEGREES & words:
        cause += ", in metres: project longitude and latitude first"
    raise samples.error(cause, best.line)


def _is_ngsim_text(cells: list[str]) -> bool:
    """As many numbers as its files have, of which the fourth is a time in milliseconds."""
    numbers = [cell.strip() for cell in cells if cell.strip()]
    shaped = len(numbers) in layouts.NGSIM_TEXT_WIDTHS and all(map(_NUMBER.fullmatch, numbers))
    return shaped and len(re.split("[.,]", numbers[3])[0]) >= 9


def _columns(header: _Header, samples: Samples) -> dict[str, int]:
    for held, places in header.places().items():
        if len(places) > 1:
            both = "angle and heading" if held == "heading" and header.layout.is_sumo else held
            raise samples.error(f"two columns hold {both}; remove one", header.line)
    return {held: places[0] for held, places in header.places().items()}


def _is_units(row: list[str], columns: dict[str, int]) -> bool:
    cells = ["".join(row[columns[held] : columns[held] + 1]) for held in ("time", "x", "y")]
    says_nothing = not "".join(row).strip(" -–()[]")
    has_numbers = any(_NUMBER.match(cell.strip()) for cell in cells[1:])
    return says_nothing or (any(map(layouts.unit_in, cells)) and not has_numbers)


def _stated(header: _Header, units: dict[str, str], samples: Samples) -> dict[str, Any]:
    """The scales, and the headings' convention, that the header gives."""
    stated: dict[str, Any] = {}
    overruled = {"time": samples.reading.time_unit, "heading": samples.reading.heading}
    for held in ("time", "x", "y", "heading", *SIZES):
        text = units.get(held, "").strip(" -–()[]").lower()
        unit = layouts.unit_in(text)
        if not text or overruled.get(held, samples.reading.length_unit) or ":" in text:
            continue
        if held == "heading" and unit in ("deg", "rad"):
            from_x = re.search(r"\b(x|east|ccw|anticlockwise|counterclockwise)\b", text)
            stated[held] = f"{'x' if from_x else header.layout.heading.split('-')[0]}-{unit}"
        elif held == "time" and unit == "frames":
            stated[held] = header.layout.time_s if header.layout.columns[held] == "frame" else None
        elif held != "heading" and (scale := layouts.scale_of(held, unit)):
            stated[held] = scale
        else:
            setting = {"time": "time_unit", "heading": "heading"}.get(held, "length_unit")
            cause = f"{held} is in {text!r}, which is no unit that we know for it"
            hint = (
                "project longitude and latitude first" if unit == "deg" else f"give trace_{setting}"
            )
            raise samples.error(f"{cause}; {hint}", header.line)
    return stated
