"""The state of each link in one slot, for pictures."""

import numpy as np

from mmv2v_gym.core.antenna import lobe_margin
from mmv2v_gym.core.blockage import obstruction_now
from mmv2v_gym.core.buildings import hidden_at
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.geometry import offset_m
from mmv2v_gym.core.jit import kernel
from mmv2v_gym.core.links import beam_of, form_links
from mmv2v_gym.core.model import Array, Radio
from mmv2v_gym.core.road import survey
from mmv2v_gym.core.simd import WIDTH

NO_LINK, GOOD, BLOCKED, MISALIGNED, ASSOCIATING, BEHIND_BUILDING = range(6)


@kernel
def link_states(radio: Radio, fleet: Fleet, partner: Array, width_deg: Array, slot: int) -> Array:
    """By vTx row. Of several faults a building counts first, and then misalignment."""
    states = np.zeros(len(fleet), np.int64)
    links = form_links(radio, fleet, partner, width_deg, partner)
    road, pack = survey(radio, fleet, slot, 1), np.empty(WIDTH, np.float32)
    for link in range(len(links.tx)):
        if links.end_slot[link] <= slot:
            continue
        tx, rx = links.tx[link], links.rx[link]
        dx_m, dy_m = offset_m(fleet[tx], fleet[rx], slot * radio.slot_s)
        tx_margin = lobe_margin(beam_of(links.tx_beams, link), dx_m, dy_m)
        if hidden_at(radio.walls, fleet[tx], fleet[rx], slot * radio.slot_s, pack):
            states[tx] = BEHIND_BUILDING
        elif min(tx_margin, lobe_margin(beam_of(links.rx_beams, link), -dx_m, -dy_m)) < 0:
            states[tx] = MISALIGNED
        else:
            states[tx] = BLOCKED if obstruction_now(radio, road, tx, rx) > 0 else GOOD
    return states
