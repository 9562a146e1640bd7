"""Each kind of antenna's data, as the kernels take it."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmv2v_gym.models.antenna import Antenna, slants
from mmv2v_gym.scenario import Scenario

Array = NDArray[Any]

CELLS_PER_SLANT = 128  # of a pattern's ceilings, whose cells are even in the slant from −2 to 2
CELLS = 4 * CELLS_PER_SLANT
LEVELS = 9  # level k holds the greatest gain within 2^k cells, and so the last that of all
_GROUPS = 256  # of rows, each with its own ceilings
_CEILING_MARGIN = 1.001  # for rounding
_ROUNDING_DEG = 0.1  # by which a search may pass the widest beam
_HELD_FALL_DB = 12  # a beam counts as holding its partner until the gain has fallen by this


class Sectors(NamedTuple):
    sidelobe_gain: float


class Panels(NamedTuple):
    """They have no settings."""


class Pattern(NamedTuple):
    """A user's `Antenna`. Its tables are flat and float32, with room to read past their ends."""

    gain_db: Array  # by row and column
    rows: float  # the last one's number
    columns: float
    least_root: float  # the fourth root of the first row's width
    rows_per_root: float
    groups_per_row: float
    ceilings: Array  # linear, by group of rows, level and cell
    best_db: Array  # by column: the most that any legal width gives
    held_deg: Array  # by row: how far a partner may drift from the aim
    peak_gain: float  # of any legal width
    usual_sidelobe: float


def antenna_of(scenario: Scenario) -> Sectors | Panels | Pattern:
    if isinstance(scenario.antenna, Antenna):
        return _pattern_of(scenario.antenna, scenario.min_beamwidth_deg, scenario.sector_deg)
    return Sectors(scenario.sidelobe_gain) if scenario.antenna == "sector" else Panels()


@functools.lru_cache(maxsize=8)
def _pattern_of(antenna: Antenna, narrowest_deg: float, widest_deg: float) -> Pattern:
    off_deg, widths_deg, gain_db = antenna.points()
    rows = len(widths_deg) - 1
    roots = widths_deg**0.25
    legal_roots = np.array([narrowest_deg, widest_deg + _ROUNDING_DEG]) ** 0.25
    first, last = np.interp(legal_roots, roots, np.arange(rows + 1))
    narrowest_db = _row_at(gain_db, first)
    legal_db = [narrowest_db, *gain_db[int(first) + 1 : int(last) + 1], _row_at(gain_db, last)]
    best_db = np.max(legal_db, axis=0) + 10 * np.log10(_CEILING_MARGIN)
    is_beside = abs(off_deg) >= min(narrowest_deg, 180)
    sidelobes = 10 ** (narrowest_db[is_beside] / 10)
    return Pattern(
        gain_db=_flat(gain_db),
        rows=float(rows),
        columns=float(len(off_deg) - 1),
        least_root=float(roots[0]),
        rows_per_root=rows / max(float(roots[-1] - roots[0]), 1e-6),
        groups_per_row=_GROUPS / rows,
        ceilings=_flat(_CEILING_MARGIN * 10 ** (_ceilings_db(gain_db) / 10)),
        best_db=_flat(best_db),
        held_deg=_flat(_held_deg(off_deg, gain_db)),
        peak_gain=float(10 ** (best_db.max() / 10)),
        usual_sidelobe=float(np.average(sidelobes, weights=np.gradient(off_deg)[is_beside])),
    )


def _flat(table: Array) -> Array:
    return np.concatenate([table, table[-1:], table[-1:]]).astype(np.float32).ravel()


def _row_at(gain_db: Array, place: float) -> Array:
    row = min(int(place), len(gain_db) - 2)
    return gain_db[row] + (place - row) * (gain_db[row + 1] - gain_db[row])


def _ceilings_db(gain_db: Array) -> Array:
    """(groups, levels, cells). Between its points, a table never passes the greatest of them."""
    rows, columns = gain_db.shape
    by_row = np.maximum(gain_db[:-1], gain_db[1:])
    by_group = by_row.reshape(_GROUPS, (rows - 1) // _GROUPS, columns).max(axis=1)
    starts = np.searchsorted(slants(columns - 1), np.arange(CELLS) / CELLS_PER_SLANT - 2)
    by_cell = np.maximum.reduceat(by_group, starts, axis=1)
    # A direction lies between two columns, of which one may be in the next cell.
    levels = [_widened(_widened(by_cell, 1), 1)]
    for level in range(LEVELS - 1):
        levels.append(_widened(levels[-1], 2**level))
    return np.stack(levels, axis=1)


def _widened(by_cell: Array, cells: int) -> Array:
    return np.max([np.roll(by_cell, shift, axis=1) for shift in (-cells, 0, cells)], axis=0)


def _held_deg(off_deg: Array, gain_db: Array) -> Array:
    """The mean over both sides of the angle at which the gain first falls that far."""
    aim = len(off_deg) // 2
    has_fallen = gain_db < gain_db[:, aim, None] - _HELD_FALL_DB
    has_fallen[:, [0, -1]] = True
    sides = has_fallen[:, aim:], has_fallen[:, aim::-1]
    return np.mean([off_deg[aim + side.argmax(axis=1) - 1] for side in sides], axis=0)
