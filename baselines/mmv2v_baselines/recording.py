"""An episode as tables: its periods, vehicles, links and packets."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mmv2v_baselines.running.tap import Info
from mmv2v_gym import Scenario
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.metrics import METRICS
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.period_record import PeriodRecord
from mmv2v_gym.plumbing import memory

Table = dict[str, Array]

# At the peak, while the tables are put together and a metric sorts them
_BYTES_PER_PACKET = 200
_BYTES_PER_ROW = 400  # of one vehicle in one period


@dataclass(frozen=True, repr=False, eq=False)
class Episode:
    """One episode. Each table is a dict of equally long arrays, as `pandas.DataFrame` takes.

    An id is a `vehicle_id`, times count from the reset, and distances are true ones at the period's
    start. The manual's page on metrics lists the columns.
    """

    scenario: Scenario
    periods: Table
    vehicles: Table
    links: Table
    packets: Table
    # As `vehicles`, but one that leaves a trace's region and returns has a row for each stay
    stays: Table = field(default_factory=dict)

    def __repr__(self) -> str:
        names = ("periods", "vehicles", "links", "packets")
        rows = [len(next(iter(getattr(self, name).values()), ())) for name in names]
        return f"<Episode of {', '.join(f'{n:,} {name}' for n, name in zip(rows, names))}>"


def check_room(env: MmV2VEnv, at_once: int = 1) -> None:
    """Refuse to record episodes that would not fit the memory, `at_once` side by side."""
    scenario = env.scenario
    rows = env.vehicles * env.episode_periods
    packets = rows * scenario.tx_share * scenario.packets_per_ms * scenario.period_ms
    needed_bytes = at_once * (packets * _BYTES_PER_PACKET + rows * _BYTES_PER_ROW)
    free_bytes = memory.free_bytes()
    if needed_bytes > free_bytes:
        longest_ms = env.episode_periods * scenario.period_ms * free_bytes / needed_bytes
        fewer = f", or use fewer than {at_once} processes" if at_once > 1 else ""
        raise ValueError(
            f"recording about {packets:.2g} packets an episode needs {needed_bytes / 2**30:.1f}"
            f" GiB, and {free_bytes / 2**30:.1f} GiB is free; run more and shorter episodes, with"
            f" episode_ms under {longest_ms:.0f}{fewer}"
        )


class Recorder:
    """Gathers the `info` of a `Driver`'s periods on a road that keeps its packets' fates."""

    def __init__(self, env: MmV2VEnv) -> None:
        check_room(env)
        self.simulator = env.simulator
        self._numbers: list[list[float]] = []
        self._names = list(METRICS.names or ())
        if env.scenario.reward_rule == "additive":
            self._names.append("offered")
        self._records: list[PeriodRecord] = []

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """The road keeps its packets' fates within this context."""
        self.simulator.keep_fates(True)
        try:
            yield
        finally:
            self.simulator.keep_fates(False)

    def add(self, info: Info) -> None:
        self._numbers.append([info[name] for name in self._names])
        self._records.append(info["record"])

    def episode(self) -> Episode:
        """All that was added."""
        scenario = self.simulator.scenario
        periods = {"period": np.arange(len(self._numbers))}
        periods |= dict(zip(self._names, map(np.array, zip(*self._numbers))))
        rows = _Rows(self._records)
        stays = _stays(scenario, rows)
        return Episode(
            scenario=scenario,
            periods=periods,
            vehicles=_vehicles(stays),
            links=_links(scenario, rows),
            packets=_packets(scenario, rows, self._records),
            stays=stays,
        )


class _Rows:
    """Every row in every period, as arrays of (periods, V)."""

    def __init__(self, records: list[PeriodRecord]) -> None:
        self.records = records
        self.fleet = self.of("fleet")
        self.ids = self.fleet["vehicle_id"]
        self.partner = self.of("partner")
        place_m = self.fleet["x_m"] + 1j * self.fleet["y_m"]
        self.distance_m = abs(self.of_partner(place_m) - place_m)

    def of(self, name: str) -> Array:
        joined = _joined([getattr(record, name) for record in self.records])
        return joined.reshape(len(self.records), -1)

    def of_partner(self, values: Array) -> Array:
        return np.take_along_axis(values, self.partner, axis=1)


