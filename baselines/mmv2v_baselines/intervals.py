"""Means over seeds, with 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% Student interval (NaN from a single value)."""

    mean: float
    margin: float

    @property
    def low(self) -> float:
        """The interval's lower end."""
        return self.mean - self.margin

    @property
    def high(self) -> float:
        """The interval's upper end."""
        return self.mean + self.margin

    def within(self, least: float, most: float = math.inf) -> tuple[float, float]:
        """The interval's ends, cut to what the quantity can be."""
        return float(np.clip(self.low, least, most)), float(np.clip(self.high, least, most))

    def __format__(self, spec: str) -> str:
        if math.isnan(self.mean):
            return "n/a"
        if math.isnan(self.margin):
            return format(self.mean, spec)
        return f"{self.mean:{spec}} ± {self.margin:{spec.lstrip('+')}}"


def estimate(values: ArrayLike) -> Estimate:
    """From one value per seed. NaN, as for the delay where nothing was delivered, is left out."""
    sample = np.asarray(values, float)
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else math.nan, math.nan)
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    student_t = stdtrit(len(sample) - 1, 0.975)
    return Estimate(float(sample.mean()), float(student_t * error))


def histogram_quantile(counts: np.ndarray, edges: np.ndarray, share: float) -> float:
    """The value below which `share` of the counts lie, interpolated within its bin."""
    below = np.cumsum(counts)
    if not below[-1]:
        return math.nan
    place = int(np.searchsorted(below, share * below[-1]))
    over = (below[place] - share * below[-1]) / counts[place]
    return float(edges[place + 1] - over * (edges[place + 1] - edges[place]))
