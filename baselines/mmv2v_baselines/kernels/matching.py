"""From a list of links to each row's partner, or −1."""

import numpy as np

from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.matching import deferred_acceptance

__all__ = ["deferred_acceptance", "first_come"]


@kernel
def first_come(tx: Array, rx: Array, vehicles: int) -> Array:
    """Take each link in turn if both its ends are still free."""
    partner = np.empty(vehicles, np.int64)
    partner.fill(-1)
    for link in range(len(tx)):
        if partner[tx[link]] < 0 and partner[rx[link]] < 0:
            partner[tx[link]] = rx[link]
            partner[rx[link]] = tx[link]
    return partner
