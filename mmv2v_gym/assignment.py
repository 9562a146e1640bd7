"""The best one-to-one choice among scored links."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.assignment import assign_sparse, tabulate

# Up to this many pairs, SciPy's solver is as quick as any. Beyond, its table is mostly empty.
_DENSE_PAIRS = 200**2


def best_links(tx: Array, rx: Array, score: Array) -> Array:
    """The indices of the links, no two sharing a vehicle, whose scores have the greatest sum.

    Each (tx, rx) pair is listed once. A link that scores 0 or less is never taken. The three
    arguments are (links,); other shapes, a negative row or an infinite score raise a ValueError.
    """
    tx = np.ascontiguousarray(tx, np.int64)
    rx = np.ascontiguousarray(rx, np.int64)
    score = np.ascontiguousarray(score, np.float64)
    if not tx.shape == rx.shape == score.shape == (len(tx),):
        raise ValueError(
            f"tx, rx and score must be alike, got {tx.shape}, {rx.shape}, {score.shape}"
        )
    scores, link_at = tabulate(tx, rx, score, _DENSE_PAIRS)
    if not scores.size:  # there is nothing to choose, or the table would be too large
        return _best_of_many(tx, rx, score)
    chosen = link_at[linear_sum_assignment(scores, maximize=True)]
    return chosen[chosen >= 0]


def _best_of_many(tx: Array, rx: Array, score: Array) -> Array:
    usable = np.flatnonzero(score > 0)
    if not len(usable):
        return usable
    usable = usable[tx[usable].argsort(kind="stable")]
    first_link_of_tx = np.r_[0, np.cumsum(np.bincount(tx[usable]))]
    held = assign_sparse(first_link_of_tx, rx[usable], score[usable], rx.max() + 1)
    return usable[np.sort(held[held >= 0])]
