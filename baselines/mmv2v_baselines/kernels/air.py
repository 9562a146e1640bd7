"""Who hears whom in the middle of the coming period, for policies that weigh interference.

Senders and listeners are numbered as in an `Earshot`. Every link is taken to send all the time.
"""

from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.kernels.earshot import RX, TX, Reach, entry_of, offsets_m, packs_of
from mmv2v_gym.core.compiler.jit import inline, kernel, unsigned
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
from mmv2v_gym.core.physics.geometry import Vector, direction
from mmv2v_gym.core.physics.links import beams_from, put_beam
from mmv2v_gym.core.physics.model import Array, Beam, Radio

# The lines of `state`: a `Beam`, 1 if linked, and the partner. A listener also has the signal, the
# interference, the share of the period for which its link stands and its beams cover the drift, and
# room for its reward.
ON, MATE, SIGNAL, HEARD, SHARE, REWARD = range(5, 11)
LINES = REWARD + 1
RIVAL_FEATURES = ("sinr", "margin_low", "margin_high", "harm_low", "harm_high", "chosen")
_MARGINS = (4.0, 20.0)  # SINRs around which a link's margin and its harm to others are taken
_RIVALS = len(RIVAL_FEATURES)
_SINR, _MARGIN_LOW, _MARGIN_HIGH, _HARM_LOW, _HARM_HIGH, _CHOSEN = range(_RIVALS)


class Air(NamedTuple):
    reach: tuple[Reach, ...]  # from each side, with a column for each vehicle of the other
    state: Array  # (2, LINES, padded), float32
    headings: tuple[Array, Array]  # each side's, as complex unit vectors


@kernel
def powers_at(budget_db: float, loss_db: Array) -> Array:
    """Over the noise and before antenna gains, from float32 that is padded to whole packs."""
    power = np.empty(len(loss_db), np.float32)
    for k in range(0, len(power), WIDTH):
        store(power, k, from_db(budget_db - load(loss_db, k)))
    return power


@inline
def beams_along(
    radio: Radio, headings: tuple[Array, Array], t: int, r: int, aim: Vector, width_deg: float
) -> tuple[Beam, Beam]:
    """The sender's beam along a unit vector, and the listener's against it."""
    tx_heading = headings[TX][t].real, headings[TX][t].imag
    rx_heading = headings[RX][r].real, headings[RX][r].imag
    tx_beam = beam_along(radio, aim, tx_heading, width_deg)
    return tx_beam, beam_along(radio, (-aim[0], -aim[1]), rx_heading, width_deg)


@inline
def signal_of(radio: Radio, power: float, beams: tuple[Beam, Beam]) -> float:
    """Over the noise, while the two beams point at each other."""
    return power * (aimed_gain(radio, beams[TX]) * aimed_gain(radio, beams[RX]))


@inline
def _aimed(radio: Radio, air: Air, t: int, r: int, width_deg: float) -> tuple[Any, float]:
    """A feasible link's two beams and its signal, in the middle of the period."""
    reach = air.reach[TX]
    pack, place = entry_of(reach, t, r)
    offset_m: Any = np.complex64(air.reach[RX].own_m[r] - reach.own_m[t])
    aim = direction(offset_m.real, offset_m.imag)
    beams = beams_along(radio, air.headings, t, r, aim, width_deg)
    return beams, signal_of(radio, reach.power[pack, place], beams)


@inline
def coupling(
    radio: Radio, reach: Reach, vehicle: int, pack: int, beam: Beam, others: Array, mate: int
) -> Pack:
    """Eq. 6's terms between a vehicle's beam and one of its packs, but for the column `mate`."""
    k = unsigned(reach.column[pack])
    dx_m, dy_m = offsets_m(reach, vehicle, pack)
    gain = both_gains(radio, beam, beams_from(others, k), dx_m, dy_m)
    is_mate = abs(ramp() + (reach.column[pack] - mate)) < 0.5
    return where(is_mate, 0, gain * load(reach.power, (pack, 0)) * load(others, (ON, k)))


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
    reach = air.reach[TX]
    for pack in packs_of(reach, t):
        k = reach.column[pack]
        more = sign * coupling(radio, reach, t, pack, beam, listeners, r)
        store(listeners, (HEARD, k), maximum(load(listeners, (HEARD, k)) + more, 0))


@inline
def _heard(radio: Radio, air: Air, r: int, beam: Beam, t: int) -> float:
    summed = spread(0)
    reach = air.reach[RX]
    for pack in packs_of(reach, r):
        summed += coupling(radio, reach, r, pack, beam, air.state[TX], t)
    return total(summed)


@inline
def link(radio: Radio, air: Air, t: int, r: int, width_deg: float, share: float) -> None:
    """Pair a free sender with a free listener."""
    state = air.state
    beams, signal = _aimed(radio, air, t, r, width_deg)
    put_beam(state[TX], t, beams[TX])
    put_beam(state[RX], r, beams[RX])
    state[TX, ON, t] = 1
    state[TX, MATE, t] = r
    state[RX, ON, r] = 1
    state[RX, MATE, r] = t
    state[RX, SIGNAL, r] = signal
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
        beams, signal = _aimed(radio, air, t, r, width_deg[k])
        rival = int(listeners[MATE, r]) if listeners[ON, r] else t
        was_on = air.state[TX, ON, rival]
        air.state[TX, ON, rival] = 0
        out[_SINR, k] = signal / (1 + _heard(radio, air, r, beams[RX], t))
        air.state[TX, ON, rival] = was_on
        low = spread(0)
        high = spread(0)
        for pack in packs_of(air.reach[TX], t):
            j = air.reach[TX].column[pack]
            more = coupling(radio, air.reach[TX], t, pack, beams[TX], listeners, r)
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
    """The noise and interference in sender t's packs without it; huge for its own listener."""
    listeners = air.state[RX]
    beam = _beam(air.state[TX], t)
    r = int(air.state[TX, MATE, t])
    for pack in packs_of(air.reach[TX], t):
        k = air.reach[TX].column[pack]
        own = coupling(radio, air.reach[TX], t, pack, beam, listeners, r) * air.state[TX, ON, t]
        store(out, k, 1 + maximum(load(listeners, (HEARD, k)) - own, 0))
    if air.state[TX, ON, t]:
        out[r] = 1e15


@inline
def _margin(signal: Pack, noise: Pack, needed: float) -> Pack:
    """A soft step from 0 to 1, as the SINR passes `needed`."""
    return signal / (signal + needed * noise)
