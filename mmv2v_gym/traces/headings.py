"""Which way each body points: from the file's angle, or else from the motion."""

import numpy as np

from mmv2v_gym.core.physics.model import Array

# By convention: radians anticlockwise from the x axis are offset + sign × the angle in radians.
CONVENTIONS = {
    "compass-deg": (90, -1, "degrees clockwise from north"),
    "compass-rad": (90, -1, "radians clockwise from north"),
    "x-deg": (0, 1, "degrees anticlockwise from the x axis"),
    "x-rad": (0, 1, "radians anticlockwise from the x axis"),
    "south-deg": (-90, 1, "degrees anticlockwise from south, as old releases of SUMO wrote"),
}
_STRIDE_M = 4.0  # over which a noisy track's direction is taken
_GLITCH_M = 15.0  # a shorter move backwards is the tracking's, and not the vehicle's
_REVERSAL_RAD = 2  # a sharper turn between two strides is a reversal


def to_radians(written: Array, convention: str) -> Array:
    """Anticlockwise from the x axis, or NaN if the angles are to be ignored."""
    if convention not in CONVENTIONS:
        return np.full(len(written), np.nan)
    offset_deg, sign, _ = CONVENTIONS[convention]
    written_deg = written if "deg" in convention else np.degrees(written)
    return np.radians(offset_deg + sign * written_deg)


def track_headings_rad(
    given_rad: Array, place: Array, course_deg: float | None, stated_deg: float | None = None
) -> Array:
    """One track's headings: as given, else along its motion, else the nearest earlier one.

    With a `course_deg`, the positions are noisy. `stated_deg` is this vehicle's own course.
    """
    if course_deg is not None:
        return _steadied_rad(place, course_deg, stated_deg)
    motion = np.gradient(place) if len(place) > 1 else np.zeros(1)
    along_rad = np.where(abs(motion) > 1e-3, np.angle(motion), np.nan)
    heading_rad = np.where(np.isnan(given_rad), along_rad, given_rad)
    known = np.flatnonzero(~np.isnan(heading_rad))
    if not len(known):
        return np.zeros(len(place))
    latest = np.searchsorted(known, np.arange(len(place)), side="right") - 1
    return np.unwrap(heading_rad[known[latest.clip(0)]])


def _steadied_rad(place: Array, course_deg: float, stated_deg: float | None) -> Array:
    """From stride to stride, so that the jitter of a standing vehicle does not spin it round."""
    marks = _stride_ends(place.tolist())
    strides = np.diff(place[marks])
    middles = np.add(marks[:-1], marks[1:]) / 2
    forwards = _forwards(strides, stated_deg)
    if not forwards.any():
        return np.full(len(place), np.radians(course_deg if stated_deg is None else stated_deg))
    strides_rad = np.unwrap(np.angle(strides[forwards]))
    return np.interp(np.arange(len(place)), middles[forwards], strides_rad)


def _stride_ends(points: list[complex]) -> list[int]:
    marks = [0]
    for k, point in enumerate(points):
        if abs(point - points[marks[-1]]) >= _STRIDE_M:
            marks.append(k)
    if len(marks) == 1 and abs(points[-1] - points[0]) > 1:  # one short stride, of over a metre
        marks.append(len(points) - 1)
    return marks


def _forwards(strides: Array, stated_deg: float | None) -> Array:
    """False in a short run between reversals that goes against the vehicle's way."""
    if not len(strides):
        return np.zeros(0, bool)
    turns_rad = abs(np.angle(strides[1:] * strides[:-1].conj()))
    run = np.cumsum(np.r_[False, turns_rad > _REVERSAL_RAD])
    run_m = np.bincount(run, abs(strides))[run]  # for each stride, the length of its run
    if run_m.max() < _GLITCH_M and stated_deg is not None:
        way = np.exp(1j * np.radians(stated_deg))
    else:  # that of the next long run, or of the last one
        sure = np.flatnonzero(run_m >= min(_GLITCH_M, run_m.max()))
        following = sure.searchsorted(range(len(strides))).clip(max=len(sure) - 1)
        way = strides[sure[following]]
    goes_its_way = (strides * way.conj()).real >= 0
    return goes_its_way | (run_m >= _GLITCH_M)


def unused_heading_doubt(name: str, can_be_used: bool) -> str:
    """For a column or an attribute that seems to hold the heading, and that is not read."""
    cure = "say how its angles count, as with trace_heading=x-rad or compass-deg"
    if not can_be_used:
        cure = "write a plain CSV with it as the column heading"
    return (
        f"{name} is not used, so bodies point along their motion, and a waiting one may be turned;"
        f" {cure}, or ignore it with trace_heading=motion"
    )
