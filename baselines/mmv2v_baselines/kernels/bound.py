"""The most that each link could earn in a period, given the packets that really arrive."""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, load, store
from mmv2v_gym.core.physics.antenna import best_width_gain
from mmv2v_gym.core.physics.channel import isotropic_power
from mmv2v_gym.core.physics.fading import fade, fading_key
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import motion_of, separation_m
from mmv2v_gym.core.physics.model import Array, Packets, Radio, Record
from mmv2v_gym.core.physics.queues import DELAY_BINS, QUEUE, Queues, admit, earned, serve
from mmv2v_gym.core.physics.rates import rate_mbps
from mmv2v_gym.core.physics.road import BLOCK_SLOTS, survey

_ROUNDING = 1.001  # on the SNR, to stay above float32's errors


@kernel
def best_earnings(
    radio: Radio,
    fading: Array | None,
    packets: Packets,
    clock: Record,
    fleet: Fleet,
    tx: Array,
    rx: Array,
    arrivals: Array,
) -> Array:
    """`arrivals` is (slots, V): the packets that come just before each slot, to an empty queue.

    The link has the air to itself, aligns for nothing, and in each slot has the widths that
    give it the most gain. It meets the fades that really come.
    """
    queues = Queues(
        np.zeros(len(tx), QUEUE),
        np.zeros((len(tx), packets.buffer_packets), np.int64),
        np.zeros(DELAY_BINS, np.int64),
        None,
    )
    values = np.empty(BLOCK_SLOTS, np.float32)
    earnings = np.empty(len(tx))
    for first in range(0, radio.slots, BLOCK_SLOTS):
        road = survey(radio, fleet, first, min(BLOCK_SLOTS, radio.slots - first))
        for link in range(len(tx)):
            a = fleet[tx[link]]
            b = fleet[rx[link]]
            slots = min(a.leave_slot, b.leave_slot, first + road.slots) - first
            if slots <= 0:
                continue
            isotropic_power(radio, clock.channel_key, fleet, road, tx[link], rx[link], values)
            fade(fading, fading_key(clock.arrival_key, clock.period), road, a, b, values)
            for k in range(0, slots, WIDTH):
                dx_m, dy_m = separation_m(radio, motion_of(a, b), first + k)
                tx_gain = _best_gain(radio, a, b, dx_m, dy_m)
                rx_gain = _best_gain(radio, b, a, -dx_m, -dy_m)
                snr = load(values, k) * tx_gain * rx_gain * _ROUNDING
                store(values, k, rate_mbps(radio, snr))
            for k in range(slots):
                admit(packets, queues, link, first + k, arrivals[first + k, tx[link]], True)
                serve(packets, queues, link, first + k, values[k] * 1e6 * radio.slot_s, True)
    for link in range(len(tx)):
        earnings[link] = earned(packets, queues.state[link])
    return earnings


@inline
def _best_gain(radio: Radio, vehicle: Record, target: Record, dx_m: Pack, dy_m: Pack) -> Pack:
    aim_m = target.x_m - vehicle.x_m, target.y_m - vehicle.y_m
    return best_width_gain(radio, aim_m, (vehicle.heading_x, vehicle.heading_y), dx_m, dy_m)
