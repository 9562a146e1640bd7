"""Where two samples of one id are not joined by driving."""

from typing import Any

import numpy as np

from mmv2v_gym.core.model import Array
from mmv2v_gym.traces.ns2_format import STEP_S
from mmv2v_gym.traces.samples import Samples

JUMP_SPEED_MPS = 150  # a faster move is a teleport, whatever else is known
_ACCELERATION_MPS2, _SIDESTEP_M = 3, 12  # SUMO changes lanes, and parks, in a single step
_GAP_STEPS, _GAP_S = 10, 2  # a gap is longer than both


def jumps(
    samples: Samples, same_id: Array, time_s: Array, place: Array, reported_mps: Array
) -> Array:
    """Each step that covers more ground than the speeds around it could."""
    step_s, moved_m = np.where(same_id, np.diff(time_s), np.inf), abs(np.diff(place))
    speed_mps = np.where(same_id, moved_m / step_s, np.nan)
    beside = zip(_neighbours(speed_mps), _neighbours(step_s))  # a gap tells nothing of the speed
    around_mps = np.fmax(*(np.where(s > _GAP_STEPS * step_s, np.nan, mps) for mps, s in beside))
    if samples.from_sumo:
        told_mps = np.fmax(reported_mps[:-1], reported_mps[1:])
        if is_mesoscopic(moved_m[same_id], told_mps[same_id]):
            return speed_mps > 0
        around_mps = np.where(np.isnan(told_mps), around_mps, told_mps)
    too_far = moved_m > (around_mps + _ACCELERATION_MPS2 * step_s) * step_s + _SIDESTEP_M
    return (speed_mps > JUMP_SPEED_MPS) | (too_far & samples.layout.is_sampled)


def is_mesoscopic(moved_m: Array, reported_mps: Array) -> bool:
    """Such a run holds each vehicle at its segment's start, while it reports a speed."""
    driving = reported_mps > 2
    return bool(driving.any() and np.mean(moved_m[driving] == 0) > 0.3)


def absences(samples: Samples, joined: Array, time_s: Array, origin_s: float) -> Array:
    """Each step in which the vehicle was away: SUMO left it out, or it left the region."""
    step_s, away = np.diff(time_s), np.zeros(len(joined), bool)
    if samples.from_sumo and joined.any():  # and not just because it is sampled less often
        listed_s = np.union1d(time_s, np.round(np.asarray(samples.empty_times_s) - origin_s, 6))
        misses = np.diff(np.searchsorted(listed_s, time_s)) > 1
        away = misses & (step_s > 1.5 * np.median(step_s[joined]))
    if samples.reading.region_m and joined.any():
        usual_s = _usual_steps_s(joined, step_s) if samples.layout.is_sampled else STEP_S
        away |= step_s > 1.5 * np.fmin(usual_s, max(np.median(step_s[joined]), STEP_S))
    return away & joined


def reuses(samples: Samples, same_id: Array, time_s: Array, place: Array) -> Array:
    """Each long gap that the motion around it does not explain: the id has passed to another."""
    step_s = np.where(same_id, np.diff(time_s), np.nan)
    velocity = np.diff(place) / np.where(same_id, step_s, 1)
    velocity[~same_id] = np.nan
    long = (step_s > _GAP_STEPS * _usual_steps_s(same_id, step_s)) & (step_s > _GAP_S)
    steady = [abs(velocity - near) <= abs(near) / 2 + 0.5 for near in _neighbours(velocity)]
    return long & ~steady[0] & ~steady[1] & samples.layout.is_sampled


def _neighbours(steps: Array) -> tuple[Array, Array]:
    return np.r_[np.nan, steps][:-1], np.r_[steps, np.nan][1:]


def _usual_steps_s(joined: Array, step_s: Array) -> Array:
    """For each step, the lower median of its vehicle's steps."""
    return lower_medians(np.cumsum(~joined), np.where(joined, step_s, np.nan))[np.cumsum(~joined)]


def lower_medians(groups: Array, values: Any) -> Array:
    """By group, numbered from 0. NaN is left out, and stands for a group with nothing else."""
    known = ~np.isnan(values)
    counts = np.bincount(groups[known], minlength=groups.max(initial=0) + 1)
    ordered = np.r_[values[known][np.lexsort((values[known], groups[known]))], np.nan]
    return ordered[np.where(counts, np.cumsum(counts) - counts + (counts - 1) // 2, -1)]
