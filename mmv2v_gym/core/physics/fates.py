"""What became of each packet, for a road that is being recorded.

Any other road's `queues.fates` is None, for which none of this compiles.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import by_kind, unsigned
from mmv2v_gym.core.physics.arrivals import bits_of
from mmv2v_gym.core.physics.model import Array, Packets

# Times are in slots since the episode began.
FATE = np.dtype(
    [
        ("arrived", "i8"),
        ("settled", "f8"),
        ("bits", "f8"),
        ("row", "i4"),
        ("delivered", "?"),
        ("linked", "?"),
    ],
    align=True,
)


class Fates(NamedTuple):
    """Of one period on one road."""

    packets: Array  # of FATE, in the order in which the core settled them
    settled: Array  # (1,): how many there were, even if `packets` had no room for all
    octaves: Array  # (V,): log2 of a vTx's SINR, summed over the slots in which it sent
    sent_slots: Array  # (V,)


def _skip_fates(
    queues: Any, packets: Packets, row: int, count: int, now: float, delivered: bool, linked: bool
) -> None:
    pass


def _write_fates(
    queues: Any, packets: Packets, row: int, count: int, now: float, delivered: bool, linked: bool
) -> None:
    fates = queues.fates
    queue = queues.state[unsigned(row)]
    first = fates.settled[0]
    fates.settled[0] += count
    for k in range(min(count, len(fates.packets) - first)):
        place = queue.head + k
        if place >= packets.buffer_packets:
            place -= packets.buffer_packets
        fate = fates.packets[unsigned(first + k)]
        fate.arrived = queues.arrival_time[unsigned(row), unsigned(place)]
        fate.settled = now
        fate.bits = bits_of(packets, queue, k)
        fate.row = row
        fate.delivered = delivered
        fate.linked = linked


def _skip_sinr(queues: Any, row: int, sinr: float) -> None:
    pass


def _add_sinr(queues: Any, row: int, sinr: float) -> None:
    queues.fates.octaves[unsigned(row)] += math.log2(sinr)
    queues.fates.sent_slots[unsigned(row)] += 1


# (queues, packets, row, count, now, delivered, linked): before a queue's oldest packets are removed
note_fates = by_kind("fates", {None: _skip_fates, Fates: _write_fates})
# (queues, row, sinr): in each slot in which a vTx sends
note_sinr = by_kind("fates", {None: _skip_sinr, Fates: _add_sinr})
