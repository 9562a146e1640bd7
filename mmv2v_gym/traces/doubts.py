"""Checks of a trace against itself. Each doubt names a likely cause and its cure."""

import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.model import Array
from mmv2v_gym.traces.breaks import is_mesoscopic
from mmv2v_gym.traces.headings import CONVENTIONS, to_radians
from mmv2v_gym.traces.samples import Samples

_ASKEW_RAD = np.radians(30)


class TraceWarning(UserWarning):
    """A trace may not mean what it was taken to mean."""


def warn(path: str, doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(f"trace {path}: {doubt}", TraceWarning, stacklevel=1)


class Steps(NamedTuple):
    """Every step that is driven, from one sample to the next."""

    time_s: Array
    move_m: Array  # complex
    written: Array  # (2, steps): the angle in the file at both ends
    reported_mps: Array


def of_speeds(steps: Steps, jumps: int, in_frames: bool = False) -> Iterator[str]:
    """`in_frames` asks for closer agreement, as 25 and 30 frames a second differ by little."""
    speed_mps = abs(steps.move_m) / steps.time_s
    moving = speed_mps > 0
    if jumps > max(0.01 * len(speed_mps), 5) or is_mesoscopic(speed_mps, steps.reported_mps):
        yield (
            f"vehicles jump {jumps} times, as in a mesoscopic run, and each time leave and enter"
            " again; beams need smooth motion, so record a microscopic run"
        )
        return
    if not moving.any():
        return
    typical_mps, told = np.median(speed_mps[moving]), moving & (steps.reported_mps > 2)
    ratio = np.median(speed_mps[told] / steps.reported_mps[told]) if told.any() else 1
    if speed_mps.max() < 0.1 and abs(steps.move_m).sum() > 1:
        yield (
            f"nothing moves faster than {speed_mps.max():.2g} m/s; if time is in milliseconds,"
            " give trace_time_unit=ms"
        )
    elif not (0.9 < ratio < 1.1 if in_frames else 0.75 < ratio < 1.33):
        yield (
            f"vehicles move at {ratio:.3g} times the speed that the file reports; check"
            " trace_time_unit and trace_length_unit"
        )
    elif typical_mps > 60:
        yield (
            f"vehicles typically move at {typical_mps:.0f} m/s; if x and y are in feet, give"
            " trace_length_unit=ft"
        )


def of_sizes(written_m: Array, spread: Array, scaled_down: bool = False) -> Iterator[str]:
    """`written_m` is (vehicles, 3) as in the file, and `spread` its longest over shortest."""
    length_m, width_m, _ = written_m[~np.isnan(written_m[:, 1])].T
    if len(width_m) and np.mean(width_m > np.nan_to_num(length_m, nan=3.2)) > 0.3:
        yield (
            f"vehicles are typically {np.median(width_m):.3g} m wide; length and width look"
            " swapped, or width holds the length as in highD's boxes. Rename the columns, or give"
            " highD's own file"
        )
    elif np.median(width_m if len(width_m) else 0) > 3.5:
        yield (
            f"vehicles are typically {np.median(length_m):.3g} × {np.median(width_m):.3g} m; if the"
            " file is in feet, give trace_length_unit=ft"
        )
    elif scaled_down and len(width_m) and np.median(width_m) < 0.8:
        yield (
            f"vehicles are typically {np.median(length_m):.3g} × {np.median(width_m):.3g} m; if the"
            " file is in metres, give trace_length_unit=m"
        )
    if changing := np.count_nonzero(spread > 1.5):
        yield (
            f"the length of {changing} vehicle(s) changes by over a half, and we take the median;"
            " if an id passes to another vehicle, give each its own"
        )


def of_headings(samples: Samples, steps: Steps) -> Iterator[str]:
    clear = abs(steps.move_m) > np.maximum(0.1, steps.time_s)  # over 1 m/s
    clear &= ~np.isnan(steps.written).any(axis=0)
    if not clear.any() or samples.heading not in CONVENTIONS:
        return

    def askew(convention: str) -> float:
        """The share of steps that run along the heading at neither end."""
        turns = [np.exp(-1j * to_radians(end[clear], convention)) for end in steps.written]
        errors_rad = abs(np.angle(steps.move_m[clear] * turns))
        return float(np.mean(errors_rad.min(axis=0) > _ASKEW_RAD))

    if (share := askew(samples.heading)) <= 0.25:
        return
    in_degrees = np.nanmax(abs(steps.written)) > 2 * np.pi + 0.01
    best = min((name for name in CONVENTIONS if "deg" in name or not in_degrees), key=askew)
    cause = f"in {share:.0%} of steps, bodies point across or against their motion"
    if askew(best) < share / 3:
        yield f"{cause}; the angles look like {CONVENTIONS[best][2]}, so give trace_heading={best}"
    elif np.median(steps.time_s) <= 2:  # over longer steps, turns explain it
        yield f"{cause}; does y point down? To ignore the angles, give trace_heading=motion"
