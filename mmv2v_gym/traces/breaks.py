"""Where two samples of one id are not joined by driving."""

from typing import Any

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.traces.ns2_format import STEP_S
from mmv2v_gym.traces.samples import Samples

JUMP_SPEED_MPS = 150  # a faster move is a teleport, whatever else is known
# SUMO changes lanes, and parks, in a single step
# The rest are judgements, tried on SUMO's output.
_ACCELERATION_MPS2 = 3
_SIDESTEP_M = 12  # SUMO changes lanes, and parks, in a single step
_GAP_STEPS = 10  # a gap is longer than this many usual steps,
_GAP_S = 2  # and longer than this
_MISSED_STEPS = 1.5  # a step this many times the usual one has missed a sample
_DRIVING_MPS = 2
_MESOSCOPIC_SHARE = 0.3  # of the steps in which a vehicle is said to drive, and stands still
_STEADY_MPS = 0.5  # a change of velocity that is always allowed, beside half of the speed


def jumps(
    samples: Samples, same_id: Array, time_s: Array, place: Array, reported_mps: Array
) -> Array:
    """Each step that covers more ground than the speeds around it could."""
    step_s = np.where(same_id, np.diff(time_s), np.inf)
    moved_m = abs(np.diff(place))
    speed_mps = np.where(same_id, moved_m / step_s, np.nan)
    around_mps = _speed_around_mps(speed_mps, step_s)
    if samples.from_sumo:
        told_mps = np.fmax(reported_mps[:-1], reported_mps[1:])
        if is_mesoscopic(moved_m[same_id], told_mps[same_id]):
            return speed_mps > 0
        around_mps = np.where(np.isnan(told_mps), around_mps, told_mps)
    possible_m = (around_mps + _ACCELERATION_MPS2 * step_s) * step_s + _SIDESTEP_M
    too_far = (moved_m > possible_m) & samples.layout.is_sampled
    return too_far | (speed_mps > JUMP_SPEED_MPS)


def _speed_around_mps(speed_mps: Array, step_s: Array) -> Array:
    """The greater of the speeds in the steps before and after. A gap tells nothing of the speed."""
    around_mps = np.full(len(speed_mps), np.nan)
    for near_mps, near_s in zip(_neighbours(speed_mps), _neighbours(step_s)):
        is_gap = near_s > _GAP_STEPS * step_s
        around_mps = np.fmax(around_mps, np.where(is_gap, np.nan, near_mps))
    return around_mps


def is_mesoscopic(moved_m: Array, reported_mps: Array) -> bool:
    """Such a run holds each vehicle at its segment's start, while it reports a speed."""
    driving = reported_mps > _DRIVING_MPS
    return bool(driving.any() and np.mean(moved_m[driving] == 0) > _MESOSCOPIC_SHARE)


def absences(samples: Samples, joined: Array, time_s: Array, origin_s: float) -> Array:
    """Each step in which the vehicle was away: SUMO left it out, or it left the region."""
    away = np.zeros(len(joined), bool)
    if not joined.any():
        return away
    step_s = np.diff(time_s)
    typical_s = np.median(step_s[joined])
    if samples.from_sumo:
        empty_s = np.round(np.asarray(samples.empty_times_s) - origin_s, 6)
        listed_s = np.union1d(time_s, empty_s)
        misses_a_time = np.diff(np.searchsorted(listed_s, time_s)) > 1
        # A vehicle that is merely sampled less often misses times too.
        away = misses_a_time & (step_s > _MISSED_STEPS * typical_s)
    if samples.reading.region_m:
        usual_s = _usual_steps_s(joined, step_s) if samples.layout.is_sampled else STEP_S
        away |= step_s > _MISSED_STEPS * np.fmin(usual_s, max(typical_s, STEP_S))
    return away & joined


def reuses(samples: Samples, same_id: Array, time_s: Array, place: Array) -> Array:
    """Each long gap that the motion around it does not explain: the id has passed to another."""
    step_s = np.where(same_id, np.diff(time_s), np.nan)
    velocity = np.diff(place) / np.where(same_id, step_s, 1)
    velocity[~same_id] = np.nan
    is_gap = (step_s > _GAP_STEPS * _usual_steps_s(same_id, step_s)) & (step_s > _GAP_S)
    is_explained = np.zeros(len(step_s), bool)
    for near in _neighbours(velocity):
        is_explained |= abs(velocity - near) <= abs(near) / 2 + _STEADY_MPS
    return is_gap & ~is_explained & samples.layout.is_sampled


def _neighbours(steps: Array) -> tuple[Array, Array]:
    """For each step, the one before and the one after; NaN at the ends."""
    return np.r_[np.nan, steps][:-1], np.r_[steps, np.nan][1:]


def _usual_steps_s(joined: Array, step_s: Array) -> Array:
    """For each step, the lower median of its vehicle's steps."""
    vehicle = np.cumsum(~joined)
    return lower_medians(vehicle, np.where(joined, step_s, np.nan))[vehicle]


def lower_medians(groups: Array, values: Any) -> Array:
    """By group, numbered from 0. NaN is left out, and stands for a group with nothing else."""
    known = ~np.isnan(values)
    counts = np.bincount(groups[known], minlength=groups.max(initial=0) + 1)
    ordered = values[known][np.lexsort((values[known], groups[known]))]
    middles = np.cumsum(counts) - counts + (counts - 1) // 2
    medians = np.full(len(counts), np.nan)
    medians[counts > 0] = ordered[middles[counts > 0]]
    return medians
