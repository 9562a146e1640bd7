"""The learners that `mmv2v train` offers. The three of Stable-Baselines3 have a discount of 0."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from mmv2v_agents.network import HIDDEN
from mmv2v_agents.runs import Checkpoint, Run
from mmv2v_agents.training.evolution import RECIPES, Evolution
from mmv2v_agents.training.link_env import LinkVecEnv, network_of
from mmv2v_agents.vec_env import SB3VecEnv

ROADS = 8
_PPO_ROLLOUT_STEPS = 2048  # Stable-Baselines3's default, shared among the roads
_SAC_BUFFER_STEPS = 10_000  # the stock buffer of a million observations would take 100 GB
# Tuned on Ultra and UltraHeavy
_LINK_ROADS = 16
_LINK_ROLLOUT_STEPS = 8
_LINK_MINIBATCHES = 8
_LINK_LEARNING_RATE = 6e-3


def make_model(run: Run, checkpoint: Checkpoint | None) -> Any:
    """A new model for `run`, or the checkpoint's, on roads that no earlier step has seen."""
    # Above 2³², and so apart from any seed that is likely to be used for testing.
    seed = int(np.random.default_rng([run.seed, run.steps]).integers(2**32, 2**52))
    if run.algorithm in RECIPES:
        return Evolution(run, checkpoint, seed)
    envs = _make_envs(run, seed)
    model = checkpoint.model(envs, seed=seed % 2**32) if checkpoint else _new_model(run, envs)
    if isinstance(envs, LinkVecEnv):
        envs.network = network_of(model)
    envs.seed(seed)
    return model


def _make_envs(run: Run, first_seed: int) -> VecEnv:
    settings = [(env_id, scenario.settings()) for env_id, scenario in run.scenarios.items()]
    if run.algorithm == "link":
        mixture = settings * max(_LINK_ROADS // len(settings), 1)
        envs = [gym.make(env_id, **fields) for env_id, fields in mixture]
        return LinkVecEnv(envs, range(first_seed, first_seed + len(envs)))
    ((env_id, fields),) = settings
    return SB3VecEnv(gym.make_vec(env_id, ROADS, threads=1, **fields))


def _falling_rate(progress_remaining: float) -> float:
    return _LINK_LEARNING_RATE * max(progress_remaining, 0.01)


def _new_model(run: Run, envs: VecEnv) -> Any:
    common: dict[str, Any] = {"gamma": 0.0, "seed": run.seed % 2**32, "device": "cpu"}
    if run.algorithm == "ppo":
        return PPO("MlpPolicy", envs, n_steps=_PPO_ROLLOUT_STEPS // ROADS, **common)
    if run.algorithm == "sac":
        return SAC("MlpPolicy", envs, buffer_size=_SAC_BUFFER_STEPS, **common)
    samples = envs.num_envs * _LINK_ROLLOUT_STEPS
    return PPO(
        "MlpPolicy",
        envs,
        n_steps=_LINK_ROLLOUT_STEPS,
        batch_size=samples // _LINK_MINIBATCHES,
        n_epochs=1,  # fresh samples are cheaper than a second pass over old ones
        learning_rate=_falling_rate,
        policy_kwargs={
            "net_arch": list(HIDDEN),
            "log_std_init": -2.0,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        },
        **common,
    )
