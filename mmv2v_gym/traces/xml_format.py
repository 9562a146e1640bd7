"""SUMO's floating car data as XML, streamed. Entities are refused, never expanded."""

from collections.abc import Iterable
from typing import Any
from xml.parsers import expat

from mmv2v_gym.traces.samples import Samples

MAX_ELEMENT_CHARACTERS = 2**20
MAX_DEPTH = 32


def read_xml(pieces: Iterable[str], samples: Samples, lines_before: int) -> None:
    samples.from_sumo = True
    reader = _Reader(samples, lines_before)
    try:
        for piece in pieces:
            reader.feed(piece)
    except expat.ExpatError as error:
        cause = f"the XML is broken: {expat.ErrorString(error.code)}"
        raise samples.error(cause, lines_before + error.lineno) from None
    try:
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        cause = "the file is cut short: the XML ends before its closing tag"
        raise samples.error(cause, lines_before + error.lineno) from None


class _Reader:
    def __init__(self, samples: Samples, lines_before: int) -> None:
        self.samples, self.lines_before = samples, lines_before
        self.time: str | None = None  # of the open <timestep>
        self.depth = self.pending_characters = self.samples_before_step = 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.EntityDeclHandler = self._refuse_entity

    @property
    def line(self) -> int:
        return self.lines_before + self.parser.CurrentLineNumber

    def feed(self, piece: str) -> None:
        self.pending_characters += len(piece)
        if self.pending_characters > MAX_ELEMENT_CHARACTERS:
            cause = f"no element ends within {MAX_ELEMENT_CHARACTERS:,} characters"
            raise self.samples.error(cause, self.line)
        self.parser.Parse(piece, False)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth, self.pending_characters, tag = self.depth + 1, 0, tag.lower()
        if self.depth > MAX_DEPTH:
            raise self.samples.error(f"elements nest deeper than {MAX_DEPTH}", self.line)
        cells = {name.lower(): value for name, value in attributes.items()}
        if tag == "timestep":
            self.time, self.samples_before_step = cells.get("time", ""), len(self.samples.lines)
            self.samples.time(self.time, self.line)
        elif tag == "vehicle":
            if self.time is None:
                cause = "a <vehicle> outside a <timestep>; give the output of sumo --fcd-output"
                raise self.samples.error(cause, self.line)
            cells["time"], cells["heading"] = self.time, cells.get("angle", "")
            self.samples.add(cells, self.line)

    def _end(self, tag: str) -> None:
        self.depth -= 1
        if tag.lower() == "timestep" and self.time is not None:
            if len(self.samples.lines) == self.samples_before_step:
                self.samples.empty_times_s.append(self.samples.time(self.time, self.line))
            self.time = None

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise self.samples.error(f"it declares the XML entity {name!r}; remove it", self.line)
