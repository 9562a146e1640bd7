"""What stock PPO learns with `V2VPolicy`, on the test seeds: `python benchmarks/learning.py`."""

import time

import gymnasium as gym
import torch
import typer
from stable_baselines3 import PPO

from mmv2v_agents import PPO_SETTINGS, V2VPolicy
from mmv2v_baselines import evaluate
from tables import show

STEPS = {"Ultra": 10_000, "UltraHeavy": 30_000, "Jam": 30_000}


def main(seeds: int = 3, episodes: int = 30) -> None:
    torch.set_num_threads(1)
    rows = []
    for task, steps in STEPS.items():
        env_id = f"MmV2V-{task}-v0"
        start_s = time.perf_counter()
        models = {"untrained": PPO(V2VPolicy, gym.make(env_id), seed=0, **PPO_SETTINGS)}
        for seed in range(seeds):
            model = PPO(V2VPolicy, gym.make(env_id), seed=seed, **PPO_SETTINGS)
            models[f"seed {seed}"] = model.learn(steps)
        each_s = (time.perf_counter() - start_s) / seeds
        found = evaluate(
            {**models, "da-pso": "da-pso"}, env_id, episodes=episodes, seed=100, progress=True
        )
        gaps = (f"{found.difference(name):+.4f}" for name in models)
        rows.append(
            (task, f"{steps:,}", f"{each_s:.0f}", f"{found.estimate('da-pso').mean:.3f}", *gaps)
        )
        print(*rows[-1], flush=True)
    show(("task", "steps", "s", "da-pso", *models), rows)


if __name__ == "__main__":
    typer.run(main)
