"""A period's links, with the beams that their two ends hold."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.antenna import Beam, alignment_share, steer
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.jit import inline, routine
from mmv2v_gym.core.model import Array, Radio
from mmv2v_gym.core.packmath import padded
from mmv2v_gym.core.simd import load


class Links(NamedTuple):
    tx: Array  # (L,) rows
    rx: Array
    end_slot: Array  # the first slot without one of the two
    data_share: Array  # 1 − τ/Tt of eq. 5, for the first slot
    tx_beams: Array  # (5, L + padding), float32: the fields of `Beam`
    rx_beams: Array


@routine
def form_links(radio: Radio, fleet: Fleet, partner: Array, beamwidth_deg: Array) -> Links:
    """Steer both ends of every pair at each other."""
    count = 0
    for row in range(len(fleet)):
        count += partner[row] >= 0 and fleet[row].is_tx
    links = Links(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count),
        np.zeros((5, padded(count)), np.float32),
        np.zeros((5, padded(count)), np.float32),
    )
    link = 0
    for tx in range(len(fleet)):
        rx = partner[tx]
        if rx < 0 or not fleet[tx].is_tx:
            continue
        links.tx[link], links.rx[link] = tx, rx
        links.end_slot[link] = min(fleet[tx].leave_slot, fleet[rx].leave_slot, radio.slots)
        share = alignment_share(radio, beamwidth_deg[tx], beamwidth_deg[rx])
        links.data_share[link] = max(1 - share, 0.0)
        _put_beam(links.tx_beams, link, steer(radio, fleet[tx], fleet[rx], beamwidth_deg[tx]))
        _put_beam(links.rx_beams, link, steer(radio, fleet[rx], fleet[tx], beamwidth_deg[rx]))
        link += 1
    return links


@inline
def _put_beam(beams: Array, k: int, beam: Beam) -> None:
    beams[0, k], beams[1, k], beams[2, k], beams[3, k], beams[4, k] = beam


@inline
def beam_of(beams: Array, k: int) -> Beam:
    return Beam(beams[0, k], beams[1, k], beams[2, k], beams[3, k], beams[4, k])


@inline
def beams_from(beams: Array, k: int) -> Beam:
    """The beams of the 16 links from k."""
    return Beam(
        load(beams, (0, k)),
        load(beams, (1, k)),
        load(beams, (2, k)),
        load(beams, (3, k)),
        load(beams, (4, k)),
    )
