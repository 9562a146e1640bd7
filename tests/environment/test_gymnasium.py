"""The environments among Gymnasium's and Stable-Baselines3's tools, and in other processes."""

import copy
import functools
import hashlib
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3 import PPO, SAC
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

from mmv2v_baselines import make_policy
from mmv2v_baselines.episode import run_episode
from mmv2v_gym import ENV_IDS
from scenes import make

LOW = "mmv2v_gym:MmV2V-Low-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("env_id", "vehicles"), list(zip(ENV_IDS, [35, 45, 65, 90, 90])))
def test_checkers_pass_without_warnings(env_id, vehicles):
    env = gym.make(env_id)
    assert env.action_space.shape == (2 * vehicles,)
    check_env(env.unwrapped)
    env_checker.check_env(env)


def test_an_episode_ends_by_truncation():
    env = gym.make(LOW, period_ms=200, episode_ms=700)
    env.reset(seed=0)
    ends = [env.step(env.action_space.sample())[2:4] for _ in range(3)]
    assert ends == [(False, False), (False, False), (False, True)]


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [(PPO, {"n_steps": 16, "batch_size": 16}), (SAC, {"buffer_size": 64, "learning_starts": 24})],
)
def test_stock_algorithms_take_it_as_it_is(algorithm, options):
    model = algorithm("MlpPolicy", gym.make(LOW, episode_ms=1000), seed=0, **options).learn(32)
    assert [episode["l"] for episode in model.ep_info_buffer] == [10, 10, 10]


@pytest.mark.parametrize("name", ["asyn", "max-weight"])
def test_evaluate_policy_takes_a_reference_policy(name):
    env = Monitor(gym.make(LOW, episode_ms=1000))
    env.reset(seed=0)
    returns, lengths = evaluate_policy(make_policy(name, env), env, 2, return_episode_rewards=True)
    assert lengths == [10, 10]
    assert all(2 < total <= 10 for total in returns)


def test_a_policy_drives_a_batch_with_a_memory_per_road():
    envs = make_vec_env(LOW, 2, seed=5, env_kwargs={"episode_ms": 3000})
    returns, _ = evaluate_policy(make_policy("asyn", envs), envs, 2, return_episode_rewards=True)
    alone = [30 * run_episode(make(LOW, episode_ms=3000), "asyn", s)["reward"] for s in (5, 6)]
    assert returns == pytest.approx(alone)


EPISODE = """
import hashlib, gymnasium as gym
from mmv2v_baselines import make_policy
env, digest = gym.make("MmV2V-Ultra-v0"), hashlib.sha256()
policy, (observation, _) = make_policy("da-pso", env, seed=1), env.reset(seed=1)
for _ in range(20):
    observation, reward, *_ = env.step(policy.predict(observation)[0])
    digest.update(observation.tobytes() + reward.hex().encode())
print(digest.hexdigest())
"""


def test_the_same_seed_gives_the_same_episode_in_another_process(capsys):
    exec(EPISODE, {})
    there = subprocess.run(
        [sys.executable, "-c", EPISODE], capture_output=True, text=True, check=True
    )
    assert there.stdout == capsys.readouterr().out != hashlib.sha256().hexdigest() + "\n"
    assert "compiling" not in there.stderr


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_taken_mid_episode_goes_on_identically(clone):
    env = gym.make("MmV2V-UltraHeavy-v0", deadline_ms=30)
    env.reset(seed=0)
    for _ in range(7):
        env.step(env.action_space.sample())
    twin = clone(env)
    for _ in range(30):
        action = env.action_space.sample()
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def lone_rewards(seeds):
    envs = [make(LOW) for _ in seeds]
    for env, seed in zip(envs, seeds):
        env.reset(seed=seed)
    return [env.step(np.zeros(70))[1] for env in envs]


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_async_vector_env(context):
    expected = lone_rewards([3, 4])
    envs = gym.vector.AsyncVectorEnv([functools.partial(gym.make, LOW)] * 2, context=context)
    envs.reset(seed=3)
    assert envs.step(np.zeros((2, 70)))[1].tolist() == expected
    envs.close()


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_subproc_vec_env(context):
    expected = lone_rewards([3, 4])
    envs = SubprocVecEnv([functools.partial(gym.make, LOW)] * 2, start_method=context)
    envs.seed(3)
    envs.reset()
    assert envs.step(np.zeros((2, 70)))[1].tolist() == expected
    envs.close()
