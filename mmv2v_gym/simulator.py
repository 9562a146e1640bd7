"""The state of a batch of roads, and the calls that move it. Both environments build on this."""

import copy
import functools
import operator
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmv2v_gym.core.compiler.cache import is_unstored
from mmv2v_gym.core.compiler.draws import KEY_LIMIT
from mmv2v_gym.core.compiler.jit import call_again, signature_of
from mmv2v_gym.core.compiler.waiting import compile_kernel_aside
from mmv2v_gym.core.physics.fates import Fates
from mmv2v_gym.core.physics.fleet import Fleet, copy_records, empty_fleet, run_backwards
from mmv2v_gym.core.physics.model import (
    Array,
    Radio,
    Tuning,
    fading_of,
    new_tuning,
    packets_of,
    without_antenna,
    without_paths,
)
from mmv2v_gym.core.physics.period import CLOCK, SLOT_RECORD
from mmv2v_gym.core.physics.queues import DELAY_BINS, QUEUE, delay_bin_edges
from mmv2v_gym.core.view import actions
from mmv2v_gym.core.view.batch import READY, Outcome, World, observe_roads, run_roads
from mmv2v_gym.core.view.metrics import METRICS
from mmv2v_gym.core.view.observe import Frame
from mmv2v_gym.core.view.tuning import from_entries, to_entries, usual_tuning
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.period_record import PeriodRecord, new_fates, take_record
from mmv2v_gym.radio import radio_for, radio_for_new_road
from mmv2v_gym.reports import Reports
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule, legal_in, with_tuning
from mmv2v_gym.snapshot import Snapshot, Truth, measured_road
from mmv2v_gym.traffic import make_traffic

_ERROR_KEY_MASK = 0x5851F42D4C957F2D  # any fixed bits set the errors' key apart from the traffic's
_NO_ACTIONS = np.zeros((0, 0))  # with these, the core runs the schedules that stand in the world
_OTHER_BYTES_PER_VEHICLE = 400  # its records in the fleets and the world, rounded up
_FLEET_FIELDS_SHOWN = (
    "x_m",
    "y_m",
    "vx_mps",
    "vy_mps",
    "length_m",
    "width_m",
    "is_tx",
    "vehicle_id",
)


