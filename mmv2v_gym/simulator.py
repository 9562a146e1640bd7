"""The state of a batch of roads, and the calls that move it. Both environments build on this."""

import copy
import math
import operator
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmv2v_gym.core import actions
from mmv2v_gym.core._reports import report_positions
from mmv2v_gym.core._waiting import compile_aside
from mmv2v_gym.core.batch import READY, Outcome, World, observe_roads, run_roads
from mmv2v_gym.core.cache import is_unstored
from mmv2v_gym.core.draws import KEY_LIMIT
from mmv2v_gym.core.fleet import Fleet, copy_records, empty_fleet, run_backwards
from mmv2v_gym.core.jit import call_again
from mmv2v_gym.core.metrics import METRICS
from mmv2v_gym.core.model import Array, Radio, packets_of, radio_of
from mmv2v_gym.core.neighbours import links_within
from mmv2v_gym.core.observe import Frame
from mmv2v_gym.core.period import CLOCK, SLOT_RECORD
from mmv2v_gym.core.queues import DELAY_BINS, QUEUE, delay_bin_edges
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule, legal_for
from mmv2v_gym.snapshot import Snapshot, _Truth
from mmv2v_gym.traffic import make_traffic

_ERRORS = 0x5851F42D4C957F2D  # sets the errors' key apart from the traffic's


