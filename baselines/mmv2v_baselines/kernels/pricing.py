"""Interference pricing: what each candidate link would earn, less what it would cost the others.

Links are on the air by a weight from 0 to 1. Two that share a vehicle never count against each
other, as only one of them can be made.
"""

from typing import NamedTuple

import numpy as np

from mmv2v_baselines.kernels.air import LINES, ON, SHARE, SIGNAL, beams_along, coupling, signal_of
from mmv2v_baselines.kernels.earshot import RX, TX, Reach, entry_of, packs_of
from mmv2v_baselines.kernels.worth import lines_of, reward_of
from mmv2v_gym.core.compiler.jit import inline, kernel, routine
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Pack,
    greatest,
    load,
    maximum,
    spread,
    store,
    total,
    where,
)
from mmv2v_gym.core.physics.antenna import under_drift
from mmv2v_gym.core.physics.geometry import direction
from mmv2v_gym.core.physics.links import beam_of, put_beam
from mmv2v_gym.core.physics.model import Array, Radio

_LEAST_HARMFUL = 0.02  # of a link's noise and interference: less costs it under 0.1 dB


class Rivals(NamedTuple):
    """The candidate links, laid out so that 16 of them are judged at once."""

    reach: tuple[Reach, ...]  # from each side, with a column for each link
    state: Array  # as `Air.state`, but with a column for each link
    ends: Array  # (2, padded), float32: each link's sender and listener


class Bids(NamedTuple):
    """The candidate links, each array (links,)."""

    t: Array  # senders and listeners, numbered as in an `Earshot`
    r: Array
    aim_m: Array  # complex: from the sender to the listener, at the period's start
    width_deg: Array
    needed_deg: Array  # the width that covers the drift
    stay: Array  # the share of the period in which the link could send


def line_up(
    radio: Radio, reach: tuple[Reach, ...], headings: tuple[Array, Array], bids: Bids
) -> Rivals:
    """`reach` has a column for each of the `bids`."""
    return Rivals(reach, *_aim(radio, reach[TX], headings, bids))


@kernel
def _aim(
    radio: Radio, reach: Reach, headings: tuple[Array, Array], bids: Bids
) -> tuple[Array, Array]:
    t = bids.t
    r = bids.r
    size = padded(len(t))
    state = np.zeros((2, LINES, size), np.float32)
    ends = np.zeros((2, size), np.float32)
    for k in range(len(t)):
        aim = direction(bids.aim_m[k].real, bids.aim_m[k].imag)
        beams = beams_along(radio, headings, t[k], r[k], aim, bids.width_deg[k])
        held_share, gain_share = under_drift(radio, bids.width_deg[k], bids.needed_deg[k])
        put_beam(state[TX], k, beams[TX])
        put_beam(state[RX], k, beams[RX])
        state[TX, ON, k] = 1
        state[RX, ON, k] = 1
        power = reach.power[entry_of(reach, t[k], k)]
        state[RX, SIGNAL, k] = signal_of(radio, power, beams) * gain_share**2
        state[RX, SHARE, k] = bids.stay[k] * held_share
        ends[TX, k] = t[k]
        ends[RX, k] = r[k]
    return state, ends


@kernel
def net_worth(radio: Radio, rivals: Rivals, weights: Array, ramps: Array) -> Array:
    """Each link's reward among the others, less the reward that it takes from them.

    `weights` and the result are float32, padded to whole packs.
    """
    lines = lines_of(ramps)
    signal = rivals.state[RX, SIGNAL]
    share = rivals.state[RX, SHARE]
    noise = _noise(radio, rivals, weights)
    worth = np.empty(len(weights), np.float32)
    for k in range(0, len(weights), WIDTH):
        reward = reward_of(load(signal, k) / load(noise, k), ramps, lines)
        store(worth, k, reward * load(share, k))

    from_listeners = rivals.reach[RX]
    for victim in range(len(weights)):
        if not weights[victim]:
            continue
        for pack in packs_of(from_listeners, int(rivals.ends[RX, victim])):
            k = from_listeners.column[pack]
            heard = _coupling(radio, rivals, from_listeners, pack, RX, victim)
            if greatest(heard) < _LEAST_HARMFUL * noise[victim]:
                continue
            without = maximum(noise[victim] - heard * load(weights, k), 1)
            lost = reward_of(signal[victim] / without, ramps, lines)
            lost -= reward_of(signal[victim] / (without + heard), ramps, lines)
            store(worth, k, load(worth, k) - lost * (weights[victim] * share[victim]))
    return worth


@kernel
def summed_reward(radio: Radio, rivals: Rivals, weights: Array, ramps: Array) -> float:
    """What the links earn together."""
    lines = lines_of(ramps)
    listeners = rivals.state[RX]
    noise = _noise(radio, rivals, weights)
    summed = spread(0)
    for k in range(0, len(weights), WIDTH):
        reward = reward_of(load(listeners, (SIGNAL, k)) / load(noise, k), ramps, lines)
        summed += reward * load(listeners, (SHARE, k)) * load(weights, k)
    return total(summed)


@routine
def _noise(radio: Radio, rivals: Rivals, weights: Array) -> Array:
    """The noise, which is 1, and the interference at each link's listener."""
    noise = np.empty(len(weights), np.float32)
    noise.fill(1)
    from_senders = rivals.reach[TX]
    for source in range(len(weights)):
        if not weights[source]:
            continue
        for pack in packs_of(from_senders, int(rivals.ends[TX, source])):
            k = from_senders.column[pack]
            heard = _coupling(radio, rivals, from_senders, pack, TX, source)
            store(noise, k, load(noise, k) + weights[source] * heard)
    return noise


@inline
def _coupling(radio: Radio, rivals: Rivals, reach: Reach, pack: int, side: int, link: int) -> Pack:
    """The power between one link's end on this side, and the other ends in one of its packs."""
    ends = rivals.ends
    k = reach.column[pack]
    beam = beam_of(rivals.state[side], link)
    power = coupling(radio, reach, int(ends[side, link]), pack, beam, rivals.state[1 - side], link)
    same_sender = abs(load(ends, (TX, k)) - ends[TX, link]) < 0.5
    same_listener = abs(load(ends, (RX, k)) - ends[RX, link]) < 0.5
    return where(same_sender | same_listener, 0, power)
