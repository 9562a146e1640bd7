"""From each vehicle's wishes to the links that both ends accept, and then to Algorithm 1."""

import numpy as np

from mmv2v_gym.core.jit import kernel
from mmv2v_gym.core.matching import stable_partners
from mmv2v_gym.core.model import Array
from mmv2v_gym.core.observe import OWN_FIELDS

_OWN, _IS_TX = len(OWN_FIELDS), OWN_FIELDS.index("is_tx")
REFUSAL = -1.0  # a score up to this refuses a neighbour
_TIE_PER_RANK = 1e-12  # of equal scores, the nearer is preferred


@kernel
def pair_by_preferences(rows: Array, each: int, actions: Array) -> tuple[Array, Array]:
    """Each row's partner and width action. A neighbour has `each` fields, and two actions."""
    vehicles, neighbours = len(rows), actions.shape[1] // 2
    others = np.empty((vehicles, neighbours), np.int64)  # the rows that each accepts, or −1
    for row in range(vehicles):
        for rank in range(neighbours):
            at = np.uint64(_OWN + rank * each)
            other = int(rows[row, at + np.uint64(1)] * vehicles + 0.5)
            accepts = (
                (rows[row, at] > 0) & (actions[row, 2 * rank] > REFUSAL) & (0 <= other < vehicles)
            )
            others[row, rank] = other if accepts else -1
    links, costs, count = np.empty((4, others.size), np.int64), np.empty((2, others.size)), 0
    for rx in range(vehicles):
        for rank in range(0 if rows[rx, _IS_TX] > 0 else neighbours):
            tx = others[rx, rank]
            for back in range(neighbours if tx >= 0 else 0):
                if others[np.uint64(tx), back] == rx:
                    links[0, count], links[1, count] = rx, tx
                    links[2, count], links[3, count] = rank, back
                    costs[0, count] = _TIE_PER_RANK * rank - min(actions[rx, 2 * rank], 1.0)
                    costs[1, count] = _TIE_PER_RANK * back - min(actions[tx, 2 * back], 1.0)
                    count += 1
                    break
    partner = stable_partners(links[0, :count], links[1, :count], costs[0], costs[1], vehicles)
    widths = np.empty(vehicles)
    widths.fill(-1)
    for link in range(count):
        rx, tx = links[0, link], links[1, link]
        if partner[rx] == tx:
            widths[rx] = actions[rx, 2 * links[2, link] + 1]
            widths[tx] = actions[tx, 2 * links[3, link] + 1]
    return partner, widths
