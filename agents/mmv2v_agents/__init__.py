"""Training, the trained agents, and the `mmv2v` command.

Importing this package loads no PyTorch; only the names that need it do.
"""

from typing import TYPE_CHECKING, Any

from mmv2v_gym.plumbing.lazy import lazily

if TYPE_CHECKING:
    from mmv2v_agents.pairing.head import Pairing, PairingHead
    from mmv2v_agents.pairing.network import Candidates, V2VNetwork
    from mmv2v_agents.pairing.policy import V2VPolicy
    from mmv2v_agents.pairing.street import StreetNetwork
    from mmv2v_agents.runs import load_policy, save_agent
    from mmv2v_agents.training.callback import V2VCallback
    from mmv2v_agents.vec_env import SB3VecEnv
    from mmv2v_agents.vehicle_env import VehicleVecEnv

PPO_SETTINGS: dict[str, Any] = {
    "gamma": 0.0,  # on all tasks but Backlog, no action affects the next period
    "learning_rate": 3e-3,
    "n_steps": 128,
    "batch_size": 64,
    "n_epochs": 2,
}
"""The keywords with which PPO trains a `V2VPolicy`. They hold no seed."""


def _falling_rate(progress_remaining: float) -> float:
    """To nothing by the end, as the best of 36 choices is often a close call."""
    return 5e-3 * max(progress_remaining, 0)  # the last period may run past the asked steps


DQN_SETTINGS: dict[str, Any] = {
    "gamma": 0.0,
    "learning_rate": _falling_rate,
    "buffer_size": 300_000,
    "batch_size": 512,
    "learning_starts": 10_000,
    "train_freq": 1,  # which counts periods, and not vehicles' steps
    "gradient_steps": 3,
    "exploration_fraction": 0.2,
    "exploration_final_eps": 0.05,
}
"""The keywords with which DQN trains on a `VehicleVecEnv` of choices. They hold no seed."""

__all__ = [
    "DQN_SETTINGS",
    "PPO_SETTINGS",
    "Candidates",
    "Pairing",
    "PairingHead",
    "SB3VecEnv",
    "StreetNetwork",
    "V2VCallback",
    "V2VNetwork",
    "V2VPolicy",
    "VehicleVecEnv",
    "load_policy",
    "save_agent",
]

# Where each name that loads on first use lives. Type checkers read the same above.
_LATE_NAMES = {
    "Candidates": "mmv2v_agents.pairing.network",
    "Pairing": "mmv2v_agents.pairing.head",
    "PairingHead": "mmv2v_agents.pairing.head",
    "SB3VecEnv": "mmv2v_agents.vec_env",
    "StreetNetwork": "mmv2v_agents.pairing.street",
    "V2VCallback": "mmv2v_agents.training.callback",
    "V2VNetwork": "mmv2v_agents.pairing.network",
    "V2VPolicy": "mmv2v_agents.pairing.policy",
    "VehicleVecEnv": "mmv2v_agents.vehicle_env",
    "load_policy": "mmv2v_agents.runs",
    "save_agent": "mmv2v_agents.runs",
}
__getattr__, __dir__ = lazily(__name__, _LATE_NAMES)
