"""The user's own packet traffic."""

from typing import TYPE_CHECKING

from mmv2v_gym.models.base import Model, Table
from mmv2v_gym.models.distributions import Distribution, draw_cdf, mean_of, table_with_tail

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GAP_MS = 1e9
_MOST_BITS = 1e12


class Arrivals(Model):
    """A renewal process at each vTx, for the setting `arrivals`.

    Each argument is a distribution: a number, a sequence of equally likely values, or a frozen
    SciPy distribution. Their means overwrite the scenario's `packets_per_ms` and `packet_bits`.

    Args:
        gap_ms: The time between one vTx's packets.
        bits: A packet's size. None keeps `packet_bits`.
        name: Its label in tables.
    """

    # Only the model that was made from them has its distributions.
    gap_ms: Distribution = None
    bits: Distribution = None

    def __init__(
        self, gap_ms: Distribution, bits: Distribution = None, *, name: str | None = None
    ) -> None:
        tables = {"gaps_ms": table_with_tail("gap_ms", gap_ms, 0, _MOST_GAP_MS)}
        if bits is not None:
            tables["sizes_bits"] = table_with_tail("bits", bits, 0, _MOST_BITS).clip(1)
        self._keep(name, **tables)
        self.gap_ms = gap_ms
        self.bits = bits

    @property
    def gaps_ms(self) -> Table:
        """Its table of equally likely gaps, ascending."""
        return self.tables["gaps_ms"]

    @property
    def sizes_bits(self) -> Table | None:
        """The same for the sizes, if it was given `bits`."""
        return self.tables.get("sizes_bits")

    @property
    def mean_gap_ms(self) -> float:
        """The default deadline."""
        return mean_of(self.gaps_ms)

    def means(self) -> dict[str, float]:
        """The scenario's settings that it overwrites."""
        means = {"packets_per_ms": 1 / self.mean_gap_ms}
        if self.sizes_bits is not None:
            means["packet_bits"] = mean_of(self.sizes_bits)
        return means

    def _draw(self, figure: "Figure") -> None:
        drawn = {"gap (ms)": self.gaps_ms, "size (bits)": self.sizes_bits}
        tables = {label: table for label, table in drawn.items() if table is not None}
        for axes, label in zip(figure.subplots(1, len(tables), squeeze=False)[0], tables):
            draw_cdf(axes, tables[label], f"{label}; the mean is {mean_of(tables[label]):g}")
