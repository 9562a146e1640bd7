"""The link network as a policy: the shipped agent, its untrained twin, or a user's own."""

import functools
from importlib.resources import files
from typing import Any

import numpy as np

from mmv2v_agents.features import candidates
from mmv2v_agents.network import LinkNetwork
from mmv2v_baselines import Policy
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.simulator import frame_of, observation_of


class LinkPolicy(Policy):
    """It decides from the observation alone; a snapshot is first reduced to that."""

    def __init__(self, env: Any, seed: int | None = None, *, network: LinkNetwork) -> None:
        super().__init__(env, seed)
        self.network = network

    def schedule(self, snapshot: Snapshot) -> Schedule:
        frame = frame_of(snapshot.bounds_m, snapshot.scenario)
        links = candidates(observation_of(snapshot), snapshot.scenario, frame)
        return self.network.schedule(links, snapshot.scenario, snapshot.vehicles)


class Trained(LinkPolicy):
    """The shipped agent. `docs/training.md` gives the command that made it."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed, network=shipped_network())


class Untrained(LinkPolicy):
    """The same features and decoder on weights drawn from the seed, to show what learning adds."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed, network=LinkNetwork.untrained(np.random.default_rng(seed)))


@functools.cache
def shipped_network() -> LinkNetwork:
    with files("mmv2v_agents").joinpath("trained.npz").open("rb") as file:
        return LinkNetwork.load(file, "the shipped agent")
