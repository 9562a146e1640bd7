"""Calling a user's function on many points, with errors that name it and the point."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from mmv2v_gym.models.base import Table

TOLERANCE_DB = 0.05
MISSED_SHARE = 0.01  # of the probes between a table's points, which may be beyond that tolerance
STEPS_PER_DB = 1000  # a table holds whole numbers of these, so that rounding cannot move its digest
_AT_ONCE = 2**17  # points, which bounds the memory that the function needs
_REPEATED = (0.13, 0.47, 0.81)  # how far through the points those are that are asked for again


class Function:
    """A user's function of arrays, which gives dB.

    Args:
        function: The user's.
        role: The argument that it was given as.
        span_db: Values are clipped to this, infinities too.
        sane_db: A value outside this is a mistake.
        advice: What such a mistake may be.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        role: str,
        span_db: tuple[float, float],
        sane_db: tuple[float, float],
        advice: str,
    ) -> None:
        if not callable(function):
            raise TypeError(f"{role} must be a function of NumPy arrays, got {function!r}")
        self.function = function
        self.label = f"{role} ({getattr(function, '__name__', type(function).__name__)})"
        self.span_db = span_db
        self.sane_db = sane_db
        self.advice = advice

    def __call__(self, **axes: Table) -> Table:
        """Its values at the points that `axes` broadcast to. They are passed in this order."""
        arrays = np.broadcast_arrays(*axes.values())
        points = {name: array.ravel() for name, array in zip(axes, arrays)}
        starts = range(0, arrays[0].size, _AT_ONCE)
        values = np.concatenate([self._checked(_part(points, k, k + _AT_ONCE)) for k in starts])
        for k in (int(share * len(values)) for share in _REPEATED):
            self._check_alone(_part(points, k, k + 1), values[k])
        return values.reshape(arrays[0].shape)

    def warn_of_misses(self, errors_db: Table, where: str) -> None:
        """`errors_db` are those of the worst part of its table, which has no room to grow."""
        warnings.warn(
            f"{self.label} changes too quickly for its table {where}: there"
            f" {np.mean(errors_db > TOLERANCE_DB):.1%} of the probes miss it by more than"
            f" {TOLERANCE_DB} dB, and 1% by {np.quantile(errors_db, 1 - MISSED_SHARE):.2f} dB or"
            " more. See plot(), and consider a floor under its nulls",
            stacklevel=4,
        )

    def _call(self, points: Mapping[str, Table]) -> Any:
        with np.errstate(all="ignore"):
            return self.function(*(array.copy() for array in points.values()))

    def _checked(self, points: Mapping[str, Table]) -> Table:
        try:
            values = np.asarray(self._call(points))
        except Exception as error:
            self._explain(points, error)
        if values.shape != (_count(points),):
            raise ValueError(
                f"{self.label} gave the shape {values.shape} for {_count(points)} points, from"
                f" {_point(points, 0)} on. It must give one value for each; for a constant, use"
                " np.full(x.shape, value)"
            )
        if values.dtype.kind not in "fiu":
            raise TypeError(
                f"{self.label} must give real numbers, but gave {values[0]!r} at"
                f" {_point(points, 0)}"
            )
        is_wrong = ~((self.sane_db[0] <= values) & (values <= self.sane_db[1]))
        if is_wrong.any():
            k = is_wrong.argmax()
            value = "NaN" if np.isnan(values[k]) else f"{values[k]:g}"
            advice = "" if np.isnan(values[k]) else f"; {self.advice}"
            raise ValueError(f"{self.label} gave {value} at {_point(points, k)}{advice}")
        return values.astype(float).clip(*self.span_db)

    def _check_alone(self, point: Mapping[str, Table], among_others: float) -> None:
        twice = {name: array.repeat(2) for name, array in point.items()}  # as some squeeze one
        alone = self._checked(twice)[0]
        if abs(alone - among_others) > TOLERANCE_DB / 10:
            raise ValueError(
                f"{self.label} gave {among_others:g} at {_point(point, 0)}, and then {alone:g} at"
                " that point alone. It is not vectorised point by point: it must draw no random"
                " numbers, and take no max() or mean() over the points that it is given"
            )

    def _explain(self, points: Mapping[str, Table], error: Exception) -> NoReturn:
        """Halve the points until one is left that fails, or none fails alone."""
        while (count := _count(points)) > 1:
            first = _part(points, 0, count // 2)
            points = first if self._raises(first) else _part(points, count // 2, count)
        cause = f"{type(error).__name__}: {error}"
        if self._raises({name: array[0] for name, array in points.items()}):
            raise ValueError(f"{self.label} raised at {_point(points, 0)}: {cause}") from error
        raise ValueError(
            f"{self.label} is not vectorised: it takes the one point {_point(points, 0)}, but on"
            f" arrays it raised {cause}. Write it with np.where and np.log10, or wrap it in"
            " np.vectorize"
        ) from error

    def _raises(self, points: Mapping[str, Table]) -> bool:
        try:
            self._call(points)
        except Exception:
            return True
        return False


def in_steps(values_db: Table) -> Table:
    """As a table holds them."""
    return np.rint(values_db * STEPS_PER_DB).astype(np.int32)


def _count(points: Mapping[str, Table]) -> int:
    return len(next(iter(points.values())))


def _part(points: Mapping[str, Table], start: int, stop: int) -> dict[str, Table]:
    return {name: array[start:stop] for name, array in points.items()}


def _point(points: Mapping[str, Table], k: Any) -> str:
    return ", ".join(f"{name}={array[k]:g}" for name, array in points.items())
