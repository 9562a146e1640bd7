"""The reference policies, their evaluation, and the paper's experiments."""

from mmv2v_baselines.catalogue import REFERENCE_POLICIES, make_policy, policy_names
from mmv2v_baselines.evaluation import Comparison, evaluate
from mmv2v_baselines.policies._wrapped import Wrapped
from mmv2v_baselines.policies.base import Policy
from mmv2v_baselines.policies.local import LocalPolicy

__all__ = [
    "REFERENCE_POLICIES",
    "Comparison",
    "LocalPolicy",
    "Policy",
    "Wrapped",
    "evaluate",
    "make_policy",
    "policy_names",
]
