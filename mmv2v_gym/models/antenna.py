"""The user's own antenna pattern.

Its table has a row for each width, and a column for each direction. Both lie closest together where
patterns change most quickly: at narrow widths, and near the aim. Rows are even in the width's
fourth root. Columns are even in the square root of the *slant*, which stands in for the angle as it
needs no arctangent: |across| / (|along| + |across|) ahead of the antenna, and 2 less that behind.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mmv2v_gym.models.base import Model, Table
from mmv2v_gym.models.sampling import MISSED_SHARE, STEPS_PER_DB, TOLERANCE_DB, Function, in_steps
from mmv2v_gym.plumbing import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_ROWS = 256
_FEWEST_COLUMNS = 2048
_MOST_CELLS = 2**22
_BANDS = 8  # of rows, each of which must be good by itself
_SPAN_DBI = (-100, 80)
_ADVICE = "a gain is in dBi, and this looks like a linear one"
_DRAWN_WIDTHS_DEG = (5, 15, 45)


class Antenna(Model):
    """A pattern of your own, for the setting `antenna`.

    Args:
        gain_dbi: `gain_dbi(off_deg, width_deg)`, on arrays. `off_deg` runs from −180 to 180,
            anticlockwise from the aim, and `width_deg` is the beamwidth that a policy chose.
        widths_deg: The least and the greatest width that it is asked about. Narrow this range to
            your scenario's, if the function fails outside it or needs a finer table.
        name: Its label in tables.
    """

    gain_dbi: Callable[[Any, Any], Any] | None = None  # only the model that was made from it has it

    def __init__(
        self,
        gain_dbi: Callable[[Any, Any], Any],
        *,
        widths_deg: tuple[float, float] = (1, 360),
        name: str | None = None,
    ) -> None:
        least, most = checks.entries("widths_deg", widths_deg, 2, 2)
        least_deg = checks.number("the first of widths_deg", least, 0.1, 360)
        most_deg = checks.number("the second of widths_deg", most, least_deg, 360)
        function = Function(gain_dbi, "gain_dbi", _SPAN_DBI, (-math.inf, _SPAN_DBI[1]), _ADVICE)
        span_deg = np.array([least_deg, most_deg])
        self._keep(name, gain=in_steps(_refined(function, span_deg)), widths_deg=span_deg)
        self.gain_dbi = gain_dbi

    @property
    def widths_deg(self) -> tuple[float, float]:
        """The least and the greatest width in its table."""
        least_deg, most_deg = self.tables["widths_deg"].tolist()
        return least_deg, most_deg

    def points(self) -> tuple[Table, Table, Table]:
        """Its table: the angles off the aim, the widths, and dBi as (widths, angles)."""
        rows, columns = self.tables["gain"].shape
        widths_deg = _widths_deg(self.tables["widths_deg"], rows - 1)
        return _off_deg(columns - 1), widths_deg, self.tables["gain"] / STEPS_PER_DB

    def _draw(self, figure: "Figure") -> None:
        off_deg, widths_deg, gain_dbi = self.points()
        axes = figure.subplots()
        for row in sorted({abs(widths_deg - drawn).argmin() for drawn in _DRAWN_WIDTHS_DEG}):
            axes.plot(off_deg, gain_dbi[row], label=f"{widths_deg[row]:.0f}°", linewidth=1)
        axes.set(xlabel="anticlockwise from the aim (°)", ylabel="gain (dBi)", xlim=(-180, 180))
        axes.legend(title="beamwidth")


def slants(columns: int) -> Table:
    """At each column's edge, from −2 to 2."""
    steps = np.linspace(-1, 1, columns + 1)
    return 2 * steps * abs(steps)


def _off_deg(columns: int) -> Table:
    slant = slants(columns)
    along = 1 - abs(slant)
    return np.sign(slant) * np.degrees(np.arctan2(1 - abs(along), along))


def _widths_deg(span_deg: Table, rows: int) -> Table:
    least_root, most_root = span_deg**0.25
    widths_deg = np.linspace(least_root, most_root, rows + 1) ** 4
    widths_deg[[0, -1]] = span_deg
    return widths_deg


def _refined(function: Function, span_deg: Table) -> Table:
    """Double the rows or the columns, until the cells' middles are good or there is no room."""
    rows = _FEWEST_ROWS
    columns = _FEWEST_COLUMNS
    while True:
        widths_deg = _widths_deg(span_deg, 2 * rows)
        off_deg = _off_deg(2 * columns)
        fine_dbi = function(off_deg=off_deg, width_deg=widths_deg[:, None])
        table_dbi = fine_dbi[::2, ::2]
        between_rows_dbi = (table_dbi[1:] + table_dbi[:-1]) / 2
        middles_dbi = (between_rows_dbi[:, 1:] + between_rows_dbi[:, :-1]) / 2
        errors_db = abs(middles_dbi - fine_dbi[1::2, 1::2]).reshape(_BANDS, -1, columns)
        missed = _missed_shares(errors_db, off_deg[::2])
        if missed.max() <= MISSED_SHARE:
            return table_dbi
        if 2 * rows * columns > _MOST_CELLS:
            band = missed.argmax()
            least_deg, most_deg = widths_deg[:: 2 * rows // _BANDS][band : band + 2]
            where = f"at widths of {least_deg:.3g}° to {most_deg:.3g}° (see widths_deg)"
            function.warn_of_misses(errors_db[band], where)
            return table_dbi

        between_columns_dbi = (table_dbi[:, 1:] + table_dbi[:, :-1]) / 2
        missed_by_rows = np.mean(abs(between_rows_dbi - fine_dbi[1::2, ::2]) > TOLERANCE_DB)
        missed_by_columns = np.mean(abs(between_columns_dbi - fine_dbi[::2, 1::2]) > TOLERANCE_DB)
        if missed_by_rows > missed_by_columns:
            rows *= 2
        else:
            columns *= 2


def _missed_shares(errors_db: Table, off_deg: Table) -> Table:
    """In each band: of its cells, or of all directions if that is more."""
    by_column = (errors_db > TOLERANCE_DB).mean(axis=1)
    return np.maximum(by_column.mean(axis=1), by_column @ np.diff(off_deg) / 360)
