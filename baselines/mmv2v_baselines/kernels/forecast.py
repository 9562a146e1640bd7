"""The reward that a link would earn with the air to itself, from the core's channel and queue."""

import functools
import math

import numpy as np

from mmv2v_gym import Scenario
from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.compiler.packmath import log2
from mmv2v_gym.core.compiler.simd import WIDTH, load, maximum, minimum, ramp, store, total, where
from mmv2v_gym.core.physics.antenna import alignment_share, steer
from mmv2v_gym.core.physics.arrivals import arrivals, open_source
from mmv2v_gym.core.physics.channel import apply_beams, isotropic_power
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import offset_m
from mmv2v_gym.core.physics.model import Array, Packets, Radio, Record, packets_of, without_paths
from mmv2v_gym.core.physics.queues import (
    DELAY_BINS,
    QUEUE,
    Queues,
    admit,
    earned,
    serve,
    start_tally,
)
from mmv2v_gym.core.physics.rates import rate_mbps
from mmv2v_gym.core.physics.road import BLOCK_SLOTS, survey

# The curve's point k is for a rate that sends 2^(k / 8) of the smallest packets in one deadline.
POINTS_PER_OCTAVE = 8
_OCTAVES = 24
_SAMPLE_PACKETS = 4_000
_MOST_SLOTS = 100_000
_SMALLEST_SHARE = 1 / 64  # of the mean size. The curve takes smaller packets for that large


def smallest_bits(scenario: Scenario) -> float:
    """The size of packet that the curve counts in."""
    return max(float(scenario.sizes_bits[0]), _SMALLEST_SHARE * scenario.packet_bits)


@functools.lru_cache(maxsize=64)
def reward_curve(scenario: Scenario) -> Array:
    """The mean reward of a queue at each of many steady rates, all on the same arrivals."""
    packets = packets_of(scenario)
    packets_per_slot = scenario.packets_per_ms * scenario.slot_ms
    points = POINTS_PER_OCTAVE * _OCTAVES + 2
    queues = Queues(
        np.zeros(points, QUEUE),
        np.zeros((points, packets.buffer_packets), np.int64),
        np.zeros(DELAY_BINS, np.int64),
        None,
    )
    slots = min(max(round(_SAMPLE_PACKETS / packets_per_slot), 100), _MOST_SLOTS)
    curve = _run_queues(packets, smallest_bits(scenario), queues, slots)
    return curve if curve.any() else np.linspace(0, 1, points)  # too few packets to measure


def reward_at(scenario: Scenario, capacity_octaves: Array) -> Array:
    """The reward of a link that could send 2 ** `capacity_octaves` mean packets in a deadline."""
    curve = reward_curve(scenario)
    octaves = capacity_octaves + math.log2(scenario.packet_bits / smallest_bits(scenario))
    return np.interp(POINTS_PER_OCTAVE * octaves, np.arange(len(curve)), curve)


def reward_at_rate(scenario: Scenario, mbps: Array) -> Array:
    """The reward of a link with this steady rate."""
    sendable_packets = mbps * 1e3 * scenario.deadline_ms / scenario.packet_bits
    return reward_at(scenario, np.log2(np.maximum(sendable_packets, _SMALLEST_SHARE)))


@kernel
def _run_queues(packets: Packets, unit_bits: float, queues: Queues, slots: int) -> Array:
    curve = np.empty(len(queues.state))
    for point in range(len(curve)):
        slot_bits = unit_bits / packets.deadline_slots * 2 ** (point / POINTS_PER_OCTAVE)
        queue = queues.state[point]
        open_source(packets, queue, 0, 0)
        for slot in range(slots):
            serve(packets, queues, point, slot, slot_bits, True)
            admit(packets, queues, point, slot + 1, arrivals(packets, queue, slot), True)
        curve[point] = earned(packets, queue) / max(queue.delivered + queue.dropped, 1)
    curve[0] = 0.0  # exactly, so that a hopeless link stays off the air
    return curve


@inline
def _covering_width_deg(radio: Radio, a: Record, b: Record, slots: int) -> float:
    """Twice the turn of the bearing by the link's last slot, within the legal range."""
    x0, y0 = b.x_m - a.x_m, b.y_m - a.y_m
    x1, y1 = offset_m(a, b, (slots - 1) * radio.slot_s)
    turn_deg = math.degrees(math.atan2(abs(x0 * y1 - y0 * x1), x0 * x1 + y0 * y1))
    return min(max(2 * turn_deg + 0.01, radio.min_beamwidth_deg), radio.sector_deg)


