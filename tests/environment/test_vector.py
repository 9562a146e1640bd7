"""The native batch, against single environments."""

import copy
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from mmv2v_agents.vec_env import SB3VecEnv
from mmv2v_baselines import make_policy
from mmv2v_gym.vector import MmV2VVectorEnv

LOW, SETTINGS = "MmV2V-Low-v0", {"episode_ms": 400, "record_slots": True}


def twins(mode, threads=2):
    native = gym.make_vec(LOW, 5, threads=threads, autoreset_mode=mode, **SETTINGS)
    looped = gym.make_vec(LOW, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **SETTINGS)
    assert isinstance(native, MmV2VVectorEnv)
    assert native.metadata["autoreset_mode"] == mode
    assert data_equivalence(native.reset(seed=3), looped.reset(seed=3), exact=True)
    return native, looped


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_gives_exactly_the_single_episodes(mode, threads):
    native, looped = twins(mode, threads)
    for step in range(14):
        if step == 2:  # put the roads out of step with each other
            mask = np.array([True, False, False, True, False])
            resets = [envs.reset(options={"reset_mask": mask}) for envs in (native, looped)]
            assert data_equivalence(*resets, exact=True)
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), looped.step(actions), exact=True)


def test_without_autoreset_an_ended_road_must_be_reset():
    native, _ = twins(AutoresetMode.DISABLED)
    for _ in range(4):
        native.step(native.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded):
        native.step(native.action_space.sample())


def test_bad_input_leaves_the_batch_as_it_was():
    native, looped = twins(AutoresetMode.NEXT_STEP)
    actions = native.action_space.sample()
    with pytest.raises(ValueError, match=r"actions\[4, 0\] is NaN"):
        native.step(np.vstack([actions[:4], np.full(70, np.nan)]))
    with pytest.raises(ValueError, match="seed"):
        native.reset(seed=[1, 2, 3, 4, -5])
    with pytest.raises(TypeError, match="did you mean 'threads'"):
        gym.make_vec(LOW, 2, thread=2)
    assert data_equivalence(native.step(actions), looped.step(actions), exact=True)


def test_policies_drive_either_kind_of_batch():
    native, looped = twins(AutoresetMode.NEXT_STEP)
    a, b = (make_policy("da-pso", e, 0).predict(np.zeros((5, 1)))[0] for e in (native, looped))
    np.testing.assert_array_equal(a, b)
    np.testing.assert_allclose(native.encode(native.decode(a)), a, atol=1e-6)


def test_forking_and_copying_after_use():
    envs = gym.make_vec(LOW, 4, threads=2)
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    envs.step(actions)
    twin, context = copy.deepcopy(envs), multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(envs.step(actions)[1].tolist()), daemon=True)
    child.start()
    assert (
        results.get(timeout=60) == envs.step(actions)[1].tolist() == twin.step(actions)[1].tolist()
    )
    child.join()


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_adapter_behaves_as_dummy_vec_env(mode):
    ours = SB3VecEnv(gym.make_vec(LOW, 3, autoreset_mode=mode, **SETTINGS))
    theirs = DummyVecEnv([lambda: gym.make(LOW, **SETTINGS)] * 3)
    assert ours.seed(9) == theirs.seed(9)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(9):
        actions = ours.envs.action_space.sample()
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


def test_ppo_learns_through_the_adapter():
    envs = VecMonitor(SB3VecEnv(gym.make_vec(LOW, 2, episode_ms=400)))
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=16, seed=0).learn(16)
    assert [episode["l"] for episode in model.ep_info_buffer] == [4] * 4
