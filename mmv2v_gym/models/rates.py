"""A table of modes, each with its rate and the SINR that it needs."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmv2v_gym.models.base import Model, Table
from mmv2v_gym.plumbing import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MODES = 256
_MARGIN_DB = 5  # drawn beyond the first and the last mode

# 802.11ad's control and single-carrier modes: Mbit/s, and the SINR in dB that each needs for a bit
# error rate of 1e-6. Derived from the error tables of wigig-tools/wigig-module.
MODES_80211AD = (
    (27.5, -11.2),
    (385, -2.0),
    (770, 0.4),
    (962.5, 1.8),
    (1155, 3.2),
    (1251.25, 4.0),
    (1540, 3.4),
    (1925, 4.8),
    (2310, 6.0),
    (2502.5, 7.2),
    (3080, 9.2),
    (3850, 10.8),
    (4620, 12.6),
)


class Rates(Model):
    """Modes of your own, for the setting `rate_model`.

    They come in any order. A link uses the fastest that its SINR allows, and with none it sends
    nothing.

    Args:
        sinr_db: The least SINR of each mode.
        mbps: Each mode's rate.
        name: Its label in tables.
    """

    def __init__(self, sinr_db: ArrayLike, mbps: ArrayLike, *, name: str | None = None) -> None:
        needs_db = _column("sinr_db", sinr_db, -100, 100)
        rates_mbps = _column("mbps", mbps, 0, 1e6)
        if len(needs_db) != len(rates_mbps):
            raise ValueError(
                f"sinr_db and mbps must be equally long, got {len(needs_db)} and {len(rates_mbps)}"
            )
        if not rates_mbps.any():
            raise ValueError("mbps must hold a rate above 0")
        order = np.lexsort((-rates_mbps, needs_db))
        self._keep(name, sinr_db=needs_db[order], mbps=rates_mbps[order])

    @property
    def sinr_db(self) -> Table:
        """Each mode's least SINR, ascending."""
        return self.tables["sinr_db"]

    @property
    def mbps(self) -> Table:
        """Each mode's rate, in the order of `sinr_db`."""
        return self.tables["mbps"]

    def _draw(self, figure: "Figure") -> None:
        edges_db = [self.sinr_db[0] - _MARGIN_DB, *self.sinr_db, self.sinr_db[-1] + _MARGIN_DB]
        axes = figure.subplots()
        axes.stairs([0, *np.maximum.accumulate(self.mbps)], edges_db, baseline=None, label="used")
        axes.plot(self.sinr_db, self.mbps, "o", label="modes")
        axes.set(xlabel="SINR (dB)", ylabel="rate (Mbit/s)")
        axes.legend()


def _column(name: str, given: ArrayLike, least: float, most: float) -> Table:
    entries = checks.entries(name, np.atleast_1d(np.asarray(given, object)), 1, _MOST_MODES)
    return np.array([checks.number(f"each of {name}", one, least, most) for one in entries])


IEEE_80211AD = Rates(
    sinr_db=[need_db for _, need_db in MODES_80211AD],
    mbps=[mbps for mbps, _ in MODES_80211AD],
    name="80211ad",
)
