"""Reading recorded traffic: SUMO's floating car data, and a plain CSV. See `docs/traces.md`."""

import functools
import itertools
from importlib.resources import files
from pathlib import Path

from mmv2v_gym.traces.csv_format import read_csv
from mmv2v_gym.traces.samples import Samples, TraceError
from mmv2v_gym.traces.text import open_text
from mmv2v_gym.traces.xml_format import read_xml

__all__ = ["EXAMPLE_TRACE", "TraceError", "read_samples"]

EXAMPLE_TRACE = Path(str(files("mmv2v_gym").joinpath("data/bend.fcd.csv.gz")))


def read_samples(path: str | Path) -> Samples:
    """Stream a trace file, whose format is told from its content. The last two are remembered."""
    if not Path(path).is_file():
        raise ValueError(f"trace must be the path of a file, and there is none at {path}")
    status = Path(path).stat()
    return _read(str(path), status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=2)
def _read(path: str, changed_ns: int, size_bytes: int) -> Samples:
    samples = Samples(path)
    with open_text(path) as pieces:
        for blank_lines, first in enumerate(pieces):
            if first.strip():
                rest = itertools.chain([first.lstrip(" \t") if "<" in first else first], pieces)
                reader = read_xml if first.lstrip().startswith("<") else read_csv
                reader(rest, samples, blank_lines)
                break
    if not samples.lines:
        raise TraceError(path, "it holds no vehicle")
    return samples
