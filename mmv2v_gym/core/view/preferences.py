"""From each vehicle's wishes to the links that both ends accept, and then to Algorithm 1."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.atomic import take_ticket
from mmv2v_gym.core.compiler.jit import inline, kernel, routine, unsigned
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.fields import IS_TX, OWN, ROW, VALID
from mmv2v_gym.core.view.matching import stable_partners

REFUSAL = -1.0  # a score up to this refuses a neighbour
_TIE_PER_RANK = 1e-12  # of equal scores, the nearer is preferred
_PLACES = 3  # by which a shift of ±1 moves a neighbour up or down the order of distance


class _Mutual(NamedTuple):
    """The links that both ends accept, each with its rank in the list of either end."""

    rx: Array
    tx: Array
    rank_at_rx: Array
    rank_at_tx: Array


@kernel
def shifted_preferences(shifts: Array, neighbours: int, may_refuse: bool) -> Array:
    """(rows, 2·neighbours), from a shift and a width for the first few neighbours of each row.

    The other neighbours keep their places in the order of distance, and get the middle width. With
    `may_refuse`, a shift of −1 refuses, and the last shift's refusal holds for those others too.
    """
    preferences = np.zeros((len(shifts), 2 * neighbours))
    for row in range(len(shifts)):
        for k in range(shifts.shape[1]):
            preferences[row, k] = min(max(shifts[row, k], -1.0), 1.0)
        for rank in range(neighbours):
            place = rank - _PLACES * preferences[row, 2 * rank]
            preferences[row, 2 * rank] = -place / (neighbours + _PLACES)  # so never a refusal
        for rank in range(neighbours if may_refuse else 0):
            if shifts[row, min(2 * rank, shifts.shape[1] - 2)] <= REFUSAL:
                preferences[row, 2 * rank] = REFUSAL
    return preferences


@kernel
def pair_roads(rows: Array, actions: Array, taken: Array, partner: Array, widths: Array) -> None:
    """Write each row's partner and width action, both (roads, V). An unpaired row keeps its width.

    Threads may call this side by side. `taken` counts the roads that they have taken, from 0.
    """
    for _ in range(len(rows)):
        road = take_ticket(taken, 0)
        if road >= len(rows):
            break
        _pair(rows[road], actions[road], partner[road], widths[road])


@routine
def _pair(rows: Array, actions: Array, partner: Array, widths: Array) -> None:
    accepted = np.empty((len(rows), actions.shape[1] // 2), np.int32)
    _list_accepted(rows, actions, accepted)
    table = np.empty((4, accepted.size), np.int64)
    links = _Mutual(table[0], table[1], table[2], table[3])
    count = _list_mutual(rows, accepted, links)

    costs = np.empty((2, count))
    for link in range(count):
        costs[0, link] = _cost(actions, links.rx[link], links.rank_at_rx[link])
        costs[1, link] = _cost(actions, links.tx[link], links.rank_at_tx[link])
    found = stable_partners(links.rx[:count], links.tx[:count], costs[0], costs[1], len(rows))

    for row in range(len(rows)):
        partner[row] = found[row]
    for link in range(count):
        rx = links.rx[link]
        tx = links.tx[link]
        if partner[rx] == tx:
            widths[rx] = actions[rx, 2 * links.rank_at_rx[link] + 1]
            widths[tx] = actions[tx, 2 * links.rank_at_tx[link] + 1]


@inline
def _list_accepted(rows: Array, actions: Array, accepted: Array) -> None:
    """The row of each neighbour that is listed and not refused, and −1 for the others."""
    vehicles, neighbours = accepted.shape
    each = (rows.shape[1] - OWN) // neighbours
    for row in range(vehicles):
        for rank in range(neighbours):
            entry = OWN + rank * each
            other = int(rows[row, unsigned(entry + ROW)] * vehicles + 0.5)
            is_listed = (rows[row, unsigned(entry + VALID)] > 0) & (0 <= other < vehicles)
            accepted[row, rank] = other if is_listed & (actions[row, 2 * rank] > REFUSAL) else -1


@inline
def _list_mutual(rows: Array, accepted: Array, links: _Mutual) -> int:
    count = 0
    for rx in range(len(rows)):
        if rows[rx, IS_TX] > 0:
            continue
        for rank in range(accepted.shape[1]):
            tx = accepted[rx, rank]
            if tx < 0:
                continue
            links.rx[count] = rx
            links.tx[count] = tx
            links.rank_at_rx[count] = rank
            links.rank_at_tx[count] = _rank_of(accepted, tx, rx)
            count += links.rank_at_tx[count] >= 0
    return count


@inline
def _rank_of(accepted: Array, row: int, other: int) -> int:
    """Where `row` lists `other`, or −1. Reading the whole list is quicker than stopping early."""
    found = -1
    for rank in range(accepted.shape[1]):
        found = max(found, rank if accepted[unsigned(row), rank] == other else -1)
    return found


@inline
def _cost(actions: Array, row: int, rank: int) -> float:
    return _TIE_PER_RANK * rank - min(actions[unsigned(row), unsigned(2 * rank)], 1.0)
