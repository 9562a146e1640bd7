"""Link exploration (Section III-C): rates learned from random pairings on the control channel."""

from typing import NamedTuple

import numpy as np

from mmv2v_baselines.kernels.bearings import list_audible, lit_sectors
from mmv2v_gym.core.compiler.draws import below, derive
from mmv2v_gym.core.compiler.jit import inline, kernel, routine, unsigned
from mmv2v_gym.core.compiler.packmath import from_db
from mmv2v_gym.core.compiler.simd import WIDTH, load, store, where
from mmv2v_gym.core.physics.antenna import (
    aimed_gain,
    alignment_share,
    antenna_gain,
    narrowest_beams,
    steer,
)
from mmv2v_gym.core.physics.ceilings import list_senders
from mmv2v_gym.core.physics.channel import isotropic_power, losses_now_db
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import motion_of, offset_m, separation_m
from mmv2v_gym.core.physics.horizon import closing_m, horizon_m, within
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.rates import rate_mbps
from mmv2v_gym.core.physics.road import BLOCK_SLOTS, Road, X, is_city, survey

HALVINGS_PER_PERIOD = 4  # of eq. 26's weights, going back in time
SINR_ERROR_DB = 0.05  # on a long road, the most that far senders can change a policy's estimate
SKIPPED_POWER = 10 ** (SINR_ERROR_DB / 10) - 1
_CITY_FAR_SHARE = 0.1  # of that, for what lies beyond the horizon. Elsewhere it is all


class Probes(NamedTuple):
    """The control channel's pairings in one block. Each array is (V, BLOCK_SLOTS), float32."""

    partner: Array  # a row, or −1
    aim_x: Array  # towards the partner, in metres
    aim_y: Array
    rate_mbps: Array  # in the vRx's row


class _Near(NamedTuple):
    senders: Array  # rows, in order along the road
    along_m: Array
    reach_m: float


@kernel
def explored_rates_mbps(
    radio: Radio, channel_key: int, past: Fleet, key: int, tx: Array, rx: Array
) -> Array:
    """Eq. 26 for the links (tx, rx), from every slot of the period `past`; 0 if never sampled."""
    # Links are counted from 1, so that 0 ends a chain.
    chains = np.zeros(len(past), np.int64)
    link_of = np.zeros(len(past), np.int64)
    following = np.zeros(len(tx) + 1, np.int64)
    for link in range(len(tx)):  # chains each vRx's links
        following[link + 1] = chains[rx[link]]
        chains[rx[link]] = link + 1
    sums = np.zeros(len(tx) + 1)
    weights = np.zeros(len(tx) + 1)
    slot_weights = np.empty(BLOCK_SLOTS)
    for first_slot in range(0, radio.slots, BLOCK_SLOTS):
        road = survey(radio, past, first_slot, min(BLOCK_SLOTS, radio.slots - first_slot))
        probes = probe(radio, channel_key, past, road, key)
        for slot in range(road.slots):
            slot_weights[slot] = 2.0 ** (HALVINGS_PER_PERIOD * (first_slot + slot) / radio.slots)
        for row in road.rows:
            link = chains[row]
            while link:
                link_of[tx[link - 1]] = link
                link = following[link]
            for slot in range(road.slots if chains[row] else 0):
                link = link_of[int(probes.partner[row, slot])]
                if probes.partner[row, slot] >= 0 and link and rx[link - 1] == row:
                    sums[link] += slot_weights[slot] * probes.rate_mbps[row, slot]
                    weights[link] += slot_weights[slot]
    for link in range(len(sums)):
        sums[link] *= _data_share(radio) / max(weights[link], 1.0)  # no weight is below 1
    return sums[1:]


