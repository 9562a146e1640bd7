"""From samples in any order to tracks: the unbroken stretches that each vehicle drives."""

import functools
import heapq
import itertools
from typing import Any, NamedTuple

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.scenario import MAX_VEHICLES, Scenario
from mmv2v_gym.traces import breaks, doubts, levels, persons, read_samples
from mmv2v_gym.traces.breaks import JUMP_SPEED_MPS, lower_medians
from mmv2v_gym.traces.headings import to_radians, track_headings_rad
from mmv2v_gym.traces.layouts import SIZES
from mmv2v_gym.traces.samples import Reading, Samples
from mmv2v_gym.traces.sizes import Sizer

MAX_EXTENT_M = 200_000
_RESIZED = 0.25  # a change in the logarithm of a length, which marks another vehicle
_TOWN_IN_DEG = 0.5  # traffic that spans less than this, near the origin, is in degrees
_CRAWL_IN_DEG_PER_S = 0.002  # which is over 200 m/s


class Tracks(NamedTuple):
    """The unbroken stretches that the vehicles drive, and the rows that hold them."""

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

    def driven_steps(self) -> Array:
        """For each step from a sample to the next, whether it stays within one track."""
        is_driven = np.ones(len(self.time_s) - 1, bool)
        is_driven[self.first[1:-1] - 1] = False
        return is_driven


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
    """The tracks of samples that are already read."""
    return checked(_understand(samples, Sizer(samples, scenario))).tracks


def checked(found: Understanding) -> Understanding:
    """Warn of its doubts, and refuse what cannot be replayed."""
    rows = len(found.tracks.row_first) - 1
    if rows > MAX_VEHICLES:
        raise found.samples.error(
            f"it has {rows} vehicles at once; the limit is {MAX_VEHICLES}. Take a part of it with"
            " trace_window_ms or trace_region_m"
        )
    doubts.warn(found.samples.path, found.doubts)
    return found


class _Ordered(NamedTuple):
    """The vehicles' samples, id by id and in time. A step leads from one to the next."""

    source: Array  # where each stands in `Samples`
    time_s: Array  # from the window's start
    place: Array  # complex
    angle: Array  # as written
    reported_mps: Array
    kind: Array
    role: Array  # NaN where the file gives none, as in the next
    size_m: Array  # (samples, 3)
    same_id: Array  # by step

    @classmethod
    def of(cls, samples: Samples, sizer: Sizer, origin_s: float) -> "_Ordered":
        order = _in_order(samples, sizer, origin_s)

        def column(values: Any) -> Array:
            return np.asarray(values)[order]

        def trait(name: str) -> Array:
            by_kind = np.array([one.get(name, np.nan) for one in samples.traits], float)
            return by_kind[column(samples.kind)]

        return cls(
            source=order,
            time_s=np.round(column(samples.time_s) - origin_s, 6),
            place=column(samples.x_m) + 1j * column(samples.y_m),
            angle=column(samples.heading_deg),
            reported_mps=column(samples.speed_mps),
            kind=column(samples.kind),
            role=trait("role"),
            size_m=np.column_stack([trait(name) for name in SIZES]),
            same_id=np.diff(column(samples.vehicle)) == 0,
        )


class _Cuts(NamedTuple):
    """By step."""

    is_driven: Array
    same_vehicle: Array  # which it is across a jump or an absence, too
    jumps: int


class _Vehicles(NamedTuple):
    """By vehicle, in order of appearance; but for `of_sample`."""

    of_sample: Array
    first_sample: Array
    types: list[str]
    written_m: Array  # (vehicles, 3): the median of its sizes in the file, or NaN
    size_m: Array
    size_sources: list[str]


def _understand(samples: Samples, sizer: Sizer) -> Understanding:
    from_ms, to_ms = samples.reading.window_ms or (0, np.inf)
    origin_s = samples.first_s + from_ms / 1000
    ordered = _Ordered.of(samples, sizer, origin_s)
    _check_units(samples, ordered)
    cuts = _find_cuts(samples, ordered, origin_s)
    vehicles = _find_vehicles(samples, sizer, ordered, cuts)

    lasts_s = float(min(ordered.time_s.max(), (to_ms - from_ms) / 1000))
    tracks = _make_tracks(samples, ordered, cuts, vehicles, lasts_s)
    if not len(tracks.row_tracks):
        raise samples.error("it holds no vehicle within trace_window_ms")
    return Understanding(
        samples=samples,
        tracks=tracks,
        start_s=from_ms / 1000,
        lasts_s=lasts_s,
        types=vehicles.types,
        size_sources=vehicles.size_sources,
        breaks=int(np.count_nonzero(ordered.same_id & ~cuts.is_driven)),
        doubts=_find_doubts(samples, sizer, ordered, cuts, vehicles),
    )


_remembered = functools.lru_cache(maxsize=2)(_understand)


