"""One scheduling period, slot by slot: beams, received powers, SINR, rates and queues."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.draws import derive
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.interference import Paths, add_sender, sinr, trace_paths
from mmv2v_gym.core.jit import inline, routine
from mmv2v_gym.core.links import Links, share_of_slot, usable
from mmv2v_gym.core.model import Array, Packets, Radio, Record
from mmv2v_gym.core.packmath import padded
from mmv2v_gym.core.queues import (
    Queues,
    admit,
    arrivals,
    drop_arrived_before,
    drop_oldest,
    flush,
    serve,
    start_tally,
)
from mmv2v_gym.core.rates import rate_mbps
from mmv2v_gym.core.road import BLOCK_SLOTS, Road, survey
from mmv2v_gym.core.simd import WIDTH, load, store

CLOCK = np.dtype(
    [("period", "i8"), ("arrival_key", "i8"), ("channel_key", "i8"), ("error_key", "i8")]
)
SLOT_RECORD = np.dtype(
    [("sinr", "f8"), ("rate_bps", "f8"), ("arrivals", "i8"), ("transmitting", "?")], align=True
)


class _Air(NamedTuple):
    """Per link, in the slot at hand."""

    sure: Array  # (L, BLOCK_SLOTS): 1 where a packet has just come, so that it is sure to send
    senders: Array  # the links that transmit, listed
    sinr: Array  # in the order of `senders`
    rate_mbps: Array
    arrivals: Array  # (L, BLOCK_SLOTS), for the whole block


@routine
def run_period(
    radio: Radio,
    packets: Packets,
    clock: Record,
    fleet: Fleet,
    links: Links,
    queues: Queues,
    record: Array,
) -> float:
    """Advance the queues by one period. `record` is (N, V) of SLOT_RECORD, or empty.

    Returns eq. 10 in slots, with eq. 9 taken over all links' packets together.
    """
    size = padded(len(links.tx))
    air = _Air(
        np.zeros((size, BLOCK_SLOTS), np.float32),
        np.zeros(size + 1, np.uint32),
        np.zeros(size, np.float32),
        np.zeros(size, np.float32),
        np.empty((size, BLOCK_SLOTS), np.int32),
    )
    outlive_slots = packets.deadline_slots > 1  # or else arrivals alone say who will send
    linked_until = np.zeros(len(fleet), np.int64)
    for link in range(len(links.tx)):
        linked_until[links.tx[link]] = links.end_slot[link]
    keys = np.empty(len(fleet), np.int64)

    _open(radio, packets, clock, fleet, queues, linked_until, keys)
    pooled = 0.0
    for first_slot in range(0, radio.slots, BLOCK_SLOTS):
        road = survey(radio, fleet, first_slot, min(BLOCK_SLOTS, radio.slots - first_slot))
        _draw_arrivals(radio, packets, clock, road, links, queues, keys, air)
        paths = trace_paths(radio, clock.channel_key, fleet, road, links, air.sure, outlive_slots)
        pooled += _run_links(radio, packets, clock, road, links, paths, queues, air, record)
    _run_unlinked(radio, packets, clock, fleet, queues, linked_until, keys, record)
    return pooled / radio.slots


@inline
def _open(
    radio: Radio,
    packets: Packets,
    clock: Record,
    fleet: Fleet,
    queues: Queues,
    linked_until: Array,
    keys: Array,
) -> None:
    for row in range(len(fleet)):
        keys[row] = derive(clock.arrival_key, fleet[row].vehicle_id)
        start_tally(queues.state[row])
        if packets.preempt:
            start = clock.period * radio.slots
            drop_arrived_before(packets, queues, row, start, linked_until[row] > 0)


@inline
def _draw_arrivals(
    radio: Radio,
    packets: Packets,
    clock: Record,
    road: Road,
    links: Links,
    queues: Queues,
    keys: Array,
    air: _Air,
) -> None:
    """The linked vTx's arrivals in a block, and when each is sure to send."""
    start = clock.period * radio.slots + road.first_slot
    for link in range(len(links.tx)):
        row = links.tx[link]
        waiting = queues.state[row].size
        for k in range(road.slots):
            air.sure[link, k] = (waiting > 0) & usable(links, link, road.first_slot + k)
            air.arrivals[link, k] = waiting = arrivals(packets, keys[row], start + k)


@inline
def _run_links(
    radio: Radio,
    packets: Packets,
    clock: Record,
    road: Road,
    links: Links,
    paths: Paths,
    queues: Queues,
    air: _Air,
    record: Array,
) -> float:
    """A block's slots in order, as who interferes in a slot depends on the queues before it."""
    pooled = 0.0
    for slot in range(road.first_slot, road.first_slot + road.slots):
        time = clock.period * radio.slots + slot
        senders = 0
        for link in range(len(links.tx)):
            sends = usable(links, link, slot) & (queues.state[np.uint64(links.tx[link])].size > 0)
            if sends > air.sure[link, np.uint64(slot - road.first_slot)]:
                add_sender(paths, link, slot - road.first_slot)
            air.senders[np.uint64(senders)] = link
            senders += sends
        for k in range(senders):
            air.sinr[k] = sinr(paths, air.senders[k], slot - road.first_slot)
        for k in range(0, senders, WIDTH):
            store(air.rate_mbps, k, rate_mbps(radio, load(air.sinr, k)))

        delivered, delays = 0, 0.0
        for k in range(senders):
            link = air.senders[k]
            rate_bps = air.rate_mbps[k] * 1e6 * share_of_slot(links, link, slot)
            served = serve(packets, queues, links.tx[link], time, rate_bps * radio.slot_s, True)
            delivered, delays = delivered + served[0], delays + served[1]
            if len(record):
                entry = record[slot, links.tx[link]]
                entry.transmitting, entry.sinr, entry.rate_bps = True, air.sinr[k], rate_bps
        pooled += delays / max(delivered, 1)

        for link in range(len(links.tx)):
            if slot < links.end_slot[link]:
                row, count = links.tx[link], air.arrivals[link, slot - road.first_slot]
                if slot < links.start_slot[link]:  # nothing is sent, but packets expire
                    serve(packets, queues, row, time, 0.0, True)
                if packets.flush and slot == radio.slots - 1:
                    flush(packets, queues.state[row])
                admit(packets, queues, row, time + 1, count, True)
                if len(record):
                    record[slot, row].arrivals = count
    return pooled


@inline
def _run_unlinked(
    radio: Radio,
    packets: Packets,
    clock: Record,
    fleet: Fleet,
    queues: Queues,
    linked_until: Array,
    keys: Array,
    record: Array,
) -> None:
    """The slots in which a vTx has no link, which touch nobody else; then the departures."""
    for row in range(len(fleet)):
        if not fleet[row].is_tx:
            continue
        for slot in range(linked_until[row], min(fleet[row].leave_slot, radio.slots)):
            time = clock.period * radio.slots + slot
            serve(packets, queues, row, time, 0.0, False)
            if packets.flush and slot == radio.slots - 1:
                flush(packets, queues.state[row])
            count = arrivals(packets, keys[row], time)
            admit(packets, queues, row, time + 1, count, False)
            if len(record):
                record[slot, row].arrivals = count
        if fleet[row].leave_slot <= radio.slots:
            drop_oldest(packets, queues.state[row], queues.state[row].size, False)
