"""Reward against the size of the errors in what vehicles know, on UltraHeavy's test seeds.

python examples/knowledge.py docs/img/knowledge.png
"""

from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
import typer
from matplotlib.figure import Figure
from stable_baselines3 import PPO

from mmv2v_agents import PPO_SETTINGS, V2VPolicy
from mmv2v_baselines import evaluate

ENV_ID = "MmV2V-UltraHeavy-v0"
SIZES = (0, 1.5, 3, 6)  # in metres, and as many decibels
POLICIES = ("max-weight", "trained", "local-weight", "trained-local", "da-pso")
MINE = "V2VPolicy, trained at 3 m and 3 dB"


def errors(size: float) -> dict[str, Any]:
    return {"position_error_m": size, "path_loss_error_db": size}


def main(out: Path, steps: int = 30_000, episodes: int = 30, episode_ms: int = 10_000) -> None:
    torch.set_num_threads(1)
    model = PPO(V2VPolicy, gym.make(ENV_ID, **errors(3)), seed=0, **PPO_SETTINGS).learn(steps)
    policies = {name: name for name in POLICIES} | {MINE: model}
    test: dict[str, Any] = {
        "episodes": episodes,
        "seed": 100,
        "episode_ms": episode_ms,
        "progress": True,
    }
    results = [evaluate(policies, ENV_ID, **errors(size) | test) for size in SIZES]

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, marker in zip(policies, "sDo^vP"):
        rewards = [one.estimate(name).mean for one in results]
        gaps = [one.difference(name) for one in results]
        axes.errorbar(SIZES, rewards, [gap.margin for gap in gaps], marker=marker, label=name)
        print(name, *(f"{mean:.3f} ({gap:+.3f})" for mean, gap in zip(rewards, gaps)), sep=" | ")
    axes.set(xlabel="σ of the errors (metres, and as many dB)", ylabel="reward", xticks=SIZES)
    axes.legend(frameon=False, fontsize=9)
    axes.grid(alpha=0.2)
    figure.savefig(out, dpi=110)


if __name__ == "__main__":
    typer.run(main)