def _in_order(samples: Samples, sizer: Sizer, origin_s: float) -> Array:
    """The vehicles' samples, id by id and in time, whatever the order of the rows."""
    times_s = np.round(np.asarray(samples.time_s) - origin_s, 6)
    first_s = np.full(len(samples.numbers), np.inf)
    np.minimum.at(first_s, np.asarray(samples.vehicle), times_s)
    ids = list(samples.numbers)
    by_appearance = sorted(range(len(ids)), key=lambda number: (first_s[number], ids[number]))
    vehicles = np.argsort(by_appearance)[np.asarray(samples.vehicle)]

    is_vehicle = np.array([sizer.is_vehicle(one.get("type", "")) for one in samples.traits])
    order = np.lexsort((times_s, vehicles))
    order = order[is_vehicle[np.asarray(samples.kind)[order]]]
    if not len(order):
        raise samples.error("it holds no vehicle")
    return _without_repeats(samples, order, vehicles, times_s)


def _without_repeats(samples: Samples, order: Array, vehicles: Array, times_s: Array) -> Array:
    """Drop a row that is given twice, and refuse one that is contradicted."""
    again = (np.diff(vehicles[order]) == 0) & (np.diff(times_s[order]) == 0)
    for a, b in zip(order[:-1][again], order[1:][again]):
        for column in (samples.x_m, samples.y_m, samples.heading_deg):
            if abs(column[a] - column[b]) > 0:
                raise samples.error(_why_in_two_places(samples, a), samples.lines[b])
    return order[np.r_[True, ~again]]


def _why_in_two_places(samples: Samples, sample: int) -> str:
    name = list(samples.numbers)[samples.vehicle[sample]]
    cause = f"vehicle {name!r} is elsewhere at the same time on line {samples.lines[sample]}"
    if any(persons.CURE in doubt for doubt in samples.doubts):
        cause += f"; if one is a person, {persons.CURE}"
    if samples.rounding:
        cause += f"; {samples.rounding}"
    return cause


def _check_units(samples: Samples, ordered: _Ordered) -> None:
    place = ordered.place
    speed_mps = abs(np.diff(place))[ordered.same_id] / np.diff(ordered.time_s)[ordered.same_id]
    extent_m = max(np.ptp(place.real), np.ptp(place.imag))
    could_be_degrees = max(abs(place.real).max(), abs(place.imag).max()) <= 180
    crawls = 0 < speed_mps.max(initial=0) < _CRAWL_IN_DEG_PER_S and np.mean(speed_mps > 0) > 0.5
    if could_be_degrees and (0 < extent_m < _TOWN_IN_DEG or crawls):
        cause = "x and y look like longitude and latitude; give metres (omit --fcd-output.geo)"
    elif extent_m > MAX_EXTENT_M:
        cause = f"x and y span {extent_m:.0f} m, over the limit of {MAX_EXTENT_M} m"
    elif len(speed_mps) and np.median(speed_mps) > JUMP_SPEED_MPS:
        cause = f"vehicles move at {np.median(speed_mps):.0f} m/s; give metres and seconds"
        cause += ", or their units as trace_length_unit and trace_time_unit"
    else:
        return
    raise samples.error(cause, samples.lines[0])


def _find_cuts(samples: Samples, ordered: _Ordered, origin_s: float) -> _Cuts:
    same_id = ordered.same_id
    jumped = breaks.jumps(samples, same_id, ordered.time_s, ordered.place, ordered.reported_mps)
    away = breaks.absences(samples, same_id & ~jumped, ordered.time_s, origin_s)
    interrupted = jumped | away
    resized = abs(np.diff(np.log(ordered.size_m[:, 0]))) > _RESIZED
    after_gap = breaks.reuses(samples, same_id, ordered.time_s, ordered.place) & ~away
    same_vehicle = same_id & ~after_gap & ~(interrupted & resized)
    return _Cuts(same_vehicle & ~interrupted, same_vehicle, int(jumped.sum()))


def _find_vehicles(samples: Samples, sizer: Sizer, ordered: _Ordered, cuts: _Cuts) -> _Vehicles:
    """They are numbered by first time, and then as the ids stand."""
    starts = np.r_[True, ~cuts.same_vehicle]
    by_appearance = np.argsort(ordered.time_s[starts], kind="stable")
    vehicle = np.argsort(by_appearance)[np.cumsum(starts) - 1]
    first_sample = np.flatnonzero(starts)[by_appearance]

    types = [samples.traits[kind].get("type", "default") for kind in ordered.kind[first_sample]]
    written_m = np.column_stack([lower_medians(vehicle, side_m) for side_m in ordered.size_m.T])
    sizes_m = []
    sources = []
    for kind, sides_m in zip(types, written_m.tolist()):
        stated = {name: side_m for name, side_m in zip(SIZES, sides_m) if side_m > 0}
        sizes_m.append(sizer.size_m({"type": kind, **stated}))
        sources.append("the file" if "length" in stated else sizer.of_type(kind)[1])
    return _Vehicles(vehicle, first_sample, types, written_m, np.array(sizes_m), sources)


