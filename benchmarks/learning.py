"""What stock PPO learns with `V2VPolicy`, on the test seeds: `python benchmarks/learning.py`."""

import time
from typing import Annotated, NamedTuple

import gymnasium as gym
import torch
import typer
from stable_baselines3 import PPO

from mmv2v_agents import PPO_SETTINGS, StreetNetwork, V2VNetwork, V2VPolicy
from mmv2v_baselines import TEST_SEEDS, evaluate
from tables import show

TRAINING_SEEDS = (10_000, 20_000, 30_000)  # far apart, as road k of a batch gets seed + k


class Course(NamedTuple):
    trained_on: str
    scored_on: str
    steps: int
    network: type[V2VNetwork] = V2VNetwork


COURSES = (
    Course("Ultra", "Ultra", 10_000),
    Course("UltraHeavy", "UltraHeavy", 30_000),
    Course("Jam", "Jam", 30_000),
    Course("Town", "TownTest", 20_000),
    Course("Town", "TownTest", 20_000, StreetNetwork),
)


def new_model(course: Course, seed: int) -> PPO:
    env = gym.make(f"MmV2V-{course.trained_on}-v0")
    own = {"network_class": course.network}
    return PPO(V2VPolicy, env, seed=seed, policy_kwargs=own, **PPO_SETTINGS)


def main(
    episodes: int = len(TEST_SEEDS),
    task: Annotated[str | None, typer.Option(help="Train on this one alone, such as Town.")] = None,
) -> None:
    torch.set_num_threads(1)
    rows = []
    for course in COURSES:
        if task not in (None, course.trained_on):
            continue
        start_s = time.perf_counter()
        runs = [new_model(course, seed).learn(course.steps) for seed in TRAINING_SEEDS]
        each_s = (time.perf_counter() - start_s) / len(runs)

        untrained = new_model(course, TRAINING_SEEDS[0])
        policies = {"untrained": untrained, "trained": runs, "da-pso": "da-pso"}
        env_id = f"MmV2V-{course.scored_on}-v0"
        found = evaluate(policies, env_id, episodes=episodes, seed=TEST_SEEDS[0])
        about = (course.scored_on, course.network.__name__, f"{course.steps:,}", f"{each_s:.0f}")
        gaps = (f"{found.difference(name):+.4f}" for name in ("untrained", "trained"))
        rows.append((*about, f"{found.estimate('da-pso').mean:.6f}", *gaps))
        print(*rows[-1], flush=True)
    show(("task", "network", "steps", "s", "da-pso", "untrained", "trained"), rows)


if __name__ == "__main__":
    typer.run(main)
