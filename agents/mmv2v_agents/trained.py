"""The link network as a policy: a shipped agent, its untrained twin, or a user's own."""

import functools
import math
from importlib.resources import files
from typing import Any

import numpy as np

from mmv2v_agents.features import candidates
from mmv2v_agents.network import LinkNetwork
from mmv2v_baselines import Policy
from mmv2v_baselines.kernels.features import observed_ranks
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_gym import Schedule, Snapshot, checks
from mmv2v_gym.core.actions import from_ranks
from mmv2v_gym.core.model import Array
from mmv2v_gym.radio import radio_for
from mmv2v_gym.simulator import frame_of, observation_of
from mmv2v_gym.wrappers import as_action_of


class LinkPolicy(Policy):
    """It decides from the observation alone, and reads only constants from `env`."""

    reads_observation = True

    def __init__(self, env: Any, seed: int | None = None, *, network: LinkNetwork) -> None:
        super().__init__(env, seed)
        self.network = network
        self.scenario = attribute_of(env, "scenario")
        self.frame = attribute_of(env, "frame")
        self.layout = attribute_of(env, "layout")
        space = getattr(env, "single_observation_space", env.observation_space)
        self._stacked = len(getattr(space, "shape", None) or ()) > 1

    def schedule(self, snapshot: Snapshot) -> Schedule:
        frame = frame_of(snapshot.bounds_m, snapshot.scenario)
        links = candidates(observation_of(snapshot), snapshot.scenario, frame)
        return self.network.schedule(links, snapshot.scenario, snapshot.vehicles)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, None]:
        """The action for one observation, or for each of a batch.

        Where wrappers have stacked or rescaled it, the environment's own is read in its place.
        """
        if self._stacked or not self.layout.is_plain(observation):
            return super().predict(observation)
        batch = np.shape(observation)[:-1]
        roads = np.reshape(observation, (math.prod(batch), -1))
        actions = [as_action_of(self.env, self._act(one)) for one in roads]
        return np.reshape(actions, (*batch, -1)), None

    def _act(self, observation: Array) -> Array:
        links = candidates(observation, self.scenario, self.frame)
        schedule = self.network.schedule(links, self.scenario, self.layout.vehicles)
        radio = radio_for(self.scenario)
        rows = np.ascontiguousarray(self.layout.rows(observation), np.float32)
        rank = observed_ranks(radio, self.frame, rows, schedule.partner)
        return from_ranks(radio, rank, schedule.beamwidth_deg)


class Trained(LinkPolicy):
    """The shipped agent. `docs/training.md` gives the command that made it."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed, network=shipped_network())


class TrainedTown(LinkPolicy):
    """The shipped agent for Town, or with `untrained` its twin."""

    def __init__(self, env: Any, seed: int | None = None, *, untrained: bool = False) -> None:
        network = shipped_network("trained-town")
        if checks.flag("untrained", untrained):
            network = LinkNetwork.untrained(np.random.default_rng(seed))
        super().__init__(env, seed, network=network)


class Untrained(LinkPolicy):
    """The same features and decoder on weights drawn from the seed, to show what learning adds."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed, network=LinkNetwork.untrained(np.random.default_rng(seed)))


@functools.cache
def shipped_network(name: str = "trained") -> LinkNetwork:
    with files("mmv2v_agents").joinpath(f"{name}.npz").open("rb") as file:
        return LinkNetwork.load(file, "the shipped agent")
