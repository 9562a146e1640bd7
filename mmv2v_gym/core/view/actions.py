"""The flat action and its inverse. Each row has a pick and a beamwidth, both in [−1, 1].

Its kernels may be given a radio `without_paths`.
"""

import math
from typing import Any

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel, routine
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import square_distance_m2
from mmv2v_gym.core.physics.horizon import within
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.view.neighbours import nearest_partners, roles_of

# What may be wrong with a row of a schedule, in the order of the messages in `schedule.py`
_BAD_WIDTH, _NO_SUCH_ROW, _ITSELF, _ONE_SIDED, _ABSENT, _SAME_ROLE, _TOO_FAR, _LEGAL = range(8)


@inline
def pick_for(rank: Any, vehicles: int) -> Any:
    """The middle of the picks that name this rank. Like the next two, it takes arrays too."""
    return np.log(rank + 0.5) / math.log(max(vehicles, 2))


@inline
def width_from(radio: Radio, action: Any) -> Any:
    """Degrees, from the narrowest beam at −1 to the whole sector at 1."""
    share = (np.minimum(np.maximum(action, -1.0), 1.0) + 1) / 2
    return radio.min_beamwidth_deg + (radio.sector_deg - radio.min_beamwidth_deg) * share


@inline
def width_action(radio: Radio, width_deg: Any) -> Any:
    span_deg = max(radio.sector_deg - radio.min_beamwidth_deg, 1e-300)
    return 2 * (width_deg - radio.min_beamwidth_deg) / span_deg - 1


def from_ranks(radio: Radio, rank: Array, width_deg: Array) -> Array:
    """The action with these ranks and widths by row. A rank of −1 asks for no link."""
    action = np.empty(2 * len(rank), np.float32)
    action[0::2] = np.where(rank >= 0, pick_for(np.maximum(rank, 0), len(rank)), 1)
    action[1::2] = width_action(radio, width_deg)
    return action


@routine
def decode(radio: Radio, fleet: Fleet, action: Array, partner: Array, beamwidth_deg: Array) -> None:
    """Write the schedule that a finite action stands for."""
    vehicles = len(fleet)
    roles = roles_of(fleet)
    for row in range(vehicles):
        partner[row] = -1
        beamwidth_deg[row] = width_from(radio, action[2 * row + 1])
    for tx in range(vehicles):
        if not fleet[tx].is_tx or fleet[tx].leave_slot == 0:
            continue
        pick = min(action[2 * tx], 1.0)
        rank = math.ceil(vehicles**pick) - 1 if pick > 0 else 0
        if rank >= roles.first_tx or nearest_partners(radio, roles, tx, rank + 1) <= rank:
            continue
        rx = roles.rows[roles.nearest[rank]]
        rival = partner[rx]
        if rival >= 0:
            if square_distance_m2(fleet[rival], fleet[rx]) <= roles.nearest_m2[rank]:
                continue
            partner[rival] = -1
        partner[tx] = rx
        partner[rx] = tx


@kernel
def encode(radio: Radio, fleet: Fleet, partner: Array, beamwidth_deg: Array) -> Array:
    """The action for a legal schedule."""
    vehicles = len(fleet)
    roles = roles_of(fleet)
    action = np.empty(2 * vehicles, np.float32)
    rx_along_m = roles.along_m[: roles.first_tx]
    for row in range(vehicles):
        action[2 * row + 1] = width_action(radio, beamwidth_deg[row])
        action[2 * row] = 1.0
        if fleet[row].is_tx and partner[row] >= 0:
            mine_m2 = square_distance_m2(fleet[row], fleet[partner[row]])
            rank = 0
            start, stop = within(
                rx_along_m, roles.along_m[roles.places[row]], math.sqrt(mine_m2) + 0.1
            )
            for rx in roles.rows[start:stop]:
                square_m2 = square_distance_m2(fleet[row], fleet[rx])
                rank += (square_m2 < mine_m2) | ((square_m2 == mine_m2) & (rx < partner[row]))
            action[2 * row] = pick_for(rank, vehicles)
    return action


@kernel
def first_fault(
    radio: Radio, fleet: Fleet, partner: Array, beamwidth_deg: Array
) -> tuple[int, int]:
    """The first rule that a schedule breaks, as numbered in `schedule.py`, and where; or −1."""
    first_rule = _LEGAL
    first_row = -1
    for row in range(len(fleet)):
        rule = _broken_rule(radio, fleet, partner, beamwidth_deg, row)
        if rule < first_rule:
            first_rule = rule
            first_row = row
    return first_rule, first_row


@inline
def _broken_rule(radio: Radio, fleet: Fleet, partner: Array, beamwidth_deg: Array, row: int) -> int:
    low_deg = radio.min_beamwidth_deg * (1 - 1e-6)
    high_deg = radio.sector_deg * (1 + 1e-6)
    if not low_deg <= beamwidth_deg[row] <= high_deg:
        return _BAD_WIDTH
    if not -1 <= partner[row] < len(fleet) or partner[row] != math.floor(partner[row]):
        return _NO_SUCH_ROW
    other = int(partner[row])
    if other < 0:
        return _LEGAL
    if other == row:
        return _ITSELF
    if partner[other] != row:
        return _ONE_SIDED
    if min(fleet[row].leave_slot, fleet[other].leave_slot) == 0:
        return _ABSENT
    if fleet[row].is_tx == fleet[other].is_tx:
        return _SAME_ROLE
    is_too_far = square_distance_m2(fleet[row], fleet[other]) > radio.coverage_m**2
    return _TOO_FAR if is_too_far else _LEGAL


@kernel
def decoded(radio: Radio, fleet: Fleet, action: Array) -> tuple[Array, Array]:
    """`decode`, for callers in Python."""
    partner = np.empty(len(fleet), np.int64)
    beamwidth_deg = np.empty(len(fleet))
    decode(radio, fleet, action, partner, beamwidth_deg)
    return partner, beamwidth_deg
