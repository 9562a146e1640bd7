"""The radio without the queues, for users and policies that plan a period."""

import numpy as np

from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.interference import trace_paths
from mmv2v_gym.core.physics.links import form_links, share_of_slot, shares_of, usable
from mmv2v_gym.core.physics.model import Array, Radio, Tuning, without_antenna
from mmv2v_gym.core.physics.rates import rate_mbps
from mmv2v_gym.core.physics.road import BLOCK_SLOTS, survey
from mmv2v_gym.core.view.reports import Keys, measured_losses_db


def pair_losses_db(radio: Radio, keys: Keys, fleet: Fleet, rows_a: Array, rows_b: Array) -> Array:
    """`measured_losses_db`, for callers in Python. Every listed row must be present."""
    return _pair_losses_db(without_antenna(radio), keys, fleet, rows_a, rows_b)


@kernel
def _pair_losses_db(radio: Radio, keys: Keys, fleet: Fleet, rows_a: Array, rows_b: Array) -> Array:
    road = survey(radio, fleet, 0, 1)
    return measured_losses_db(radio, keys, fleet, road, rows_a, rows_b)[: len(rows_a)]


@kernel
def preview_period(
    radio: Radio,
    tuning: Tuning | None,
    key: int,
    fleet: Fleet,
    partner: Array,
    width_deg: Array,
    last_partner: Array,
) -> tuple[Array, Array]:
    """SINR and bit/s, each (slots, V) by vTx row, with every link sending whenever it can."""
    links = form_links(radio, fleet, partner, width_deg, last_partner)
    shares = shares_of(tuning, 0, links)
    sinr = np.zeros((radio.slots, len(fleet)))
    rate_bps = np.zeros((radio.slots, len(fleet)))
    sending = np.zeros((len(links.tx), BLOCK_SLOTS), np.float32)
    link_sinr = np.zeros(BLOCK_SLOTS, np.float32)
    link_mbps = np.zeros(BLOCK_SLOTS, np.float32)
    for first in range(0, radio.slots, BLOCK_SLOTS):
        road = survey(radio, fleet, first, min(BLOCK_SLOTS, radio.slots - first))
        for link in range(len(links.tx)):
            for k in range(road.slots):
                sending[link, k] = usable(links, link, first + k)
        paths = trace_paths(radio, None, shares, (key, 0), fleet, road, links, sending, False)
        for link in range(len(links.tx)):
            for k in range(0, road.slots, WIDTH):
                ratio = load(paths.signal, (link, k)) / (1 + load(paths.summed, (link, k)))
                store(link_sinr, k, ratio)
                store(link_mbps, k, rate_mbps(radio, ratio))
            for k in range(road.slots):
                if sending[link, k]:
                    at = first + k, links.tx[link]
                    sinr[at] = link_sinr[k]
                    rate_bps[at] = link_mbps[k] * 1e6 * share_of_slot(links, link, first + k)
    return sinr, rate_bps
