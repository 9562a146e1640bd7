"""Interference pricing: what each candidate link would earn, less what it would cost the others.

Links are on the air by a weight from 0 to 1. Two that share a vehicle never count against each
other, as only one of them can be made.
"""

from typing import NamedTuple

import numpy as np

from mmv2v_baselines.kernels.air import (
    ON,
    RX,
    SHARE,
    SIGNAL,
    TX,
    Air,
    beams_along,
    coupling,
    signal_of,
)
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

    paths: Array  # (2, most, 3, padded): from each vehicle of a side to every link's other end
    state: Array  # as `Air.state`, but with a column for each link
    ends: Array  # (2, padded), float32: each link's sender and listener


class Bids(NamedTuple):
    """The candidate links, each array (links,)."""

    t: Array  # senders and listeners, numbered as in an `Air`
    r: Array
    aim_m: Array  # complex: from the sender to the listener, at the period's start
    width_deg: Array
    needed_deg: Array  # the width that covers the drift
    stay: Array  # the share of the period in which the link could send


@kernel
def line_up(radio: Radio, air: Air, bids: Bids) -> Rivals:
    t = bids.t
    r = bids.r
    size = padded(len(t))
    paths = np.zeros((2, air.paths.shape[1], 3, size), np.float32)
    for vehicle in range(air.paths.shape[1]):
        for line in range(3):
            for k in range(len(t)):
                paths[TX, vehicle, line, k] = air.paths[TX, vehicle, line, r[k]]
                paths[RX, vehicle, line, k] = air.paths[RX, vehicle, line, t[k]]

    state = np.zeros((2, SHARE + 1, size), np.float32)
    ends = np.zeros((2, size), np.float32)
    for k in range(len(t)):
        aim = direction(bids.aim_m[k].real, bids.aim_m[k].imag)
        beams = beams_along(radio, air, t[k], r[k], aim, bids.width_deg[k])
        held_share, gain_share = under_drift(radio, bids.width_deg[k], bids.needed_deg[k])
        put_beam(state[TX], k, beams[TX])
        put_beam(state[RX], k, beams[RX])
        state[TX, ON, k] = 1
        state[RX, ON, k] = 1
        state[RX, SIGNAL, k] = signal_of(radio, air, t[k], r[k], beams) * gain_share**2
        state[RX, SHARE, k] = bids.stay[k] * held_share
        ends[TX, k] = t[k]
        ends[RX, k] = r[k]
    return Rivals(paths, state, ends)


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

    for victim in range(len(weights)):
        if not weights[victim]:
            continue
        for k in range(0, len(weights), WIDTH):
            heard = _coupling(radio, rivals, RX, victim, k)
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
    for source in range(len(weights)):
        if not weights[source]:
            continue
        for k in range(0, len(noise), WIDTH):
            heard = _coupling(radio, rivals, TX, source, k)
            store(noise, k, load(noise, k) + weights[source] * heard)
    return noise


@inline
def _coupling(radio: Radio, rivals: Rivals, side: int, link: int, k: int) -> Pack:
    """The power between one link's end on this side, and the other ends of the 16 links from k."""
    ends = rivals.ends
    paths = rivals.paths[side, int(ends[side, link])]
    power = coupling(
        radio, paths, beam_of(rivals.state[side], link), rivals.state[1 - side], k, link
    )
    same_sender = abs(load(ends, (TX, k)) - ends[TX, link]) < 0.5
    same_listener = abs(load(ends, (RX, k)) - ends[RX, link]) < 0.5
    return where(same_sender | same_listener, 0, power)
