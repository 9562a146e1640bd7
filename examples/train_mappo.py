"""BenchMARL's MAPPO on the PettingZoo form, scored beside the rules.

    pip install benchmarl tensorboard
    python examples/train_mappo.py && tensorboard --logdir runs

All vehicles share one actor, which sees a digest of the vehicle's own row and makes one of 36
choices. The critic sees the digests of the whole road.
"""

import functools
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
import typer
from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from tensordict import TensorDict
from torchrl.envs import PettingZooWrapper
from torchrl.envs.utils import ExplorationType, set_exploration_type

from mmv2v_baselines import TEST_SEEDS, Wrapped, evaluate
from mmv2v_gym.multi_agent import parallel_env

ENV_ID = "MmV2V-UltraHeavy-v0"
RULES = ("da-pso", "local-weight", "max-weight")
GROUP = "vehicle"  # TorchRL groups the agents by the first word of their names
TRAINING_PERIODS = 25  # of an episode; short ones show more kinds of traffic
FIRST_TRAINING_SEED = 10_000  # far from the test seeds

# The one form in which the vehicles both train and are scored
form = functools.partial(parallel_env, action="choice", observation="digest")


class Road(PettingZooClass):
    """Our environment as a task of BenchMARL."""

    def get_env_fun(self, num_envs: int, continuous_actions: bool, seed: int, device: Any) -> Any:
        return lambda: PettingZooWrapper(
            form(ENV_ID, max_episode_steps=TRAINING_PERIODS), seed=seed, device=device
        )

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: Any) -> int:
        return TRAINING_PERIODS


class Actor:
    """BenchMARL's policy, with the dicts by agent that `evaluate` uses."""

    distributed = True  # it judges each vehicle's digest apart from the others

    def __init__(self, policy: Any) -> None:
        self.policy = policy

    def predict(self, observations: dict[str, Any], action_masks: dict[str, Any]) -> dict[str, Any]:
        inputs = {
            (GROUP, "observation"): np.stack(list(observations.values())),
            (GROUP, "action_mask"): np.stack(list(action_masks.values())),
        }
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            actions = self.policy(TensorDict(inputs))[GROUP, "action"]
        return dict(zip(observations, actions.tolist()))


def make_experiment(periods: int, seed: int, folder: Path) -> Experiment:
    config = ExperimentConfig.get_from_yaml()
    config.max_n_frames = periods
    config.gamma = 0.0  # no action affects the next period
    config.lr = 3e-3
    config.on_policy_n_envs_per_worker = 1
    config.on_policy_collected_frames_per_batch = 100
    config.on_policy_minibatch_size = 25
    config.on_policy_n_minibatch_iters = 4
    config.evaluation = False
    config.create_json = False
    config.loggers = ["tensorboard"]
    config.save_folder = str(folder)

    network = MlpConfig.get_from_yaml()
    network.num_cells = [64, 64]
    return Experiment(
        task=Road("ultraheavy", {}),
        algorithm_config=MappoConfig.get_from_yaml(),
        model_config=network,
        seed=FIRST_TRAINING_SEED + seed,
        config=config,
    )


def main(
    periods: int = 10_000, seed: int = 0, episodes: int = 30, folder: Path = Path("runs")
) -> None:
    torch.set_num_threads(1)
    folder.mkdir(parents=True, exist_ok=True)
    experiment = make_experiment(periods, seed, folder)
    start_s = time.perf_counter()
    experiment.run()
    print(f"Trained on {periods:,} periods in {time.perf_counter() - start_s:.0f} s, with")
    print(", ".join(f"{name} {version(name)}" for name in ("benchmarl", "torchrl", "torch")))

    policies = {"mappo": Wrapped(Actor(experiment.policy), wrap=form)}
    rules = {name: name for name in RULES}
    print(evaluate(policies | rules, ENV_ID, episodes=episodes, seed=TEST_SEEDS[0]))


if __name__ == "__main__":
    typer.run(main)
