"""A user's own module: a policy that misbehaves on one seed, and a wrapper."""

import os

import gymnasium as gym
import numpy as np

from mmv2v_gym import Schedule


class Flaky:
    def __init__(self, env, seed, how="raise"):
        if seed == 1 and how == "die":
            os._exit(1)
        if seed == 1:
            raise RuntimeError("seed 1 is unlucky")

    def schedule(self, snapshot):
        return Schedule.from_links(snapshot.vehicles, [], [], 5)


class Jittered(gym.ObservationWrapper):
    """Draws from NumPy's global generator."""

    def observation(self, observation):
        return observation + np.float32(0.01 * np.random.rand())  # noqa: NPY002
