"""The paper's highway: straight lanes of fixed speed, kept at a constant density."""

import copy
import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.draws import below, derive, uniform
from mmv2v_gym.core.compiler.jit import call_again, inline, kernel
from mmv2v_gym.core.physics.fleet import Fleet, empty_fleet
from mmv2v_gym.core.physics.model import Array, Record
from mmv2v_gym.scenario import CAR_HEIGHT_M, TRUCK_HEIGHT_M, Scenario

_GATE = np.dtype([("key", "i8"), ("next_id", "i8")])  # where a road's new vehicles come from


class _Layout(NamedTuple):
    length_m: float
    lane_width_m: float
    lane_speeds_mps: Array
    sizes_m: Array  # length, width and height of each kind of car, and last the truck
    truck_share: float
    tx_share: float
    min_gap_m: float
    slot_s: float
    slots: int


class Highway:
    """The `Traffic` of a scenario with no trace."""

    note = ""

    def __init__(self, scenario: Scenario, roads: int) -> None:
        self.vehicles = scenario.highway_vehicles
        self.periods = math.floor(scenario.episode_ms / scenario.period_ms + 1e-9)
        width_m = len(scenario.lane_speeds_kmh) * scenario.lane_width_m
        self.bounds_m = (0.0, 0.0, scenario.road_length_m, width_m)
        cars = [(*size, CAR_HEIGHT_M) for size in scenario.car_sizes_m]
        self._layout = _Layout(
            length_m=scenario.road_length_m,
            lane_width_m=scenario.lane_width_m,
            lane_speeds_mps=np.array(scenario.lane_speeds_kmh) / 3.6,
            sizes_m=np.array([*cars, (*scenario.truck_size_m, TRUCK_HEIGHT_M)]),
            truck_share=scenario.truck_share,
            tx_share=scenario.tx_share,
            min_gap_m=scenario.min_gap_m,
            slot_s=scenario.slot_ms / 1000,
            slots=scenario.slots_per_period,
        )
        self._gates = np.zeros(roads, _GATE)

    def start(self, road: int, key: int) -> Fleet:
        """Fill the lanes evenly, with gaps drawn uniformly among those that fit."""
        layout = self._layout
        rng = np.random.default_rng(key)
        lane_count = len(layout.lane_speeds_mps)
        lane_order = rng.permutation(lane_count)  # the first ones take any vehicles left over
        lanes = rng.permutation(lane_order[np.arange(self.vehicles) % lane_count])
        kinds = np.zeros(self.vehicles, np.int64)
        x_m = np.zeros(self.vehicles)
        for lane in np.unique(lanes):
            rows = rng.permutation(np.flatnonzero(lanes == lane))
            kinds[rows], x_m[rows] = _fill_lane(layout, rng, len(rows))
        fleet = empty_fleet(self.vehicles)
        is_tx = rng.random(self.vehicles) < layout.tx_share
        _populate(layout, fleet, lanes, kinds, x_m, is_tx)
        self._gates[road] = key, self.vehicles
        return fleet

    def advance(self, fleets: Fleet, periods: Array, out: Fleet) -> None:
        """Move everyone on by a period, and replace those who left."""
        call_again(_advance, None, (self._layout, self._gates, fleets, out))

    def fork(self) -> "Highway":
        """A copy that goes on by itself."""
        twin = copy.copy(self)
        twin._gates = self._gates.copy()
        return twin


