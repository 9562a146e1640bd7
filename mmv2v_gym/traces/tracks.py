"""From samples in any order to tracks: the unbroken stretches that each vehicle drives."""

import heapq
import itertools
from typing import Any, NamedTuple

import numpy as np

from mmv2v_gym.core.model import Array
from mmv2v_gym.scenario import MAX_VEHICLES, Scenario
from mmv2v_gym.traces.samples import Samples
from mmv2v_gym.traces.sizes import vehicle_sizes_m

JUMP_SPEED_MPS = 150  # a faster move is a teleport, which ends one track and starts another
MAX_EXTENT_M = 200_000


class Tracks(NamedTuple):
    # By sample, track after track
    time_s: Array  # from the first sample
    x_m: Array  # the centre
    y_m: Array
    heading_rad: Array  # anticlockwise from the x axis, unwrapped
    odometer_m: Array
    # By track
    first: Array  # (tracks + 1,): track k has the samples first[k] to first[k + 1]
    vehicle: Array
    # By vehicle, in order of appearance
    size_m: Array  # (vehicles, 3)
    role: Array  # 1 for a vTx, 0 for a vRx, and −1 where the seed decides
    # By row: row r holds the tracks row_tracks[row_first[r] : row_first[r + 1]], in order of time
    row_first: Array
    row_tracks: Array
    row_start_s: Array  # when each of `row_tracks` starts


def build_tracks(samples: Samples, scenario: Scenario) -> Tracks:
    origin_s = np.min(samples.time_s)
    times_s = np.round(np.asarray(samples.time_s) - origin_s, 6)
    ranked = _by_appearance(samples, times_s)
    vehicles = np.argsort(ranked)[np.asarray(samples.vehicle)]
    order = _without_repeats(samples, np.lexsort((times_s, vehicles)), vehicles, times_s)
    vehicle, time_s = vehicles[order], times_s[order]
    place = np.asarray(samples.x_m)[order] + 1j * np.asarray(samples.y_m)[order]

    goes_on = np.diff(vehicle) == 0
    speed_mps = abs(np.diff(place)) / np.where(goes_on, np.diff(time_s), np.inf)
    _check_units(samples, place, speed_mps[goes_on])
    goes_on &= speed_mps <= JUMP_SPEED_MPS
    if samples.from_sumo and goes_on.any():
        empty_s = np.round(np.asarray(samples.empty_times_s) - origin_s, 6)
        goes_on &= ~_left_out(time_s, empty_s, np.median(np.diff(time_s)[goes_on]))
    first = np.flatnonzero(np.r_[True, ~goes_on, True])

    size_m = vehicle_sizes_m(samples, scenario)[ranked]
    heading_rad = np.radians(90 - np.asarray(samples.heading_deg)[order])
    odometer_m = np.zeros(len(place))
    for start, stop in itertools.pairwise(first):
        own = slice(start, stop)
        heading_rad[own] = _headings_rad(heading_rad[own], place[own])
        if samples.from_sumo:
            place[own] -= size_m[vehicle[start], 0] / 2 * np.exp(1j * heading_rad[own])
        odometer_m[start + 1 : stop] = np.cumsum(abs(np.diff(place[own])))

    role = np.array([int(samples.traits[number].get("role", -1)) for number in ranked])
    rows = _assign_rows(samples, time_s[first[:-1]], time_s[first[1:] - 1])
    by_sample = (time_s, place.real.copy(), place.imag.copy(), heading_rad, odometer_m)
    return Tracks(*by_sample, first, vehicle[first[:-1]], size_m, role, *rows)


def _by_appearance(samples: Samples, times_s: Array) -> list[int]:
    """The vehicles' numbers by first time and then id, which no order of the rows can change."""
    first_s = np.full(len(samples.numbers), np.inf)
    np.minimum.at(first_s, np.asarray(samples.vehicle), times_s)
    return [number for _, _, number in sorted(zip(first_s, samples.numbers, itertools.count()))]


def _without_repeats(samples: Samples, order: Array, vehicles: Array, times_s: Array) -> Array:
    """Drop a row that is given twice, and refuse one that is contradicted."""
    again = (np.diff(vehicles[order]) == 0) & (np.diff(times_s[order]) == 0)
    for a, b in zip(order[:-1][again], order[1:][again]):
        for column in (samples.x_m, samples.y_m, samples.heading_deg):
            if abs(column[a] - column[b]) > 0:
                name = list(samples.numbers)[samples.vehicle[a]]
                cause = f"vehicle {name!r} is elsewhere at the same time on line {samples.lines[a]}"
                raise samples.error(cause, samples.lines[b])
    return order[np.r_[True, ~again]]


def _left_out(time_s: Array, empty_s: Array, usual_step_s: Any) -> Array:
    """Where a vehicle misses a listed step, and not just because it is sampled less often."""
    misses = np.diff(np.searchsorted(np.union1d(time_s, empty_s), time_s)) > 1
    return misses & (np.diff(time_s) > 1.5 * usual_step_s)


def _check_units(samples: Samples, place: Array, speed_mps: Array) -> None:
    extent_m = max(np.ptp(place.real), np.ptp(place.imag))
    could_be_degrees = max(abs(place.real).max(), abs(place.imag).max()) <= 180
    crawls = 0 < speed_mps.max(initial=0) < 0.002 and np.mean(speed_mps > 0) > 0.5
    if could_be_degrees and (0 < extent_m < 0.5 or crawls):
        cause = "x and y look like longitude and latitude; give metres (omit --fcd-output.geo)"
    elif extent_m > MAX_EXTENT_M:
        cause = f"x and y span {extent_m:.0f} m, over the limit of {MAX_EXTENT_M} m"
    elif len(speed_mps) and np.median(speed_mps) > JUMP_SPEED_MPS:
        cause = f"vehicles move at {np.median(speed_mps):.0f} m/s; give metres and seconds"
    else:
        return
    raise samples.error(cause, samples.lines[0])


def _headings_rad(given_rad: Array, place: Array) -> Array:
    """One track's headings: as given, else along its motion, else the nearest earlier one."""
    motion = np.gradient(place) if len(place) > 1 else np.zeros(1)
    along_rad = np.where(abs(motion) > 1e-3, np.angle(motion), np.nan)
    heading_rad = np.where(np.isnan(given_rad), along_rad, given_rad)
    known = np.flatnonzero(~np.isnan(heading_rad))
    if not len(known):
        return np.zeros(len(place))
    latest = np.searchsorted(known, np.arange(len(place)), side="right") - 1
    return np.unwrap(heading_rad[known[latest.clip(0)]])


def _assign_rows(samples: Samples, start_s: Array, end_s: Array) -> tuple[Array, Array, Array]:
    """Give each track a row that is free by its start, so that rows number the peak of vehicles."""
    rows: list[list[int]] = []
    busy: list[tuple[float, int]] = []
    for track in np.argsort(start_s, kind="stable").tolist():
        if busy and busy[0][0] < start_s[track]:
            _, row = heapq.heappop(busy)
        else:
            row = len(rows)
            rows.append([])
        rows[row].append(track)
        heapq.heappush(busy, (end_s[track], row))
    if len(rows) > MAX_VEHICLES:
        raise samples.error(f"it has {len(rows)} vehicles at once; the limit is {MAX_VEHICLES}")
    tracks = np.concatenate(rows)
    return np.cumsum([0, *map(len, rows)]), tracks, start_s[tracks]
