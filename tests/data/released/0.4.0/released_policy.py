"""A user's policy. The stored sweep holds this file's digest, so it must not change."""

import gymnasium as gym
import numpy as np

from mmv2v_agents import VehicleVecEnv
from mmv2v_baselines import make_policy
from mmv2v_gym import MmV2VEnv


def Wide(env, seed):
    return make_policy("mind", env, seed, beamwidth_deg=30)


class Widest(VehicleVecEnv):
    def step_async(self, actions):
        super().step_async(actions // 4 * 4 + 3)


class Holding(gym.ActionWrapper):
    """Keeps policies, a snapshot and a second road of ours, and acts with all of them."""

    def __init__(self, env):
        super().__init__(env)
        names = ("priced", "tracker", "trained-town", "trained-local-town", "trained-local-jam")
        names += ("max-weight", "local-weight", "local-search", "lookahead", "local-street")
        self.policies = [make_policy(name, env.unwrapped, 0) for name in names]
        self.other = MmV2VEnv(density_per_km=8, antenna="array", path_loss_error_db=1)
        self.other.reset(seed=0)
        self.first = self.other.snapshot()

    def action(self, action):
        road = self.unwrapped
        advice = [road.encode(policy.schedule(road.snapshot())) for policy in self.policies]
        reward = self.other.fork().step(np.zeros(8))[1]
        shift = reward / 10 + self.first.path_loss_db().min() / 1000
        return (action + np.mean(advice, axis=0)) / 2 - shift
