"""Who hears whom in the middle of the coming period, for policies that weigh interference.

Senders and listeners are numbered apart, from 0. Every link is taken to send all the time.
"""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.compiler.packmath import from_db, log2, padded
from mmv2v_gym.core.compiler.simd import (
    WIDTH,
    Pack,
    load,
    maximum,
    minimum,
    ramp,
    spread,
    store,
    total,
    where,
)
from mmv2v_gym.core.physics.antenna import aimed_gain, beam_along, both_gains
from mmv2v_gym.core.physics.channel import losses_now_db
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import Vector, direction
from mmv2v_gym.core.physics.links import beams_from, put_beam
from mmv2v_gym.core.physics.model import Array, Beam, Radio
from mmv2v_gym.core.physics.road import survey

TX, RX = range(2)  # the two sides
POWER, DX, DY = range(3)  # the lines of `paths`
# The lines of `state`: a `Beam`, 1 if linked, and the partner. A listener also has the signal, the
# interference, and the share of the period for which its link stands and its beams cover the drift.
ON, MATE, SIGNAL, HEARD, SHARE = range(5, 10)
RIVAL_FEATURES = ("sinr", "margin_low", "margin_high", "harm_low", "harm_high", "chosen")
_MARGINS = (4.0, 20.0)  # SINRs around which a link's margin and its harm to others are taken
_RIVALS = len(RIVAL_FEATURES)
_SINR, _MARGIN_LOW, _MARGIN_HIGH, _HARM_LOW, _HARM_HIGH, _CHOSEN = range(_RIVALS)


class Air(NamedTuple):
    paths: Array  # (2, most, 3, padded): from each vehicle of a side to all of the other
    state: Array  # (2, 10, padded)
    headings: Array  # (2, most, 2): each vehicle's, as a unit vector


@kernel
def powers_between(radio: Radio, key: int, fleet: Fleet, senders: Array, listeners: Array) -> Array:
    """(senders, listeners + padding), float32: powers over the noise, before antenna gains."""
    road = survey(radio, fleet, 0, 1)
    power = np.empty((len(senders), padded(len(listeners))), np.float32)
    own = np.empty(len(listeners), np.int64)
    for t in range(len(senders)):
        own.fill(senders[t])
        loss_db = losses_now_db(radio, key, fleet, road, own, listeners)
        for k in range(0, len(loss_db), WIDTH):
            store(power, (t, k), from_db(radio.budget_db - load(loss_db, k)))
    return power


@kernel
def air_between(fleet: Fleet, senders: Array, listeners: Array, power: Array) -> Air:
    """`fleet` stands where it will be in the middle of the period. No link is made yet."""
    most = max(len(senders), len(listeners))
    paths = np.zeros((2, most, 3, padded(most)), np.float32)
    for t in range(len(senders)):
        for r in range(len(listeners)):
            a = fleet[senders[t]]
            b = fleet[listeners[r]]
            paths[TX, t, POWER, r] = power[t, r]
            paths[TX, t, DX, r] = b.x_m - a.x_m
            paths[TX, t, DY, r] = b.y_m - a.y_m
            paths[RX, r, POWER, t] = power[t, r]
            paths[RX, r, DX, t] = a.x_m - b.x_m
            paths[RX, r, DY, t] = a.y_m - b.y_m
    headings = np.zeros((2, most, 2))
    for t in range(len(senders)):
        headings[TX, t, 0] = fleet[senders[t]].heading_x
        headings[TX, t, 1] = fleet[senders[t]].heading_y
    for r in range(len(listeners)):
        headings[RX, r, 0] = fleet[listeners[r]].heading_x
        headings[RX, r, 1] = fleet[listeners[r]].heading_y
    return Air(paths, np.zeros((2, SHARE + 1, padded(most)), np.float32), headings)


@inline
def beams_of(radio: Radio, air: Air, t: int, r: int, width_deg: float) -> tuple[Beam, Beam]:
    """The two ends' beams, aimed where they are in the middle of the period."""
    aim = direction(air.paths[TX, t, DX, r], air.paths[TX, t, DY, r])
    return beams_along(radio, air, t, r, aim, width_deg)


@inline
def beams_along(
    radio: Radio, air: Air, t: int, r: int, aim: Vector, width_deg: float
) -> tuple[Beam, Beam]:
    """The sender's beam along a unit vector, and the listener's against it."""
    tx_heading = air.headings[TX, t, 0], air.headings[TX, t, 1]
    rx_heading = air.headings[RX, r, 0], air.headings[RX, r, 1]
    tx_beam = beam_along(radio, aim, tx_heading, width_deg)
    return tx_beam, beam_along(radio, (-aim[0], -aim[1]), rx_heading, width_deg)


@inline
def signal_of(radio: Radio, air: Air, t: int, r: int, beams: tuple[Beam, Beam]) -> float:
    """Over the noise, while the two beams point at each other."""
    gain = aimed_gain(radio, beams[TX]) * aimed_gain(radio, beams[RX])
    return air.paths[TX, t, POWER, r] * gain


@inline
def coupling(radio: Radio, paths: Array, beam: Beam, others: Array, k: int, mate: int) -> Pack:
    """Eq. 6's terms between one vehicle's beam and 16 of the other side, but for its `mate`."""
    dx_m, dy_m = load(paths, (DX, k)), load(paths, (DY, k))
    gain = both_gains(radio, beam, beams_from(others, k), dx_m, dy_m)
    return where(
        abs(ramp() + (k - mate)) < 0.5, 0, gain * load(paths, (POWER, k)) * load(others, (ON, k))
    )


