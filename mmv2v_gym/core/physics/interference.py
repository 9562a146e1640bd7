"""SINR (eq. 6): which interferers matter, what each delivers in each slot, and their sum.

The bound. For a block of slots, an interferer's power is at most its power at its least possible
distance, under the most favourable loss that the walls allow and the peak of any fading, with a
ceiling on each end's gain towards the path. A receiver skips its weakest interferers only while
these ceilings, with that of all senders beyond its horizon, add up to at most `SKIPPED_POWER` times
the noise. Since SINR = S / (noise + I), skipping them raises SINR by at most
10·log10(1 + SKIPPED_POWER) = `SINR_ERROR_DB`.

A link's power and band scale its ceiling as they scale its path, so a sender in a band that does
not leak is always skipped.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.packmath import list_bits, padded
from mmv2v_gym.core.compiler.simd import WIDTH, bits, load, store
from mmv2v_gym.core.physics.antenna import gain_ceiling
from mmv2v_gym.core.physics.ceilings import (
    Senders,
    list_senders,
    lower_behind_walls,
    open_air_ceiling,
    paths_to,
    receiver_among,
    skip_threshold,
    take_clear,
)
from mmv2v_gym.core.physics.channel import apply_beams, isotropic_power
from mmv2v_gym.core.physics.fading import fade, peak_fade
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.horizon import closing_m, horizon_m, within
from mmv2v_gym.core.physics.links import (
    SECTION_M,
    Links,
    Shares,
    beam_of,
    beams_from,
    tune,
    tuned_ceilings,
)
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.road import LINE_SLOTS, Road

SINR_ERROR_DB = 0.005
SKIPPED_POWER = 10 ** (SINR_ERROR_DB / 10) - 1
_FAR_SHARE = 0.25  # of the power that may be skipped, for what lies beyond the horizon


class Paths(NamedTuple):
    """Received powers over the noise, in each slot of a block."""

    signal: Array  # (L, LINE_SLOTS)
    summed: Array  # (L, LINE_SLOTS): the interference of those whose sending is known so far
    first: Array  # (L + 1,): the paths kept from link k's vTx are first[k] to first[k + 1]
    hearer: Array  # (paths,): links
    power: Array  # (paths + 1, slots): one line is there even if none is kept


class Heard(NamedTuple):
    """One bit for each link's vTx at each link's vRx, as a list could be 32 times as large."""

    kept: Array  # (L, packs), uint16: the path cannot be skipped
    clear: Array  # the same: it is known to pass no building


@routine
def new_heard(links: int) -> Heard:
    both = np.zeros((2, links, padded(links) // WIDTH), np.uint16)
    return Heard(both[0], both[1])


@inline
def link_horizon(radio: Radio, fleet: Fleet, links: Links, skipped: float) -> tuple[float, float]:
    """How far from a vRx the links' sections matter, and the power that may be skipped nearer.

    Together they skip `skipped` at most, and on a road with no horizon `SKIPPED_POWER` at most.
    """
    blur_m = SECTION_M + closing_m(radio, fleet)
    reach_m = horizon_m(radio, links.section_m, blur_m, _FAR_SHARE * skipped)
    if reach_m == math.inf:
        return reach_m, min(skipped, SKIPPED_POWER)
    return reach_m, (1 - _FAR_SHARE) * skipped


@routine
def trace_paths(
    radio: Radio,
    fading: Array | None,
    shares: Shares | None,
    keys: tuple[int, int],
    fleet: Fleet,
    road: Road,
    links: Links,
    sending: Array,
    keep: bool,
) -> Paths:
    """`sending` is (L, slots): 1 where a link surely sends. If others may, `keep` the paths.

    `keys` are the channel's and the fading's.
    """
    count = len(links.tx)
    senders = list_senders(radio, fleet, road, links.tx)
    alive = np.zeros(padded(count), np.float32)
    for link in range(count):
        alive[link] = links.end_slot[link] > road.first_slot
    heard = new_heard(count)
    skipped = SKIPPED_POWER / peak_fade(fading)
    choose_paths(radio, shares, fleet, road, links, senders, alive, skipped, heard)

    sources = np.empty(count + 1, np.int64)
    first = np.zeros(count + 1, np.int64)
    if keep:
        _count_up_to_each_source(heard, sources, first)
    kept = first[-1]
    paths = Paths(
        signal=np.zeros((count, LINE_SLOTS), np.float32),
        summed=np.zeros((count, LINE_SLOTS), np.float32),
        first=first,
        hearer=np.empty(kept, np.uint32),
        power=np.empty((kept + 1, padded(road.slots)), np.float32),
    )
    for link in range(count):
        if alive[link]:
            _listen(
                radio,
                fading,
                shares,
                keys,
                fleet,
                road,
                links,
                link,
                heard,
                sources,
                sending,
                paths,
            )
    return paths


@inline
def choose_paths(
    radio: Radio,
    shares: Shares | None,
    fleet: Fleet,
    road: Road,
    links: Links,
    senders: Senders,
    alive: Array,
    skipped: float,
    heard: Heard,
) -> None:
    """Mark the interferers that each link cannot skip in `heard`.

    `alive` is a factor on each link's power, which is 0 for one that has ended.
    """
    reach_m, budget = link_horizon(radio, fleet, links, skipped)
    ceilings = senders.ceilings
    for link in range(len(links.tx)):
        if links.end_slot[link] <= road.first_slot:
            continue
        start, stop = within(links.section_m, links.rx_along_m[link], reach_m)
        near = range(start // WIDTH * WIDTH, stop, WIDTH)
        _bound_powers(radio, shares, fleet, road, links, senders, alive, link, near)
        lower_behind_walls(radio.walls, radio, fleet, road, senders, links.rx[link], near, budget)
        threshold = skip_threshold(ceilings, near, budget)
        for k in near:
            heard.kept[link, k // WIDTH] = bits(load(ceilings, k) > threshold)
            heard.clear[link, k // WIDTH] = take_clear(radio.walls, senders, k)


@inline
def list_sources(heard: Heard, link: int, out: Array) -> int:
    """List the link itself, and then those that it hears. Returns how many that makes."""
    out[0] = link
    count = 1
    for pack in range(heard.kept.shape[1]):
        word = heard.kept[link, pack] + 0  # as an int64
        count = list_bits(word, pack * WIDTH, out, count)
    return count


@inline
def _count_up_to_each_source(heard: Heard, sources: Array, first: Array) -> None:
    """Where each source's paths end. `_line_for` counts down from there, to where they start."""
    for link in range(len(heard.kept)):
        for k in range(1, list_sources(heard, link, sources)):
            first[unsigned(sources[k])] += 1
    for source in range(1, len(first)):
        first[source] += first[source - 1]