@kernel
def exact_rates_mbps(radio: Radio, channel_key: int, fleet: Fleet, tx: Array, rx: Array) -> Array:
    """What exploration estimates, from the true gains now and with no interference."""
    values = losses_now_db(radio, channel_key, fleet, survey(radio, fleet, 0, 1), tx, rx)
    gains = np.zeros(len(values), np.float32)
    for link in range(len(tx)):
        a = fleet[tx[link]]
        b = fleet[rx[link]]
        tx_gain = aimed_gain(radio, steer(radio, a, b, radio.min_beamwidth_deg))
        gains[link] = tx_gain * aimed_gain(radio, steer(radio, b, a, radio.min_beamwidth_deg))
    for k in range(0, len(tx), WIDTH):
        snr = load(gains, k) * from_db(radio.budget_db - load(values, k))
        store(values, k, _data_share(radio) * rate_mbps(radio, snr))
    rates = np.empty(len(tx))
    for link in range(len(tx)):
        rates[link] = values[link]
    return rates


@inline
def _data_share(radio: Radio) -> float:
    return max(1 - alignment_share(radio, radio.min_beamwidth_deg, radio.min_beamwidth_deg), 0.0)


@routine
def probe(radio: Radio, channel_key: int, fleet: Fleet, road: Road, key: int) -> Probes:
    """Pair at random in each slot of a block, and measure each pair's rate."""
    table = np.zeros((4, len(fleet), BLOCK_SLOTS), np.float32)
    probes = Probes(table[0], table[1], table[2], table[3])
    probes.partner.fill(-1)
    roles = np.empty((2, len(fleet)), np.int64)
    tx_count = rx_count = 0
    for row in road.rows:
        roles[0, tx_count] = row
        roles[1, rx_count] = row
        tx_count += fleet[row].is_tx
        rx_count += not fleet[row].is_tx
    senders = roles[0, :tx_count]
    listeners = roles[1, :rx_count]

    along_m = np.empty(tx_count)
    blur_m = closing_m(radio, fleet) + 0.1
    for k in range(tx_count):
        along_m[k] = road.table[X, road.places[senders[k]]]
    near = _Near(senders, along_m, radio.coverage_m + blur_m)
    widest = 0
    for rx in listeners:
        start, stop = _window(road, near, rx)
        widest = max(widest, stop - start)

    reachable = np.empty((len(fleet), widest + 2), np.uint32)
    _list_reachable(radio, fleet, road, near, listeners, reachable)
    scratch = np.empty((2, len(fleet) + 1), np.uint32)
    for slot in range(road.slots):
        slot_key = derive(key, road.first_slot + slot)
        _pair_at_random(radio, fleet, road, listeners, reachable, slot, slot_key, scratch, probes)

    far_share = _CITY_FAR_SHARE if is_city(radio.walls, len(road.rows)) else 1.0
    reach_m = max(horizon_m(radio, along_m, blur_m, far_share * SKIPPED_POWER), near.reach_m)
    audible = _Near(senders, along_m, reach_m)
    powers = np.empty((3, BLOCK_SLOTS), np.float32)
    crowd = list_senders(radio, fleet, road, senders)
    heard = np.empty(tx_count, np.int64)
    lit = lit_sectors(radio.walls, radio, road, senders, probes.partner, probes.aim_x, probes.aim_y)
    budget = (1 - far_share) * SKIPPED_POWER
    for rx in road.rows:
        if not fleet[rx].is_tx:
            window = _window(road, audible, rx)
            count = list_audible(
                radio.walls, radio, fleet, road, crowd, lit, rx, window, budget, heard
            )
            _measure(radio, channel_key, fleet, road, heard[:count], rx, powers, probes)
    return probes


@inline
def _window(road: Road, near: _Near, rx: int) -> tuple[int, int]:
    return within(near.along_m, road.table[X, road.places[rx]], near.reach_m)


