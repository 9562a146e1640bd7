"""Checks on users' values, with errors that name the field and what would be right."""

import difflib
import math
import numbers
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def unknown_name(kind: str, name: object, known: Collection[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one if any is near."""
    by_lower = {option.lower(): option for option in known}
    text = str(name).lower()
    near = difflib.get_close_matches(text, by_lower, n=1)
    if text and not near:
        near = [option for option in by_lower if text in option]
    if near:
        return f"unknown {kind} {name!r}; did you mean {by_lower[near[0]]!r}?"
    return f"unknown {kind} {name!r}; choose from {', '.join(known)}"


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def flag(name: str, value: Any) -> bool:
    """`value`, which must be True or False, and not merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """`value` as a finite float within [low, high]."""
    wanted = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number {wanted}, got {value!r}")
    amount: Any = value
    if not (low <= amount <= high and abs(amount) < 1e300):
        raise ValueError(f"{name} must be a finite number {wanted}, got {value}")
    return float(value)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value` as an int within [low, high]; 1e3 counts as whole."""
    if not number(name, value, low, high).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    return int(value)


def entries(name: str, value: Any, fewest: int, most: int) -> Sequence[Any]:
    """`value` as a list, which must have from `fewest` to `most` entries."""
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)):
        raise TypeError(f"{name} must be a list or tuple, got {value!r}")
    if not fewest <= len(value) <= most:
        wanted = fewest if fewest == most else f"{fewest} to {most}"
        raise ValueError(f"{name} must have {wanted} entries, got {len(value)}")
    return list(value)


def real_array(name: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A float64 copy of `value`, which must have this shape and be finite."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have shape {shape}, got rows of unequal length") from None
    if array.dtype.kind not in "fiu":
        raise TypeError(
            f"{name} must be an array of numbers of shape {shape}, got {type(value).__name__}"
            f" with dtype {array.dtype}"
        )
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        where = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise ValueError(f"{name} must be finite, but {name}[{where}] is NaN or infinite")
    return array.astype(np.float64, order="C")
