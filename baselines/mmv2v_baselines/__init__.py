"""The reference policies, their evaluation, sweeps and the leaderboard."""

from typing import TYPE_CHECKING

from mmv2v_gym.plumbing.lazy import lazily

if TYPE_CHECKING:
    from mmv2v_baselines.catalogue import REFERENCE_POLICIES, make_policy, policy_names
    from mmv2v_baselines.evaluation import Comparison, evaluate, record
    from mmv2v_baselines.intervals import Estimate
    from mmv2v_baselines.leaderboard import TEST_SEEDS, run_leaderboard
    from mmv2v_baselines.policies.base import Policy
    from mmv2v_baselines.policies.local import LocalPolicy
    from mmv2v_baselines.policies.talking import TalkingPolicy
    from mmv2v_baselines.policies.wrapped import Wrapped
    from mmv2v_baselines.recording import Episode
    from mmv2v_baselines.sweep import Sweep, SweepResult, grid, run_sweep

__all__ = [
    "REFERENCE_POLICIES",
    "TEST_SEEDS",
    "Comparison",
    "Episode",
    "Estimate",
    "LocalPolicy",
    "Policy",
    "Sweep",
    "SweepResult",
    "TalkingPolicy",
    "Wrapped",
    "evaluate",
    "grid",
    "make_policy",
    "policy_names",
    "record",
    "run_leaderboard",
    "run_sweep",
]

# Where each name that loads on first use lives. Type checkers read the same above.
_LATE_NAMES = {
    "Comparison": "mmv2v_baselines.evaluation",
    "Episode": "mmv2v_baselines.recording",
    "Estimate": "mmv2v_baselines.intervals",
    "LocalPolicy": "mmv2v_baselines.policies.local",
    "Policy": "mmv2v_baselines.policies.base",
    "REFERENCE_POLICIES": "mmv2v_baselines.catalogue",
    "Sweep": "mmv2v_baselines.sweep",
    "SweepResult": "mmv2v_baselines.sweep",
    "TEST_SEEDS": "mmv2v_baselines.leaderboard",
    "TalkingPolicy": "mmv2v_baselines.policies.talking",
    "Wrapped": "mmv2v_baselines.policies.wrapped",
    "evaluate": "mmv2v_baselines.evaluation",
    "grid": "mmv2v_baselines.sweep",
    "make_policy": "mmv2v_baselines.catalogue",
    "policy_names": "mmv2v_baselines.catalogue",
    "record": "mmv2v_baselines.evaluation",
    "run_leaderboard": "mmv2v_baselines.leaderboard",
    "run_sweep": "mmv2v_baselines.sweep",
}
__getattr__, __dir__ = lazily(__name__, _LATE_NAMES)
