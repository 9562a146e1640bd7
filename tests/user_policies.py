"""A user's own policy that misbehaves on one seed, for worker processes to import."""

import os

from mmv2v_gym import Schedule


class Flaky:
    def __init__(self, env, seed, how="raise"):
        if seed == 1 and how == "die":
            os._exit(1)
        if seed == 1:
            raise RuntimeError("seed 1 is unlucky")

    def schedule(self, snapshot):
        return Schedule.from_links(snapshot.vehicles, [], [], 5)
