"""Simulated annealing over pairs and widths, on the links' summed reward under interference."""

import math

import numpy as np

from mmv2v_baselines.kernels.air import HEARD, MATE, ON, RX, SHARE, SIGNAL, TX, Air, link, unlink
from mmv2v_baselines.kernels.worth import lines_of, reward_of
from mmv2v_gym.core.antenna import under_drift
from mmv2v_gym.core.draws import below, derive, uniform
from mmv2v_gym.core.jit import inline, kernel
from mmv2v_gym.core.model import Array, Radio
from mmv2v_gym.core.simd import WIDTH, load, spread, store, total

_HOT, _COLD = 0.05, 0.005  # temperatures, in one link's reward
_SWITCH_OFF, _OTHER_WIDTH, _RE_PAIR = 0.05, 0.1, 0.9  # the chances of each part of a move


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
    senders, state = len(stay), air.state.reshape(-1)
    saved, widths = state.copy(), np.zeros(senders)
    mates, best_widths = np.empty(senders, np.int64), np.zeros(senders)
    for k in range(start.shape[1]):
        t, r = start[0, k], start[1, k]
        widths[t] = _make(radio, air, needed_deg, stay, t, r, 1.0)
    lines = lines_of(ramps)
    worth, best = _worth(air, ramps, lines), -1.0
    for trial in range(trials + 1):
        if worth > best:
            best = worth
            for t in range(senders):
                mates[t] = int(air.state[TX, MATE, t]) if air.state[TX, ON, t] else -1
                best_widths[t] = widths[t]
        draws = derive(key, trial)
        wish = below(draws, 0, wishes.shape[1])
        t, r = wishes[0, wish], wishes[1, wish]
        old_r = int(air.state[TX, MATE, t]) if air.state[TX, ON, t] else -1
        old_t = int(air.state[RX, MATE, r]) if air.state[RX, ON, r] and old_r != r else -1
        _copy(state, saved)
        own_deg = other_deg = 0.0
        switches_off = old_r >= 0 and uniform(draws, 1) < _SWITCH_OFF
        for sender in (t if old_r >= 0 else -1, -1 if switches_off else old_t):
            if sender >= 0:
                unlink(radio, air, sender)
        if not switches_off:
            other_width = old_r == r or uniform(draws, 2) < _OTHER_WIDTH
            scale = 2.0 ** (2 * uniform(draws, 3) - 0.7) if other_width else 1.0
            own_deg = _make(radio, air, needed_deg, stay, t, r, scale)
            if min(old_t, old_r) >= 0 and stay[old_t, old_r] > 0 and uniform(draws, 4) < _RE_PAIR:
                other_deg = _make(radio, air, needed_deg, stay, old_t, old_r, 1.0)
        after = _worth(air, ramps, lines)
        if _accepts(after - worth, trial / max(trials, 1), uniform(draws, 5)):
            worth, widths[t] = after, own_deg
            if other_deg:
                widths[old_t] = other_deg
        else:
            _copy(saved, state)
    return mates, best_widths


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
