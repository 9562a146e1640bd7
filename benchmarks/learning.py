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
    seeds: int = 3,
    episodes: int = len(TEST_SEEDS),
    task: Annotated[str | None, typer.Option(help="Train on this one alone, such as Town.")] = None,
) -> None:
    torch.set_num_threads(1)
    rows = []
    for course in COURSES:
        if task not in (None, course.trained_on):
            continue
        start_s = time.perf_counter()
        models = {"untrained": new_model(course, 0)}
        for seed in range(seeds):
            models[f"seed {seed}"] = new_model(course, seed).learn(course.steps)
        each_s = (time.perf_counter() - start_s) / seeds

        policies = {**models, "da-pso": "da-pso"}
        env_id = f"MmV2V-{course.scored_on}-v0"
        found = evaluate(policies, env_id, episodes=episodes, seed=TEST_SEEDS[0], progress=True)
        about = (course.scored_on, course.network.__name__, f"{course.steps:,}", f"{each_s:.0f}")
        gaps = (f"{found.difference(name):+.4f}" for name in models)
        rows.append((*about, f"{found.estimate('da-pso').mean:.3f}", *gaps))
        print(*rows[-1], flush=True)
    trained = (f"seed {seed}" for seed in range(seeds))
    show(("task", "network", "steps", "s", "da-pso", "untrained", *trained), rows)


if __name__ == "__main__":
    typer.run(main)
