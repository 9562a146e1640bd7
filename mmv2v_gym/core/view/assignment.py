"""The optimal assignment on a long road, where each vehicle has only a few possible partners."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.physics.model import Array


class _Market(NamedTuple):
    """The assignment so far, and room for one search. Each array goes by vRx, unless it says so."""

    held: Array  # the link that a vRx has, or −1
    holder: Array  # that link's sender
    price: Array
    mate: Array  # by sender: its vRx, or −1
    profit: Array  # by sender: its link's score less that price
    cost: Array  # of the cheapest chain that the search has found to a vRx
    via: Array  # that chain's last link
    via_sender: Array
    frontier: Array  # a list of the vRx that the search has reached, and not settled
    settled: Array  # a list of those whose cost is final


@kernel
def assign_sparse(first: Array, rx: Array, score: Array, receivers: int) -> Array:
    """The link that each vRx takes, or −1. Sender s has the links from first[s] to first[s + 1].

    The Hungarian method. Each sender in turn is let in along the cheapest chain of displacements,
    which ends at a free vRx or at a sender that gives up. Prices keep every cost at 0 or more, and
    a search touches only the vehicles that it reaches.
    """
    senders = len(first) - 1
    market = _Market(
        held=np.zeros(receivers, np.int64),
        holder=np.zeros(receivers, np.int64),
        price=np.zeros(receivers),
        mate=np.zeros(senders, np.int64),
        profit=np.zeros(senders),
        cost=np.zeros(receivers),
        via=np.zeros(receivers, np.int64),
        via_sender=np.zeros(receivers, np.int64),
        frontier=np.zeros(receivers, np.int64),
        settled=np.zeros(receivers, np.int64),
    )
    market.held.fill(-1)
    market.mate.fill(-1)
    market.cost.fill(math.inf)
    for newcomer in range(senders):
        _let_in(market, first, rx, score, newcomer)
    return market.held


@inline
def _let_in(market: _Market, first: Array, rx: Array, score: Array, newcomer: int) -> None:
    """Dijkstra's search for the cheapest chain. Then the chain is carried out, and prices rise."""
    sender = newcomer
    so_far = 0.0  # the cost of the chain up to `sender`
    reached = 0
    settled = 0
    least = math.inf  # the cost of the cheapest whole chain,
    quitter = newcomer  # which ends where this sender gives up,
    end = -1  # or else at this vRx
    while True:
        if so_far + market.profit[sender] < least:
            least = so_far + market.profit[sender]
            quitter = sender
        for link in range(first[sender], first[sender + 1]):
            b = rx[link]
            through = so_far + market.profit[sender] + market.price[b] - score[link]
            if through < market.cost[b]:
                if market.cost[b] == math.inf:
                    market.frontier[reached] = b
                    reached += 1
                market.cost[b] = through
                market.via[b] = link
                market.via_sender[b] = sender

        nearest = _cheapest(market, reached)
        if nearest < 0 or market.cost[market.frontier[nearest]] >= least:
            break
        b = market.frontier[nearest]
        reached -= 1
        market.frontier[nearest] = market.frontier[reached]
        market.settled[settled] = b
        settled += 1
        so_far = market.cost[b]
        market.price[b] -= so_far  # the rise is completed below
        market.cost[b] = -math.inf
        if market.held[b] < 0:
            least = so_far
            end = b
            break
        sender = market.holder[b]

    if end < 0:
        end = market.mate[quitter]
        market.mate[quitter] = -1
    _shift_along_chain(market, end)
    for b in market.frontier[:reached]:
        market.cost[b] = math.inf
    for b in market.settled[:settled]:
        market.cost[b] = math.inf
        market.price[b] += least
        market.profit[market.holder[b]] = score[market.held[b]] - market.price[b]


@inline
def _shift_along_chain(market: _Market, end: int) -> None:
    """From the chain's end backwards, each sender takes its new vRx and frees its old one."""
    while end >= 0:
        sender = market.via_sender[end]
        freed = market.mate[sender]
        market.held[end] = market.via[end]
        market.holder[end] = sender
        market.mate[sender] = end
        end = freed


@inline
def _cheapest(market: _Market, count: int) -> int:
    """The place in `frontier` of the cheapest vRx, a free one if they tie; −1 if it is empty."""
    best = -1
    least = math.inf
    for k in range(count):
        b = market.frontier[k]
        if market.cost[b] < least or (market.cost[b] == least and market.held[b] < 0):
            best = k
            least = market.cost[b]
    return best


@kernel
def tabulate(tx: Array, rx: Array, score: Array, most: int) -> tuple[Array, Array]:
    """The positive scores and their links' indices, by sender and receiver in order of row.

    Both tables are empty if they would have more than `most` entries.
    """
    rows = 0
    for link in range(len(tx)):
        if min(tx[link], rx[link]) < 0 or score[link] == math.inf:
            raise ValueError("tx and rx must be rows from 0 on, and no score may be infinite")
        rows = max(rows, tx[link] + 1, rx[link] + 1)
    places = np.zeros((2, rows), np.int64)
    sizes = np.zeros(2, np.int64)
    for link in range(len(tx)):
        if score[link] > 0:
            places[0, tx[link]] = places[1, rx[link]] = 1
    for row in range(rows):
        for end in range(2):
            is_used = places[end, row]
            places[end, row] = sizes[end]
            sizes[end] += is_used
    shape = (sizes[0], sizes[1]) if sizes[0] * sizes[1] <= most else (0, 0)
    scores = np.zeros(shape)
    index = np.empty(shape, np.int64)
    index.fill(-1)
    for link in range(len(tx) if scores.size else 0):
        if score[link] > 0:
            at = places[0, tx[link]], places[1, rx[link]]
            scores[at] = score[link]
            index[at] = link
    return scores, index