@inline
def _list_reachable(
    radio: Radio, fleet: Fleet, road: Road, near: _Near, listeners: Array, out: Array
) -> None:
    """For each vRx, a count and then the vTx within coverage at the block's end."""
    time_s = (road.first_slot + road.slots) * radio.slot_s
    for rx in listeners:
        count = 0
        start, stop = _window(road, near, rx)
        for tx in near.senders[start:stop]:
            dx_m, dy_m = offset_m(fleet[tx], fleet[rx], time_s)
            out[rx, 1 + count] = tx
            count += dx_m * dx_m + dy_m * dy_m <= radio.coverage_m**2
        out[rx, 0] = count


@inline
def _pair_at_random(
    radio: Radio,
    fleet: Fleet,
    road: Road,
    listeners: Array,
    reachable: Array,
    slot: int,
    key: int,
    scratch: Array,
    probes: Probes,
) -> None:
    """In a random order, each vRx takes a random free vTx in reach, and the two align."""
    free = scratch[0]
    options = scratch[1]
    for row in range(len(fleet)):
        free[row] = fleet[row].leave_slot > road.first_slot + slot
    time_s = (road.first_slot + slot) * radio.slot_s
    for turn in range(len(listeners)):
        swap = turn + below(key, 2 * turn, len(listeners) - turn)
        rx = listeners[swap]
        listeners[swap] = listeners[turn]
        listeners[turn] = rx
        count = unsigned(0)
        for k in range(unsigned(1), unsigned(1 + reachable[rx, 0])):
            options[count] = tx = reachable[unsigned(rx), k]
            count += free[tx]
        if not count or not free[rx]:
            continue
        tx = options[below(key, 2 * turn + 1, np.int64(count))]  # type: ignore[arg-type]
        free[tx] = 0
        dx_m, dy_m = offset_m(fleet[tx], fleet[rx], time_s)
        probes.partner[tx, slot] = rx
        probes.partner[rx, slot] = tx
        probes.aim_x[tx, slot] = dx_m
        probes.aim_x[rx, slot] = -dx_m
        probes.aim_y[tx, slot] = dy_m
        probes.aim_y[rx, slot] = -dy_m


@inline
def _measure(
    radio: Radio,
    channel_key: int,
    fleet: Fleet,
    road: Road,
    senders: Array,
    rx: int,
    powers: Array,
    probes: Probes,
) -> None:
    """Eqs. 6 and 5 at one vRx, 16 slots at a time: each vTx is its signal or its interference."""
    path = powers[0]
    signal = powers[1]
    interference = powers[2]
    rx_heading = fleet[rx].heading_x, fleet[rx].heading_y
    for slot in range(0, road.slots, WIDTH):
        store(signal, slot, 0)
        store(interference, slot, 0)
    for tx in senders:
        isotropic_power(radio, channel_key, fleet, road, tx, rx, path)
        motion = motion_of(fleet[tx], fleet[rx])
        tx_heading = fleet[tx].heading_x, fleet[tx].heading_y
        for slot in range(0, road.slots, WIDTH):
            at_tx = (tx, slot)
            at_rx = (rx, slot)
            dx_m, dy_m = separation_m(radio, motion, road.first_slot + slot)
            tx_aim = load(probes.aim_x, at_tx), load(probes.aim_y, at_tx)
            rx_aim = load(probes.aim_x, at_rx), load(probes.aim_y, at_rx)
            tx_beam = narrowest_beams(radio, tx_aim, tx_heading)
            rx_beam = narrowest_beams(radio, rx_aim, rx_heading)
            power = load(path, slot) * antenna_gain(radio, tx_beam, dx_m, dy_m)
            power *= antenna_gain(radio, rx_beam, -dx_m, -dy_m)
            target = load(probes.partner, at_tx)
            mine = abs(target - rx) < 0.5
            store(signal, slot, where(mine, power, load(signal, slot)))
            heard = where(~mine & (target >= 0), power, 0)
            store(interference, slot, load(interference, slot) + heard)
    for slot in range(0, road.slots, WIDTH):
        sinr = load(signal, slot) / (1 + load(interference, slot))
        store(probes.rate_mbps, (rx, slot), rate_mbps(radio, sinr))
