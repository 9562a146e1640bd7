"""Means over seeds and training runs, with 95% intervals."""

import math
from collections.abc import Iterable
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
    """From one value per seed, or from (runs, seeds) for the training runs of a method.

    NaN, as for the delay where nothing was delivered, is left out.
    """
    return estimate_of_sum([values])


def estimate_of_sum(terms: Iterable[ArrayLike]) -> Estimate:
    """The same for a sum of such terms, which share their seeds and no training run.

    The variance has a part for the seeds, and one for each term's runs. Student's t is the mean of
    the parts' own, weighted by their sizes (Cochran and Cox).
    """
    tables = [np.atleast_2d(np.asarray(term, float)) for term in terms]
    by_seed = sum(_means(table, axis=0) for table in tables)
    is_known = ~np.isnan(by_seed)
    sample = np.asarray(by_seed)[is_known]
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else math.nan, math.nan)
    parts = [(sample.var(ddof=1) / len(sample), len(sample))]
    parts += [_part_of_runs(table[:, is_known]) for table in tables]
    variance = sum(part for part, _ in parts)
    weighted = sum(part * stdtrit(count - 1, 0.975) for part, count in parts if part)
    return Estimate(float(sample.mean()), float(weighted / math.sqrt(variance or 1)))


def means_over_runs(values: ArrayLike) -> np.ndarray:
    """One value per seed, from (runs, seeds)."""
    return _means(np.atleast_2d(np.asarray(values, float)), axis=0)


def _part_of_runs(table: np.ndarray) -> tuple[float, int]:
    """The variance that the choice of runs adds to the mean, and how many there are.

    What a run does on one seed alone is in the seeds' part already, and so is taken off.
    """
    table = table[~np.isnan(table).all(axis=1)]
    runs, seeds = table.shape
    if runs < 2:
        return 0.0, runs
    from_seed = table - _means(table, axis=0)
    by_run = _means(from_seed, axis=1)
    noise = np.nansum((from_seed - by_run[:, None]) ** 2) / ((runs - 1) * (seeds - 1))
    return max(by_run.var(ddof=1) - noise / seeds, 0) / runs, runs


def _means(table: np.ndarray, axis: int) -> np.ndarray:
    """`np.nanmean`, with no warning where all are NaN."""
    counts = np.count_nonzero(~np.isnan(table), axis=axis)
    return np.where(counts, np.nansum(table, axis=axis) / np.maximum(counts, 1), np.nan)


def histogram_quantile(counts: np.ndarray, edges: np.ndarray, share: float) -> float:
    """The value below which `share` of the counts lie, interpolated within its bin."""
    below = np.cumsum(counts)
    if not below[-1]:
        return math.nan
    place = int(np.searchsorted(below, share * below[-1]))
    over = (below[place] - share * below[-1]) / counts[place]
    return float(edges[place + 1] - over * (edges[place + 1] - edges[place]))


def shares_of(counts: np.ndarray, out_of: np.ndarray | int) -> np.ndarray:
    """Each count over its whole, and NaN where that is 0."""
    return np.divide(counts, out_of, out=np.full(len(counts), np.nan), where=np.asarray(out_of) > 0)
