"""From samples in any order to tracks: the unbroken stretches that each vehicle drives."""

import functools
import heapq
import itertools
from typing import Any, NamedTuple

import numpy as np

from mmv2v_gym.core.model import Array
from mmv2v_gym.scenario import MAX_VEHICLES, Scenario
from mmv2v_gym.traces import breaks, doubts, persons, read_samples
from mmv2v_gym.traces.breaks import JUMP_SPEED_MPS, lower_medians
from mmv2v_gym.traces.headings import to_radians, track_headings_rad
from mmv2v_gym.traces.layouts import SIZES
from mmv2v_gym.traces.samples import Reading, Samples
from mmv2v_gym.traces.sizes import Sizer

MAX_EXTENT_M = 200_000


class Tracks(NamedTuple):
    # By sample, track after track
    time_s: Array  # from the window's start, and so negative for a sample kept before it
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


class Understanding(NamedTuple):
    """A trace as we take it."""

    samples: Samples
    tracks: Tracks
    start_s: float  # of the window, from the file's first sample
    lasts_s: float
    types: list[str]  # by vehicle
    size_sources: list[str]
    breaks: int  # how often an id leaves and enters again
    doubts: list[str]


def understand(scenario: Scenario) -> Understanding:
    """The last two are remembered, as a sweep makes an environment for every episode."""
    samples = read_samples(str(scenario.trace), Reading.of(scenario))
    return _remembered(samples, Sizer(samples, scenario))


def build_tracks(samples: Samples, scenario: Scenario) -> Tracks:
    return checked(_understand(samples, Sizer(samples, scenario))).tracks


def checked(found: Understanding) -> Understanding:
    """Warn of its doubts, and refuse what cannot be replayed."""
    if (rows := len(found.tracks.row_first) - 1) > MAX_VEHICLES:
        raise found.samples.error(
            f"it has {rows} vehicles at once; the limit is {MAX_VEHICLES}. Take a part of it with"
            " trace_window_ms or trace_region_m"
        )
    doubts.warn(found.samples.path, found.doubts)
    return found


def _understand(samples: Samples, sizer: Sizer) -> Understanding:
    from_ms, to_ms = samples.reading.window_ms or (0, np.inf)
    origin_s = samples.first_s + from_ms / 1000
    order = _in_order(samples, sizer, origin_s)

    def column(values: Any) -> Array:
        return np.asarray(values)[order]

    time_s, kind = np.round(column(samples.time_s) - origin_s, 6), column(samples.kind)
    place, written = column(samples.x_m) + 1j * column(samples.y_m), column(samples.heading_deg)
    same_id, reported_mps = np.diff(column(samples.vehicle)) == 0, column(samples.speed_mps)
    _check_units(samples, place, abs(np.diff(place))[same_id] / np.diff(time_s)[same_id])
    given = np.array(
        [[one.get(name, np.nan) for name in ("role", *SIZES)] for one in samples.traits], float
    )

    jumped = breaks.jumps(samples, same_id, time_s, place, reported_mps)
    away = breaks.absences(samples, same_id & ~jumped, time_s, origin_s)
    resized = abs(np.diff(np.log(given[kind, 1]))) > 0.25
    reused = (breaks.reuses(samples, same_id, time_s, place) & ~away) | ((jumped | away) & resized)
    goes_on = same_id & ~(jumped | away | reused)
    vehicle = _by_appearance(time_s, same_id & ~reused)

    firsts = np.unique(vehicle, return_index=True)[1]
    types = [samples.traits[one].get("type", "default") for one in kind[firsts]]
    role, written_m = _traits(samples, order, vehicle, given[kind])
    stated = [{k: v for k, v in zip(SIZES, own) if v > 0} for own in written_m.tolist()]
    size_m = np.array([sizer.size_m(own | {"type": name}) for own, name in zip(stated, types)])
    sources = [
        "the file" if "length" in own else sizer.of_type(name)[1]
        for own, name in zip(stated, types)
    ]

    steps = doubts.Steps(
        np.diff(time_s)[goes_on],
        np.diff(place)[goes_on],
        np.stack([written[:-1][goes_on], written[1:][goes_on]]),
        (reported_mps[:-1] + reported_mps[1:])[goes_on] / 2,
    )
    extremes_m = [one.reduceat(given[kind, 1], np.sort(firsts)) for one in (np.fmax, np.fmin)]
    found = [
        *samples.doubts,
        *doubts.of_speeds(steps, int(jumped.sum()), samples.layout.columns.get("time") == "frame"),
        *doubts.of_sizes(written_m, np.divide(*extremes_m), samples.scales["width"] < 1),
        *doubts.of_headings(samples, steps),
    ]
    if not all(map(sizer.is_vehicle, samples.types)):  # the user has said which types are persons
        found = [doubt for doubt in found if persons.CURE not in doubt]

    first = np.flatnonzero(np.r_[True, ~goes_on, True])
    heading_rad, odometer_m = to_radians(written, samples.heading), np.zeros(len(place))
    for start, stop in itertools.pairwise(first):
        own = slice(start, stop)
        stated_deg = samples.traits[kind[start]].get("course_deg")
        heading_rad[own] = track_headings_rad(
            heading_rad[own], place[own], samples.layout.course_deg, stated_deg
        )
        if samples.layout.anchor == "front":
            place[own] -= size_m[vehicle[start], 0] / 2 * np.exp(1j * heading_rad[own])
        odometer_m[start + 1 : stop] = np.cumsum(abs(np.diff(place[own])))

    lasts_s = float(min(time_s.max(), (to_ms - from_ms) / 1000))
    rows = _assign_rows(time_s[first[:-1]], time_s[first[1:] - 1], lasts_s)
    by_sample = (time_s, place.real.copy(), place.imag.copy(), heading_rad, odometer_m)
    tracks = Tracks(*by_sample, first, vehicle[first[:-1]], size_m, role, *rows)
    if not len(tracks.row_tracks):
        raise samples.error("it holds no vehicle within trace_window_ms")
    broken = int(np.count_nonzero(same_id & ~goes_on))
    return Understanding(samples, tracks, from_ms / 1000, lasts_s, types, sources, broken, found)


