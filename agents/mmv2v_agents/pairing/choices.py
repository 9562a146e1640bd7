"""What each vTx chooses, and the environment's flat action that stands for it."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_agents.pairing.listing import Listing
from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.actions import pick_for

# A log-width of 0 is the narrowest beam, and 1 the widest. In between, the width grows evenly in
# ratio if the widest is this many times the narrowest, as on the paper's tasks.
_WIDTH_RATIO = 9.0
_LEAST_LOG_WIDTH = -3  # both lie far outside the legal widths, and keep an action finite
_MOST_LOG_WIDTH = 4
_NO_PICK = 1
_NARROWEST = -1


class Choices(NamedTuple):
    """Each (N,), in the turns of a `Listing`."""

    rank: Array  # of the chosen neighbour, or K for no link
    log_width: Array  # of the link, if there is one


def choose_in_turn(listing: Listing, logits: Array, gains: Array) -> tuple[Array, Array]:
    """Each vTx takes the free neighbour of the greatest gain, and none of 0 or less.

    Returns its rank, and the log-probability of that choice under the softmax of the open `logits`.
    """
    return _choose(
        listing.rx,
        listing.valid,
        np.ascontiguousarray(logits, np.float32),
        np.ascontiguousarray(gains, np.float32),
        np.ones(len(listing.rows), bool),
    )


@kernel
def _choose(
    rx: Array, valid: Array, logits: Array, gains: Array, is_free: Array
) -> tuple[Array, Array]:
    turns, no_link = valid.shape
    rank = np.empty(turns, np.int64)
    log_prob = np.empty(turns)
    for turn in range(turns):
        best = no_link
        best_gain = 0.0  # making no link has a gain and a logit of 0
        top_logit = 0.0
        summed = 1.0  # of exp(logit − top_logit), over the open choices
        for k in range(no_link):
            if not (valid[turn, k] and 0 <= rx[turn, k] < len(is_free) and is_free[rx[turn, k]]):
                continue
            if logits[turn, k] > top_logit:
                summed *= math.exp(top_logit - logits[turn, k])
                top_logit = logits[turn, k]
            summed += math.exp(logits[turn, k] - top_logit)
            if gains[turn, k] > best_gain:
                best = k
                best_gain = gains[turn, k]
        rank[turn] = best
        log_prob[turn] = -top_logit - math.log(summed)
        if best < no_link:
            log_prob[turn] += logits[turn, best]
            is_free[rx[turn, best]] = False
    return rank, log_prob


def open_in_turn(listing: Listing, rank: Array) -> Array:
    """(N, K): the neighbours that each vTx could choose, after the choices before its turn."""
    turns = np.arange(len(rank))
    linked = _linked_turns(listing, rank)
    taken_in_turn = np.full(len(listing.rows), len(rank))
    taken_in_turn[listing.rx[linked, rank[linked]]] = linked
    return listing.valid & (taken_in_turn[listing.rx] >= turns[:, None])


def to_actions(listing: Listing, choices: Choices) -> Array:
    """(roads, 2·V): the picks and the widths. Both ends of a link get its width."""
    linked = _linked_turns(listing, choices.rank)
    rank = choices.rank[linked]
    tx = listing.tx[linked]
    rx = listing.rx[linked, rank]
    width = _width_action(choices.log_width[linked])

    actions = np.empty((len(listing.rows), 2), np.float32)
    actions[:] = (_NO_PICK, _NARROWEST)
    actions[tx, 0] = pick_for(rank, listing.vehicles)
    actions[tx, 1] = width
    actions[rx, 1] = width
    return actions.reshape(listing.roads, -1)


def with_tuning(listing: Listing, actions: Array, entries: Array) -> Array:
    """`actions`, followed by the vTx's `entries` of (N, chosen). Other rows get 0."""
    lines = np.zeros((listing.roads, entries.shape[1], listing.vehicles), np.float32)
    lines[listing.road, :, listing.tx % listing.vehicles] = entries
    return np.hstack([actions, lines.reshape(listing.roads, -1)])


def tuning_in(listing: Listing, actions: Array) -> Array:
    """The inverse of `with_tuning`."""
    lines = actions.reshape(listing.roads, -1, listing.vehicles)[:, 2:]
    return lines[listing.road, :, listing.tx % listing.vehicles]


def from_actions(listing: Listing, actions: Array) -> tuple[Choices, Array]:
    """What the road would make of any flat actions, and which vTx picked beyond their list.

    We cannot tell whom such a pick names, so its choice reads as no link.
    """
    if not np.isfinite(actions).all():
        raise ValueError("the actions hold NaN or an infinite value")
    picks_and_widths = actions.reshape(listing.roads, -1)[:, : 2 * listing.vehicles]
    pick, width = picks_and_widths.reshape(len(listing.rows), 2)[listing.tx].T

    no_link = listing.valid.shape[1]
    listed = listing.valid.sum(axis=1)
    rank = np.ceil(listing.vehicles ** pick.clip(0, _NO_PICK).astype(float)).astype(int) - 1
    names_nobody = rank >= listing.receivers[listing.road]
    is_unlisted = (rank >= no_link) & (listed == no_link) & ~names_nobody
    rank[rank >= listed] = no_link
    rank[_outbid_turns(listing, rank)] = no_link
    return Choices(rank, _log_width(width)), is_unlisted


def _outbid_turns(listing: Listing, rank: Array) -> Array:
    """Of two that pick one vRx, the nearer gets it, and of two equally near the lower row."""
    linked = _linked_turns(listing, rank)
    rx = listing.rx[linked, rank[linked]]
    if np.bincount(rx).max(initial=0) <= 1:  # as in every sampled action
        return linked[:0]
    distance = np.hypot(listing.link["dx"], listing.link["dy"])[linked, rank[linked]]
    order = np.lexsort((listing.tx[linked], distance, rx))
    follows_a_nearer = np.diff(rx[order], prepend=-1) == 0
    return linked[order[follows_a_nearer]]


def _linked_turns(listing: Listing, rank: Array) -> Array:
    return np.flatnonzero(rank < listing.valid.shape[1])


def finite_log_width(log_width: Array) -> Array:
    """Within what `to_actions` takes."""
    return np.minimum(np.maximum(log_width, _LEAST_LOG_WIDTH), _MOST_LOG_WIDTH)


def _width_action(log_width: Array) -> Array:
    ratio = _WIDTH_RATIO**log_width  # to the narrowest beam
    return (ratio - 1) * (2 / (_WIDTH_RATIO - 1)) - 1


def _log_width(width_action: Array) -> Array:
    ratio = (width_action + 1) * ((_WIDTH_RATIO - 1) / 2) + 1
    ratio = ratio.clip(_WIDTH_RATIO**_LEAST_LOG_WIDTH, _WIDTH_RATIO**_MOST_LOG_WIDTH)
    return np.log(ratio) / math.log(_WIDTH_RATIO)
