"""A scenario's constants, in the units and forms that the kernels use."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmv2v_gym.core.physics.antennas.kinds import antenna_of
from mmv2v_gym.core.physics.channels.kinds import channel_of
from mmv2v_gym.scenario import Scenario

Array = NDArray[Any]
Record = Any  # one element of a structured array
Beam = tuple[Any, Any, Any, Any, Any]  # held in one compass direction; see `antenna`

POISSON_GUIDE_SIZE = 1024


class Walls(NamedTuple):
    """Buildings, under three levels of boxes. Box k of a level holds 16 from 16·k of the next."""

    boxes: Array  # (3, 4, padded), float32: the centre's x and y from the origin, and half the size
    top_boxes: int
    origin_x_m: float
    origin_y_m: float
    first: Array  # (buildings + 1,): building k's ring has the corners first[k] to first[k + 1]
    corners_m: Array  # (corners, 2), float64, each ring closed


class Radio(NamedTuple):
    slots: int  # N, per period
    slot_s: float
    coverage_m: float
    pilot_share: float
    sector_deg: float
    min_beamwidth_deg: float
    antenna: Any  # `Sectors`, `Panels` or `Pattern`. Each makes the radio another type
    bandwidth_hz: float
    budget_db: float  # transmit power over noise; the core counts all power in units of noise
    channel: Any  # `Formulas` or `Tables`
    modes: Array  # (modes, 2), float32: the least SINR and the Mbit/s, rising. Empty for Shannon
    association_slots: int
    loss_error_db: float
    walls: "Walls | None"  # as None it is another type, for which no code about buildings compiles


class Tuning(NamedTuple):
    """The links' powers and bands on B roads, by each one's vTx row.

    Where neither is chosen it is None, for which no code about them compiles.
    """

    leaks: Array  # (bands, bands): the share of what is sent in one that is heard in another
    power_db: Array  # (B, V): over the full power, and so at most 0
    band: Array  # (B, V)
    measured_db: Array  # (B, V, bands), which `view.bands` writes


class Renewal(NamedTuple):
    """A user's `Arrivals`. Each table holds equally likely values, ascending."""

    gaps: Array  # in slots
    gap_ends: Array  # their running sum
    sizes_bits: Array


class Packets(NamedTuple):
    packet_bits: float  # the mean
    deadline_slots: float
    buffer_packets: int
    preempt: bool
    flush: bool
    additive: bool  # the reward's rule
    per_period: float  # the mean arrivals at one vTx
    arrival_cdf: Array  # Poisson, per slot
    arrival_guide: Array  # where a search of `arrival_cdf` may start, by the draw's leading bits
    renewal: Any = None  # a `Renewal` in place of the Poisson stream, which makes it another type


def radio_of(scenario: Scenario, walls: Walls | None = None) -> Radio:
    """The core reads no file, so it is given the `walls`. Call `mmv2v_gym.radio.radio_for`."""
    return Radio(
        slots=scenario.slots_per_period,
        slot_s=scenario.slot_ms / 1000,
        coverage_m=scenario.coverage_m,
        pilot_share=scenario.pilot_share,
        sector_deg=scenario.sector_deg,
        min_beamwidth_deg=scenario.min_beamwidth_deg,
        antenna=antenna_of(scenario),
        bandwidth_hz=scenario.bandwidth_hz,
        budget_db=scenario.link_budget_db,
        channel=channel_of(scenario),
        modes=_modes_of(scenario),
        association_slots=scenario.association_slots,
        loss_error_db=scenario.path_loss_error_db,
        walls=walls,
    )


def without_antenna(radio: Radio) -> Radio:
    """For a kernel that never reads it, and so is compiled once for all antennas."""
    return radio._replace(antenna=None)


def without_paths(radio: Radio) -> Radio:
    """The same for one that reads neither the antenna, nor the channel, nor the walls."""
    return radio._replace(antenna=None, channel=None, walls=None)


def _modes_of(scenario: Scenario) -> Array:
    """Without those that are never the fastest."""
    if scenario.modes is None:
        return np.empty((0, 2), np.float32)
    mbps = scenario.modes.mbps
    is_used = np.diff(np.maximum.accumulate(mbps), prepend=0) > 0
    return np.column_stack([10 ** (scenario.modes.sinr_db / 10), mbps])[is_used].astype(np.float32)


def new_tuning(scenario: Scenario, roads: int, vehicles: int) -> Tuning | None:
    """With every row at full power in the first band."""
    if not scenario.tuning_entries:
        return None
    return Tuning(
        leaks=leaks_of(scenario),
        power_db=np.zeros((roads, vehicles)),
        band=np.zeros((roads, vehicles), np.int64),
        measured_db=np.zeros((roads, vehicles, scenario.bands)),
    )


def leaks_of(scenario: Scenario) -> Array:
    """`Tuning.leaks`."""
    leaks = np.eye(scenario.bands)
    if scenario.band_leak_db is not None:
        next_bands = np.eye(scenario.bands, k=1) + np.eye(scenario.bands, k=-1)
        leaks += next_bands * 10 ** (-scenario.band_leak_db / 10)
    return leaks


def fading_of(scenario: Scenario) -> Array | None:
    """The `gains` that `fading.py` takes."""
    return None if scenario.fading is None else scenario.fading.gains.astype(np.float32)


@functools.lru_cache(maxsize=64)
def packets_of(scenario: Scenario) -> Packets:
    deadline_slots = scenario.deadline_ms / scenario.slot_ms
    if math.isclose(deadline_slots, round(deadline_slots), rel_tol=1e-9):
        deadline_slots = float(round(deadline_slots))  # 1 / (1/60) must not outlive its last slot
    cdf = _poisson_cdf(scenario.packets_per_ms * scenario.slot_ms)
    starts = np.arange(POISSON_GUIDE_SIZE) / POISSON_GUIDE_SIZE
    return Packets(
        packet_bits=scenario.packet_bits,
        deadline_slots=deadline_slots,
        buffer_packets=scenario.buffer_packets,
        preempt=scenario.drop_rule == "preempt",
        flush=scenario.drop_rule == "flush",
        additive=scenario.reward_rule == "additive",
        per_period=scenario.packets_per_ms * scenario.period_ms,
        arrival_cdf=cdf,
        arrival_guide=np.searchsorted(cdf, starts, side="right").astype(np.int16),
        renewal=_renewal_of(scenario),
    )


def _renewal_of(scenario: Scenario) -> Renewal | None:
    if scenario.arrivals is None:
        return None
    gaps = scenario.arrivals.gaps_ms / scenario.slot_ms
    return Renewal(gaps, gaps.cumsum(), scenario.sizes_bits.copy())


def _poisson_cdf(mean: float) -> Array:
    counts = range(int(mean + 10 * math.sqrt(mean)) + 20)
    cdf = np.cumsum([math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in counts])
    cdf[-1] = 1.0
    return np.minimum(cdf, 1.0)
