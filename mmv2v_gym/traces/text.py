"""A file's text, piece by piece, however it was compressed and encoded."""

import codecs
import gzip
import io
import itertools
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from mmv2v_gym.traces.samples import TraceError

MAX_CHARACTERS = 4 * 10**9
PIECE_CHARACTERS = 2**16

_GZIP_MARK = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_latin_1(error: Any) -> tuple[str, int]:
    """Bytes that are not UTF-8 come from an older code page, in which numbers are still ASCII."""
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("mmv2v-latin-1", _as_latin_1)


@contextmanager
def open_text(path: str) -> Iterator[Iterator[str]]:
    """Yields the lines with "\\n" endings. One longer than `PIECE_CHARACTERS` comes in pieces."""
    with ExitStack() as stack:
        binary: Any = stack.enter_context(Path(path).open("rb"))
        if binary.peek(2).startswith(_GZIP_MARK):
            binary = stack.enter_context(gzip.open(binary))
        yield _pieces(path, binary, stack)


def skip_blank_lines(pieces: Iterator[str]) -> tuple[int, Iterator[str]]:
    """The number of blank lines at the start, and the text after them. XML must not be indented."""
    for blank_lines, first in enumerate(pieces):
        text = first.lstrip()
        if text:
            return blank_lines, itertools.chain([text if text.startswith("<") else first], pieces)
    return 0, pieces


def _pieces(path: str, binary: Any, stack: ExitStack) -> Iterator[str]:
    line = 1
    characters = 0
    try:
        encoding = _encoding(binary.peek(4)[:4])
        errors = "mmv2v-latin-1" if encoding == "utf-8-sig" else "strict"
        text: IO[str] = stack.enter_context(io.TextIOWrapper(binary, encoding, errors))
        while piece := text.readline(PIECE_CHARACTERS):
            characters += len(piece)
            if characters > MAX_CHARACTERS:
                raise TraceError(path, f"it is over the limit of {MAX_CHARACTERS:,} characters")
            if piece.startswith("PAR1") and line == 1:
                cure = "pandas.read_parquet(path).to_csv(new_path, index=False)"
                raise TraceError(
                    path, f"this is Parquet, which we do not read; convert it with {cure}"
                )
            if "\0" in piece:
                raise TraceError(path, "this is not text; save the trace as XML or CSV", line)
            yield piece
            if piece.endswith("\n"):
                line += 1
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise TraceError(path, f"the file is cut short or damaged ({error})", line) from error


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start]  # in UTF-16 with no mark, every other byte of ASCII
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-8-sig"
