"""Checks of a trace against itself. Each doubt names a likely cause and its cure."""

import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks
from mmv2v_gym.traces.breaks import is_mesoscopic
from mmv2v_gym.traces.headings import CONVENTIONS, to_radians
from mmv2v_gym.traces.samples import Samples
from mmv2v_gym.traces.types import plain_name

# Where doubt begins. Each is a judgement that leaves room for ordinary road traffic.
_FEW_JUMPS = 5
_JUMPING_SHARE = 0.01  # of the steps
_DRIVING_MPS = 2
_CRAWL_MPS = 0.1
_TOO_FAST_MPS = 60  # for the median
_SPEED_RATIOS = (0.75, 1.33)  # of the motion to the reported speed
_SPEED_RATIOS_IN_FRAMES = (0.9, 1.1)
_WIDEST_M = 3.2  # where no length is given to compare a width with
_SWAPPED_SHARE = 0.3  # of the vehicles
_TYPICAL_WIDTHS_M = (0.8, 3.5)
_LENGTH_SPREAD = 1.5  # one vehicle's longest over its shortest
_ASKEW_RAD = np.radians(30)
_ASKEW_SHARE = 0.25  # of the steps
_SHORT_STEP_S = 2  # over longer ones, turns explain a body that is askew


class TraceWarning(UserWarning):
    """A trace may not mean what it was taken to mean."""


def warn(path: str, doubts: Iterable[str]) -> None:
    """Give each doubt as a `TraceWarning`."""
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
    jumps_often = jumps > max(_JUMPING_SHARE * len(speed_mps), _FEW_JUMPS)
    if jumps_often or is_mesoscopic(speed_mps, steps.reported_mps):
        yield (
            f"vehicles jump {jumps} times, as in a mesoscopic run, and each time leave and enter"
            " again; beams need smooth motion, so record a microscopic run"
        )
        return
    moving = speed_mps > 0
    if not moving.any():
        return
    typical_mps = np.median(speed_mps[moving])
    told = moving & (steps.reported_mps > _DRIVING_MPS)
    ratio = np.median(speed_mps[told] / steps.reported_mps[told]) if told.any() else 1
    least_ratio, most_ratio = _SPEED_RATIOS_IN_FRAMES if in_frames else _SPEED_RATIOS
    if speed_mps.max() < _CRAWL_MPS and abs(steps.move_m).sum() > 1:
        yield (
            f"nothing moves faster than {speed_mps.max():.2g} m/s; if time is in milliseconds,"
            " give trace_time_unit=ms"
        )
    elif not least_ratio < ratio < most_ratio:
        yield (
            f"vehicles move at {ratio:.3g} times the speed that the file reports; check"
            " trace_time_unit and trace_length_unit"
        )
    elif typical_mps > _TOO_FAST_MPS:
        yield (
            f"vehicles typically move at {typical_mps:.0f} m/s; if x and y are in feet, give"
            " trace_length_unit=ft"
        )


def of_sizes(written_m: Array, spread: Array, scaled_down: bool = False) -> Iterator[str]:
    """`written_m` is (vehicles, 3) as in the file, and `spread` its longest over shortest."""
    has_width = ~np.isnan(written_m[:, 1])
    if has_width.any():
        length_m, width_m, _ = written_m[has_width].T
        yield from _of_widths(length_m, width_m, scaled_down)
    changing = np.count_nonzero(spread > _LENGTH_SPREAD)
    if changing:
        yield (
            f"the length of {changing} vehicle(s) changes by over a half, and we take the median;"
            " if an id passes to another vehicle, give each its own"
        )


def _of_widths(length_m: Array, width_m: Array, scaled_down: bool) -> Iterator[str]:
    typical_m = np.median(width_m)
    narrowest_m, widest_m = _TYPICAL_WIDTHS_M
    sizes = f"vehicles are typically {np.median(length_m):.3g} × {typical_m:.3g} m"
    if np.mean(width_m > np.nan_to_num(length_m, nan=_WIDEST_M)) > _SWAPPED_SHARE:
        yield (
            f"vehicles are typically {typical_m:.3g} m wide; length and width look swapped, or"
            " width holds the length as in highD's boxes. Rename the columns, or give highD's own"
            " file"
        )
    elif typical_m > widest_m:
        yield f"{sizes}; if the file is in feet, give trace_length_unit=ft"
    elif scaled_down and typical_m < narrowest_m:
        yield f"{sizes}; if the file is in metres, give trace_length_unit=m"


def of_skipped_types(samples: Samples) -> Iterator[str]:
    """A name in `trace_skip_types` that skips nothing."""
    kinds = sorted({"default", *samples.types, *map(plain_name, samples.types)})
    for kind in samples.reading.skip_types:
        if kind not in kinds:
            yield f"trace_skip_types has an {checks.unknown_name('type', kind, kinds)}"


def of_headings(samples: Samples, steps: Steps) -> Iterator[str]:
    """Whether the bodies point along their motion, and under which convention they would."""
    clear = abs(steps.move_m) > np.maximum(0.1, steps.time_s)  # over 0.1 m, and over 1 m/s
    clear &= ~np.isnan(steps.written).any(axis=0)
    if not clear.any() or samples.heading not in CONVENTIONS:
        return

    def askew(convention: str) -> float:
        """The share of steps that run along the heading at neither end."""
        turns = [np.exp(-1j * to_radians(end[clear], convention)) for end in steps.written]
        errors_rad = abs(np.angle(steps.move_m[clear] * turns))
        return float(np.mean(errors_rad.min(axis=0) > _ASKEW_RAD))

    share = askew(samples.heading)
    if share <= _ASKEW_SHARE:
        return
    in_degrees = np.nanmax(abs(steps.written)) > 2 * np.pi + 0.01
    possible = [name for name in CONVENTIONS if "deg" in name or not in_degrees]
    best = min(possible, key=askew)
    cause = f"in {share:.0%} of steps, bodies point across or against their motion"
    if askew(best) < share / 3:
        _, _, in_words = CONVENTIONS[best]
        yield f"{cause}; the angles look like {in_words}, so give trace_heading={best}"
    elif np.median(steps.time_s) <= _SHORT_STEP_S:
        yield f"{cause}; does y point down? To ignore the angles, give trace_heading=motion"