@inline
def _bound_powers(
    radio: Radio,
    shares: Shares | None,
    fleet: Fleet,
    road: Road,
    links: Links,
    senders: Senders,
    alive: Array,
    link: int,
    near: range,
) -> None:
    """The most that each other link's vTx could deliver to this link's vRx in the open air."""
    receiver = receiver_among(radio, fleet, road, senders, links.rx[link])
    rx_beam = beam_of(links.rx_beams, link)
    for k in near:
        paths = paths_to(receiver, senders.table, k)
        gain = gain_ceiling(radio, radio.walls, beams_from(links.tx_beams, k), rx_beam, paths)
        power = open_air_ceiling(radio.walls, radio, paths)
        store(senders.ceilings, k, tuned_ceilings(shares, link, k, gain * power * load(alive, k)))
    senders.ceilings[link] = 0


@inline
def _listen(
    radio: Radio,
    fading: Array | None,
    shares: Shares | None,
    keys: tuple[int, int],
    fleet: Fleet,
    road: Road,
    links: Links,
    link: int,
    heard: Heard,
    sources: Array,
    sending: Array,
    paths: Paths,
) -> None:
    """Eq. 6 at one link's vRx, in each slot: its signal, and the sum over the other senders.

    The signal and the interferers share one loop, so that a path's physics is compiled once.
    """
    channel_key, fading_key = keys
    rx = links.rx[link]
    rx_beam = beam_of(links.rx_beams, link)
    summed = paths.summed[link]
    for k in range(list_sources(heard, link, sources)):
        source = sources[k]
        tx = links.tx[source]
        tx_beam = beam_of(links.tx_beams, source)
        is_signal = source == link
        power = paths.signal[link] if is_signal else paths.power[_line_for(paths, source, link)]
        is_clear = bool((heard.clear[link, source // WIDTH] >> (source % WIDTH)) & 1)
        isotropic_power(radio, channel_key, fleet, road, tx, rx, power, is_clear)
        apply_beams(radio, road, fleet[tx], fleet[rx], tx_beam, rx_beam, power)
        tune(shares, source, link, road.slots, power)
        fade(fading, fading_key, road, fleet[tx], fleet[rx], power)
        if is_signal:
            continue
        for slot in range(0, road.slots, WIDTH):
            interference = load(power, slot) * load(sending, (source, slot))
            store(summed, slot, load(summed, slot) + interference)


@inline
def _line_for(paths: Paths, source: int, hearer: int) -> int:
    """The line of `paths.power` for one path. If none is kept, all take turns in the first."""
    if not len(paths.hearer):
        return 0
    paths.first[source] -= 1
    line = paths.first[source]
    paths.hearer[line] = hearer
    return line


@inline
def add_sender(paths: Paths, source: int, slot: int) -> None:
    """Add the interference of a link that sends in one slot, though that was not sure."""
    at = unsigned(slot)
    for path in range(unsigned(paths.first[source]), unsigned(paths.first[source + 1])):
        paths.summed[paths.hearer[path], at] += paths.power[path, at]


@inline
def sinr(paths: Paths, link: int, slot: int) -> float:
    """Eq. 6 in one slot of the block, once all who send in it are summed."""
    at = link, unsigned(slot)
    return paths.signal[at] / (1 + paths.summed[at])
