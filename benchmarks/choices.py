"""What stock DQN learns from 36 choices, on the test seeds: `python benchmarks/choices.py`."""

import functools
import time
from typing import Any

import torch
import typer
from stable_baselines3 import DQN

from learning import TRAINING_SEEDS
from mmv2v_agents import DQN_SETTINGS, VehicleVecEnv
from mmv2v_baselines import TEST_SEEDS, Wrapped, evaluate
from mmv2v_gym.multi_agent import parallel_env
from tables import show

ENV_ID = "MmV2V-UltraHeavy-v0"
STEPS = 1_000_000
CHOICES = 36
FIRST_TUNING_SEED = 2000


class Constant:
    """Every vehicle always makes the same choice."""

    distributed = True

    def __init__(self, choice: int) -> None:
        self.choice = choice

    def predict(self, observations: dict[str, Any]) -> dict[str, int]:
        return dict.fromkeys(observations, self.choice)


def best_constant() -> tuple[str, Wrapped]:
    form = functools.partial(parallel_env, action="choice")
    policies = {f"always {k}": Wrapped(Constant(k), form) for k in range(CHOICES)}
    found = evaluate(policies, ENV_ID, episodes=10, seed=FIRST_TUNING_SEED, episode_ms=5000)
    best = max(policies, key=lambda name: found.estimate(name).mean)
    return best, policies[best]


def new_model(seed: int) -> DQN:
    envs = VehicleVecEnv(ENV_ID, roads=4, action="choice")
    return DQN("MlpPolicy", envs, seed=seed, **DQN_SETTINGS)


def main(episodes: int = len(TEST_SEEDS)) -> None:
    torch.set_num_threads(1)
    policies: dict[str, Any] = dict([best_constant()])
    policies["untrained"] = [new_model(seed) for seed in TRAINING_SEEDS]
    start_s = time.perf_counter()
    policies["trained"] = [new_model(seed).learn(STEPS) for seed in TRAINING_SEEDS]
    print(f"A run took {(time.perf_counter() - start_s) / len(TRAINING_SEEDS):.0f} s", flush=True)
    policies["da-pso"] = "da-pso"
    found = evaluate(policies, ENV_ID, episodes=episodes, seed=TEST_SEEDS[0])
    rows = [
        (name, f"{found.estimate(name):.3f}", f"{found.difference(name):+.4f}") for name in policies
    ]
    show(("policy", "reward", "minus da-pso"), rows)


if __name__ == "__main__":
    typer.run(main)