class Simulator:
    """B independent roads of one scenario. Its state is plain arrays, so copies go on alike.

    Attributes:
        fleets: (B, V), the true vehicles at the start of the coming period.
        past_fleets: The same for the period just run.
        reports: What agents are told of those two, or None if positions are exact.
        world: The clocks, the queues and the last schedules.
        tuning: The last schedules' powers and bands, or None if neither is chosen.
        looks: Who has looked at the truth or the future, which makes a policy privileged.
        fates: Where the core writes what becomes of each packet, if the road is being recorded.
        moves: The resets and steps so far.
    """

    is_scored = False
    fates: Fates | None = None
    tuning: Tuning | None = None

    def __init__(self, scenario: Scenario, roads: int, record_slots: bool) -> None:
        self.scenario = scenario
        self.roads = roads
        self.record_slots = record_slots

        self.radio = radio_for_new_road(scenario)
        self.fading = fading_of(scenario)
        self.packets = packets_of(scenario)
        self.traffic = make_traffic(scenario, roads)
        self.vehicles = self.traffic.vehicles
        self.layout = ObservationLayout.of(scenario, self.vehicles)
        self.frame = frame_of(self.traffic.bounds_m, scenario)
        _check_memory(scenario, roads, self.layout)

        shape = roads, self.vehicles
        self.fleets = empty_fleet(*shape)
        self.past_fleets = empty_fleet(*shape)
        self.reports: Reports | None = None
        if scenario.position_error_m:
            self.reports = Reports(scenario, empty_fleet(*shape), empty_fleet(*shape))
        self.world = _new_world(scenario, *shape)
        self.tuning = new_tuning(scenario, *shape)
        self.looks: set[str] = set()
        self.moves = 0

    @property
    def periods(self) -> Array:
        """How many periods each road has run since its reset."""
        return self.world.clock["period"]

    @property
    def reported_fleets(self) -> Fleet:
        """`fleets` as agents know them."""
        return self.fleets if self.reports is None else self.reports.fleets

    @property
    def reported_past_fleets(self) -> Fleet:
        """`past_fleets` as agents know them."""
        return self.past_fleets if self.reports is None else self.reports.past_fleets

    def reset(self, road: int, rng: np.random.Generator) -> Array:
        """Start an episode on one road, and return its observation."""
        if not self.moves:
            self._compile_step_aside()
        self.moves += 1

        traffic_key, arrival_key, channel_key = rng.integers(KEY_LIMIT, size=3).tolist()
        error_key = traffic_key ^ _ERROR_KEY_MASK
        self.world.clock[road] = (0, arrival_key, channel_key, error_key)

        fleet = self.traffic.start(road, traffic_key)
        period_s = self.scenario.period_ms / 1000
        self.fleets[road] = fleet
        self.past_fleets[road] = run_backwards(fleet, period_s, self.radio.slots)
        if self.reports is not None:
            self.reports.start(road, fleet, self.world.clock)

        self.world.queue[road] = 0
        self.world.delay_counts[road] = 0
        self.world.partner[road] = -1
        self.world.last_partner[road] = -1
        if self.tuning is not None:
            self.tuning.measured_db[road] = 0
        return self.observe(road)

    def step(self, action: Array, call: Callable[..., None] = operator.call) -> Outcome:
        """Run a period on every road. `call(kernel, *arguments)` may use several threads."""
        action = np.asarray(action, np.float64, order="C").reshape(self.roads, -1)
        if self.tuning is not None:
            self._put_tuning(self.tuning, slice(None), self._entries_of(action))
        return self._run_period(action, self.blank_outcome(observed=True), call)

    def run(self, schedules: Sequence[Schedule], observed: bool) -> Outcome:
        """Like `step` on the encoded schedules, to the last bit, but with no detour."""
        checked = [
            legal_in(schedule, self.scenario, fleet)
            for schedule, fleet in zip(schedules, self.reported_fleets)
        ]
        for road, schedule in enumerate(checked):
            self._put_schedule(road, schedule.partner, schedule.beamwidth_deg)
            if self.tuning is not None:
                self._put_tuning(self.tuning, road, _entries_for(schedule, self.scenario))
        return self._run_period(_NO_ACTIONS, self.blank_outcome(observed), operator.call)

    def run_legal(
        self, partner: Array, width_deg: Array, entries: Array | None, call: Callable[..., None]
    ) -> Outcome:
        """`run`, for partners and widths of (B, V) that are known to be legal.

        `entries` are as in `view.tuning`, or None for the usual powers and bands.
        """
        self._put_schedule(slice(None), partner, width_deg)
        if self.tuning is not None:
            entries = self._usual_entries() if entries is None else entries
            self._put_tuning(self.tuning, slice(None), entries)
        return self._run_period(_NO_ACTIONS, self.blank_outcome(observed=True), call)

    def _put_schedule(self, roads: int | slice, partner: Array, width_deg: Array) -> None:
        self.world.partner[roads] = partner
        self.world.beamwidth_deg[roads] = _as_encoded_deg(self.radio, width_deg)

    def _put_tuning(self, tuning: Tuning, roads: int | slice, entries: Array) -> None:
        power_dbm, tuning.band[roads] = from_entries(self.scenario, entries)
        tuning.power_db[roads] = power_dbm - self.scenario.tx_power_dbm

    def _entries_of(self, actions: Array) -> Array:
        """The powers and bands in one flat action, or in one for each road."""
        return actions.reshape(*actions.shape[:-1], -1, self.vehicles)[..., 2:, :]

    def _usual_entries(self) -> Array:
        return to_entries(self.scenario, *usual_tuning(self.scenario, self.fleets["vehicle_id"]))

    def completed(self, actions: Array) -> Array:
        """The flat actions for picks and widths of (B, 2·V), with the usual powers and bands."""
        if self.tuning is None:
            return actions
        return np.hstack([actions, self._usual_entries().reshape(self.roads, -1)])

    def _run_period(self, action: Array, outcome: Outcome, call: Callable[..., None]) -> Outcome:
        """The traffic moves first, as it never depends on the action. Then the radio catches up."""
        self.moves += 1
        self._move_traffic()
        call(self._run_radio_and_observe, action, outcome)
        return outcome

    def _move_traffic(self) -> None:
        following = self.past_fleets  # whose memory is free again
        self.traffic.advance(self.fleets, self.periods, following)
        self.past_fleets = self.fleets
        self.fleets = following
        if self.reports is not None:
            self.reports.advance(self.fleets, self.past_fleets, self.world.clock)

    def _run_radio_and_observe(self, action: Array, outcome: Outcome) -> None:
        """Run the period that `past_fleets` began, and observe the one that `fleets` begin."""
        variant = self._variant, self.fates is None
        call_again(run_roads, variant, self._run_arguments(action, outcome))
        if len(outcome.observations):
            call_again(observe_roads, variant, self._observe_arguments(outcome))

    def _run_arguments(self, action: Array, outcome: Outcome) -> tuple[Any, ...]:
        return (
            self.radio,
            self.fading,
            self.tuning,
            self.packets,
            self.world,
            self.past_fleets,
            self.reported_past_fleets,
            action,
            outcome,
            self.fates,
        )

    def _observe_arguments(self, outcome: Outcome) -> tuple[Any, ...]:
        return (
            self._observing_radio,
            self.packets,
            self.frame,
            self.world,
            self.fleets,
            self.reported_fleets,
            outcome.tickets,
            outcome.observations,
        )

    def observe(self, road: int) -> Array:
        """One road's flat observation now."""
        own = slice(road, road + 1)
        world = World(*(part[own] for part in self.world))
        out = np.empty((1, self.vehicles, self.layout.row_size), np.float32)
        observe_roads(
            self._observing_radio,
            self.packets,
            self.frame,
            world,
            self.fleets[own],
            self.reported_fleets[own],
            np.array([READY]),
            out,
        )
        return out.reshape(-1)

    def blank_outcome(self, observed: bool = False) -> Outcome:
        """Zeros, as before any period has run. It has room for observations if `observed`."""
        roads = self.roads
        slots = self._no_slots
        if self.record_slots:
            slots = np.zeros((roads, self.radio.slots, self.vehicles), SLOT_RECORD)
        return Outcome(
            np.empty((roads * observed, self.vehicles, self.layout.row_size), np.float32),
            np.frombuffer(bytearray(roads * METRICS.itemsize), METRICS),  # quicker than `np.zeros`
            np.zeros((roads, self.vehicles)),
            slots,
            np.zeros(roads + 1, np.int64),
        )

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
        period, _, channel_key, error_key = self.world.clock[road].item()
        fleet = copy_records(self.fleets[road])
        past_fleet = copy_records(self.past_fleets[road])
        truth = None
        if true:
            self.looks.add("the truth")
        elif self.scenario.has_errors:
            truth = Truth(fleet, past_fleet, error_key, self.looks)
            fleet = copy_records(self.reported_fleets[road])
            past_fleet = copy_records(self.reported_past_fleets[road])
        return Snapshot(
            **{name: fleet[name].copy() for name in _FLEET_FIELDS_SHOWN},
            present=fleet["leave_slot"] > 0,
            queue_packets=self.world.queue[road]["size"].copy(),
            oldest_age_ms=self._oldest_age_ms(road, period),
            scenario=self.scenario,
            bounds_m=self.traffic.bounds_m,
            period=period,
            fleet=fleet,
            past_fleet=past_fleet,
            channel_key=channel_key,
            last_partner=self.world.last_partner[road].copy(),
            band_interference_db=self._band_interference_db(road),
            moves=self.moves,
            _truth=truth,
        )

    def _band_interference_db(self, road: int) -> Array:
        if self.tuning is None:
            return np.zeros((self.vehicles, 1))
        return self.tuning.measured_db[road].copy()

    def _oldest_age_ms(self, road: int, period: int) -> Array:
        queue = self.world.queue[road]
        arrival_slot = self.world.arrival_time[road, np.arange(self.vehicles), queue["head"]]
        waited_slots = (period * self.radio.slots - arrival_slot) * (queue["size"] > 0)
        return waited_slots * self.scenario.slot_ms

    def encode(self, road: int, schedule: Schedule) -> Array:
        """The flat action for `schedule` on one road now."""
        return _encode(schedule, self.scenario, self.reported_fleets[road])

    def decode(self, road: int, action: Array) -> Schedule:
        """The schedule that a flat action stands for on one road now."""
        fleet = self.reported_fleets[road]
        pairs = Schedule(*actions.decoded(without_paths(self.radio), fleet, action))
        if self.tuning is None:
            return pairs
        power_dbm, band = from_entries(self.scenario, self._entries_of(action))
        return with_tuning(pairs, self.scenario, fleet, power_dbm, band)

    def delay_histogram(self, road: int) -> tuple[Array, Array]:
        """The counts of one road's delivered packets, and their bins' edges in ms."""
        edges_ms = delay_bin_edges() * self.scenario.deadline_ms
        return self.world.delay_counts[road].copy(), edges_ms

    def fork(self) -> "Simulator":
        """A copy that shares only what never changes."""
        twin = copy.copy(self)
        twin.traffic = self.traffic.fork()
        twin.world = World(*map(copy_records, self.world))
        twin.fleets = copy_records(self.fleets)
        twin.past_fleets = copy_records(self.past_fleets)
        if self.reports is not None:
            twin.reports = self.reports.fork()
        if self.tuning is not None:
            twin.tuning = Tuning(*map(np.copy, self.tuning))
        twin.looks = set()
        twin.fates = None
        return twin

    def keep_fates(self, is_on: bool) -> None:
        """Start or stop recording a single road. Meanwhile, `take_record` after each period."""
        self.fates = new_fates(self.packets, self.vehicles) if is_on else None

    def take_record(self) -> PeriodRecord | None:
        """Of the period just run, if the road is being recorded."""
        if self.fates is None:
            return None
        return take_record(self.fates, self.past_fleets[0], self.world, self.tuning)

    def start_scoring(self) -> None:
        """From now on, `looks` tells what a scored policy has seen."""
        self.is_scored = True
        self.looks.clear()

    def note_copy(self) -> None:
        """A copy shows the future. Making one leaves no mark on a road that is not being scored."""
        if self.is_scored:
            self.looks.add("a copy")

    def __getstate__(self) -> dict[str, Any]:
        self.note_copy()
        state = vars(self) | {"fates": None}
        for cached in ("_variant", "_observing_radio", "_no_slots"):
            state.pop(cached, None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "reports" not in state:  # as pickled up to 0.3.0
            fleets = vars(self).pop("_reports", None)
            self.reports = Reports(self.scenario, *fleets) if fleets else None
            self.looks = vars(self).pop("_looks", set())
        if "fading" not in state:  # up to 0.4.0
            self.fading = None
            self.radio = radio_for(self.scenario)
            queue = np.zeros(self.world.queue.shape, QUEUE)
            queue[list(self.world.queue.dtype.names or ())] = self.world.queue
            self.world = self.world._replace(queue=queue)

    @functools.cached_property
    def _variant(self) -> str:
        """Beside that of `fates`, the types for each set of which the kernels are compiled anew."""
        radio = self.radio
        parts = radio.antenna, radio.channel, radio.walls, self.fading, self.packets.renewal
        return " ".join(type(part).__name__ for part in (*parts, self.tuning))

    @functools.cached_property
    def _observing_radio(self) -> Radio:
        return without_antenna(self.radio)

    @functools.cached_property
    def _no_slots(self) -> Array:
        return np.zeros((self.roads, 0, self.vehicles), SLOT_RECORD)

    def _compile_step_aside(self) -> None:
        """A second process compiles the step, if this one has the observation to compile."""
        outcome = self.blank_outcome()
        observing = signature_of(observe_roads, self._observe_arguments(outcome))
        if not is_unstored(observe_roads, observing):
            return
        running = signature_of(run_roads, self._run_arguments(_NO_ACTIONS, outcome))
        if is_unstored(run_roads, running):
            compile_kernel_aside(run_roads, running)


def encode(schedule: Schedule, snapshot: Snapshot) -> Array:
    """The action that decodes to `schedule` at `snapshot`. An illegal schedule is refused."""
    return _encode(schedule, snapshot.scenario, snapshot.fleet)


def _encode(schedule: Schedule, scenario: Scenario, fleet: Fleet) -> Array:
    schedule = legal_in(schedule, scenario, fleet)
    radio = without_paths(radio_for(scenario))
    action = actions.encode(radio, fleet, schedule.partner, schedule.beamwidth_deg)
    if not scenario.tuning_entries:
        return action
    return np.append(action, _entries_for(schedule, scenario))


def _entries_for(legal: Any, scenario: Scenario) -> Array:
    return to_entries(scenario, legal.power_dbm, legal.band)


def _as_encoded_deg(radio: Radio, width_deg: Array) -> Array:
    """The widths as they come out of a float32 action."""
    action = actions.width_action(radio, width_deg).astype(np.float32)
    return actions.width_from(radio, action.astype(float))


def observation_of(snapshot: Snapshot) -> Array:
    """The observation that the environment gave when `snapshot` was taken."""
    scenario = snapshot.scenario
    radio, truth = measured_road(snapshot)

    world = _new_world(scenario, 1, snapshot.vehicles)
    world.clock[0] = (snapshot.period, 0, snapshot.channel_key, truth.error_key)
    world.last_partner[0] = snapshot.last_partner
    world.queue["size"] = snapshot.queue_packets
    waited_slots = np.rint(snapshot.oldest_age_ms / scenario.slot_ms)
    world.arrival_time[0, :, 0] = snapshot.period * radio.slots - waited_slots

    row_size = ObservationLayout.of(scenario, snapshot.vehicles).row_size
    out = np.empty((1, snapshot.vehicles, row_size), np.float32)
    observe_roads(
        without_antenna(radio),
        packets_of(scenario),
        frame_of(snapshot.bounds_m, scenario),
        world,
        truth.fleet[None],
        snapshot.fleet[None],
        np.array([READY]),
        out,
    )
    return out.reshape(-1)


def frame_of(bounds_m: tuple[float, float, float, float], scenario: Scenario) -> Frame:
    """The scale of the observed x and y, for a road within `bounds_m`."""
    x0, y0, x1, y1 = bounds_m
    return Frame(
        centre_x_m=(x0 + x1) / 2,
        centre_y_m=(y0 + y1) / 2,
        half_x_m=max((x1 - x0) / 2, 1.0),
        half_y_m=max((y1 - y0) / 2, 1.0),
        neighbours=scenario.neighbours,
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


def _check_memory(scenario: Scenario, roads: int, layout: ObservationLayout) -> None:
    if not hasattr(os, "sysconf"):  # Windows
        return
    vehicle_bytes = 8 * scenario.buffer_packets + 4 * layout.row_size + _OTHER_BYTES_PER_VEHICLE
    needed_bytes = roads * layout.vehicles * vehicle_bytes
    if needed_bytes > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise ValueError(
            f"{roads} road(s) of {layout.vehicles} vehicles need {needed_bytes / 2**30:.0f} GiB,"
            " which is more memory than this machine has; lower num_envs, buffer_packets"
            f" ({scenario.buffer_packets}) or neighbours ({scenario.neighbours})"
        )
