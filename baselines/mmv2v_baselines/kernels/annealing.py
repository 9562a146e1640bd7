"""Simulated annealing over pairs and widths, on the links' summed reward under interference."""

import math

import numpy as np

from mmv2v_baselines.kernels.air import HEARD, MATE, ON, RX, SHARE, SIGNAL, TX, Air, link, unlink
from mmv2v_baselines.kernels.worth import lines_of, reward_of
from mmv2v_gym.core.compiler.draws import below, derive, uniform
from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.compiler.simd import WIDTH, load, spread, store, total
from mmv2v_gym.core.physics.antenna import under_drift
from mmv2v_gym.core.physics.model import Array, Radio

_HOT = 0.05  # the first temperature, in one link's reward
_COLD = 0.005
# The chances of each part of a move
_SWITCH_OFF = 0.05
_OTHER_WIDTH = 0.1
_RE_PAIR = 0.9
# Another width is the covering one times 2 to a power, which is even over this span from the least.
_LEAST_OCTAVES = -0.7
_SPAN_OCTAVES = 2
# What each of a trial's random numbers decides
_WHICH_LINK, _IF_OFF, _IF_OTHER_WIDTH, _WHICH_WIDTH, _IF_RE_PAIRED, _IF_ACCEPTED = range(6)


@kernel
def anneal(
    radio: Radio,
    air: Air,
    wishes: Array,
    needed_deg: Array,
    stay: Array,
    start: Array,
    ramps: Array,
    trials: int,
    key: int,
) -> tuple[Array, Array]:
    """Each sender's listener (or −1) and width, at the best state met.

    A move makes one of the links `wishes`, (2, n), and pairs the two that it displaces; or it
    switches a link off. `needed_deg` and `stay` are (senders, listeners): the width that covers the
    drift, and the share of the period that the link stands, 0 where it is not feasible.
    """
    senders = len(stay)
    widths_deg = np.zeros(senders)
    for k in range(start.shape[1]):
        t = start[TX, k]
        widths_deg[t] = _make(radio, air, needed_deg, stay, t, start[RX, k], 1.0)
    lines = lines_of(ramps)
    worth = _worth(air, ramps, lines)

    state = air.state.reshape(-1)
    saved = state.copy()
    best_worth = -1.0
    best_mates = np.empty(senders, np.int64)
    best_widths_deg = np.zeros(senders)
    for trial in range(trials + 1):
        if worth > best_worth:
            best_worth = worth
            for t in range(senders):
                best_mates[t] = _mate(air, TX, t)
                best_widths_deg[t] = widths_deg[t]

        draws = derive(key, trial)
        wish = below(draws, _WHICH_LINK, wishes.shape[1])
        t = wishes[TX, wish]
        r = wishes[RX, wish]
        _copy(state, saved)
        own_deg, displaced, displaced_deg = _move(radio, air, needed_deg, stay, t, r, draws)
        after = _worth(air, ramps, lines)
        if _accepts(after - worth, trial / max(trials, 1), uniform(draws, _IF_ACCEPTED)):
            worth = after
            widths_deg[t] = own_deg
            if displaced_deg:
                widths_deg[displaced] = displaced_deg
        else:
            _copy(saved, state)
    return best_mates, best_widths_deg


@inline
def _mate(air: Air, side: int, vehicle: int) -> int:
    """Its partner on the other side, or −1."""
    return int(air.state[side, MATE, vehicle]) if air.state[side, ON, vehicle] else -1


@inline
def _move(
    radio: Radio, air: Air, needed_deg: Array, stay: Array, t: int, r: int, draws: int
) -> tuple[float, int, float]:
    """Link t with r, or switch t off.

    Returns t's width, the sender that it displaced, and that one's width. With no link they are 0.
    """
    old_r = _mate(air, TX, t)
    old_t = -1 if old_r == r else _mate(air, RX, r)
    switches_off = old_r >= 0 and uniform(draws, _IF_OFF) < _SWITCH_OFF
    unlinked = (t if old_r >= 0 else -1, -1 if switches_off else old_t)
    for sender in unlinked:  # a loop, so that `unlink` is compiled once
        if sender >= 0:
            unlink(radio, air, sender)
    if switches_off:
        return 0.0, old_t, 0.0

    scale = 1.0
    if old_r == r or uniform(draws, _IF_OTHER_WIDTH) < _OTHER_WIDTH:
        scale = 2.0 ** (_SPAN_OCTAVES * uniform(draws, _WHICH_WIDTH) + _LEAST_OCTAVES)
    own_deg = _make(radio, air, needed_deg, stay, t, r, scale)
    may_re_pair = min(old_t, old_r) >= 0 and stay[old_t, old_r] > 0
    if may_re_pair and uniform(draws, _IF_RE_PAIRED) < _RE_PAIR:
        return own_deg, old_t, _make(radio, air, needed_deg, stay, old_t, old_r, 1.0)
    return own_deg, old_t, 0.0


@inline
def _make(
    radio: Radio, air: Air, needed_deg: Array, stay: Array, t: int, r: int, scale: float
) -> float:
    """Link the two with `scale` times the covering width, and return that width."""
    width_deg = max(needed_deg[t, r], radio.min_beamwidth_deg) * scale
    width_deg = min(max(width_deg, radio.min_beamwidth_deg), radio.sector_deg)
    held_share, gain_share = under_drift(radio, width_deg, needed_deg[t, r])
    link(radio, air, t, r, width_deg, stay[t, r] * held_share)
    air.state[RX, SIGNAL, r] *= gain_share * gain_share
    return width_deg


@inline
def _accepts(gain: float, progress: float, draw: float) -> bool:
    """Metropolis's rule. The first two tests spare most calls the logarithm and the power."""
    if gain > 0 or gain * draw < _HOT * (draw - 1):
        return gain > 0
    return gain > _HOT * (_COLD / _HOT) ** progress * math.log(draw + 1e-300)


@inline
def _worth(air: Air, ramps: Array, lines: Array) -> float:
    """The summed reward of the links that are made."""
    listeners = air.state[RX]
    summed = spread(0)
    for k in range(0, listeners.shape[1], WIDTH):
        sinr = load(listeners, (SIGNAL, k)) / (1 + load(listeners, (HEARD, k)))
        summed += reward_of(sinr, ramps, lines) * load(listeners, (SHARE, k))
    return total(summed)


@inline
def _copy(source: Array, target: Array) -> None:
    for k in range(0, len(source), WIDTH):
        store(target, k, load(source, k))
