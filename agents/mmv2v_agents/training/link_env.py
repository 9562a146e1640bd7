"""Credit per link: a `VecEnv` whose slots are links, so that stock PPO trains the link network.

A slot's observation is its link's features, its action the beamwidth, and its reward the link's
own. With a discount of 0, PPO's critic learns the reward that a link earns. That is the very score
which the assignment needs, so the environment borrows the critic to choose each period's links.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices
from torch import nn

from mmv2v_agents.features import FEATURES, candidates
from mmv2v_agents.network import REWARD_CENTRE, Layers, LinkNetwork, schedule_links
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.fields import STAY
from mmv2v_gym.plumbing.threads import Crew, usable_cores
from mmv2v_gym.vehicles.rewards import own_rewards

SCORE_NOISE = 0.03  # lets the critic meet links that it would not have chosen
_MOST_THREADS = 2  # more would only wait for Python's lock


def network_of(model: Any) -> LinkNetwork:
    """A PPO model's `MlpPolicy` as arrays that share its memory, and so follow its updates."""

    def layers(*modules: nn.Module) -> Layers:
        linear = [module for module in modules if isinstance(module, nn.Linear)]
        return [(one.weight.detach().numpy().T, one.bias.detach().numpy()) for one in linear]

    policy = model.policy
    hidden = model.policy.mlp_extractor
    return LinkNetwork(
        critic=layers(*hidden.value_net, policy.value_net),
        actor=layers(*hidden.policy_net, policy.action_net),
    )


class _Road:
    """One environment, and the links that it will run next."""

    def __init__(self, env: Any, seed: int) -> None:
        self.env = env
        self.slots = max(env.vehicles // 2, 1)
        self.observation, _ = env.reset(seed=seed)
        self._rng = np.random.default_rng([seed, 1])

    def choose(self, network: LinkNetwork) -> Array:
        """Pair the vehicles, and return the slots' features. A spare slot's are all 0."""
        links = candidates(self.observation, self.env.scenario, self.env.frame)
        scores = network.scores(links.features) + self._rng.normal(0, SCORE_NOISE, len(links.tx))
        chosen = best_links(links.tx, links.rx, scores)
        self.tx = links.tx[chosen]
        self.rx = links.rx[chosen]
        features = np.zeros((self.slots, len(FEATURES)), np.float32)
        features[: len(chosen)] = links.features[chosen]
        return features

    def step(self, actions: Array) -> tuple[Array, list[dict[str, Any]]]:
        env = self.env
        count = len(self.tx)
        stay = env.layout.rows(self.observation)[self.tx, STAY]  # a vTx that leaves sends less
        schedule = schedule_links(env.scenario, env.vehicles, self.tx, self.rx, actions[:count])
        self.observation, _, _, truncated, info = env.run(schedule)
        if truncated:
            self.observation, _ = env.reset()
        rewards = np.zeros(self.slots, np.float32)
        rewards[:count] = own_rewards(info)[self.tx] * stay - REWARD_CENTRE
        return rewards, [info, *({} for _ in range(self.slots - 1))]


class LinkVecEnv(VecEnv):
    """The links of several roads, which may differ in scenario. Set `network` before `reset`."""

    network: LinkNetwork

    def __init__(self, envs: Sequence[gym.Env], seeds: Sequence[int]) -> None:
        self.roads = [_Road(env.unwrapped, seed) for env, seed in zip(envs, seeds)]
        self._crew = Crew(min(usable_cores(), _MOST_THREADS))
        self._owners = [road.env for road in self.roads for _ in range(road.slots)]
        super().__init__(
            len(self._owners),
            gym.spaces.Box(-np.inf, np.inf, (len(FEATURES),), np.float32),
            gym.spaces.Box(-1, 1, (1,), np.float32),
        )

    def reset(self) -> Array:
        return np.concatenate([road.choose(self.network) for road in self.roads])

    def step_async(self, actions: Array) -> None:
        road_ends = np.cumsum([road.slots for road in self.roads])
        self._actions = np.split(actions[:, 0], road_ends)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step the roads side by side, and choose their next links."""
        waiting = iter(enumerate(self.roads))  # from which each thread takes the next
        results = {}

        def work() -> None:
            for number, road in waiting:
                rewards, infos = road.step(self._actions[number])
                results[number] = (road.choose(self.network), rewards, infos)

        self._crew(work)
        features, rewards, infos_by_road = zip(*(results[k] for k in range(len(self.roads))))
        never_done = np.zeros(self.num_envs, bool)  # with no discount, episodes' ends do not matter
        infos = list(itertools.chain.from_iterable(infos_by_road))
        return np.concatenate(features), np.concatenate(rewards), never_done, infos

    def close(self) -> None:
        self._crew.close()
        for road in self.roads:
            road.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._owners[slot], attr_name) for slot in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for slot in self._get_indices(indices):
            setattr(self._owners[slot], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class CountRoadSteps(BaseCallback):
    """Makes `num_timesteps` count environment steps, where Stable-Baselines3 counts slots.

    Put it first among the callbacks.
    """

    def _on_step(self) -> bool:
        envs: Any = self.training_env
        self.model.num_timesteps -= envs.num_envs - len(envs.roads)
        return True
