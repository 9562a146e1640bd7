"""SINR (eq. 6): which interferers matter, what each delivers in each slot, and their sum.

The bound. For a block of slots, an interferer's power is at most its power at its least possible
distance, under the most favourable row of the loss model, with main-lobe gain at each end whose
beam could touch the path in any slot. A receiver skips its weakest interferers only while these
ceilings, with that of all senders beyond its horizon, add up to at most `SKIPPED_POWER` times the
noise. Since SINR = S / (noise + I), skipping them raises SINR by at most
10·log10(1 + SKIPPED_POWER) = `SINR_ERROR_DB`.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.antenna import may_cover
from mmv2v_gym.core.channel import apply_beams, isotropic_power
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.horizon import closing_m, horizon_m, within
from mmv2v_gym.core.jit import inline, routine
from mmv2v_gym.core.links import SECTION_M, Links, beam_of, beams_from
from mmv2v_gym.core.model import Array, Radio
from mmv2v_gym.core.packmath import from_db, padded
from mmv2v_gym.core.pathloss import least_loss_db
from mmv2v_gym.core.road import Road, middle_slot
from mmv2v_gym.core.simd import (
    WIDTH,
    bits,
    count_bits,
    load,
    lowest_bit,
    maximum,
    spread,
    sqrt,
    store,
    total,
    where,
)

SINR_ERROR_DB = 0.005
SKIPPED_POWER = 10 ** (SINR_ERROR_DB / 10) - 1
_FAR_SHARE = 0.25  # of the power that may be skipped, for what lies beyond the horizon


class Paths(NamedTuple):
    """Received powers over the noise, in each slot of a block."""

    signal: Array  # (L, slots)
    summed: Array  # (L, slots): the interference of those whose sending is known so far
    latest: Array  # (L,): the last path kept from each link's vTx, counted from 1, or 0
    chain: Array  # (paths + 1, 2): the link that hears a path, and that vTx's path before it
    power: Array  # (paths + 1, slots)


@inline
def link_horizon(radio: Radio, fleet: Fleet, links: Links, skipped: float) -> tuple[float, float]:
    """How far from a vRx the links' sections matter, and the power that may be skipped nearer.

    Together they skip `skipped` at most, and on a road with no horizon `SKIPPED_POWER`.
    """
    blur_m = SECTION_M + closing_m(radio, fleet)
    reach_m = horizon_m(radio, links.section_m, blur_m, _FAR_SHARE * skipped)
    return reach_m, SKIPPED_POWER if reach_m == math.inf else (1 - _FAR_SHARE) * skipped


@routine
def trace_paths(
    radio: Radio, key: int, fleet: Fleet, road: Road, links: Links, sending: Array, keep: bool
) -> Paths:
    """`sending` is (L, slots): 1 where a link surely sends. If others may, `keep` the paths."""
    count, size = len(links.tx), padded(len(links.tx))
    senders, ceilings = np.zeros((5, size), np.float32), np.empty(size, np.float32)
    heard = np.zeros((count, size // WIDTH), np.uint16)
    _list_senders(radio, fleet, road, links, senders)
    kept = _choose_paths(radio, fleet, road, links, senders, ceilings, heard) * keep
    totals = np.zeros((2, count, padded(road.slots)), np.float32)
    power = np.empty((kept + 1, padded(road.slots)), np.float32)
    chain = np.empty((kept + 1, 2), np.int32)
    paths = Paths(totals[0], totals[1], np.zeros(count, np.int64), chain, power)
    _fill_paths(radio, key, fleet, road, links, heard, sending, paths)
    return paths


@inline
def _choose_paths(
    radio: Radio,
    fleet: Fleet,
    road: Road,
    links: Links,
    senders: Array,
    ceilings: Array,
    heard: Array,
) -> int:
    """Mark the interferers that each link cannot skip as bits of `heard`, and count them."""
    reach_m, budget = link_horizon(radio, fleet, links, SKIPPED_POWER)
    count = 0
    for link in range(len(links.tx)):
        if links.end_slot[link] <= road.first_slot:
            continue
        start, stop = within(links.section_m, links.rx_along_m[link], reach_m)
        near = range(start // WIDTH * WIDTH, stop, WIDTH)
        _bound_powers(radio, fleet, road, links, senders, link, near, ceilings)
        threshold = skip_threshold(ceilings, near, budget)
        for k in near:
            heard[link, k // WIDTH] = kept = bits(load(ceilings, k) > threshold)
            count += count_bits(kept)
    return count


@inline
def _list_senders(radio: Radio, fleet: Fleet, road: Road, links: Links, senders: Array) -> None:
    """Per link: its vTx's mid-block place (from link 0's), half-block stride, and 1 if alive."""
    middle_s, half_s = middle_slot(road) * radio.slot_s, (road.slots - 1) / 2 * radio.slot_s
    for link in range(len(links.tx)):
        v, origin = fleet[links.tx[link]], fleet[links.tx[0]]
        senders[0, link] = v.x_m - origin.x_m + v.vx_mps * middle_s
        senders[1, link] = v.y_m - origin.y_m + v.vy_mps * middle_s
        senders[2, link], senders[3, link] = v.vx_mps * half_s, v.vy_mps * half_s
        senders[4, link] = links.end_slot[link] > road.first_slot


@inline
def _bound_powers(
    radio: Radio,
    fleet: Fleet,
    road: Road,
    links: Links,
    senders: Array,
    link: int,
    near: range,
    out: Array,
) -> None:
    """The most that each other link's vTx can deliver to this link's vRx in the block."""
    middle_s, half_s = middle_slot(road) * radio.slot_s, (road.slots - 1) / 2 * radio.slot_s
    v, origin = fleet[links.rx[link]], fleet[links.tx[0]]
    rx_beam = beam_of(links.rx_beams, link)
    for k in near:
        dx_m = v.x_m - origin.x_m + v.vx_mps * middle_s - load(senders, (0, k))
        dy_m = v.y_m - origin.y_m + v.vy_mps * middle_s - load(senders, (1, k))
        sway_x_m = v.vx_mps * half_s - load(senders, (2, k))
        sway_y_m = v.vy_mps * half_s - load(senders, (3, k))
        tx_beams = beams_from(links.tx_beams, k)
        tx_covers = may_cover(tx_beams, dx_m, dy_m, sway_x_m, sway_y_m)
        rx_covers = may_cover(rx_beam, -dx_m, -dy_m, sway_x_m, sway_y_m)
        gain = where(tx_covers, tx_beams.main_gain, radio.sidelobe_gain)
        gain *= where(rx_covers, rx_beam.main_gain, radio.sidelobe_gain)
        nearest_m = maximum(sqrt(dx_m * dx_m + dy_m * dy_m) - abs(sway_x_m) - abs(sway_y_m), 0)
        power = from_db(radio.budget_db - least_loss_db(radio, nearest_m * nearest_m))
        store(out, k, gain * power * load(senders, (4, k)))
    out[link] = 0


@inline
def skip_threshold(ceilings: Array, packs: range, budget: float) -> float:
    """A level such that the ceilings up to it, in these packs, add up to `budget` at most."""
    threshold = budget
    while True:
        skipped = spread(0)
        for k in packs:
            skipped += where(load(ceilings, k) <= threshold, load(ceilings, k), 0)
        if total(skipped) <= budget:
            return threshold
        threshold /= 2


@inline
def _fill_paths(
    radio: Radio,
    key: int,
    fleet: Fleet,
    road: Road,
    links: Links,
    heard: Array,
    sending: Array,
    paths: Paths,
) -> None:
    path = 0
    for link in range(len(links.tx)):
        if links.end_slot[link] <= road.first_slot:
            continue
        source, power, summed = link, paths.signal[link], paths.summed[link]
        pack, kept, rx_beam = -1, 0, beam_of(links.rx_beams, link)
        while True:  # the signal, and then each interferer: one call, so it is compiled once
            tx, rx, tx_beam = links.tx[source], links.rx[link], beam_of(links.tx_beams, source)
            isotropic_power(radio, key, fleet, road, tx, rx, power)
            apply_beams(radio, road, fleet[tx], fleet[rx], tx_beam, rx_beam, power)
            for slot in range(0, road.slots * (source != link), WIDTH):
                heard_now = load(power, slot) * load(sending, (source, slot))
                store(summed, slot, load(summed, slot) + heard_now)
            while not kept and pack + 1 < heard.shape[1]:
                pack, kept = pack + 1, heard[link, pack + 1] + 0  # as an int64
            if not kept:
                break
            source, kept = pack * WIDTH + lowest_bit(kept), kept & (kept - 1)
            if len(paths.power) > 1:
                path += 1
                paths.chain[path, 0], paths.chain[path, 1] = link, paths.latest[source]
                paths.latest[source] = path
            power = paths.power[path]


@inline
def add_sender(paths: Paths, source: int, slot: int) -> None:
    """Add the interference of a link that sends in one slot, though that was not sure."""
    path, at = np.uint64(paths.latest[source]), np.uint64(slot)
    while path:
        paths.summed[np.uint32(paths.chain[path, 0]), at] += paths.power[path, at]
        path = np.uint64(paths.chain[path, 1])


@inline
def sinr(paths: Paths, link: int, slot: int) -> float:
    """Eq. 6 in one slot of the block, once all who send in it are summed."""
    at = link, np.uint64(slot)
    return paths.signal[at] / (1 + paths.summed[at])
