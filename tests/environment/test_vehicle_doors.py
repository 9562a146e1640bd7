"""The three forms by vehicle share their checks, their rewards and their `info`."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import TransformObservation, TransformReward

from mmv2v_agents import VehicleVecEnv
from mmv2v_gym import Schedule, make_vehicle_vec
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.wrappers import LinkScores
from scenes import make, place, vehicle

LOW = "MmV2V-Low-v0"
NEAREST = 33
EACH_DOOR = pytest.mark.parametrize("door", [parallel_env, VehicleVecEnv, make_vehicle_vec])


class Door:
    """Any form, stepped alike. A step gives rewards, `terminated`, `truncated` and the infos."""

    def __init__(self, door, env_id, seed=0, **keywords):
        self.door = door
        self.env = door(env_id, **{"action": "choice", "observation": "digest"} | keywords)
        if door is VehicleVecEnv:
            self.env.seed(seed)
            self.count = len(self.env.reset())
        else:
            self.count = len(self.env.reset(seed=seed)[0])

    def step(self, actions=None):
        actions = np.full(self.count, NEAREST) if actions is None else np.array(actions)
        if self.door is make_vehicle_vec:
            _, rewards, terminated, truncated, info = self.env.step(actions)
            return rewards, terminated, truncated, info
        if self.door is VehicleVecEnv:
            _, rewards, dones, infos = self.env.step(actions)
            truncated = np.array([info.get("TimeLimit.truncated", False) for info in infos])
            terminated = dones & ~truncated
        else:
            by_agent = self.env.step(dict(zip(self.env.agents, actions)))[1:]
            rewards, terminated, truncated, infos = (np.array([*one.values()]) for one in by_agent)
        info = {key: np.array([own[key] for own in infos]) for key in infos[-1]}
        return rewards, terminated, truncated, info


@EACH_DOOR
def test_an_agent_is_told_its_partner_and_when_its_row_passes_on(door):
    env = Door(door, LOW, seed=2, road_length_m=100, density_per_km=200, reward="team")
    road = make(LOW, road_length_m=100, density_per_km=200)
    road.reset(seed=2)
    passed = 0
    for _ in range(12):
        rewards, *_, info = env.step()
        before = road.snapshot()
        partner = info["partner"]
        tx = np.flatnonzero(before.is_tx & (partner >= 0))
        schedule = Schedule.from_links(road.vehicles, tx, partner[tx], 5 * 9 ** (1 / 3))
        reward = road.run(schedule)[1]
        after = road.snapshot()
        is_new = after.present & (after.vehicle_id != before.vehicle_id)
        np.testing.assert_array_equal(info["new_vehicle"], is_new)
        np.testing.assert_allclose(info["team_reward"], reward)
        np.testing.assert_allclose(rewards, reward * before.present, rtol=1e-6)
        passed += is_new.sum()
    assert passed > 3


def halved(field):
    def wrap(road):
        def change(observation):
            observation = observation.copy()
            road.unwrapped.view(observation)[field] *= 0.5
            return observation

        return TransformObservation(road, change, road.observation_space)

    return wrap


@EACH_DOOR
@pytest.mark.parametrize(
    ("wrap", "words"),
    [
        (
            lambda road: gym.wrappers.RescaleObservation(road, np.float32(0), np.float32(1)),
            "around",
        ),
        (lambda road: gym.wrappers.FrameStackObservation(road, 2), "around"),
        (halved("row"), "around"),
        (halved("valid"), "around"),
        (LinkScores, "own action"),
    ],
)
def test_a_road_whose_rows_or_action_are_altered_is_refused(door, wrap, words):
    with pytest.raises(ValueError, match=words):
        Door(door, wrap(gym.make(LOW)))


@EACH_DOOR
def test_a_wrapper_may_change_what_a_field_holds(door):
    assert Door(door, halved("path_loss")(gym.make(LOW))).step()[0].max() > 0


@EACH_DOOR
def test_a_reward_wrapper_reaches_the_team_and_is_otherwise_warned_of_once(door, recwarn):
    def shaped():
        return TransformReward(gym.make(LOW), lambda reward: reward - 10)

    plain = Door(door, gym.make(LOW), reward="team").step()[0]
    np.testing.assert_allclose(Door(door, shaped(), reward="team").step()[0], plain - 10, rtol=1e-6)
    Door(door, gym.make(LOW), reward="link").step()
    assert not recwarn.list
    env = Door(door, shaped(), reward="link")
    env.step()
    env.step()
    assert [str(one.message).count('reward="team"') for one in recwarn.list] == [1]


@EACH_DOOR
def test_the_user_s_own_reward(door):
    env = Door(door, LOW, reward=lambda info, partner: info["links"] + (partner >= 0))
    rewards, *_, info = env.step()
    is_linked = info["partner"] >= 0
    np.testing.assert_array_equal(rewards, is_linked.sum() // 2 + is_linked)
    for bad, words in ((1.0, "shape"), (np.full(35, np.nan), "finite")):
        with pytest.raises(ValueError, match=rf"reward\(info, partner\) must .*{words}"):
            Door(door, LOW, reward=lambda info, partner, bad=bad: bad).step()


class StopsAfterTwo(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, self.unwrapped.snapshot().period == 2, truncated, info


@EACH_DOOR
def test_a_termination_reaches_every_agent(door):
    env = Door(door, StopsAfterTwo(gym.make(LOW)))
    assert not env.step()[1].any()
    _, terminated, truncated, _ = env.step()
    assert terminated.all()
    assert not truncated.any()
    if door is not parallel_env:
        assert not env.step()[1].any()


@pytest.mark.parametrize("door", [VehicleVecEnv, make_vehicle_vec])
def test_a_step_needs_a_reset(door):
    with pytest.raises(ResetNeeded):
        door(LOW).step(np.zeros((35, 16)))


def one_sender(door, **keywords):
    line = [vehicle("tx", 100), *(vehicle("rx", 100 + 8 * k) for k in range(1, 11))]
    return Door(door, place(line), **keywords)


@EACH_DOOR
def test_the_last_choice_refuses(door):
    env = one_sender(door, may_refuse=True)
    info = env.step([36] + [NEAREST] * 10)[-1]
    assert (info["partner"] == -1).all()
    assert info["action_mask"].shape == (11, 37)
    assert info["action_mask"][:, 36].all()
    assert env.step([NEAREST, 36] + [NEAREST] * 9)[-1]["partner"][0] == 2
    with pytest.raises(ValueError, match="0 to 35"):
        one_sender(door).step([36] * 11)


@EACH_DOOR
@pytest.mark.parametrize(
    ("shifts", "may_refuse", "partner"),
    [
        ([-1] * 7 + [0], True, 8),
        ([-1] * 8, True, -1),
        ([-1] * 7 + [-0.99], True, 9),
        ([-1] * 8, False, 1),
    ],
)
def test_a_shift_of_minus_one_refuses(door, shifts, may_refuse, partner):
    actions = np.zeros((11, 16))
    actions[0, ::2] = shifts
    env = one_sender(door, action="shifts", may_refuse=may_refuse)
    assert env.step(actions)[-1]["partner"][0] == partner


def test_pettingzoo_s_name_for_the_step_limit():
    env = Door(parallel_env, LOW, max_cycles=2)
    assert [env.step()[2].all() for _ in range(2)] == [False, True]


@pytest.mark.parametrize("is_made", [False, True])
@pytest.mark.parametrize("reward", ["link", "team", "neighbourhood"])
def test_every_autoreset_mode_runs_the_same_episodes(is_made, reward):
    def listed(info):
        return {key: list(values) for key, values in info.items()}

    def started(mode):
        road = {"episode_ms": 200}
        given = (gym.make(LOW, **road), {}) if is_made else (LOW, road | {"roads": 2})
        envs = make_vehicle_vec(
            given[0], reward=reward, action="choice", autoreset_mode=mode, **given[1]
        )
        assert envs.metadata["autoreset_mode"].value == mode
        envs.reset(seed=0)
        envs.step(np.full(envs.num_envs, NEAREST))
        return envs, envs.step(np.full(envs.num_envs, NEAREST))

    by_hand, (last, last_rewards, _, truncated, last_info) = started("Disabled")
    actions = np.full(by_hand.num_envs, NEAREST)
    assert truncated.all()
    with pytest.raises(ResetNeeded):
        by_hand.step(actions)
    first, first_info = by_hand.reset(options={"reset_mask": truncated})
    second = by_hand.step(actions)[0]

    next_step, _ = started("NextStep")
    seen, rewards, _, truncated, info = next_step.step(actions)
    np.testing.assert_equal((seen, listed(info)), (first, listed(first_info)))
    assert not rewards.any()
    assert not truncated.any()
    assert not info["new_vehicle"].any()

    same_step, (seen, rewards, _, truncated, info) = started("SameStep")
    final = np.stack(info["final_obs"]), listed(info["final_info"])
    np.testing.assert_equal(
        (seen, rewards, final), (first, last_rewards, (last, listed(last_info)))
    )
    assert truncated.all()
    assert (info["partner"] == -1).all()
    for envs in (next_step, same_step):
        np.testing.assert_array_equal(envs.step(actions)[0], second)


def test_one_road_of_several_may_be_reset_and_gymnasium_s_wrappers_fit():
    envs = make_vehicle_vec(LOW, roads=2, episode_ms=200, autoreset_mode="SameStep")
    actions = np.zeros(envs.action_space.shape)
    is_second = np.arange(70) >= 35
    envs.reset(seed=0)
    envs.step(actions)
    with pytest.raises(ValueError, match="alike for the 35 slots"):
        envs.reset(options={"reset_mask": np.arange(70) > 35})
    envs.reset(options={"reset_mask": is_second})
    *_, truncated, info = envs.step(actions)
    np.testing.assert_array_equal(truncated, ~is_second)
    assert info["links"][0] == 0 < min(info["links"][35], info["final_info"]["links"][0])

    envs = gym.wrappers.vector.RecordEpisodeStatistics(make_vehicle_vec(LOW, 2, episode_ms=100))
    envs = gym.wrappers.vector.DictInfoToList(gym.wrappers.vector.NormalizeObservation(envs))
    envs.reset(seed=0)
    _, rewards, *_, infos = envs.step(actions)
    assert [info["episode"]["r"] for info in infos] == pytest.approx(rewards)
    assert [slot for slot, info in enumerate(infos) if "vehicle_reward" in info] == [0, 35]
