"""One scheduling period, slot by slot: beams, received powers, SINR, rates and queues."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.draws import derive
from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics.arrivals import arrivals, open_source
from mmv2v_gym.core.physics.fading import fading_key
from mmv2v_gym.core.physics.fates import note_sinr
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.interference import Paths, add_sender, sinr, trace_paths
from mmv2v_gym.core.physics.links import Links, Shares, share_of_slot, usable
from mmv2v_gym.core.physics.model import Array, Packets, Radio, Record
from mmv2v_gym.core.physics.queues import (
    Queues,
    admit,
    drop_arrived_before,
    drop_oldest,
    flush,
    serve,
    start_tally,
)
from mmv2v_gym.core.physics.rates import rate_mbps
from mmv2v_gym.core.physics.road import BLOCK_SLOTS, LINE_SLOTS, Road, survey

CLOCK = np.dtype(
    [("period", "i8"), ("arrival_key", "i8"), ("channel_key", "i8"), ("error_key", "i8")]
)
SLOT_RECORD = np.dtype(
    [("sinr", "f8"), ("rate_bps", "f8"), ("arrivals", "i8"), ("transmitting", "?")], align=True
)


class _Air(NamedTuple):
    """Per link, in the slot at hand."""

    sure: Array  # (L, LINE_SLOTS): 1 where a packet has just come, so that it is sure to send
    senders: Array  # the links that transmit, listed
    sinr: Array  # in the order of `senders`
    rate_mbps: Array
    arrivals: Array  # (L, LINE_SLOTS), for the whole block


@routine
def run_period(
    radio: Radio,
    fading: Array | None,
    shares: Shares | None,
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
        sure=np.zeros((size, LINE_SLOTS), np.float32),
        senders=np.zeros(size + 1, np.uint32),
        sinr=np.zeros(size, np.float32),
        rate_mbps=np.zeros(size, np.float32),
        arrivals=np.empty((size, LINE_SLOTS), np.int32),
    )
    outlive_slots = packets.deadline_slots > 1  # or else arrivals alone say who will send
    linked_until = np.zeros(len(fleet), np.int64)
    for link in range(len(links.tx)):
        linked_until[links.tx[link]] = links.end_slot[link]

    _open(radio, packets, clock, fleet, queues, linked_until)
    keys = clock.channel_key, fading_key(clock.arrival_key, clock.period)
    pooled = 0.0
    for first_slot in range(0, radio.slots, BLOCK_SLOTS):
        road = survey(radio, fleet, first_slot, min(BLOCK_SLOTS, radio.slots - first_slot))
        _draw_arrivals(radio, packets, clock, road, links, queues, air)
        paths = trace_paths(
            radio, fading, shares, keys, fleet, road, links, air.sure, outlive_slots
        )
        # Slot after slot, as who interferes in one depends on the queues before it
        for slot in range(first_slot, first_slot + road.slots):
            time = clock.period * radio.slots + slot
            senders = _list_senders(road, links, paths, queues, air, slot)
            _find_rates(radio, paths, air, senders, slot - first_slot)
            pooled += _send(radio, packets, links, queues, air, senders, slot, time, record)
            _end_slot(radio, packets, road, links, queues, air, slot, time, record)
    _run_unlinked(radio, packets, clock, fleet, queues, linked_until, record)
    return pooled / radio.slots


@inline
def _open(
    radio: Radio,
    packets: Packets,
    clock: Record,
    fleet: Fleet,
    queues: Queues,
    linked_until: Array,
) -> None:
    """Start each row's tallies, and give it the key from which its packets are drawn."""
    start = clock.period * radio.slots
    for row in range(len(fleet)):
        key = derive(clock.arrival_key, fleet[row].vehicle_id)
        open_source(packets, queues.state[row], key, start)
        start_tally(queues.state[row])
        if packets.preempt:
            drop_arrived_before(packets, queues, row, start, linked_until[row] > 0)


