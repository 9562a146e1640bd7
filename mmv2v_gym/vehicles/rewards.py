"""Credit by link, for learners that want more than the team's one number."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.snapshot import Snapshot, at_true_places

CREDITS = ("link", "team", "neighbourhood")


def own_rewards(info: Mapping[str, Array]) -> Array:
    """(…, V): for each row, the reward's formula over its own packets alone, and 0 for a vRx.

    `info` is a single environment's, or a batch's.
    """
    if "offered" in info:  # the additive rule, under which a backlog can earn more than 1
        return info["vehicle_reward"] * np.asarray(info["transmitters"])[..., None]
    settled = info["vehicle_delivered"] + info["vehicle_dropped"]
    earned = info["vehicle_reward"] * settled.sum(-1, keepdims=True)
    return np.minimum(earned / np.maximum(settled, 1), 1)


def link_rewards(info: Mapping[str, Array], partner: Array) -> Array:
    """(…, V), for one road or a batch: both ends of a link get its own reward, and others 0."""
    own = own_rewards(info)
    first_rows = np.arange(0, own.size, own.shape[-1]).reshape(*own.shape[:-1], 1)
    return (own + own.take(first_rows + partner)) * (partner >= 0)


def vehicle_rewards(
    credit: str, info: dict[str, Any], before: Snapshot | None, partner: Array
) -> Array:
    """Each row's reward for one road's period, which began at `before`. An empty row gets 0.

    `"link"` is its link's own, `"team"` the road's, and `"neighbourhood"` the mean over the vTx
    within coverage of it, paired or not.
    """
    if credit == "link":
        return link_rewards(info, partner)
    if before is None:
        raise ValueError(f"the reward {credit!r} needs the snapshot before the period")
    if credit == "team":
        return info["vehicle_reward"].sum() * before.present
    own = own_rewards(info)
    before = at_true_places(before)  # a reward is physics
    tx, rows, _ = before.within_coverage(np.flatnonzero(before.present))
    sums = np.bincount(rows, own[tx], minlength=len(own))
    counts = np.bincount(rows, minlength=len(own))
    return sums / np.maximum(counts, 1)
