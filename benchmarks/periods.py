"""What `weigh_alignment` adds to max-weight at each period: `python benchmarks/periods.py`."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines import TEST_SEEDS, evaluate, make_policy
from mmv2v_baselines.policies.max_weight import MaxWeight
from mmv2v_gym import Schedule, Snapshot
from tables import show

ENV_ID = "MmV2V-UltraHeavy-v0"
PERIODS_MS = (2, 4, 10, 20, 50, 100, 500)
WIDTHS_DEG = (5, 6, 7.5, 9, 11, 13, 16, 20, 25, 30, 37, 45)
EPISODES = 20


class OneWidth(MaxWeight):
    """Max-weight's pairs, all with the same beamwidth."""

    def __init__(self, env: Any, width_deg: float) -> None:
        super().__init__(env, weigh_alignment=True)
        self.width_deg = width_deg

    def schedule(self, snapshot: Snapshot) -> Schedule:
        partner = super().schedule(snapshot).partner
        return Schedule(partner, np.full(snapshot.vehicles, self.width_deg))


def row_at(period_ms: int) -> tuple[str, ...]:
    """An episode has 40 periods, or lasts 2 s if that is less."""
    settings: dict[str, Any] = {"period_ms": period_ms, "episode_ms": min(40 * period_ms, 2000)}
    env = gym.make(ENV_ID, **settings)
    policies = {
        "default": make_policy("max-weight", env),
        "weighed": make_policy("max-weight@weigh_alignment=true", env),
    }
    policies |= {f"{width_deg}°": OneWidth(env, width_deg) for width_deg in WIDTHS_DEG}
    scores = evaluate(policies, ENV_ID, episodes=EPISODES, seed=TEST_SEEDS[0], **settings)
    rewards = {name: scores.estimate(name).mean for name in policies}
    default = rewards.pop("default")
    weighed = rewards.pop("weighed")
    best = max(rewards, key=rewards.__getitem__)
    return f"{period_ms} ms", f"{default:.3f}", f"{weighed:.3f}", f"{rewards[best]:.3f} at {best}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*weigh_alignment")
    headings = ("Period", "Default", "`weigh_alignment=true`", "The best one width")
    show(headings, [row_at(period_ms) for period_ms in PERIODS_MS])
