"""A period's links, with the beams that their two ends hold, and their powers and bands."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine
from mmv2v_gym.core.compiler.packmath import from_db, padded
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, load, store
from mmv2v_gym.core.physics.antenna import alignment_share, steer
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Beam, Radio, Record, Tuning
from mmv2v_gym.core.physics.road import sort_by, spreads_along_x

BEAM_SIZE = 5  # the numbers in a `Beam`
SECTION_M = 600.0  # links are listed section by section along the road, and by row within one


class Links(NamedTuple):
    tx: Array  # (L,) rows
    rx: Array
    start_slot: Array  # the first usable slot: 0, unless the two must associate
    end_slot: Array  # the first slot without one of the two
    data_share: Array  # 1 − τ/Tt of eq. 5, for the first usable slot
    tx_beams: Array  # (5, L + padding), float32: a `Beam` for each link
    rx_beams: Array
    section_m: Array  # ascending: where the vTx's section of the road starts
    rx_along_m: Array  # where the vRx is, on the same axis


class Shares(NamedTuple):
    """What the links' powers and bands leave of the full power. None stands for all of it."""

    power: Array  # (L + padding,), float32
    band: Array  # (L,)
    by_band: Array  # (bands, L + padding), float32: the share of each link that is heard in a band
    measured_db: Array  # the road's part of `Tuning.measured_db`


@routine
def form_links(
    radio: Radio, fleet: Fleet, partner: Array, beamwidth_deg: Array, last_partner: Array
) -> Links:
    """Steer both ends of every pair at each other."""
    rows = np.empty(len(fleet) + 1, np.int64)
    count = 0
    for row in range(len(fleet)):
        rows[count] = row  # which the next row overwrites, unless this is a linked vTx
        count += (partner[row] >= 0) & fleet[row].is_tx
    links = Links(
        tx=rows[:count],
        rx=np.empty(count, np.int64),
        start_slot=np.empty(count, np.int64),
        end_slot=np.empty(count, np.int64),
        data_share=np.empty(count),
        tx_beams=np.zeros((BEAM_SIZE, padded(count)), np.float32),
        rx_beams=np.zeros((BEAM_SIZE, padded(count)), np.float32),
        section_m=np.empty(count),
        rx_along_m=np.empty(count),
    )
    _order_by_section(fleet, partner, links)
    for link in range(count):
        tx = links.tx[link]
        rx = partner[tx]
        is_new = last_partner[tx] != rx
        alignment = alignment_share(radio, beamwidth_deg[tx], beamwidth_deg[rx])
        links.rx[link] = rx
        links.start_slot[link] = radio.association_slots if is_new else 0
        links.end_slot[link] = min(fleet[tx].leave_slot, fleet[rx].leave_slot, radio.slots)
        links.data_share[link] = max(1 - alignment, 0.0)
        put_beam(links.tx_beams, link, steer(radio, fleet[tx], fleet[rx], beamwidth_deg[tx]))
        put_beam(links.rx_beams, link, steer(radio, fleet[rx], fleet[tx], beamwidth_deg[rx]))
    return links


@routine
def _order_by_section(fleet: Fleet, partner: Array, links: Links) -> None:
    """Sort `links.tx`, and note where along the road each link's two ends are."""
    along_x = spreads_along_x(fleet, links.tx)
    origin_m = math.inf
    for tx in links.tx:
        origin_m = min(origin_m, _along_m(fleet[tx], along_x))
    for link in range(len(links.tx)):
        tx_along_m = _along_m(fleet[links.tx[link]], along_x) - origin_m
        links.section_m[link] = math.floor(tx_along_m / SECTION_M) * SECTION_M
    sort_by(links.section_m, links.tx)
    for link in range(len(links.tx)):
        rx = partner[links.tx[link]]
        links.rx_along_m[link] = _along_m(fleet[rx], along_x) - origin_m


@routine
def shares_of(tuning: Tuning | None, road: int, links: Links) -> Shares | None:
    """Those of one road's links."""
    if tuning is None:
        return None
    count = len(links.tx)
    shares = Shares(
        power=np.zeros(padded(count), np.float32),
        band=np.empty(count, np.int64),
        by_band=np.zeros((len(tuning.leaks), padded(count)), np.float32),
        measured_db=tuning.measured_db[road],
    )
    for link in range(count):
        shares.power[link] = from_db(tuning.power_db[road, links.tx[link]])
        shares.band[link] = tuning.band[road, links.tx[link]]
        for band in range(len(tuning.leaks)):
            shares.by_band[band, link] = shares.power[link] * tuning.leaks[shares.band[link], band]
    return shares


@inline
def tuned_ceilings(shares: Shares | None, link: int, k: int, ceilings: Pack) -> Pack:
    """Those at one link's vRx of the 16 links from k, at their powers and in its band."""
    if shares is None:
        return ceilings
    return ceilings * load(shares.by_band, (shares.band[link], k))


@inline
def tune(shares: Shares | None, source: int, link: int, slots: int, power: Array) -> None:
    """Scale a path's power in each slot: from the vTx of `source` to the vRx of `link`."""
    if shares is None:
        return
    for slot in range(0, slots, WIDTH):
        store(power, slot, load(power, slot) * shares.by_band[shares.band[link], source])


@inline
def _along_m(vehicle: Record, along_x: bool) -> float:
    return vehicle.x_m if along_x else vehicle.y_m


@inline
def usable(links: Links, link: int, slot: int) -> bool:
    """Whether the two have associated, and are both still there."""
    return (links.start_slot[link] <= slot) & (slot < links.end_slot[link])


@inline
def share_of_slot(links: Links, link: int, slot: int) -> float:
    """Eq. 5's factor: alignment takes a part of the first usable slot."""
    return links.data_share[link] if slot == links.start_slot[link] else 1.0


@inline
def put_beam(beams: Array, k: int, beam: Beam) -> None:
    beams[0, k], beams[1, k], beams[2, k], beams[3, k], beams[4, k] = beam


@inline
def beam_of(beams: Array, k: int) -> Beam:
    return beams[0, k], beams[1, k], beams[2, k], beams[3, k], beams[4, k]


@inline
def beams_from(beams: Array, k: int) -> Beam:
    """The beams of the 16 links from k."""
    return (
        load(beams, (0, k)),
        load(beams, (1, k)),
        load(beams, (2, k)),
        load(beams, (3, k)),
        load(beams, (4, k)),
    )
