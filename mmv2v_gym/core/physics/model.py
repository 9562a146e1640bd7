"""A scenario's constants, in the units and forms that the kernels use."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    sidelobe_gain: Any  # None under antenna="array", which makes it another type, as `walls` does
    bandwidth_hz: float
    budget_db: float  # transmit power over noise; the core counts all power in units of noise
    oxygen_db_per_m: float
    path_loss_table: Array  # (rows, 2) of δ and β
    is_3gpp: bool
    shadowing: bool
    is_80211ad: bool
    association_slots: int
    is_urban: bool
    loss_error_db: float
    walls: "Walls | None"  # as None it is another type, for which no code about buildings compiles


class Packets(NamedTuple):
    packet_bits: float
    deadline_slots: float
    buffer_packets: int
    preempt: bool
    flush: bool
    additive: bool  # the reward's rule
    per_period: float  # the mean arrivals at one vTx
    arrival_cdf: Array  # Poisson, per slot
    arrival_guide: Array  # where a search of `arrival_cdf` may start, by the draw's leading bits


def radio_of(scenario: Scenario, walls: Walls | None = None) -> Radio:
    """The core reads no file, so it is given the `walls`. Call `mmv2v_gym.radio.radio_for`."""
    return Radio(
        slots=scenario.slots_per_period,
        slot_s=scenario.slot_ms / 1000,
        coverage_m=scenario.coverage_m,
        pilot_share=scenario.pilot_share,
        sector_deg=scenario.sector_deg,
        min_beamwidth_deg=scenario.min_beamwidth_deg,
        sidelobe_gain=scenario.sidelobe_gain if scenario.antenna == "sector" else None,
        bandwidth_hz=scenario.bandwidth_hz,
        budget_db=scenario.link_budget_db,
        oxygen_db_per_m=scenario.oxygen_db_per_km / 1000,
        path_loss_table=np.array(scenario.path_loss_table, np.float32),
        is_3gpp=scenario.channel != "paper",
        shadowing=scenario.shadowing,
        is_80211ad=scenario.rate_model == "80211ad",
        association_slots=scenario.association_slots,
        is_urban=scenario.channel == "3gpp-urban",
        loss_error_db=scenario.path_loss_error_db,
        walls=walls,
    )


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
    )


def _poisson_cdf(mean: float) -> Array:
    counts = range(int(mean + 10 * math.sqrt(mean)) + 20)
    cdf = np.cumsum([math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in counts])
    cdf[-1] = 1.0
    return np.minimum(cdf, 1.0)
