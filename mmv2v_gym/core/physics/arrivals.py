"""When packets come, and how large they are: a Poisson stream, or a user's renewal process.

The type of `packets.renewal` picks one as a kernel is compiled. Every draw comes from the key of
the queue's vehicle, so packets depend on the seed and the vehicle alone.
"""

import numpy as np

from mmv2v_gym.core.compiler.draws import below, derive, uniform
from mmv2v_gym.core.compiler.jit import by_kind, unsigned
from mmv2v_gym.core.compiler.lookup import count_below
from mmv2v_gym.core.physics.model import POISSON_GUIDE_SIZE, Packets, Record, Renewal

# What a vehicle's key is asked for, beside its gaps, which count from 0
_FIRST_ARRIVAL = -2
_SIZES = -3


def _open_poisson(packets: Packets, queue: Record, key: int, slot: int) -> None:
    queue.key = key


def _count_poisson(packets: Packets, queue: Record, slot: int) -> int:
    """By inverting its distribution."""
    draw = uniform(queue.key, slot)
    count = np.int64(packets.arrival_guide[unsigned(draw * POISSON_GUIDE_SIZE)])
    while packets.arrival_cdf[unsigned(count)] <= draw:
        count += 1
    return count  # type: ignore[return-value]


def _fixed_size(packets: Packets, queue: Record, place: int) -> float:
    return packets.packet_bits


def _open_renewal(packets: Packets, queue: Record, key: int, slot: int) -> None:
    """A vehicle appears at a random instant of its process, and so most likely in a long gap."""
    if queue.key == key and queue.next_arrival > slot:  # it was here in the last period too
        return
    gap_ends = packets.renewal.gap_ends
    instant = (1 - uniform(key, _FIRST_ARRIVAL)) * gap_ends[-1]
    queue.key = key
    queue.next_arrival = slot + (gap_ends[count_below(gap_ends, instant)] - instant)
    queue.gaps_drawn = 0
    queue.admitted = queue.size


def _count_renewal(packets: Packets, queue: Record, slot: int) -> int:
    gaps = packets.renewal.gaps
    count = 0
    while queue.next_arrival <= slot + 1:
        queue.next_arrival += gaps[unsigned(below(queue.key, queue.gaps_drawn, len(gaps)))]
        queue.gaps_drawn += 1
        count += 1
    return count


def _drawn_size(packets: Packets, queue: Record, place: int) -> float:
    """It follows from the packet's number, and so need not be kept."""
    sizes_bits = packets.renewal.sizes_bits
    number = queue.admitted - queue.size + place
    return sizes_bits[unsigned(below(derive(queue.key, _SIZES), number, len(sizes_bits)))]


# (packets, queue, key, slot): at a period's first slot, tell the queue which vehicle it is for
open_source = by_kind("renewal", {None: _open_poisson, Renewal: _open_renewal})
# (packets, queue, slot): how many packets come in a slot. Ask once for each slot, in order
arrivals = by_kind("renewal", {None: _count_poisson, Renewal: _count_renewal})
# (packets, queue, place): the size of the packet at this place in the queue, from 0 for the oldest
bits_of = by_kind("renewal", {None: _fixed_size, Renewal: _drawn_size})
