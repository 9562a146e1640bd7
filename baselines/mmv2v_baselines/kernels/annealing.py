"""Simulated annealing over pairs and widths, on the links' summed reward under interference."""

import math

import numpy as np

from mmv2v_baselines.kernels.air import (
    HEARD,
    LINES,
    MATE,
    ON,
    REWARD,
    SHARE,
    SIGNAL,
    Air,
    link,
    unlink,
)
from mmv2v_baselines.kernels.earshot import RX, TX, Reach, entry_of
from mmv2v_baselines.kernels.worth import lines_of, reward_of
from mmv2v_gym.core.compiler.draws import below, derive, uniform
from mmv2v_gym.core.compiler.jit import inline, kernel, unsigned
from mmv2v_gym.core.compiler.simd import WIDTH, load, spread, store, total
from mmv2v_gym.core.physics.antenna import under_drift
from mmv2v_gym.core.physics.model import Array, Radio

_HOT = 0.05  # the first temperature, in one link's reward
_COLD = 0.005
# On a large road the trials sweep along it, so that what they read stays in the processor's cache.
_SWEEPS = 40
_NEAR_WISHES = 2048
_NO_COLUMN = 2**62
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
    is_large: bool,
    key: int,
) -> tuple[Array, Array]:
    """Each sender's listener (or −1) and width, at the best state met.

    A move makes one of the links `wishes`, (2, n), and pairs the two that it displaces; or it
    switches a link off. `needed_deg` and `stay` are laid out as the senders' `Reach.power`. They
    are the width that covers the drift, and the share of the period that a link stands, or 0.

    If the road `is_large`, noting the best state would take most of the time, so that is done only
    once in as many trials as there are senders.
    """
    senders = len(air.headings[TX])
    widths_deg = np.zeros(senders)
    for k in range(start.shape[1]):
        t = start[TX, k]
        widths_deg[t] = _make(radio, air, needed_deg, stay, t, start[RX, k], 1.0)
    lines = lines_of(ramps)
    columns = np.arange(0, air.state.shape[2], WIDTH)
    _judge(air, columns, ramps, lines)
    worth = np.float64(_worth(air, columns))

    saved = air.state.copy()
    best_worth = -1.0
    best_mates = np.empty(senders, np.int64)
    best_widths_deg = np.zeros(senders)
    for trial in range(trials + 1):
        if worth > best_worth and (not is_large or (trials - trial) % senders == 0):
            best_worth = worth
            for t in range(senders):
                best_mates[t] = _mate(air, TX, t)
                best_widths_deg[t] = widths_deg[t]

        draws = derive(key, trial)
        wish = _draw_wish(draws, wishes.shape[1], trial / max(trials, 1), is_large)
        t = wishes[TX, wish]
        r = wishes[RX, wish]
        rival = _mate(air, RX, r)
        touched = columns[: _list_touched(air.reach[TX], t, rival if rival >= 0 else t, columns)]
        before = _worth(air, touched)
        _copy(air.state, saved, t, rival, touched)
        own_deg, displaced, displaced_deg = _move(radio, air, needed_deg, stay, t, r, draws)
        _judge(air, touched, ramps, lines)
        after = _worth(air, touched)
        if _accepts(after - before, trial / max(trials, 1), uniform(draws, _IF_ACCEPTED)):
            worth += np.float64(after) - np.float64(before)
            widths_deg[t] = own_deg
            if displaced_deg:
                widths_deg[displaced] = displaced_deg
        else:
            _copy(saved, air.state, t, rival, touched)
    return best_mates, best_widths_deg


@inline
def _draw_wish(draws: int, wishes: int, progress: float, is_large: bool) -> int:
    if not is_large:
        return below(draws, _WHICH_LINK, wishes)
    return (int(progress * _SWEEPS * wishes) + below(draws, _WHICH_LINK, _NEAR_WISHES)) % wishes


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
    may_re_pair = min(old_t, old_r) >= 0 and _is_feasible(air, stay, old_t, old_r)
    if may_re_pair and uniform(draws, _IF_RE_PAIRED) < _RE_PAIR:
        return own_deg, old_t, _make(radio, air, needed_deg, stay, old_t, old_r, 1.0)
    return own_deg, old_t, 0.0


@inline
def _is_feasible(air: Air, stay: Array, t: int, r: int) -> bool:
    pack, place = entry_of(air.reach[TX], t, r)
    return pack >= 0 and stay[pack, place] > 0


@inline
def _make(
    radio: Radio, air: Air, needed_deg: Array, stay: Array, t: int, r: int, scale: float
) -> float:
    """Link the two with `scale` times the covering width, and return that width."""
    at = entry_of(air.reach[TX], t, r)
    width_deg = max(needed_deg[at], radio.min_beamwidth_deg) * scale
    width_deg = min(max(width_deg, radio.min_beamwidth_deg), radio.sector_deg)
    held_share, gain_share = under_drift(radio, width_deg, needed_deg[at])
    link(radio, air, t, r, width_deg, stay[at] * held_share)
    air.state[RX, SIGNAL, r] *= gain_share * gain_share
    return width_deg


@inline
def _accepts(gain: float, progress: float, draw: float) -> bool:
    """Metropolis's rule. The first two tests spare most calls the logarithm and the power."""
    if gain > 0 or gain * draw < _HOT * (draw - 1):
        return gain > 0
    return gain > _HOT * (_COLD / _HOT) ** progress * math.log(draw + 1e-300)


@inline
def _list_touched(reach: Reach, a: int, b: int, out: Array) -> int:
    """List the first columns of the packs that either sender reaches, ascending, and count them."""
    next_a = reach.first[a]
    next_b = reach.first[b]
    count = 0
    while True:
        column_a = reach.column[next_a] if next_a < reach.first[a + 1] else _NO_COLUMN
        column_b = reach.column[next_b] if next_b < reach.first[b + 1] else _NO_COLUMN
        column = min(column_a, column_b)
        if column == _NO_COLUMN:
            return count
        out[count] = column
        count += 1
        next_a += column_a == column
        next_b += column_b == column


@inline
def _judge(air: Air, columns: Array, ramps: Array, lines: Array) -> None:
    """Work out anew the rewards of the listeners in these packs."""
    listeners = air.state[RX]
    for k in columns:
        sinr = load(listeners, (SIGNAL, k)) / (1 + load(listeners, (HEARD, k)))
        store(listeners, (REWARD, k), reward_of(sinr, ramps, lines))


@inline
def _worth(air: Air, columns: Array) -> float:
    """The summed reward of the links that are made in these packs."""
    listeners = air.state[RX]
    summed = spread(0)
    for k in columns:
        summed += load(listeners, (REWARD, k)) * load(listeners, (SHARE, k))
    return total(summed)


@inline
def _copy(source: Array, target: Array, t: int, rival: int, columns: Array) -> None:
    """What a move can change of the state: two senders, and these packs of listeners."""
    for sender in (unsigned(t), unsigned(max(rival, 0))):
        for line in range(MATE + 1):
            target[TX, line, sender] = source[TX, line, sender]
    for k in columns:
        for line in range(LINES):
            store(target, (RX, line, k), load(source, (RX, line, k)))
