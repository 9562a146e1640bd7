"""The reference policies, their evaluation, sweeps and the leaderboard."""

from typing import TYPE_CHECKING

from mmv2v_gym._lazy import lazily

if TYPE_CHECKING:
    from mmv2v_baselines.catalogue import REFERENCE_POLICIES, make_policy, policy_names
    from mmv2v_baselines.evaluation import Comparison, evaluate
    from mmv2v_baselines.intervals import Estimate
    from mmv2v_baselines.leaderboard import TEST_SEEDS, run_leaderboard
    from mmv2v_baselines.policies._wrapped import Wrapped
    from mmv2v_baselines.policies.base import Policy
    from mmv2v_baselines.policies.local import LocalPolicy
    from mmv2v_baselines.sweep import Sweep, SweepResult, grid, run_sweep

__all__ = [
    "REFERENCE_POLICIES", "TEST_SEEDS", "Comparison", "Estimate", "LocalPolicy", "Policy", "Sweep",
    "SweepResult", "Wrapped", "evaluate", "grid", "make_policy", "policy_names", "run_leaderboard",
    "run_sweep",
]  # fmt: skip
__getattr__, __dir__ = lazily(__name__)