@inline
def _beam(state: Array, k: int) -> Beam:
    """As float64, like a new beam, so that `coupling` is compiled once."""
    wide = np.float64
    return (
        wide(state[0, k]),
        wide(state[1, k]),
        wide(state[2, k]),
        wide(state[3, k]),
        wide(state[4, k]),
    )


@inline
def _radiate(radio: Radio, air: Air, t: int, sign: float) -> None:
    """Add a linked sender's interference at every listener, or take it away."""
    listeners = air.state[RX]
    beam = _beam(air.state[TX], t)
    r = int(air.state[TX, MATE, t])
    for k in range(0, listeners.shape[1], WIDTH):
        more = sign * coupling(radio, air.paths[TX, t], beam, listeners, k, r)
        store(listeners, (HEARD, k), maximum(load(listeners, (HEARD, k)) + more, 0))


@inline
def _heard(radio: Radio, air: Air, r: int, beam: Beam, t: int) -> float:
    summed = spread(0)
    for k in range(0, air.state.shape[2], WIDTH):
        summed += coupling(radio, air.paths[RX, r], beam, air.state[TX], k, t)
    return total(summed)


@inline
def link(radio: Radio, air: Air, t: int, r: int, width_deg: float, share: float) -> None:
    """Pair a free sender with a free listener."""
    state = air.state
    beams = beams_of(radio, air, t, r, width_deg)
    put_beam(state[TX], t, beams[TX])
    put_beam(state[RX], r, beams[RX])
    state[TX, ON, t] = 1
    state[TX, MATE, t] = r
    state[RX, ON, r] = 1
    state[RX, MATE, r] = t
    state[RX, SIGNAL, r] = signal_of(radio, air, t, r, beams)
    state[RX, HEARD, r] = _heard(radio, air, r, beams[RX], t)
    state[RX, SHARE, r] = share
    _radiate(radio, air, t, 1.0)


@inline
def unlink(radio: Radio, air: Air, t: int) -> None:
    _radiate(radio, air, t, -1.0)
    r = int(air.state[TX, MATE, t])
    air.state[TX, ON, t] = air.state[RX, ON, r] = air.state[RX, SHARE, r] = 0


@kernel
def rival_features(
    radio: Radio, air: Air, tx: Array, rx: Array, width_deg: Array, chosen: Array
) -> Array:
    """(`RIVAL_FEATURES`, links + padding): how each link would fare among the `chosen` ones, and
    what it would cost them. The links that it would displace are left out."""
    air.state.fill(0)
    out = np.zeros((_RIVALS, padded(len(tx))), np.float32)
    for k in chosen:
        link(radio, air, tx[k], rx[k], width_deg[k], 1.0)
        out[_CHOSEN, k] = 1
    listeners = air.state[RX]
    quieter = np.empty(air.state.shape[2], np.float32)
    for k in range(len(tx)):
        t = tx[k]
        r = rx[k]
        if not k or t != tx[k - 1]:
            _without(radio, air, t, quieter)
        beams = beams_of(radio, air, t, r, width_deg[k])
        rival = int(listeners[MATE, r]) if listeners[ON, r] else t
        was_on = air.state[TX, ON, rival]
        air.state[TX, ON, rival] = 0
        signal = signal_of(radio, air, t, r, beams)
        out[_SINR, k] = signal / (1 + _heard(radio, air, r, beams[RX], t))
        air.state[TX, ON, rival] = was_on
        low = spread(0)
        high = spread(0)
        for j in range(0, len(quieter), WIDTH):
            more = coupling(radio, air.paths[TX, t], beams[TX], listeners, j, r)
            wanted = load(listeners, (SIGNAL, j))
            noise = load(quieter, j)
            low += _margin(wanted, noise, _MARGINS[0]) - _margin(wanted, noise + more, _MARGINS[0])
            high += _margin(wanted, noise, _MARGINS[1]) - _margin(wanted, noise + more, _MARGINS[1])
        out[_HARM_LOW, k] = 2 * total(low)
        out[_HARM_HIGH, k] = 2 * total(high)
    for k in range(0, out.shape[1], WIDTH):
        sinr = load(out, (_SINR, k))
        store(out, (_SINR, k), minimum(log2(maximum(sinr, 0.1)) / 3 - 1, 2))
        store(out, (_MARGIN_LOW, k), 4 * _margin(sinr, spread(1), _MARGINS[0]) - 2)
        store(out, (_MARGIN_HIGH, k), 4 * _margin(sinr, spread(1), _MARGINS[1]) - 2)
    return out


@inline
def _without(radio: Radio, air: Air, t: int, out: Array) -> None:
    """Each listener's noise and interference without sender t; huge for t's own, which is moot."""
    listeners = air.state[RX]
    beam = _beam(air.state[TX], t)
    r = int(air.state[TX, MATE, t])
    for k in range(0, len(out), WIDTH):
        own = coupling(radio, air.paths[TX, t], beam, listeners, k, r) * air.state[TX, ON, t]
        store(out, k, 1 + maximum(load(listeners, (HEARD, k)) - own, 0))
    if air.state[TX, ON, t]:
        out[r] = 1e15


@inline
def _margin(signal: Pack, noise: Pack, needed: float) -> Pack:
    """A soft step from 0 to 1, as the SINR passes `needed`."""
    return signal / (signal + needed * noise)
