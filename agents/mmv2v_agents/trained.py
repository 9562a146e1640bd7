"""The link network as a policy: a shipped agent, its untrained twin, or a user's own."""

import functools
import math
from typing import IO, Any

import numpy as np

from mmv2v_agents.features import candidates
from mmv2v_agents.network import LinkNetwork
from mmv2v_baselines import Policy
from mmv2v_baselines.kernels.features import observed_ranks
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.actions import from_ranks
from mmv2v_gym.old_paths import old_names_of
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.simulator import frame_of, observation_of
from mmv2v_gym.wrappers import as_action_of


class LinkPolicy(Policy):
    """It decides from the observation alone, and reads only constants from `env`.

    With `untrained`, weights that are drawn from the seed take the place of `network`.
    """

    reads_observation = True
    weights_file = LinkNetwork.file_name

    def __init__(
        self, env: Any, seed: int | None = None, *, network: LinkNetwork, untrained: bool = False
    ) -> None:
        super().__init__(env, seed)
        if checks.flag("untrained", untrained):
            network = LinkNetwork.untrained(self.rng)
        self.network = network
        self.scenario = attribute_of(env, "scenario")
        self.frame = attribute_of(env, "frame")
        self.layout = attribute_of(env, "layout")
        space = getattr(env, "single_observation_space", env.observation_space)
        self._stacked = len(getattr(space, "shape", None) or ()) > 1

    @classmethod
    def read_weights(cls, file: IO[bytes], name: str) -> LinkNetwork:
        """`name` stands for the file in errors."""
        return LinkNetwork.load(file, name)

    @classmethod
    def maker(cls, weights: LinkNetwork) -> "functools.partial[LinkPolicy]":
        """What makes this policy with these weights, from `(env, seed)`."""
        return functools.partial(cls, network=weights)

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
        So it is where links have powers or bands, as the usual band goes by a vehicle's id.
        """
        if self._stacked or self.scenario.tuning_entries or not self.layout.is_plain(observation):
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


__getattr__ = old_names_of(__name__)
