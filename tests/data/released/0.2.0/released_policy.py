"""A user's policy. The stored sweep holds this file's digest, so it must not change."""

import gymnasium as gym

from mmv2v_baselines import make_policy


def Wide(env, seed):
    return make_policy("mind", env, seed, beamwidth_deg=30)


class Shifted(gym.ActionWrapper):
    def __init__(self, env, by):
        super().__init__(env)
        self.by = by

    def action(self, action):
        return action + self.by
