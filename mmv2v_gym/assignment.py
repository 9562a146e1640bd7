"""The best one-to-one choice among scored links."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from mmv2v_gym.core.model import Array


def best_links(tx: Array, rx: Array, score: Array) -> Array:
    """The indices of the links, no two sharing a vehicle, whose scores have the greatest sum.

    Each (tx, rx) pair is listed once. A link that scores 0 or less is never taken.
    """
    usable = np.flatnonzero(score > 0)
    if not len(usable):
        return usable
    i, j = _compact(tx[usable]), _compact(rx[usable])
    index = np.full((i.max() + 1, j.max() + 1), -1)
    index[i, j] = usable
    scores = np.zeros(index.shape)
    scores[i, j] = score[usable]
    chosen = index[linear_sum_assignment(scores, maximize=True)]
    return chosen[chosen >= 0]


def _compact(rows: Array) -> Array:
    """Rows renumbered from 0 without gaps."""
    return (np.cumsum(np.bincount(rows) > 0) - 1)[rows]
