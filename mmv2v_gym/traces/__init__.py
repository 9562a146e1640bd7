"""Reading recorded traffic. See `docs/traces.md`.

A reader turns text into `Samples`, by the table in `layouts`. `tracks` cuts them into unbroken
stretches, and `doubts` checks those against each other.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from mmv2v_gym.plumbing import shipped
from mmv2v_gym.traces.csv_format import HEADER_WITHIN_LINES, read_csv
from mmv2v_gym.traces.doubts import TraceWarning
from mmv2v_gym.traces.ns2_format import COMMAND, read_ns2
from mmv2v_gym.traces.packed import read_packed
from mmv2v_gym.traces.samples import SKIPPED_TYPE, Reading, Samples, TraceError
from mmv2v_gym.traces.text import open_text, skip_blank_lines
from mmv2v_gym.traces.xml_format import read_xml

__all__ = ["EXAMPLE_TRACE", "TraceError", "TraceWarning", "read_samples"]

EXAMPLE_TRACE = Path(str(files("mmv2v_gym").joinpath("data/bend.fcd.csv.gz")))
"""The path of a shipped SUMO recording: 30 s of two-way traffic on a bend."""
_SITES_LISTED = 12  # at most, in an error


def read_samples(path: str | Path, reading: Reading | None = None) -> Samples:
    """Stream a trace file, whose format is told from its content. The last two are remembered."""
    if not Path(path).is_file():
        raise ValueError(f"trace must be the path of a file, and there is none at {path}")
    status = Path(path).stat()
    return _read(str(path), reading or Reading(), status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=2)
def _read(path: str, reading: Reading, changed_ns: int, size_bytes: int) -> Samples:
    samples = _stream(Samples(path, reading))
    is_unsorted = samples.rows and samples.origin_s != samples.first_s
    if reading.window_ms and is_unsorted:  # the window was counted from the wrong sample
        samples = _stream(Samples(path, reading, samples.first_s))
    _check_one_recording(samples)
    if not samples.lines:
        raise TraceError(path, "it holds no vehicle" + _where(samples))
    return samples


def _stream(samples: Samples) -> Samples:
    if shipped.is_town_traffic(samples.path):
        read_packed(samples)
    else:
        with open_text(samples.path) as pieces:
            _read_text(pieces, samples)
    samples.finish()
    return samples


def _read_text(pieces: Iterator[str], samples: Samples) -> None:
    """Hand the text to the reader that its first lines call for."""
    blank_lines, pieces = skip_blank_lines(pieces)
    opening = list(itertools.islice(pieces, 1))
    if not opening:
        return
    if opening[0].startswith("<"):
        read_xml(itertools.chain(opening, pieces), samples, blank_lines)
        return
    opening += itertools.islice(pieces, HEADER_WITHIN_LINES)
    is_ns2 = any(COMMAND.match(line.strip()) for line in opening)
    reader = read_ns2 if is_ns2 else read_csv
    reader(itertools.chain(opening, pieces), samples, blank_lines)


def _check_one_recording(samples: Samples) -> None:
    """Refuse a file that holds several, unless `trace_site` picks one of them."""
    site = samples.reading.site
    sites = ", ".join(itertools.islice(samples.sites, _SITES_LISTED))
    if len(samples.sites) > _SITES_LISTED:
        sites += ", …"
    if site is None and len(samples.sites) > 1:
        raise samples.error(f"it holds several sites; give one as trace_site: {sites}")
    if site not in (None, *samples.sites, *samples.recordings.names()):
        raise samples.error(f"it has no site {site!r}, but {sites or 'names none'}")

    from_ms, to_ms = samples.reading.window_ms or (0, math.inf)
    from_s = samples.first_s + from_ms / 1000
    to_s = samples.first_s + to_ms / 1000
    names = samples.recordings.overlapping(site or sites, from_s, to_s)
    if names:
        cause = "it holds several recordings that share their clock"
        raise samples.error(f"{cause}; give one as trace_site: {', '.join(names)}")


def _where(samples: Samples) -> str:
    if not samples.rows:
        return ""
    if samples.left_out[SKIPPED_TYPE] == samples.rows:
        return " but those of trace_skip_types"
    lasts_ms = 1000 * (samples.last_s - samples.first_s)
    return f" within trace_window_ms and trace_region_m; the whole lasts {lasts_ms:g} ms"
