"""Whether roads lie above one another. The model is flat, so it takes them for one level."""

from collections.abc import Iterator

import numpy as np

from mmv2v_gym.core.physics.model import Array

_INSTANTS = 40  # at which the vehicles are compared
_NEAR_M = 100.0
_LEVELS_APART_M = 3.0  # more than a slope explains
_LEAST_GRADE = 0.12  # a slope that is allowed even if nobody is seen to drive it
_STEEPEST_GRADE = 0.4
_STACKED_SHARE = 0.005  # of the near pairs
_MOVED_M = 0.5  # a shorter step says little of the grade


def of_heights(time_s: Array, place_m: Array, z_m: Array, is_driven: Array) -> Iterator[str]:
    """Doubt a trace whose near vehicles differ in z by more than the steep roads in it explain.

    The arrays are by sample, vehicle after vehicle, and `is_driven` is by step between them.
    """
    step = np.flatnonzero(is_driven & ~np.isnan(np.diff(z_m)))
    if not len(step) or np.nanmax(z_m) - np.nanmin(z_m) <= _LEVELS_APART_M:
        return
    grade = _steep_grade(abs(np.diff(place_m))[step], abs(np.diff(z_m))[step])
    from_s, to_s = time_s[step], time_s[step + 1]
    middles_s = np.sort(from_s + to_s) / 2
    near_pairs = 0
    stacked_m = []
    for now_s in np.unique(middles_s[:: len(step) // _INSTANTS + 1]):
        is_now = (from_s <= now_s) & (now_s < to_s)
        share = (now_s - from_s[is_now]) / (to_s - from_s)[is_now]
        apart_m, above_m = _near_pairs(
            _between(place_m, step[is_now], share), _between(z_m, step[is_now], share)
        )
        near_pairs += len(apart_m)
        stacked_m.append(above_m[above_m > _LEVELS_APART_M + grade * apart_m])
    heights_m = np.concatenate(stacked_m)
    if len(heights_m) > _STACKED_SHARE * near_pairs:
        yield (
            f"its roads lie on several levels: {len(heights_m) / near_pairs:.1%} of the pairs"
            f" within {_NEAR_M:g} m differ in height by more than a slope explains, typically by"
            f" {np.median(heights_m):.0f} m. We drop z, so they link, block and interfere as on one"
            " level; keep to one with trace_region_m or trace_skip_types, or filter the file"
        )


def _steep_grade(run_m: Array, rise_m: Array) -> float:
    has_moved = run_m > _MOVED_M
    if not has_moved.any():
        return _LEAST_GRADE
    grade = np.percentile(rise_m[has_moved] / run_m[has_moved], 90)
    return float(np.clip(grade, _LEAST_GRADE, _STEEPEST_GRADE))


def _between(values: Array, step: Array, share: Array) -> Array:
    return values[step] + share * (values[step + 1] - values[step])


def _near_pairs(place_m: Array, z_m: Array) -> tuple[Array, Array]:
    """For each pair of near vehicles, their distance on the map and their difference in z."""
    from scipy.spatial import KDTree  # late, as it is slow to load and few traces need it

    tree = KDTree(np.column_stack([place_m.real, place_m.imag]))
    a, b = tree.query_pairs(_NEAR_M, output_type="ndarray").T
    return abs(place_m[a] - place_m[b]), abs(z_m[a] - z_m[b])
