"""SUMO's samples as compressed arrays, which load at once. Town's traffic is shipped so.

Format 1 has each vehicle's samples in turn, as differences in hundredths of their units.
"""

from array import array
from pathlib import Path

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.traces.layouts import SUMO_XML
from mmv2v_gym.traces.samples import Samples

FORMAT_VERSION = 1
_COLUMNS = ("time_s", "x_m", "y_m", "heading_deg", "vehicle", "kind")


def write_packed(samples: Samples, path: Path) -> None:
    """Store SUMO's samples, to a hundredth of their units."""
    order = np.lexsort((samples.time_s, samples.vehicle))
    table = np.array([getattr(samples, name) for name in _COLUMNS])[:, order]
    steps = np.diff(np.rint(100 * table), prepend=0).astype(np.int32)
    types = [one["type"] for one in samples.traits]
    np.savez_compressed(path, format_version=FORMAT_VERSION, steps=steps, types=types)


def read_packed(samples: Samples) -> None:
    """Fill `samples` from the file at their path."""
    with np.load(samples.path) as stored:
        if stored["format_version"] != FORMAT_VERSION:
            raise samples.error(f"it is not in format {FORMAT_VERSION}; reinstall mmv2v-gym")
        table = stored["steps"].cumsum(axis=1) / 100
        types = stored["types"].tolist()
    samples.use(SUMO_XML)
    if any(samples.reading):  # a part of it, or other units
        _add_row_by_row(samples, table, types)
    else:
        _add_all_at_once(samples, table, types)


def _add_row_by_row(samples: Samples, table: Array, types: list[str]) -> None:
    for line, (time_s, x_m, y_m, heading_deg, vehicle, kind) in enumerate(table.T.tolist()):
        cells = {
            "time": str(time_s),
            "x": str(x_m),
            "y": str(y_m),
            "heading": str(heading_deg),
            "id": str(int(vehicle)),
            "type": types[int(kind)],
        }
        samples.add(cells, line)


def _add_all_at_once(samples: Samples, table: Array, types: list[str]) -> None:
    columns = dict(zip(_COLUMNS, table))
    samples.rows = table.shape[1]
    samples.first_s = columns["time_s"].min()
    samples.last_s = columns["time_s"].max()
    columns["lines"] = np.arange(samples.rows)
    columns["speed_mps"] = np.full(samples.rows, np.nan)
    columns["z_m"] = np.full(samples.rows, np.nan)
    for name, values in columns.items():
        column: array = getattr(samples, name)
        column.frombytes(values.astype(column.typecode).tobytes())
    samples.numbers = {str(k): k for k in range(samples.vehicle[-1] + 1)}
    samples.traits = [{"type": kind} for kind in types]
    samples.types = set(types)