@inline
def _draw_arrivals(
    radio: Radio,
    packets: Packets,
    clock: Record,
    road: Road,
    links: Links,
    queues: Queues,
    air: _Air,
) -> None:
    """The linked vTx's arrivals in a block, and when each is sure to send."""
    start = clock.period * radio.slots + road.first_slot
    for link in range(len(links.tx)):
        queue = queues.state[links.tx[link]]
        waiting = queue.size
        linked_slots = links.end_slot[link] - road.first_slot  # `_run_unlinked` draws the others
        for k in range(road.slots):
            air.sure[link, k] = (waiting > 0) & usable(links, link, road.first_slot + k)
            waiting = arrivals(packets, queue, start + k) if k < linked_slots else 0
            air.arrivals[link, k] = waiting


@inline
def _list_senders(
    road: Road, links: Links, paths: Paths, queues: Queues, air: _Air, slot: int
) -> int:
    """List the links that have a packet to send in this slot, and count them."""
    in_block = slot - road.first_slot
    count = 0
    for link in range(len(links.tx)):
        has_packets = queues.state[unsigned(links.tx[link])].size > 0
        sends = usable(links, link, slot) & has_packets
        if sends > air.sure[link, unsigned(in_block)]:  # its interference is not summed yet
            add_sender(paths, link, in_block)
        # Every link is written, and only a sender is kept: a branch here would often mispredict.
        air.senders[unsigned(count)] = link
        count += sends
    return count


@inline
def _find_rates(radio: Radio, paths: Paths, air: _Air, senders: int, in_block: int) -> None:
    """Eq. 6, and then eq. 5 before its alignment factor, for each sender."""
    for k in range(senders):
        air.sinr[k] = sinr(paths, air.senders[k], in_block)
    for k in range(0, senders, WIDTH):
        store(air.rate_mbps, k, rate_mbps(radio, load(air.sinr, k)))


@inline
def _send(
    radio: Radio,
    packets: Packets,
    links: Links,
    queues: Queues,
    air: _Air,
    senders: int,
    slot: int,
    time: int,
    record: Array,
) -> float:
    """Serve each sender's queue at its rate. Returns eq. 9 over all their packets, in slots."""
    delivered = 0
    delay_slots = 0.0
    for k in range(senders):
        link = air.senders[k]
        row = links.tx[link]
        rate_bps = air.rate_mbps[k] * 1e6 * share_of_slot(links, link, slot)
        count, delays = serve(packets, queues, row, time, rate_bps * radio.slot_s, True)
        delivered += count
        delay_slots += delays
        note_sinr(queues, row, air.sinr[k])
        if len(record):
            entry = record[slot, row]
            entry.transmitting = True
            entry.sinr = air.sinr[k]
            entry.rate_bps = rate_bps
    return delay_slots / max(delivered, 1)


@inline
def _end_slot(
    radio: Radio,
    packets: Packets,
    road: Road,
    links: Links,
    queues: Queues,
    air: _Air,
    slot: int,
    time: int,
    record: Array,
) -> None:
    """The slot's new packets join the queues of the linked vTx."""
    for link in range(len(links.tx)):
        if slot >= links.end_slot[link]:
            continue
        row = links.tx[link]
        if slot < links.start_slot[link]:  # nothing is sent, but packets expire
            serve(packets, queues, row, time, 0.0, True)
        if packets.flush and slot == radio.slots - 1:
            flush(packets, queues, row, time + 1, True)
        count = air.arrivals[link, unsigned(slot - road.first_slot)]
        admit(packets, queues, row, time + 1, count, True)
        if len(record):
            record[slot, row].arrivals = count


@inline
def _run_unlinked(
    radio: Radio,
    packets: Packets,
    clock: Record,
    fleet: Fleet,
    queues: Queues,
    linked_until: Array,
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
                flush(packets, queues, row, time + 1, False)
            count = arrivals(packets, queues.state[row], time)
            admit(packets, queues, row, time + 1, count, False)
            if len(record):
                record[slot, row].arrivals = count
        if fleet[row].leave_slot <= radio.slots:
            left = clock.period * radio.slots + fleet[row].leave_slot
            drop_oldest(packets, queues, row, queues.state[row].size, left, False)
