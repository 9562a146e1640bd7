"""Powers and bands on Jam, on the test seeds: `python benchmarks/air.py`."""

import dataclasses
import functools
from typing import Any

import gymnasium as gym
import numpy as np
import torch
import typer
from stable_baselines3 import DQN, PPO

from learning import TRAINING_SEEDS
from mmv2v_agents import DQN_SETTINGS, PPO_SETTINGS, V2VPolicy, VehicleVecEnv
from mmv2v_baselines import TEST_SEEDS, Policy, evaluate, make_policy
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.wrappers import PairsAndWidths
from tables import show

JAM = "MmV2V-Jam-v0"
EPISODE_MS = 5000
PPO_STEPS = 30_000
DQN_STEPS = 1_000_000
PAIRINGS = ("local-strongest", "priced")
ROADS: dict[str, dict[str, Any]] = {
    "power": {"min_power_dbm": -5},
    "two bands": {"bands": 2},
    "both": {"min_power_dbm": -5, "bands": 2},
}
MOVING_SHARE = 0.5  # of the links in a period. If all moved at once, neighbours would swap for ever


class AtRandom(Policy):
    """Another policy's pairs, each in a random band."""

    def __init__(self, env: Any, seed: int, pairing: str) -> None:
        super().__init__(env, seed)
        self.pairing = make_policy(pairing, env, seed)

    def schedule(self, snapshot: Snapshot) -> Schedule:
        return dataclasses.replace(self.pairing.schedule(snapshot), band=self.bands(snapshot))

    def bands(self, snapshot: Snapshot) -> Any:
        return self.rng.integers(snapshot.scenario.bands, size=snapshot.vehicles)


class Quietest(AtRandom):
    """The same, but some links move to the band that they last measured as the quietest."""

    band: Any = None

    def bands(self, snapshot: Snapshot) -> Any:
        heard_db = snapshot.band_interference_db
        kept = super().bands(snapshot) if self.band is None else self.band
        moves = heard_db.any(axis=1) & (self.rng.random(snapshot.vehicles) < MOVING_SHARE)
        self.band = np.where(moves, heard_db.argmin(axis=1), kept)
        return self.band


def rules(pairing: str, has_bands: bool) -> dict[str, Any]:
    found: dict[str, Any] = {pairing: pairing}
    if has_bands:
        found[f"{pairing}, at random"] = functools.partial(AtRandom, pairing=pairing)
        found[f"{pairing}, the quietest"] = functools.partial(Quietest, pairing=pairing)
    return found | {f"{pairing}, best": f"{pairing}@air=best"}


@functools.cache
def ppo_runs(may_tune: bool, **settings: Any) -> list[PPO]:
    runs = []
    for seed in TRAINING_SEEDS:
        env = gym.make(JAM, **settings)
        model = PPO(V2VPolicy, env if may_tune else PairsAndWidths(env), seed=seed, **PPO_SETTINGS)
        runs.append(model.learn(PPO_STEPS))
    return runs


@functools.cache
def dqn_runs(may_tune: bool, **settings: Any) -> list[DQN]:
    runs = []
    for seed in TRAINING_SEEDS:
        envs = VehicleVecEnv(JAM, 4, action="choice", may_tune=may_tune, threads=1, **settings)
        runs.append(DQN("MlpPolicy", envs, seed=seed, **DQN_SETTINGS).learn(DQN_STEPS))
    return runs


def learners(settings: dict[str, Any]) -> dict[str, Any]:
    """A twin always sends at full power, so only the bands matter to its training."""
    bands = {"bands": settings.get("bands", 1)}
    return {
        "PPO's twin": ppo_runs(False, **bands),
        "PPO": ppo_runs(True, **settings),
        "DQN's twin": dqn_runs(False, **bands),
        "DQN": dqn_runs(True, **settings),
    }


def main(episodes: int = len(TEST_SEEDS), roads: str = ",".join(ROADS)) -> None:
    torch.set_num_threads(1)
    score = functools.partial(
        evaluate, env_id=JAM, episodes=episodes, seed=TEST_SEEDS[0], episode_ms=EPISODE_MS, jobs=1
    )
    cells: dict[str, dict[str, str]] = {}
    for road in roads.split(","):
        settings = ROADS[road]
        policies = learners(settings)
        for pairing in PAIRINGS:
            policies |= rules(pairing, has_bands="bands" in settings)
        found = score(policies, **settings)
        for name in policies:
            lead = found.difference(name, PAIRINGS[0])
            cells.setdefault(name, {})[road] = f"{found.estimate(name).mean:.3f} ({lead:+.3f})"
            print(road, name, cells[name][road], flush=True)
    rows = [(name, *(own.get(road, "") for road in ROADS)) for name, own in cells.items()]
    show((f"reward (minus {PAIRINGS[0]}'s)", *ROADS), rows)

    best = f"{PAIRINGS[0]}@air=best"
    for bands in (1, 2, 4, 64):  # with the last, no two links need share a band
        print(f"{best} with {bands} band(s): {score([best], bands=bands).estimate(best).mean:.4f}")


if __name__ == "__main__":
    typer.run(main)
