"""Recorded traffic, replayed: each period's fleet is interpolated from the trace's tracks."""

import copy
import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.draws import uniform
from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.physics.fleet import Fleet, empty_fleet
from mmv2v_gym.core.physics.model import Array, Record
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.traces.doubts import warn
from mmv2v_gym.traces.presence import Presence
from mmv2v_gym.traces.tracks import Tracks, checked, understand

_TICK_S = 1e-7  # times this close are the same time
_START = np.dtype([("key", "i8"), ("time_s", "f8")])  # of a road's episode


class _Replay(NamedTuple):
    slot_s: float
    slots: int
    tx_share: float


class Recorded:
    """The `Traffic` of a scenario with a trace."""

    def __init__(self, scenario: Scenario, roads: int) -> None:
        found = checked(understand(scenario))
        self.tracks = found.tracks
        self.vehicles = len(self.tracks.row_first) - 1
        x_m = self.tracks.x_m
        y_m = self.tracks.y_m
        self.bounds_m = (float(x_m.min()), float(y_m.min()), float(x_m.max()), float(y_m.max()))

        self.periods = _episode_periods(scenario, found.lasts_s)
        episode_s = self.periods * scenario.period_ms / 1000
        self._skip_s = scenario.trace_skip_ms / 1000
        self._leeway_s = 0.0  # by which an episode's start may vary
        if scenario.trace_random_start:
            self._leeway_s = found.lasts_s - self._skip_s - episode_s
            _check_leeway(scenario, found.lasts_s, self._leeway_s)
        self._replay = _Replay(
            scenario.slot_ms / 1000, scenario.slots_per_period, scenario.tx_share
        )
        self._starts = np.zeros(roads, _START)

        presence = Presence.of(found)
        end_s = self._skip_s + self._leeway_s + episode_s
        warn(found.samples.path, presence.doubts(self._skip_s, end_s, episode_s))
        part = f"{episode_s:g} s from within " if scenario.trace_random_start else ""
        self.note = (
            f"Episodes play {part}{found.start_s + self._skip_s:g} to {found.start_s + end_s:g} s"
            f" of the trace's {found.samples.last_s - found.samples.first_s:.6g} s, with"
            f" {presence.mean(self._skip_s, end_s):.1f} vehicles present on average, in"
            f" {self.vehicles} rows."
        )

    def start(self, road: int, key: int) -> Fleet:
        """The first period's fleet. `key` draws the roles, and any random start."""
        time_s = self._skip_s + self._leeway_s * np.random.default_rng(key).random()
        self._starts[road] = key, time_s
        out = empty_fleet(1, self.vehicles)
        _fleets_at(self.tracks, self._replay, self._starts[[road]], np.zeros(1, np.int64), out)
        return out[0]

    def advance(self, fleets: Fleet, periods: Array, out: Fleet) -> None:
        """Write the fleets of the periods after `periods`."""
        _fleets_at(self.tracks, self._replay, self._starts, periods + 1, out)

    def fork(self) -> "Recorded":
        """A copy that goes on by itself."""
        twin = copy.copy(self)
        twin._starts = self._starts.copy()
        return twin


def _episode_ms(scenario: Scenario, lasts_s: float) -> float:
    return min(scenario.episode_ms, 1000 * lasts_s - scenario.trace_skip_ms)


def _episode_periods(scenario: Scenario, lasts_s: float) -> int:
    periods = math.floor(_episode_ms(scenario, lasts_s) / scenario.period_ms + 1e-9)
    if periods < 1:
        raise ValueError(
            f"trace {scenario.trace} lasts {1000 * lasts_s:g} ms, which is less than trace_skip_ms"
            f" ({scenario.trace_skip_ms:g}) plus one period_ms ({scenario.period_ms:g})"
        )
    return periods


def _check_leeway(scenario: Scenario, lasts_s: float, leeway_s: float) -> None:
    if leeway_s < scenario.period_ms / 1000:
        raise ValueError(
            "trace_random_start needs room, but an episode takes all"
            f" {_episode_ms(scenario, lasts_s):g} ms of trace {scenario.trace}; lower episode_ms,"
            " or give trace_random_start=False"
        )


@inline
def _last_not_after(times_s: Array, start: int, stop: int, time_s: float) -> int:
    """The last index in [start, stop) whose time has come, or start − 1."""
    while start < stop:
        middle = (start + stop) // 2
        if times_s[middle] <= time_s + _TICK_S:
            start = middle + 1
        else:
            stop = middle
    return start - 1


@inline
def _state(tracks: Tracks, track: int, time_s: float) -> tuple[float, float, float, float]:
    """x, y, heading and odometer, linear between samples."""
    last = tracks.first[track + 1] - 1
    a = max(_last_not_after(tracks.time_s, tracks.first[track], last, time_s), tracks.first[track])
    b = min(a + 1, last)
    f = (time_s - tracks.time_s[a]) / (tracks.time_s[b] - tracks.time_s[a]) if b > a else 0.0
    return (
        tracks.x_m[a] + f * (tracks.x_m[b] - tracks.x_m[a]),
        tracks.y_m[a] + f * (tracks.y_m[b] - tracks.y_m[a]),
        tracks.heading_rad[a] + f * (tracks.heading_rad[b] - tracks.heading_rad[a]),
        tracks.odometer_m[a] + f * (tracks.odometer_m[b] - tracks.odometer_m[a]),
    )


@inline
def _put(
    tracks: Tracks, replay: _Replay, start: Record, track: int, time_s: float, v: Record
) -> None:
    """Its velocity is the chord to where it is at the period's end, or at its track's."""
    left_s = tracks.time_s[tracks.first[track + 1] - 1] - time_s
    if left_s < -_TICK_S:
        return
    v.leave_slot = math.floor(min((left_s + _TICK_S) / replay.slot_s, replay.slots)) + 1
    v.x_m, v.y_m, heading_rad, v.odometer_m = _state(tracks, track, time_s)
    v.heading_x = math.cos(heading_rad)
    v.heading_y = math.sin(heading_rad)
    span_s = min(left_s, replay.slots * replay.slot_s)
    if span_s > _TICK_S:
        x_m, y_m, _, odometer_m = _state(tracks, track, time_s + span_s)
        v.vx_mps = (x_m - v.x_m) / span_s
        v.vy_mps = (y_m - v.y_m) / span_s
        v.odometer_mps = (odometer_m - v.odometer_m) / span_s
    v.age_s = max(time_s - max(tracks.time_s[tracks.first[track]], start.time_s), 0.0)
    v.vehicle_id = vehicle = tracks.vehicle[track]
    v.length_m = tracks.size_m[vehicle, 0]
    v.width_m = tracks.size_m[vehicle, 1]
    v.height_m = tracks.size_m[vehicle, 2]
    role = tracks.role[vehicle]
    v.is_tx = role == 1 if role >= 0 else uniform(start.key, vehicle) < replay.tx_share


@kernel
def _fleets_at(tracks: Tracks, replay: _Replay, starts: Array, periods: Array, out: Fleet) -> None:
    blank = np.zeros(1, out.dtype)
    blank[0].vehicle_id = -1
    for road in range(len(out)):
        time_s = starts[road].time_s + periods[road] * replay.slots * replay.slot_s
        for row in range(out.shape[1]):
            out[road, row] = blank[0]
            start = tracks.row_first[row]
            stop = tracks.row_first[row + 1]
            entry = _last_not_after(tracks.row_start_s, start, stop, time_s)
            if entry >= start:
                _put(tracks, replay, starts[road], tracks.row_tracks[entry], time_s, out[road, row])