class Simulator:
    """B independent roads of one scenario. Its state is plain arrays, so copies go on alike."""

    def __init__(self, scenario: Scenario, roads: int, record_slots: bool) -> None:
        self.scenario, self.roads, self.record_slots = scenario, roads, record_slots
        if scenario.buildings is not None:
            _read_buildings(scenario)
        self.radio, self.packets = radio_of(scenario), packets_of(scenario)
        self.traffic = make_traffic(scenario, roads)
        self.vehicles = vehicles = self.traffic.vehicles
        _check_memory(scenario, roads, vehicles)
        self.layout = ObservationLayout.of(scenario, vehicles)
        self.frame = frame_of(self.traffic.bounds_m, scenario)
        self.fleets, self.past_fleets = empty_fleet(roads, vehicles), empty_fleet(roads, vehicles)
        self._reports: list[Fleet] = []  # of those two, unless positions are exact
        if scenario.position_error_m:
            self._reports = [empty_fleet(roads, vehicles), empty_fleet(roads, vehicles)]
        self._looks: set[str] = set()  # at the truth or the future, which make a policy privileged
        self.world = _new_world(scenario, roads, vehicles)
        self.moves = 0  # resets and steps so far

    @property
    def periods(self) -> Array:
        """How many periods each road has run since its reset."""
        return self.world.clock["period"]

    @property
    def _reported(self) -> Fleet:
        return self._reports[0] if self._reports else self.fleets

    def reset(self, road: int, rng: np.random.Generator) -> Array:
        """Start an episode on one road, and return its observation."""
        if not self.moves and self.radio.walls is None and is_unstored(run_roads):
            compile_aside("from mmv2v_gym.simulator import _compile_step; _compile_step()")
        traffic_key, arrival_key, channel_key = rng.integers(KEY_LIMIT, size=3).tolist()
        self.fleets[road] = fleet = self.traffic.start(road, traffic_key)
        period_s = self.scenario.period_ms / 1000
        self.past_fleets[road] = run_backwards(fleet, period_s, self.radio.slots)
        self.world.clock[road] = 0, arrival_key, channel_key, traffic_key ^ _ERRORS
        if self._reports:
            own, nobody = slice(road, road + 1), empty_fleet(1, self.vehicles)
            self._reports[0][road] = fleet
            self._report(self.world.clock[own], 0, nobody, nobody, self._reports[0][own])
            self._reports[1][road] = run_backwards(self._reported[road], period_s, self.radio.slots)
        self.world.queue[road] = self.world.delay_counts[road] = 0
        self.world.partner[road] = self.world.last_partner[road] = -1
        self.moves += 1
        return self.observe(road)

    def fork(self) -> "Simulator":
        """A copy that shares only what never changes."""
        twin = copy.copy(self)
        twin.traffic, twin.world = self.traffic.fork(), World(*map(copy_records, self.world))
        twin.fleets, twin.past_fleets = copy_records(self.fleets), copy_records(self.past_fleets)
        twin._reports, twin._looks = [*map(copy_records, self._reports)], set()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        self._looks.add("a copy")
        return vars(self)

    def observe(self, road: int) -> Array:
        out = np.empty((1, self.vehicles, self.layout.row_size), np.float32)
        own, constants = slice(road, road + 1), (self.radio, self.packets, self.frame)
        world = World(*(one[own] for one in self.world))
        fleets = self.fleets[own], self._reported[own]
        observe_roads(*constants, world, *fleets, np.array([READY]), out)
        return out.reshape(-1)

    def blank_outcome(self, observed: bool = False) -> Outcome:
        """Zeros, as before any period has run. It has room for observations if `observed`."""
        recorded = self.radio.slots if self.record_slots else 0
        return Outcome(
            np.empty((self.roads * observed, self.vehicles, self.layout.row_size), np.float32),
            np.zeros(self.roads, METRICS),
            np.zeros((self.roads, self.vehicles)),
            np.zeros((self.roads, recorded, self.vehicles), SLOT_RECORD),
            np.zeros(self.roads + 1, np.int64),
        )

    def step(self, action: Array, call: Callable[..., None] = operator.call) -> Outcome:
        """Run a period on every road. `call(kernel, *arguments)` may use several threads."""
        action = np.asarray(action, np.float64, order="C").reshape(self.roads, 2 * self.vehicles)
        return self._advance(action, self.blank_outcome(observed=True), call)

    def run(self, schedules: Sequence[Schedule], observed: bool) -> Outcome:
        """Like `step` on the encoded schedules, to the last bit, but with no detour."""
        checked = [
            legal_for(one, self.radio, fleet) for one, fleet in zip(schedules, self._reported)
        ]
        for road, schedule in enumerate(checked):
            self.world.partner[road] = schedule.partner
            action = actions.width_action(self.radio, schedule.beamwidth_deg).astype(np.float32)
            self.world.beamwidth_deg[road] = actions.width_from(self.radio, action.astype(float))
        return self._advance(np.zeros((0, 0)), self.blank_outcome(observed), operator.call)

    def _advance(self, action: Array, outcome: Outcome, call: Callable[..., None]) -> Outcome:
        self.moves += 1
        now, told, coming = self.fleets, self._reported, self.past_fleets
        self.traffic.advance(now, self.periods, coming)
        self.fleets, self.past_fleets = coming, now
        if self._reports:
            self._reports = [copy_records(coming), told]
            self._report(self.world.clock, 1, now, told, self._reported)

        def work() -> None:
            radio, packets, world, out = self.radio, self.packets, self.world, outcome.observations
            variant = radio.walls is None
            call_again(run_roads, variant, radio, packets, world, now, told, action, outcome)
            if len(out):
                state = world, coming, self._reported, outcome.tickets, out
                call_again(observe_roads, variant, radio, packets, self.frame, *state)

        call(work)
        return outcome

    def _report(self, clocks: Array, ahead: int, past: Fleet, told: Fleet, out: Fleet) -> None:
        scenario = self.scenario
        keep = math.exp(-scenario.period_ms / max(scenario.position_error_ms, 1e-9))
        report_positions(scenario.position_error_m, keep, clocks, ahead, past, told, out)

    def vehicle_info(self, outcome: Outcome, roads: int | slice) -> dict[str, Any]:
        """The arrays by vehicle row that go into `info`."""
        tallies = self.world.queue[roads]
        info: dict[str, Any] = {
            "vehicle_reward": outcome.vehicle_reward[roads],
            "vehicle_delivered": tallies["delivered"].copy(),
            "vehicle_dropped": tallies["dropped"].copy(),
        }
        if self.packets.additive:
            info["offered"] = outcome.metrics["transmitters"][roads] * self.packets.per_period
        if self.record_slots:
            slots = outcome.slots[roads]
            info["slots"] = {name: slots[name].copy() for name in SLOT_RECORD.names or ()}
        return info

    def snapshot(self, road: int, true: bool = False) -> Snapshot:
        """What is reported of a road, or if `true` what really stands on it."""
        fleet, past_fleet = copy_records(self.fleets[road]), copy_records(self.past_fleets[road])
        period, _, channel_key, error_key = self.world.clock[road].item()
        truth = None
        if true:
            self._looks.add("the truth")
        if self.scenario.has_errors and not true:
            truth = _Truth(fleet, past_fleet, error_key, self._looks)
            reports = self._reports or (self.fleets, self.past_fleets)
            fleet, past_fleet = (copy_records(one[road]) for one in reports)
        shown = ("x_m", "y_m", "vx_mps", "vy_mps", "length_m", "width_m", "is_tx", "vehicle_id")
        queue = self.world.queue[road]
        oldest = self.world.arrival_time[road, np.arange(self.vehicles), queue["head"]]
        waited_slots = (period * self.radio.slots - oldest) * (queue["size"] > 0)
        return Snapshot(
            **{name: fleet[name].copy() for name in shown},
            present=fleet["leave_slot"] > 0,
            queue_packets=queue["size"].copy(),
            oldest_age_ms=waited_slots * self.scenario.slot_ms,
            scenario=self.scenario,
            bounds_m=self.traffic.bounds_m,
            period=period,
            fleet=fleet,
            past_fleet=past_fleet,
            channel_key=channel_key,
            last_partner=self.world.last_partner[road].copy(),
            moves=self.moves,
            _truth=truth,
        )

    def encode(self, road: int, schedule: Schedule) -> Array:
        return _encode(schedule, self.radio, self._reported[road])

    def decode(self, road: int, action: Array) -> Schedule:
        return Schedule(*actions.decoded(self.radio, self._reported[road], action))

    def delay_histogram(self, road: int) -> tuple[Array, Array]:
        return self.world.delay_counts[road].copy(), delay_bin_edges() * self.scenario.deadline_ms


