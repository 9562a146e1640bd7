"""Training comes out the same, bit for bit, whether or not it is scored on the way."""

import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from mmv2v_agents import V2VCallback, load_policy, save_agent
from mmv2v_baselines import evaluate

LOW = "MmV2V-Low-v0"
SETTINGS = {"episode_ms": 500, "density_per_km": 20}
SCRIPT = f"""
import dataclasses, enum, random
import gymnasium as gym, numpy as np, torch
from stable_baselines3.common.vec_env import *
from mmv2v_agents import SB3VecEnv, V2VNetwork, V2VPolicy, VehicleVecEnv
from mmv2v_gym import MmV2VEnv
from user_policies import Jittered

LOW, SETTINGS = {LOW!r}, {SETTINGS!r}
LEVEL = 0.0  # a curriculum, which the script raises
CALLS = 0
LOG = []
RNG = np.random.default_rng(0)

class Mode(enum.Enum):
    ON = 1

@dataclasses.dataclass
class Config:
    mode: Mode = Mode.ON

def road():
    return gym.make(LOW, **SETTINGS)

def shift(owner):
    global CALLS
    CALLS += 1
    type(owner).count += 1
    LOG.append(RNG.random())
    assert isinstance(owner.config, Config) and owner.config.mode is Mode.ON
    return np.float32(LEVEL + 0.01 * (random.random() + np.random.rand() + torch.rand(1).item()))

class Counting:
    count = 0
    config = Config()

class Seen(Counting, gym.ObservationWrapper):
    def observation(self, observation):
        return observation + shift(self)

class Shaped(Counting, gym.RewardWrapper):
    def reward(self, reward):
        return reward + shift(self)

class Road(Counting, MmV2VEnv):
    def step(self, action):
        return super().step(action - shift(self))

def in_worker():
    random.seed(0)  # which a fork has seeded anew
    return Seen(Shaped(road()))

def acting(base):
    class Acting(Counting, base):
        def step_async(self, actions):
            self.config = Config()
            type(self).count += 1
            LOG.append(RNG.random())
            super().step_async(actions - LEVEL)
    return Acting

class Passing(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()

def transform():
    steps = []
    def with_level(observation):
        steps.append(None)
        LOG.append(len(steps))
        return observation + np.float32(LEVEL)
    return with_level

def vector_transform(envs):
    spaces = envs.observation_space, envs.single_observation_space
    return gym.wrappers.vector.VectorizeTransformObservation(
        envs, gym.wrappers.TransformObservation, func=transform(), observation_space=spaces[1]
    )

class Network(V2VNetwork):
    def features(self, links):
        return torch.nn.functional.dropout(super().features(links) + LEVEL, 0.1, self.training)
"""
STACKS = {
    "a script's wrapper": "Seen(road())",
    "a script's reward wrapper": "Shaped(road())",
    "a reward wrapper under another": "Seen(Shaped(road()))",
    "a module's wrapper": "Jittered(road())",
    "a closure": "gym.wrappers.TransformObservation(road(), transform(), None)",
    "a subclass of the road": "Road(**SETTINGS)",
    "a subclass of DummyVecEnv": "acting(DummyVecEnv)([road, road])",
    "a batch's wrapper": "acting(Passing)(DummyVecEnv([lambda: Seen(road())]))",
    "SubprocVecEnv": "SubprocVecEnv([in_worker], 'fork')",
    "VecNormalize": "VecFrameStack(VecNormalize(DummyVecEnv([lambda: Seen(road())] * 2)), 2)",
    "SB3VecEnv": "acting(SB3VecEnv)(vector_transform(gym.make_vec(LOW, 1, **SETTINGS)))",
    "VehicleVecEnv": "acting(VehicleVecEnv)(Shaped(road()))",
    "a script's network": "road()",
}


class Rewards(BaseCallback):
    def __init__(self):
        super().__init__()
        self.seen = []

    def _on_step(self):
        self.seen.append(self.locals["rewards"].tolist())
        return True


def seed_generators():
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    torch.manual_seed(0)


def score_in_every_way(model, folder):
    save_agent(model, folder)
    model.save(folder / "model.zip")
    loaded = load_policy(folder, gym.make(LOW, **SETTINGS))
    load_policy(folder / "model.zip", gym.make(LOW, **SETTINGS))
    evaluate({"live": model, "stored": folder, "loaded": loaded}, LOW, episodes=1, **SETTINGS)


def train(name, folder=None):
    """All that a script could see at its end. With a `folder`, the model is scored on the way."""
    script = {"__name__": "__main__"}
    exec(SCRIPT, script)
    classes = {key: dict(vars(one)) for key, one in script.items() if isinstance(one, type)}
    seed_generators()
    env = eval(STACKS[name], script)
    policy, own = "MlpPolicy", {"net_arch": [4]}
    if "network" in name:
        policy, own = script["V2VPolicy"], {"network_class": script["Network"]}
    model = PPO(policy, env, n_steps=8, batch_size=8, gamma=0, seed=0, policy_kwargs=own)

    rewards = Rewards()
    scorer = V2VCallback(eval_every_steps=5 * model.n_envs, eval_episodes=1, references=["random"])
    for level in (0.0, 0.1):
        script["LEVEL"] = level
        model.learn(1, [rewards, scorer] if folder else rewards, reset_num_timesteps=False)
        if folder:
            score_in_every_way(model, folder)

    for key, members in classes.items():  # no method has been replaced by a copy
        functions = {attr: one for attr, one in members.items() if callable(one)}
        assert functions.items() <= vars(script[key]).items(), key
    batch = model.get_env()
    counts = [type(batch).count] if hasattr(type(batch), "count") else []
    simulators = batch.get_attr("simulator", 0)
    found = {
        "weights": [one.tolist() for one in model.policy.state_dict().values()],
        "rewards": rewards.seen,
        "globals": (script["CALLS"], script["LOG"], script["RNG"].random()),
        "classes": counts + [script[key].count for key in ("Seen", "Shaped", "Road")],
        "generators": (random.random(), np.random.rand(), torch.rand(1).item()),  # noqa: NPY002
        "roads": [
            (one.moves, one.looks, pickle.dumps(one.world.clock.tolist())) for one in simulators
        ],
        "observations": model._last_obs.tolist(),
        "has a probe": batch.has_attr("mmv2v_probe"),
        "training": [module.training for module in model.policy.modules()],
    }
    batch.close()
    return found


@pytest.mark.parametrize("name", STACKS)
def test_scoring_changes_nothing(name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        assert train(name, tmp_path) == train(name)
