"""What Stable-Baselines3 sets, calls and reads on our batches."""

import gymnasium as gym
import numpy as np
import pytest

from mmv2v_agents import SB3VecEnv, VehicleVecEnv

LOW = "MmV2V-Low-v0"


class Bonus(gym.vector.VectorRewardWrapper):
    of_class = 0.0

    def __init__(self, envs):
        super().__init__(envs)
        self.of_instance = 0.0

    def raise_by(self, amount):
        self.of_instance += amount

    def rewards(self, rewards):
        return rewards + self.of_class + self.of_instance


class Numbered(gym.Wrapper):
    episodes = 0
    bonus = 0

    def reset(self, **keywords):
        self.episodes += 1
        observation, info = self.env.reset(**keywords)
        return observation, info | {"number": self.episodes} | (keywords.get("options") or {})

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward + self.bonus, *rest


def step(envs):
    return envs.step(np.zeros((envs.num_envs, *envs.action_space.shape), np.float32))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("name", ["of_class", "of_instance"])
def test_what_is_set_on_a_vector_wrapper_takes_effect(mode, name):
    envs = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(Bonus(gym.make_vec(LOW, 2, mode))))
    envs.reset()
    envs.set_attr(name, 100.0)
    envs.env_method("raise_by", 10)
    assert np.floor(step(envs)[1]).tolist() == [110, 110]
    assert envs.get_attr(name)[1] >= 100
    with pytest.raises(ValueError, match="for all of them"):
        envs.set_attr(name, 1, indices=0)


@pytest.mark.parametrize("kind", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv])
def test_one_road_s_own_wrapper_is_set_alone(kind):
    envs = SB3VecEnv(kind([lambda: gym.wrappers.TimeLimit(Numbered(gym.make(LOW)), 9)] * 2))
    envs.reset()
    envs.set_attr("bonus", 5, indices=-1)
    assert np.floor(step(envs)[1]).tolist() == envs.get_attr("bonus") == [0, 5]
    envs.close()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_reset_infos_are_those_of_each_road_s_latest_reset(mode):
    makers = [lambda ms=ms: Numbered(gym.make(LOW, episode_ms=ms)) for ms in (100, 200)]
    envs = SB3VecEnv(gym.vector.SyncVectorEnv(makers, autoreset_mode=mode))
    envs.set_options({"wish": 7})
    envs.reset()
    assert [info["wish"] for info in envs.reset_infos] == [7, 7]
    for numbers in ([2, 1], [3, 2]):
        assert step(envs)[3][0]["arrived"] > 0
        assert [info["number"] for info in envs.reset_infos] == numbers
        assert envs.reset_infos[0]["arrived"] == 0


def test_a_road_s_reset_info_goes_with_its_first_vehicle():
    envs = VehicleVecEnv(Numbered(gym.make(LOW, episode_ms=100)))
    envs.reset()
    step(envs)
    assert envs.reset_infos[0]["number"] == 2
    assert envs.reset_infos[1] == {"partner": -1, "team_reward": 0.0, "new_vehicle": False}


@pytest.mark.parametrize("make", [lambda: SB3VecEnv(gym.make_vec(LOW, 2)), VehicleVecEnv])
def test_options_that_differ_between_roads_are_refused(make):
    envs = make()
    envs.set_options([{"wish": np.zeros(2)} for _ in range(envs.num_envs)])
    envs.reset()
    envs.set_options([{}] + [{"wish": 1}] * (envs.num_envs - 1))
    with pytest.raises(ValueError, match="DummyVecEnv"):
        envs.reset()