def _roles(samples: Samples, ordered: _Ordered, vehicle: Array) -> Array:
    """Each vehicle's role, or −1 for none. One that changes is refused."""
    told = np.flatnonzero(~np.isnan(ordered.role))
    told = told[np.argsort(ordered.source[told])]  # as they stand in the file
    role = np.full(vehicle.max() + 1, -1)
    role[vehicle[told[::-1]]] = ordered.role[told[::-1]]  # so that the first word stands
    contradicting = told[role[vehicle[told]] != ordered.role[told]]
    if len(contradicting):
        sample = ordered.source[contradicting[0]]
        name = list(samples.numbers)[samples.vehicle[sample]]
        raise samples.error(f"the role of vehicle {name!r} changes", samples.lines[sample])
    return role


def _make_tracks(
    samples: Samples, ordered: _Ordered, cuts: _Cuts, vehicles: _Vehicles, lasts_s: float
) -> Tracks:
    first = np.flatnonzero(np.r_[True, ~cuts.is_driven, True])
    centre = ordered.place.copy()
    heading_rad = to_radians(ordered.angle, samples.heading)
    odometer_m = np.zeros(len(centre))
    for start, stop in itertools.pairwise(first):
        own = slice(start, stop)
        stated_deg = samples.traits[ordered.kind[start]].get("course_deg")
        heading_rad[own] = track_headings_rad(
            heading_rad[own], centre[own], samples.layout.course_deg, stated_deg
        )
        if samples.layout.anchor == "front":
            length_m = vehicles.size_m[vehicles.of_sample[start], 0]
            centre[own] -= length_m / 2 * np.exp(1j * heading_rad[own])
        odometer_m[start + 1 : stop] = np.cumsum(abs(np.diff(centre[own])))

    start_s = ordered.time_s[first[:-1]]
    end_s = ordered.time_s[first[1:] - 1]
    row_first, row_tracks = _assign_rows(start_s, end_s, lasts_s)
    return Tracks(
        time_s=ordered.time_s,
        x_m=centre.real.copy(),
        y_m=centre.imag.copy(),
        heading_rad=heading_rad,
        odometer_m=odometer_m,
        first=first,
        vehicle=vehicles.of_sample[first[:-1]],
        size_m=vehicles.size_m,
        role=_roles(samples, ordered, vehicles.of_sample),
        row_first=row_first,
        row_tracks=row_tracks,
        row_start_s=start_s[row_tracks],
    )


def _assign_rows(start_s: Array, end_s: Array, lasts_s: float) -> tuple[Array, Array]:
    """Give each track a row that is free by its start, so that rows number the peak of vehicles."""
    in_window = np.flatnonzero((end_s >= 0) & (start_s <= lasts_s))
    in_turn = in_window[np.argsort(start_s[in_window], kind="stable")]
    rows: list[list[int]] = []
    busy_until: list[tuple[float, int]] = []  # a heap of times, each with its row
    for track in in_turn.tolist():
        if busy_until and busy_until[0][0] < start_s[track]:
            _, row = heapq.heappop(busy_until)
        else:
            row = len(rows)
            rows.append([])
        rows[row].append(track)
        heapq.heappush(busy_until, (end_s[track], row))
    row_tracks = np.array([track for row in rows for track in row], np.int64)
    return np.cumsum([0, *map(len, rows)]), row_tracks


def _find_doubts(
    samples: Samples, sizer: Sizer, ordered: _Ordered, cuts: _Cuts, vehicles: _Vehicles
) -> list[str]:
    driven = cuts.is_driven
    steps = doubts.Steps(
        time_s=np.diff(ordered.time_s)[driven],
        move_m=np.diff(ordered.place)[driven],
        written=np.stack([ordered.angle[:-1][driven], ordered.angle[1:][driven]]),
        reported_mps=(ordered.reported_mps[:-1] + ordered.reported_mps[1:])[driven] / 2,
    )
    starts = np.sort(vehicles.first_sample)
    longest_m = np.fmax.reduceat(ordered.size_m[:, 0], starts)
    shortest_m = np.fmin.reduceat(ordered.size_m[:, 0], starts)
    in_frames = samples.layout.columns.get("time") == "frame"
    z_m = np.asarray(samples.z_m)[ordered.source]
    scaled_down = samples.scales["width"] < 1
    found = [
        *samples.doubts,
        *doubts.of_speeds(steps, cuts.jumps, in_frames),
        *doubts.of_sizes(vehicles.written_m, longest_m / shortest_m, scaled_down),
        *doubts.of_headings(samples, steps),
        *doubts.of_skipped_types(samples),
        *levels.of_heights(ordered.time_s, ordered.place, z_m, driven),
    ]
    if not all(map(sizer.is_vehicle, samples.types)):  # the user has said which types are persons
        found = [doubt for doubt in found if persons.CURE not in doubt]
    return found
