"""The three methods by which the learners are trained. Stable-Baselines3's have no discount."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv

from mmv2v_agents.learners import ROADS
from mmv2v_agents.network import HIDDEN
from mmv2v_agents.runs import Checkpoint, Run
from mmv2v_agents.training.evolution import Evolution
from mmv2v_agents.training.link_env import CountRoadSteps, LinkVecEnv, network_of
from mmv2v_agents.vec_env import SB3VecEnv

# Tuned on Ultra and UltraHeavy
_LINK_ROADS = 16
_LINK_ROLLOUT_STEPS = 8
_LINK_MINIBATCHES = 8
_LINK_LEARNING_RATE = 6e-3


class Method(NamedTuple):
    """What the trainer needs to know of a way to train."""

    model: Callable[[Run, Checkpoint | None, int], Any]  # for roads from this seed on
    weights_of: Callable[[Any], Any]  # a model's, or None if the model itself acts
    callbacks: tuple[type[BaseCallback], ...] = ()  # that come before all others


def make_model(run: Run, checkpoint: Checkpoint | None) -> Any:
    """A new model for `run`, or the checkpoint's, on roads that no earlier step has seen."""
    # Above 2³², and so apart from any seed that is likely to be used for testing.
    seed = int(np.random.default_rng([run.seed, run.steps]).integers(2**32, 2**52))
    return METHODS[run.learner.method].model(run, checkpoint, seed)


def _flat_model(run: Run, checkpoint: Checkpoint | None, seed: int) -> Any:
    ((env_id, scenario),) = run.scenarios.items()
    envs = SB3VecEnv(gym.make_vec(env_id, ROADS, threads=1, **scenario.settings()))
    return _library_model(run, checkpoint, seed, envs, run.learner.recipe)


def _link_model(run: Run, checkpoint: Checkpoint | None, seed: int) -> Any:
    mixture = list(run.scenarios.items()) * max(_LINK_ROADS // len(run.scenarios), 1)
    roads = [gym.make(env_id, **scenario.settings()) for env_id, scenario in mixture]
    envs = LinkVecEnv(roads, range(seed, seed + len(roads)))
    keywords = {
        "n_steps": _LINK_ROLLOUT_STEPS,
        "batch_size": envs.num_envs * _LINK_ROLLOUT_STEPS // _LINK_MINIBATCHES,
        "n_epochs": 1,  # fresh samples are cheaper than a second pass over old ones
        "learning_rate": _falling_rate,
        "policy_kwargs": {
            "net_arch": list(HIDDEN),
            "log_std_init": -2.0,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        },
    }
    model = _library_model(run, checkpoint, seed, envs, keywords)
    envs.network = network_of(model)
    torch.set_num_threads(1)  # the network is too small to gain from more
    return model


def _falling_rate(progress_remaining: float) -> float:
    return _LINK_LEARNING_RATE * max(progress_remaining, 0.01)


def _library_model(
    run: Run, checkpoint: Checkpoint | None, seed: int, envs: VecEnv, keywords: dict[str, Any]
) -> Any:
    if checkpoint is not None:
        model = checkpoint.model(envs, seed=seed % 2**32)
    else:
        algorithm = getattr(stable_baselines3, run.learner.library_class)
        own_seed = run.seed % 2**32
        model = algorithm("MlpPolicy", envs, gamma=0.0, seed=own_seed, device="cpu", **keywords)
    envs.seed(seed)
    return model


METHODS = {
    "by link": Method(_link_model, network_of, (CountRoadSteps,)),
    "flat": Method(_flat_model, lambda model: None),
    "evolution": Method(Evolution, lambda model: model.scorer),
}
