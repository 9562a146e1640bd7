"""Packet queues: eq. 7 packet by packet, with the delays of eqs. 8 to 10.

Time is in slots since the episode began. A packet that arrives at the end of slot t has time t + 1.
"""

from typing import Any, NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, unsigned
from mmv2v_gym.core.physics.arrivals import bits_of
from mmv2v_gym.core.physics.fates import note_fates
from mmv2v_gym.core.physics.model import Array, Packets, Record

QUEUE = np.dtype(
    [
        ("head", "i8"),  # the oldest packet's place in the ring
        ("size", "i8"),
        ("sent_bits", "f8"),  # of the oldest packet
        # Where its packets come from; see `arrivals.py`
        ("key", "i8"),
        ("admitted", "i8"),  # so far
        ("gaps_drawn", "i8"),
        ("next_arrival", "f8"),
        # What happened in this period
        ("arrived", "i8"),
        ("delivered", "i8"),
        ("delivered_bits", "f8"),
        ("dropped", "i8"),
        ("dropped_on_link", "i8"),
        ("flushed", "i8"),  # counted in `dropped`, and never in `dropped_on_link`
        ("delay_slots", "f8"),  # summed over delivered packets
        ("slot_means", "f8"),  # eq. 9 summed over slots: N times eq. 10
    ]
)

_FEW = 4

# Delay over deadline is binned by its float32 bits: 128 bins per octave, from 2⁻²⁴ up to 1.
_BIN_SHIFT = 16
_OCTAVES = 24
DELAY_BINS = _OCTAVES << (23 - _BIN_SHIFT)
_FIRST_BIN = (127 - _OCTAVES) << (23 - _BIN_SHIFT)


class Queues(NamedTuple):
    state: Array  # (V,) of QUEUE
    arrival_time: Array  # (V, buffer_packets), a ring per row
    delay_counts: Array  # (DELAY_BINS,), since reset
    fates: Any  # `Fates` if the road is being recorded, and else None


def delay_bin_edges() -> Array:
    """The edges of `Queues.delay_counts`, as shares of the deadline."""
    edges = ((np.arange(DELAY_BINS + 1, dtype=np.int32) + _FIRST_BIN) << _BIN_SHIFT).view("f4")
    return np.concatenate([[0.0], edges[1:]])


@inline
def start_tally(queue: Record) -> None:
    queue.arrived = queue.delivered = queue.dropped = queue.dropped_on_link = queue.flushed = 0
    queue.delay_slots = queue.slot_means = queue.delivered_bits = 0.0


@inline
def _remove_oldest(packets: Packets, queue: Record, count: int) -> None:
    head = queue.head + count
    head = head - packets.buffer_packets if head >= packets.buffer_packets else head
    queue.size -= count
    queue.head = head * (queue.size > 0)  # an empty ring starts over, and so stays in the cache
    queue.sent_bits = 0.0


@inline
def drop_oldest(
    packets: Packets, queues: Queues, row: int, count: int, time: float, linked: bool
) -> None:
    queue = queues.state[unsigned(row)]
    note_fates(queues, packets, row, count, time, False, linked)
    _remove_oldest(packets, queue, count)
    queue.dropped += count
    queue.dropped_on_link += count * linked


@inline
def flush(packets: Packets, queues: Queues, row: int, time: int, linked: bool) -> None:
    """Discard every unfinished packet, as `drop_rule="flush"` does when a period ends."""
    queue = queues.state[unsigned(row)]
    note_fates(queues, packets, row, queue.size, time, False, linked)
    queue.flushed += queue.size
    queue.dropped += queue.size
    _remove_oldest(packets, queue, queue.size)


@inline
def drop_arrived_before(
    packets: Packets, queues: Queues, row: int, time: int, linked: bool
) -> None:
    queue = queues.state[row]
    while queue.size and queues.arrival_time[row, queue.head] < time:
        drop_oldest(packets, queues, row, 1, time, linked)


@inline
def serve(
    packets: Packets, queues: Queues, row: int, slot: int, slot_bits: float, linked: bool
) -> tuple[int, float]:
    """Send up to `slot_bits` in one slot, oldest packet first, dropping each at its deadline.

    Returns how many were delivered, and the sum of their delays.
    """
    queue = queues.state[unsigned(row)]
    times = queues.arrival_time[unsigned(row)]
    slots_per_bit = 1 / slot_bits  # infinite with no link
    now = delays = 0.0  # `now` runs from 0 to 1 through the slot
    delivered = 0
    while queue.size:
        waited = slot - times[unsigned(queue.head)]
        expiry = packets.deadline_slots - waited
        bits = bits_of(packets, queue, 0)
        finish = now + (bits - queue.sent_bits) * slots_per_bit
        if (finish <= expiry) & (finish <= 1):
            _count_delay(packets, queues, waited + finish)  # eq. 8
            delays += waited + finish
            delivered += 1
            queue.delivered_bits += bits
            note_fates(queues, packets, row, 1, slot + finish, True, linked)
            _remove_oldest(packets, queue, 1)
            now = finish
        elif expiry <= 1:
            drop_oldest(packets, queues, row, 1, slot + expiry, linked)
            now = max(now, expiry)
        else:
            queue.sent_bits += (1 - now) * slot_bits
            break
    queue.delivered += delivered
    queue.delay_slots += delays
    queue.slot_means += delays / max(delivered, 1)  # eq. 9
    return delivered, delays


@inline
def _count_delay(packets: Packets, queues: Queues, delay_slots: float) -> None:
    share_bits: Any = np.float32(delay_slots / packets.deadline_slots).view(np.int32)
    place = min(max((share_bits >> _BIN_SHIFT) - _FIRST_BIN, 0), DELAY_BINS - 1)
    queues.delay_counts[unsigned(place)] += 1


@inline
def admit(packets: Packets, queues: Queues, row: int, time: int, count: int, linked: bool) -> None:
    """Add a slot's arrivals. They push the oldest out of a full buffer, or all if they preempt."""
    queue = queues.state[unsigned(row)]
    times = queues.arrival_time[unsigned(row)]
    queue.arrived += count
    if packets.preempt and count:
        drop_oldest(packets, queues, row, queue.size, time, linked)
    tail = queue.head + queue.size
    if count <= _FEW and tail + _FEW <= packets.buffer_packets:
        for k in range(_FEW):  # a fixed number of writes, as no branch can predict `count`
            times[unsigned(tail + k)] = time
        queue.size += count
        queue.admitted += count
        return
    for _ in range(count):
        if queue.size == packets.buffer_packets:
            drop_oldest(packets, queues, row, 1, time, linked)
        tail = queue.head + queue.size
        if tail >= packets.buffer_packets:
            tail -= packets.buffer_packets
        times[tail] = time
        queue.size += 1
        queue.admitted += 1


@inline
def earned(packets: Packets, queue: Record) -> float:
    """The sum of 1 − delay/deadline over the packets delivered in this period."""
    return max(queue.delivered - queue.delay_slots / packets.deadline_slots, 0.0)
