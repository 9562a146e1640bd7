"""SUMO's samples as compressed arrays, which load at once. Town's traffic is shipped so.

Format 1 has each vehicle's samples in turn, as differences in hundredths of their units.
"""

from array import array
from pathlib import Path

import numpy as np

from mmv2v_gym.traces.layouts import SUMO_XML
from mmv2v_gym.traces.samples import Samples

FORMAT_VERSION = 1
_COLUMNS = ("time_s", "x_m", "y_m", "heading_deg", "vehicle", "kind")


def write_packed(samples: Samples, path: Path) -> None:
    order = np.lexsort((samples.time_s, samples.vehicle))
    table = np.array([getattr(samples, name) for name in _COLUMNS])[:, order]
    steps = np.diff(np.rint(100 * table), prepend=0).astype(np.int32)
    types = [one["type"] for one in samples.traits]
    np.savez_compressed(path, format_version=FORMAT_VERSION, steps=steps, types=types)


def read_packed(samples: Samples) -> None:
    with np.load(samples.path) as stored:
        if stored["format_version"] != FORMAT_VERSION:
            raise samples.error(f"it is not in format {FORMAT_VERSION}; reinstall mmv2v-gym")
        table, types = stored["steps"].cumsum(axis=1) / 100, stored["types"].tolist()
    samples.use(SUMO_XML)
    if any(samples.reading):  # a part of it, or other units, which takes every row in turn
        for line, (*numbers, kind) in enumerate(table.T.tolist()):
            cells = dict(zip(("time", "x", "y", "heading", "id"), map(str, numbers)))
            samples.add(cells | {"id": str(int(numbers[-1])), "type": types[int(kind)]}, line)
        return
    samples.rows, samples.first_s, samples.last_s = table.shape[1], table[0].min(), table[0].max()
    filled = {"lines": np.arange(samples.rows), "speed_mps": np.full(samples.rows, np.nan)}
    for name, values in (dict(zip(_COLUMNS, table)) | filled).items():
        column: array = getattr(samples, name)
        column.frombytes(values.astype(column.typecode).tobytes())
    samples.numbers = {str(k): k for k in range(samples.vehicle[-1] + 1)}
    samples.traits, samples.types = [{"type": kind} for kind in types], set(types)