def _fill_lane(layout: _Layout, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Kinds and places for one lane. `Scenario` ensures that an average draw fits."""
    truck = len(layout.sizes_m) - 1
    while True:
        is_truck = rng.random(count) < layout.truck_share
        kinds = np.where(is_truck, truck, rng.integers(truck, size=count))
        length_m = layout.sizes_m[kinds, 0]
        least_spacing_m = (length_m[:-1] + length_m[1:]) / 2 + layout.min_gap_m
        packed_m = np.cumsum([0, *least_spacing_m])
        spare_m = layout.length_m - packed_m[-1]
        if spare_m >= 0:
            return kinds, packed_m + np.sort(rng.uniform(0, spare_m, count))


@inline
def _put(layout: _Layout, v: Record, lane: int, kind: int, x_m: float) -> None:
    v.vx_mps = v.odometer_mps = layout.lane_speeds_mps[lane]
    v.y_m = (lane + 0.5) * layout.lane_width_m
    v.heading_x = 1.0
    v.length_m = layout.sizes_m[kind, 0]
    v.width_m = layout.sizes_m[kind, 1]
    v.height_m = layout.sizes_m[kind, 2]
    _move_to(layout, v, x_m)


@inline
def _move_to(layout: _Layout, v: Record, x_m: float) -> None:
    v.x_m = v.odometer_m = x_m
    v.age_s = 0.0
    v.leave_slot = layout.slots + 1
    if v.vx_mps > 0:
        v.age_s = x_m / v.vx_mps
        slots_left = max(layout.length_m - x_m, 0.0) / (v.vx_mps * layout.slot_s)
        v.leave_slot = math.floor(min(slots_left, layout.slots)) + 1


@kernel
def _populate(
    layout: _Layout, fleet: Fleet, lanes: Array, kinds: Array, x_m: Array, is_tx: Array
) -> None:
    for row in range(len(fleet)):
        _put(layout, fleet[row], lanes[row], kinds[row], x_m[row])
        fleet[row].vehicle_id = row
        fleet[row].is_tx = is_tx[row]


@kernel
def _advance(layout: _Layout, gates: Array, fleets: Fleet, out: Fleet) -> None:
    period_s = layout.slots * layout.slot_s
    blank = np.zeros(1, fleets.dtype)
    blank[0].vehicle_id = -1
    lanes = np.empty((2, len(layout.lane_speeds_mps)))
    for road in range(len(fleets)):
        before = fleets[road]
        after = out[road]
        first_vacancy = layout.slots + 1
        for row in range(len(before)):
            v = before[row]
            if v.leave_slot > layout.slots:
                after[row] = v
                _move_to(layout, after[row], v.x_m + v.vx_mps * period_s)
            else:
                after[row] = blank[0]
                first_vacancy = min(first_vacancy, v.leave_slot)
        for slot in range(max(first_vacancy, 1), layout.slots + 1):
            for row in range(len(before)):
                vacant = after[row].leave_slot == 0 and before[row].leave_slot <= slot
                if vacant and not _enter(layout, gates[road], before, after, row, slot, lanes):
                    break


@inline
def _enter(
    layout: _Layout, gate: Record, before: Fleet, after: Fleet, row: int, slot: int, lanes: Array
) -> bool:
    """Let the next vehicle in just before `slot`, in the least crowded lane that has room."""
    key = derive(gate.key, gate.next_id)
    truck = len(layout.sizes_m) - 1
    kind = truck if uniform(key, 0) < layout.truck_share else below(key, 1, truck)
    driven_s = (layout.slots - slot + uniform(key, 2)) * layout.slot_s  # by the period's end

    # A lane keeps its spacing, so room is judged at the period's end, where `after` stands.
    crowd = lanes[0]
    tail_m = lanes[1]
    for lane in range(len(crowd)):
        # the fraction breaks ties
        crowd[lane] = uniform(key, 4 + lane)
        tail_m[lane] = math.inf
    period_s = layout.slots * layout.slot_s
    for other in range(len(before)):
        if before[other].leave_slot > slot:
            v = before[other]
            x_m = v.x_m + v.vx_mps * period_s
        elif after[other].leave_slot > 0:
            v = after[other]
            x_m = v.x_m
        else:
            continue
        lane = int(v.y_m / layout.lane_width_m)
        crowd[lane] += 1
        tail_m[lane] = min(tail_m[lane], x_m - v.length_m / 2)

    best = -1
    for lane in range(len(crowd)):
        nose_m = layout.lane_speeds_mps[lane] * driven_s + layout.sizes_m[kind, 0] / 2
        if nose_m + layout.min_gap_m <= tail_m[lane] and (best < 0 or crowd[lane] < crowd[best]):
            best = lane
    if best >= 0:
        _put(layout, after[row], best, kind, layout.lane_speeds_mps[best] * driven_s)
        after[row].vehicle_id = gate.next_id
        after[row].is_tx = uniform(key, 3) < layout.tx_share
        gate.next_id += 1
    return best >= 0