@kernel
def forecast_links(
    radio: Radio,
    loads_per_mbps: float,
    key: int,
    fleet: Fleet,
    tx: Array,
    rx: Array,
    curve: Array,
    scales: Array,
    least_deg: Array,
) -> tuple[Array, Array, Array]:
    """Each link's reward (the mean of `curve` over the slots), beamwidth and mean Mbit/s.

    Its power is `scales` times what the geometry gives, and its beams are `least_deg` or wider.
    `loads_per_mbps` is how many of the curve's packets 1 Mbit/s sends in one deadline.
    """
    rewards = np.zeros(len(tx))
    widths_deg = np.empty(len(tx))
    rates = np.zeros(len(tx))
    values = np.empty(BLOCK_SLOTS, np.float32)
    for first_slot in range(0, radio.slots, BLOCK_SLOTS):
        road = survey(radio, fleet, first_slot, min(BLOCK_SLOTS, radio.slots - first_slot))
        for link in range(len(tx)):
            a = fleet[tx[link]]
            b = fleet[rx[link]]
            end_slot = min(a.leave_slot, b.leave_slot, radio.slots)
            if end_slot <= first_slot:
                continue
            width_deg = max(_covering_width_deg(radio, a, b, end_slot), least_deg[link])
            widths_deg[link] = width_deg
            isotropic_power(radio, key, fleet, road, tx[link], rx[link], values)
            beams = steer(radio, a, b, width_deg), steer(radio, b, a, width_deg)
            apply_beams(radio, road, a, b, beams[0], beams[1], values)
            first_share = 1 - alignment_share(radio, width_deg, width_deg)
            for slot in range(0, road.slots, WIDTH):
                share = where(ramp() + (first_slot + slot) < 1, first_share, 1)
                mbps = rate_mbps(radio, load(values, slot) * scales[link])
                there = ramp() + (first_slot + slot) < min(end_slot, first_slot + road.slots)
                rates[link] += total(where(there, mbps, 0)) / radio.slots
                sendable = mbps * share * loads_per_mbps
                octaves = minimum(log2(maximum(sendable, 1)), _OCTAVES)
                store(values, slot, octaves * POINTS_PER_OCTAVE)
            rewards[link] += _sum_curve(curve, values, min(road.slots, end_slot - first_slot))
    for link in range(len(tx)):
        rewards[link] /= radio.slots
    return rewards, widths_deg, rates


@inline
def _sum_curve(curve: Array, places: Array, count: int) -> float:
    summed = 0.0
    for slot in range(count):
        point = int(places[slot])
        summed += curve[point] + (curve[point + 1] - curve[point]) * (places[slot] - point)
    return summed


@kernel
def horizon_gains(
    radio: Radio,
    packets: Packets,
    queued: Array,
    waited: Array,
    mbps: Array,
    first: Array,
    slots: int,
) -> Array:
    """What each link's queue would earn in `slots` at a steady rate, from slot `first` on.

    The `queued` packets are spread evenly over the `waited` slots, and more come at the mean rate.
    """
    gains = np.empty(len(mbps))
    per_slot = packets.per_period / radio.slots
    queues = Queues(
        np.zeros(1, QUEUE),
        np.zeros((1, packets.buffer_packets), np.int64),
        np.zeros(DELAY_BINS, np.int64),
        None,
    )
    queue = queues.state[0]
    for link in range(len(mbps)):
        start_tally(queue)
        queue.head = 0
        queue.size = queue.admitted = queued[link]
        queue.sent_bits = 0.0
        for k in range(queued[link]):
            queues.arrival_time[0, k] = -int(waited[link] * (1 - k / queued[link]) + 0.5)
        for slot in range(slots if mbps[link] > 0 else 0):
            serve(
                packets,
                queues,
                0,
                slot,
                mbps[link] * 1e6 * radio.slot_s * (slot >= first[link]),
                True,
            )
            coming = int(per_slot * (slot + 1) + 0.5) - int(per_slot * slot + 0.5)
            admit(packets, queues, 0, slot + 1, coming, True)
        gains[link] = earned(packets, queue)
    return gains


def rates_mbps(radio: Radio, sinr: Array) -> Array:
    """`rate_mbps` for callers in Python, over float32 that is padded to whole packs."""
    return _rates_mbps(without_paths(radio), sinr)


@kernel
def _rates_mbps(radio: Radio, sinr: Array) -> Array:
    out = np.empty(len(sinr), np.float32)
    for k in range(0, len(sinr), WIDTH):
        store(out, k, rate_mbps(radio, load(sinr, k)))
    return out
