"""Deferred acceptance, by which vehicles pair up among themselves."""

import numpy as np

from mmv2v_gym.core.compiler.jit import kernel, routine
from mmv2v_gym.core.physics.model import Array


@kernel
def deferred_acceptance(
    proposer: Array, chooser: Array, proposer_cost: Array, chooser_cost: Array, vehicles: int
) -> Array:
    """`stable_partners`, for callers in Python."""
    return stable_partners(proposer, chooser, proposer_cost, chooser_cost, vehicles)


@routine
def stable_partners(
    proposer: Array, chooser: Array, proposer_cost: Array, chooser_cost: Array, vehicles: int
) -> Array:
    """The paper's Algorithm 1: the stable matching that is best for the proposers.

    Returns each row's partner, or −1. Of equal costs a proposer takes the one listed first.
    """
    partner = np.empty(vehicles, np.int64)
    held = np.empty(vehicles, np.int64)
    untried = np.empty(vehicles, np.int64)
    partner.fill(-1)
    untried.fill(-1)
    following = np.empty(len(proposer), np.int64)  # chains each proposer's links from `untried`
    for link in range(len(proposer)):
        following[link] = untried[proposer[link]]
        untried[proposer[link]] = link
    tried = np.zeros(len(proposer), np.bool_)

    for row in range(vehicles):
        suitor = row
        while suitor >= 0:
            best = -1
            link = untried[suitor]
            while link >= 0:
                if not tried[link] and (best < 0 or proposer_cost[link] <= proposer_cost[best]):
                    best = link
                link = following[link]
            if best < 0:
                break
            tried[best] = True
            asked = chooser[best]
            rival = partner[asked]
            if rival < 0 or chooser_cost[best] < chooser_cost[held[asked]]:
                if rival >= 0:
                    partner[rival] = -1
                partner[asked] = suitor
                partner[suitor] = asked
                held[asked] = best
                suitor = rival
    return partner