_remembered = functools.lru_cache(maxsize=2)(_understand)


def _in_order(samples: Samples, sizer: Sizer, origin_s: float) -> Array:
    """The vehicles' samples, id by id and in time, whatever the order of the rows."""
    times_s = np.round(np.asarray(samples.time_s) - origin_s, 6)
    first_s = np.full(len(samples.numbers), np.inf)
    np.minimum.at(first_s, np.asarray(samples.vehicle), times_s)
    ranked = [number for *_, number in sorted(zip(first_s, samples.numbers, itertools.count()))]
    vehicles = np.argsort(ranked)[np.asarray(samples.vehicle)]
    is_vehicle = np.array([sizer.is_vehicle(one.get("type", "")) for one in samples.traits])
    order = np.lexsort((times_s, vehicles))
    order = order[is_vehicle[np.asarray(samples.kind)[order]]]
    if not len(order):
        raise samples.error("it holds no vehicle")
    return _without_repeats(samples, order, vehicles, times_s)


def _by_appearance(time_s: Array, same: Array) -> Array:
    """Each sample's vehicle, numbered by first time, and then as the ids stand."""
    starts = np.r_[True, ~same]
    return np.argsort(np.argsort(time_s[starts], kind="stable"))[np.cumsum(starts) - 1]


def _traits(samples: Samples, order: Array, vehicle: Array, given: Array) -> tuple[Array, Array]:
    """Each vehicle's role (−1 for none) and the median of its sizes, from (samples, 4) of them."""
    role = np.full(vehicle.max() + 1, -1)
    told = np.flatnonzero(~np.isnan(given[:, 0]))
    told = told[np.argsort(order[told])[::-1]]  # so that the file's first word stands
    role[vehicle[told]] = given[told, 0]
    for k in told[role[vehicle[told]] != given[told, 0]][-1:]:
        name = list(samples.numbers)[samples.vehicle[order[k]]]
        raise samples.error(f"the role of vehicle {name!r} changes", samples.lines[order[k]])
    return role, np.stack([lower_medians(vehicle, sizes) for sizes in given[:, 1:].T], axis=1)


def _without_repeats(samples: Samples, order: Array, vehicles: Array, times_s: Array) -> Array:
    """Drop a row that is given twice, and refuse one that is contradicted."""
    again = (np.diff(vehicles[order]) == 0) & (np.diff(times_s[order]) == 0)
    for a, b in zip(order[:-1][again], order[1:][again]):
        for column in (samples.x_m, samples.y_m, samples.heading_deg):
            if abs(column[a] - column[b]) > 0:
                name = list(samples.numbers)[samples.vehicle[a]]
                cause = f"vehicle {name!r} is elsewhere at the same time on line {samples.lines[a]}"
                if any(persons.CURE in doubt for doubt in samples.doubts):
                    cause += f"; if one is a person, {persons.CURE}"
                raise samples.error(
                    "; ".join(filter(None, [cause, samples.rounding])), samples.lines[b]
                )
    return order[np.r_[True, ~again]]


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
        cause += ", or their units as trace_length_unit and trace_time_unit"
    else:
        return
    raise samples.error(cause, samples.lines[0])


def _assign_rows(start_s: Array, end_s: Array, lasts_s: float) -> tuple[Array, Array, Array]:
    """Give each track a row that is free by its start, so that rows number the peak of vehicles."""
    rows: list[list[int]] = []
    busy: list[tuple[float, int]] = []
    in_turn = np.argsort(start_s, kind="stable")
    for track in in_turn[((end_s >= 0) & (start_s <= lasts_s))[in_turn]].tolist():
        if busy and busy[0][0] < start_s[track]:
            _, row = heapq.heappop(busy)
        else:
            row = len(rows)
            rows.append([])
        rows[row].append(track)
        heapq.heappush(busy, (end_s[track], row))
    tracks = np.array([track for row in rows for track in row], np.int64)
    return np.cumsum([0, *map(len, rows)]), tracks, start_s[tracks]