def _joined(arrays: list[Array]) -> Array:
    """As bytes, which is many times quicker than NumPy's copy of records field by field."""
    return np.concatenate([array.view(np.uint8) for array in arrays]).view(arrays[0].dtype)


def _stays(scenario: Scenario, rows: _Rows) -> Table:
    """A stay is a run of periods in which one vehicle is there without a break."""
    period, _ = is_there = np.nonzero(rows.fleet["leave_slot"] > 0)
    ids = rows.ids[is_there]
    order = np.lexsort((period, ids))
    ids = ids[order]
    slots = scenario.slots_per_period
    first_slot = period[order] * slots
    end_slot = first_slot + np.minimum(rows.fleet["leave_slot"][is_there][order], slots)
    begins = np.ones(len(ids), bool)
    begins[1:] = (ids[1:] != ids[:-1]) | (first_slot[1:] != end_slot[:-1])
    return {
        "id": ids[begins],
        "is_tx": rows.fleet["is_tx"][is_there][order][begins],
        "appeared_ms": first_slot[begins] * scenario.slot_ms,
        "left_ms": end_slot[np.roll(begins, -1)] * scenario.slot_ms,
    }


def _vehicles(stays: Table) -> Table:
    ids, first, vehicle = np.unique(stays["id"], return_index=True, return_inverse=True)
    last = np.searchsorted(stays["id"], ids, side="right") - 1
    return {
        "id": ids,
        "is_tx": stays["is_tx"][first],
        "appeared_ms": stays["appeared_ms"][first],
        "left_ms": stays["left_ms"][last],
        "present_ms": np.bincount(vehicle, stays["left_ms"] - stays["appeared_ms"], len(ids)),
    }


def _links(scenario: Scenario, rows: _Rows) -> Table:
    period, _ = at = np.nonzero(rows.fleet["is_tx"] & (rows.partner >= 0))
    width_deg = rows.of("width_deg")
    tallies = rows.of("tallies")
    return {
        "period": period,
        "tx_id": rows.ids[at],
        "rx_id": rows.of_partner(rows.ids)[at],
        "distance_m": rows.distance_m[at],
        "tx_width_deg": width_deg[at],
        "rx_width_deg": rows.of_partner(width_deg)[at],
        "power_dbm": scenario.tx_power_dbm + rows.of("power_db")[at],
        "band": rows.of("band")[at],
        "sinr_db": rows.of("sinr_db")[at],
        "delivered": tallies["delivered"][at],
        "dropped": rows.of("dropped_while_linked")[at],
    }


def _packets(scenario: Scenario, rows: _Rows, records: list[PeriodRecord]) -> Table:
    """The columns are long, so each is made with as few copies as can be."""

    def column(name: str, dtype: type) -> Array:
        return np.concatenate([record.fates[name] for record in records], dtype=dtype)

    period = np.repeat(np.arange(len(records)), [len(record.fates) for record in records])
    cell = period * rows.ids.shape[1]
    cell += column("row", np.int32)
    tx_id = rows.ids.take(cell)
    cell[~column("linked", bool)] = -1  # which takes the value for no link, appended below
    arrived_ms = column("arrived", float)
    arrived_ms *= scenario.slot_ms
    settled_ms = column("settled", float)
    settled_ms *= scenario.slot_ms
    return {
        "period": period,
        "tx_id": tx_id,
        "rx_id": np.append(rows.of_partner(rows.ids), -1).take(cell),
        "distance_m": np.append(rows.distance_m, np.nan).take(cell),
        "bits": column("bits", float),
        "arrived_ms": arrived_ms,
        "settled_ms": settled_ms,
        "delivered": column("delivered", bool),
    }
