"""Credit by link, for learners that want more than the team's one number."""

from typing import Any

import numpy as np

from mmv2v_gym.core.model import Array


def own_rewards(info: dict[str, Any]) -> Array:
    """For each row, the reward's formula over its own packets alone: in [0, 1], and 0 for a vRx.

    `info` is a single environment's, or a batch's.
    """
    settled = info["vehicle_delivered"] + info["vehicle_dropped"]
    earned = info["vehicle_reward"] * settled.sum(-1, keepdims=True)
    return np.minimum(earned / np.maximum(settled, 1), 1)
