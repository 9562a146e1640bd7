"""SUMO's floating car data as XML, streamed. Entities are refused, never expanded."""

import io
from collections.abc import Callable, Iterable
from typing import Any
from xml.parsers import expat

from mmv2v_gym.traces.headings import unused_heading_doubt
from mmv2v_gym.traces.layouts import SUMO_XML, heading_columns
from mmv2v_gym.traces.samples import NO_VEHICLE, Samples

MAX_ELEMENT_CHARACTERS = 2**20
MAX_DEPTH = 32
_LEAST_FED_CHARACTERS = 2**14
INCLUDE_TAGS = ("include", "xi:include")
Start = Callable[[str, dict[str, str], int], None]  # a tag, its attributes and its line


def read_xml(pieces: Iterable[str], samples: Samples, lines_before: int) -> None:
    """Add each `<vehicle>` to `samples`. `lines_before` are the file's lines ahead of `pieces`."""
    samples.use(SUMO_XML)
    time: str | None = None  # of the open <timestep>

    def start(tag: str, cells: dict[str, str], line: int) -> None:
        nonlocal time
        if tag == "timestep":
            time = cells.get("time", "")
            samples.list_step(samples.time(time, line))
        elif tag == "vehicle":
            if time is None:
                cause = "a <vehicle> outside a <timestep>; give the output of sumo --fcd-output"
                raise samples.error(cause, line)
            if "angle" not in cells and not samples.rows:
                _doubt_other_headings(list(cells), samples)
            cells["time"] = time
            cells["heading"] = cells.get("angle", "")
            samples.add(cells, line)
        elif tag in ("person", "container"):
            samples.left_out[NO_VEHICLE] += 1
        elif tag in INCLUDE_TAGS:
            cause = f"it includes {cells.get('href', '')[:200]}, but a trace must be one file"
            raise samples.error(cause, line)
        elif tag == "commonroad":
            raise samples.error(
                "this is CommonRoad, which we do not read; open it with commonroad-io, and write"
                " each dynamic obstacle's states as a CSV of time, id, x, y, length and width",
                line,
            )

    read_elements(pieces, samples, lines_before, start)


def _doubt_other_headings(names: list[str], samples: Samples) -> None:
    places = heading_columns(names)
    if places and samples.reading.heading != "motion":
        samples.doubts.append(unused_heading_doubt(names[places[0]], can_be_used=False))


def read_elements(
    pieces: Iterable[str],
    samples: Samples,
    lines_before: int,
    start: Start,
    most_characters: int = MAX_ELEMENT_CHARACTERS,
) -> None:
    """Call `start` for each element, in lower case but for the attributes' values."""
    reader = _Reader(samples, lines_before, start, most_characters)
    try:
        for piece in pieces:
            reader.feed(piece)
        reader.flush()
    except expat.ExpatError as error:
        cause = f"the XML is broken: {expat.ErrorString(error.code)}"
        raise samples.error(cause, lines_before + error.lineno) from None
    try:
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        cause = "the file is cut short: the XML ends before its closing tag"
        raise samples.error(cause, lines_before + error.lineno) from None


class _Reader:
    def __init__(
        self, samples: Samples, lines_before: int, start: Start, most_characters: int
    ) -> None:
        self.samples = samples
        self.lines_before = lines_before
        self.start = start
        self.most_characters = most_characters
        self.depth = 0
        self.pending_characters = 0  # parsed since the last element began
        self.held = io.StringIO()
        self.parser = expat.ParserCreate()
        if hasattr(self.parser, "SetReparseDeferralEnabled"):  # as `feed` does that on any Python
            self.parser.SetReparseDeferralEnabled(False)
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = self._refuse_entity

    @property
    def line(self) -> int:
        return self.lines_before + self.parser.CurrentLineNumber

    def feed(self, piece: str) -> None:
        """Expat reads an unfinished element anew each time, so a long one gets doubling parts."""
        self.held.write(piece)
        room = self.most_characters - self.pending_characters
        if self.held.tell() >= min(max(self.pending_characters, _LEAST_FED_CHARACTERS), room):
            self.flush()

    def flush(self) -> None:
        text = self.held.getvalue()
        self.held = io.StringIO()
        self.pending_characters += len(text)
        self.parser.Parse(text, False)
        if self.pending_characters > self.most_characters:
            cause = f"no element ends within {self.most_characters:,} characters"
            raise self.samples.error(cause, self.line)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth = self.depth + 1
        self.pending_characters = 0
        tag = tag.lower()
        if self.depth > MAX_DEPTH:
            raise self.samples.error(f"elements nest deeper than {MAX_DEPTH}", self.line)
        self.start(tag, {name.lower(): value for name, value in attributes.items()}, self.line)

    def _end(self, tag: str) -> None:
        self.depth -= 1

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise self.samples.error(f"it declares the XML entity {name!r}; remove it", self.line)
