"""A user's policy. The stored sweep holds this file's digest, so it must not change."""

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from mmv2v_agents import SB3VecEnv
from mmv2v_baselines import Wrapped, make_policy
from mmv2v_gym import MmV2VEnv


def Wide(env, seed):
    return make_policy("mind", env, seed, beamwidth_deg=30)


class Shifted(gym.ActionWrapper):
    def __init__(self, env, by):
        super().__init__(env)
        self.by = by

    def action(self, action):
        return action + self.by


class NarrowRoad(MmV2VEnv):
    def step(self, action):
        return super().step(action - 0.5)


class Narrowing(SB3VecEnv):
    def step_async(self, actions):
        super().step_async(actions - 0.6)


class Doubled(VecEnvWrapper):
    def __init__(self, venv):
        super().__init__(venv)
        self.scale = np.full((venv.num_envs, 1), 2, np.float32)

    def reset(self):
        return self.scale * self.venv.reset()

    def step_wait(self):
        observation, *rest = self.venv.step_wait()
        return self.scale * observation, *rest


class Holding(gym.ActionWrapper):
    """Keeps policies, a snapshot and a second road of ours, and acts with all of them."""

    def __init__(self, env):
        super().__init__(env)
        names = ("drain", "local-drain", "local-strongest", "street-weight", "local-street")
        names += ("trained-backlog-v1", "trained-local-backlog")
        self.policies = [make_policy(name, env.unwrapped, 0) for name in names]
        self.wrapped = Wrapped("mind", gym.wrappers.ClipAction)
        self.other = MmV2VEnv(density_per_km=8, position_error_m=1, path_loss_error_db=1)
        self.other.reset(seed=0)
        self.first = self.other.snapshot()

    def action(self, action):
        road = self.unwrapped
        advice = [road.encode(policy.schedule(road.snapshot())) for policy in self.policies]
        reward = self.other.fork().step(np.zeros(8))[1]
        shift = reward / 10 + self.first.path_loss_db().min() / 1000
        return (action + np.mean(advice, axis=0)) / 2 - shift
