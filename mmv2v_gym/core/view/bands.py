"""What each link's vRx measures on every band, at the period's start and as if every link sent.

It skips interferers by the bound of `interference`, and like every measurement sees no fading.
"""

import math

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.packmath import from_db, padded
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics.antenna import both_gains
from mmv2v_gym.core.physics.ceilings import Senders, list_senders, paths_to, receiver_among
from mmv2v_gym.core.physics.channel import losses_now_db
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.interference import (
    SKIPPED_POWER,
    Heard,
    choose_paths,
    list_sources,
    new_heard,
)
from mmv2v_gym.core.physics.links import Links, Shares, beam_of, beams_from
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.road import Road, survey


@routine
def measure_bands(
    shares: Shares | None, radio: Radio, key: int, fleet: Fleet, links: Links
) -> None:
    """Write `shares.measured_db` for both ends of each link, unless they leave. Others get 0."""
    if shares is None:
        return
    out = shares.measured_db
    if out.shape[1] == 1:
        return
    count = len(links.tx)
    road = survey(radio, fleet, 0, 1)
    senders = list_senders(radio, fleet, road, links.tx)
    heard = new_heard(count)
    choose_paths(radio, None, fleet, road, links, senders, shares.power, SKIPPED_POWER, heard)

    sources = np.empty(count + 1, np.int64)
    tx = np.empty(count, np.int64)
    rx = np.empty(count, np.int64)
    gains = np.empty(padded(count), np.float32)
    out.fill(0)
    for link in range(count):
        others = sources[1 : list_sources(heard, link, sources)]
        for k in range(len(others)):
            tx[k] = links.tx[others[k]]
            rx[k] = links.rx[link]
        power = losses_now_db(radio, key, fleet, road, tx[: len(others)], rx[: len(others)])
        for k in range(0, len(power), WIDTH):
            store(power, k, from_db(radio.budget_db - load(power, k)))
        _write_gains(radio, fleet, road, links, senders, link, heard, gains)
        for band in range(out.shape[1]):
            level_db = _level_db(others, power, gains, shares.by_band[band])
            for row in (links.tx[link], links.rx[link]):
                out[row, band] = level_db * (fleet[row].leave_slot > radio.slots)


@inline
def _write_gains(
    radio: Radio,
    fleet: Fleet,
    road: Road,
    links: Links,
    senders: Senders,
    link: int,
    heard: Heard,
    out: Array,
) -> None:
    """Both antennas' gains on the paths to one link's vRx, for each pack in which it hears any."""
    receiver = receiver_among(radio, fleet, road, senders, links.rx[link])
    rx_beam = beam_of(links.rx_beams, link)
    for k in range(0, len(out), WIDTH):
        if heard.kept[link, k // WIDTH]:
            (dx_m, dy_m), _ = paths_to(receiver, senders.table, k)
            store(out, k, both_gains(radio, beams_from(links.tx_beams, k), rx_beam, dx_m, dy_m))


@inline
def _level_db(sources: Array, power: Array, gains: Array, in_band: Array) -> float:
    """Eq. 6's denominator over the noise. `power` goes by `sources`, and the last two by link."""
    level = 1.0
    for k in range(len(sources)):
        source = unsigned(sources[k])
        level += power[k] * gains[source] * in_band[source]
    return 10 * math.log10(level)
