"""The user's own fast fading."""

import warnings
from typing import TYPE_CHECKING, Self

import numpy as np

from mmv2v_gym.models.base import Model, Table
from mmv2v_gym.models.distributions import Distribution, draw_cdf, mean_of, table_of
from mmv2v_gym.plumbing import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GAIN = 1e6
_AMPLITUDES = ("nakagami", "rayleigh", "rice")  # as SciPy names them
_LEAST_DRAWN_DB = -60


class Fading(Model):
    """A random factor on each received power, for the setting `fading`.

    It is drawn anew for each pair in each slot. A SciPy distribution is clipped at its quantiles
    1/8192 and 1 − 1/8192.

    Args:
        power_gain: The factor's distribution: a number, a sequence of equally likely values, or a
            frozen SciPy distribution. It is linear, and of the power, not of the amplitude.
        name: Its label in tables.
    """

    power_gain: Distribution = None  # only the model that was made from it has it

    def __init__(self, power_gain: Distribution, *, name: str | None = None) -> None:
        self._keep(name, gains=table_of("power_gain, a linear factor,", power_gain, 0, _MOST_GAIN))
        self.power_gain = power_gain
        family = getattr(getattr(power_gain, "dist", power_gain), "name", None)
        if isinstance(family, str) and family in _AMPLITUDES:
            warnings.warn(
                f"scipy.stats.{family} is the distribution of an amplitude, and power_gain is its"
                " square; use Fading.nakagami(m) or Fading.rician(k_db)",
                stacklevel=2,
            )

    @classmethod
    def nakagami(cls, m: float, *, name: str | None = None) -> Self:
        """Nakagami-m fading, with a mean power of 1. With m = 1 it is Rayleigh fading."""
        from scipy import stats

        m = checks.number("m", m, 0.5, 1e4)
        return cls._with_mean_of_one(stats.gamma(m), name or f"nakagami-{m:g}")

    @classmethod
    def rician(cls, k_db: float, *, name: str | None = None) -> Self:
        """Rician fading, with a mean power of 1. `k_db` is the direct over the scattered power."""
        from scipy import stats

        k_db = checks.number("k_db", k_db, -100, 40)
        power = stats.ncx2(df=2, nc=2 * 10 ** (k_db / 10))
        return cls._with_mean_of_one(power, name or f"rician-{k_db:g}dB")

    @classmethod
    def _with_mean_of_one(cls, power: Distribution, name: str) -> Self:
        gains = table_of("power_gain", power, 0, _MOST_GAIN)
        return cls(gains / mean_of(gains), name=name)

    @property
    def gains(self) -> Table:
        """Its table: equally likely factors, ascending."""
        return self.tables["gains"]

    def _draw(self, figure: "Figure") -> None:
        gains_db = 10 * np.log10(np.maximum(self.gains, 10 ** (_LEAST_DRAWN_DB / 10)))
        axes = figure.subplots()
        draw_cdf(axes, gains_db, f"power gain (dB); its linear mean is {mean_of(self.gains):.3g}")
        axes.set(yscale="log", ylim=(0.5 / len(gains_db), 1.2))