def encode(schedule: Schedule, snapshot: Snapshot) -> Array:
    """The action that decodes to `schedule` at `snapshot`. An illegal schedule is refused."""
    return _encode(schedule, radio_of(snapshot.scenario), snapshot.fleet)


def _encode(schedule: Schedule, radio: Radio, fleet: Fleet) -> Array:
    schedule = legal_for(schedule, radio, fleet)
    return actions.encode(radio, fleet, schedule.partner, schedule.beamwidth_deg)


def observation_of(snapshot: Snapshot) -> Array:
    """The observation that the environment gave when `snapshot` was taken."""
    scenario, (radio, truth) = snapshot.scenario, snapshot._measuring()
    world = _new_world(scenario, 1, snapshot.vehicles)
    world.clock[0] = snapshot.period, 0, snapshot.channel_key, truth.error_key
    world.last_partner[0] = snapshot.last_partner
    world.queue["size"] = snapshot.queue_packets
    waited_slots = np.rint(snapshot.oldest_age_ms / scenario.slot_ms)
    world.arrival_time[0, :, 0] = snapshot.period * radio.slots - waited_slots
    row_size = ObservationLayout.of(scenario, snapshot.vehicles).row_size
    out = np.empty((1, snapshot.vehicles, row_size), np.float32)
    frame = frame_of(snapshot.bounds_m, scenario)
    fleets = truth.fleet[None], snapshot.fleet[None]
    observe_roads(radio, packets_of(scenario), frame, world, *fleets, np.array([READY]), out)
    return out.reshape(-1)


def _compile_policies_aside(script: str) -> None:
    """On a first use, have a second process run `script`. Nearly every policy needs this kernel."""
    if is_unstored(links_within):
        compile_aside(script)


def _compile_step() -> None:
    """Run a period on an empty road, which needs the step's largest kernel and no other."""
    s = Simulator(Scenario(), 1, False)
    run_roads(s.radio, s.packets, s.world, s.fleets, s.fleets, np.zeros((0, 0)), s.blank_outcome())


def _read_buildings(scenario: Scenario) -> None:
    from mmv2v_gym._buildings.index import doubts_of
    from mmv2v_gym.traces import TraceWarning

    radio_of.cache_clear()  # as the file may have changed
    for doubt in doubts_of(scenario, radio_of(scenario).walls):
        warnings.warn(f"buildings {scenario.buildings}: {doubt}", TraceWarning, stacklevel=1)


def _check_memory(scenario: Scenario, roads: int, vehicles: int) -> None:
    row_size = ObservationLayout.of(scenario, vehicles).row_size
    needed = roads * vehicles * (8 * scenario.buffer_packets + 4 * row_size + 400)
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise ValueError(
            f"{roads} road(s) of {vehicles} vehicles need {needed / 2**30:.0f} GiB, which is more"
            f" memory than this machine has; lower num_envs, buffer_packets"
            f" ({scenario.buffer_packets}) or neighbours ({scenario.neighbours})"
        )


def _new_world(scenario: Scenario, roads: int, vehicles: int) -> World:
    return World(
        clock=np.zeros(roads, CLOCK),
        queue=np.zeros((roads, vehicles), QUEUE),
        arrival_time=np.zeros((roads, vehicles, scenario.buffer_packets), np.int64),
        delay_counts=np.zeros((roads, DELAY_BINS), np.int64),
        partner=np.full((roads, vehicles), -1, np.int64),
        beamwidth_deg=np.full((roads, vehicles), scenario.min_beamwidth_deg),
        last_partner=np.full((roads, vehicles), -1, np.int64),
        associated=np.zeros((roads, vehicles), bool),
    )


def frame_of(bounds_m: tuple[float, float, float, float], scenario: Scenario) -> Frame:
    x0, y0, x1, y1 = bounds_m
    half_x_m, half_y_m = max((x1 - x0) / 2, 1.0), max((y1 - y0) / 2, 1.0)
    return Frame((x0 + x1) / 2, (y0 + y1) / 2, half_x_m, half_y_m, scenario.neighbours)
