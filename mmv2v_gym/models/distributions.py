"""A distribution as a table of equally likely values, ascending: for fading, gaps and sizes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mmv2v_gym.models.base import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Distribution = Any  # a number, a sequence of equally likely values, or a frozen SciPy distribution
QUANTILES = 4096  # of a SciPy distribution, each in the middle of its share
_MOST_VALUES = 1_000_000
_MEAN_DIGITS = 12  # so that a mean of 20 is not 19.999999999999996


def table_of(name: str, given: Distribution, least: float, most: float) -> Table:
    """All of its values must be from `least` to `most`."""
    values = _quantiles(name, given) if _inverse_of(given) else _listed(name, given)
    wrong = values[~((least <= values) & (values <= most))]
    if wrong.size:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, but can be {wrong[0]:g}")
    if not values.any():
        raise ValueError(f"{name} must be above 0 at times")
    return np.sort(values)


def table_with_tail(name: str, given: Distribution, least: float, most: float) -> Table:
    """`table_of`, whose last value stands for all of an endless tail, so that the mean is kept."""
    values = table_of(name, given, least, most)
    if _inverse_of(given) and np.isinf(given.support()[1]):
        mean = float(given.mean())
        if not np.isfinite(mean):
            raise ValueError(f"{name} must have a finite mean; give its distribution an end")
        values[-1] += max(_rounded(mean) * len(values) - values.sum(), 0)
    return values


def mean_of(values: Table) -> float:
    """Without the last digits' noise."""
    return _rounded(float(values.mean()))


def draw_cdf(axes: "Axes", values: Table, label: str) -> None:
    """The share of draws that are at most each value."""
    axes.ecdf(values)
    axes.set(xlabel=label, ylabel="share of draws at or below")


def _rounded(value: float) -> float:
    return float(f"{value:.{_MEAN_DIGITS}g}")


def _inverse_of(given: Distribution) -> Any:
    """SciPy's two kinds of distribution each have their own name for it."""
    return getattr(given, "ppf", None) or getattr(given, "icdf", None)


def _quantiles(name: str, given: Distribution) -> Table:
    shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
    try:
        values = np.asarray(_inverse_of(given)(shares), float).reshape(QUANTILES)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must be one frozen distribution, such as scipy.stats.gamma(2): {error}"
        ) from error
    if np.isnan(values).any():
        raise ValueError(f"{name} has NaN for its quantiles; check the distribution's parameters")
    return np.array([_rounded(value) for value in values])


def _listed(name: str, given: Distribution) -> Table:
    try:
        values = np.atleast_1d(given)
    except ValueError:
        values = np.array([None])
    if values.dtype.kind not in "fiu" or values.ndim > 1:
        raise TypeError(
            f"{name} must be a number, a sequence of equally likely numbers, or a frozen SciPy"
            f" distribution, got {given!r:.80}"
        )
    if not 1 <= len(values) <= _MOST_VALUES:
        raise ValueError(f"{name} must have from 1 to {_MOST_VALUES:,} values, got {len(values):,}")
    return values.astype(float)
