"""The state of each link in one slot, for pictures."""

import math

import numpy as np

from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.compiler.simd import WIDTH
from mmv2v_gym.core.physics.blockage import obstruction_now
from mmv2v_gym.core.physics.buildings import hidden_at
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import direction, offset_m
from mmv2v_gym.core.physics.links import form_links
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.road import survey

NO_LINK, GOOD, BLOCKED, MISALIGNED, ASSOCIATING, BEHIND_BUILDING = range(6)


@kernel
def link_states(radio: Radio, fleet: Fleet, partner: Array, width_deg: Array, slot: int) -> Array:
    """By vTx row. Of several faults a building counts first, and then misalignment."""
    states = np.zeros(len(fleet), np.int64)
    links = form_links(radio, fleet, partner, width_deg, partner)
    road = survey(radio, fleet, slot, 1)
    pack = np.empty(WIDTH, np.float32)
    for link in range(len(links.tx)):
        if links.end_slot[link] <= slot:
            continue
        tx = links.tx[link]
        rx = links.rx[link]
        aim_x, aim_y = direction(*offset_m(fleet[tx], fleet[rx], 0.0))
        dx_m, dy_m = offset_m(fleet[tx], fleet[rx], slot * radio.slot_s)
        turn_rad = math.atan2(abs(aim_x * dy_m - aim_y * dx_m), aim_x * dx_m + aim_y * dy_m)
        if hidden_at(radio.walls, fleet[tx], fleet[rx], slot * radio.slot_s, pack):
            states[tx] = BEHIND_BUILDING
        elif 2 * math.degrees(turn_rad) > min(width_deg[tx], width_deg[rx]):
            states[tx] = MISALIGNED
        else:
            states[tx] = BLOCKED if obstruction_now(radio, road, tx, rx) > 0 else GOOD
    return states
