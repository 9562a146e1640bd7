"""Vehicles that decide for themselves."""

import json

import numpy as np
import pytest
from stable_baselines3 import PPO

from mmv2v_agents.runs import save_agent
from mmv2v_agents.training.callback import V2VCallback
from mmv2v_agents.vec_env import VehicleVecEnv
from mmv2v_baselines import evaluate, make_policy
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.preferences import match
from mmv2v_gym.vehicles.rewards import vehicle_rewards
from scenes import command, make, place, run, vehicle

HEAVY = "MmV2V-UltraHeavy-v0"
LINE = [vehicle("tx", 100), vehicle("rx", 110), vehicle("rx", 70), vehicle("tx", 140)]


def matched(wishes=(), vehicles=LINE, **settings):
    """`wishes` are a row, the row of its neighbour, a score and a width. All else is zero."""
    env = place(vehicles, **settings)
    observation = env.simulator.observe(0)
    others = env.layout.neighbour_rows(observation)
    actions = np.zeros((*others.shape, 2))
    for row, other, *wish in wishes:
        actions[row, others[row] == other] = wish
    return match(env.scenario, env.layout.rows(observation), actions.reshape(len(others), -1))


def test_zeros_mean_nearest_first_and_a_middling_beam():
    schedule = matched()
    assert schedule.partner.tolist() == [1, 0, 3, 2]
    assert schedule.beamwidth_deg == pytest.approx([15] * 4)


def test_a_pair_needs_both_ends_to_list_and_accept():
    assert matched([(0, 1, -1, 0)]).partner.tolist() == [2, 3, 0, 1]
    assert matched([(1, 0, -1, 0), (1, 3, -1, 0)]).partner.tolist() == [2, -1, 0, -1]
    assert matched(neighbours=1).partner.tolist() == [1, 0, -1, -1]


def test_the_vrx_propose_and_each_end_has_the_width_that_it_gave_for_its_partner():
    """Both matchings are stable here, and the proposers get theirs."""
    schedule = matched([(1, 3, 1, 1), (2, 0, 1, 0), (0, 1, 1, 1), (3, 2, 1, 1), (3, 1, 0, -1)])
    assert schedule.partner.tolist() == [2, 3, 0, 1]
    assert schedule.beamwidth_deg == pytest.approx([15, 45, 15, 5])


def test_the_three_kinds_of_reward():
    env = place([*LINE[:3], vehicle("tx", 30), vehicle("rx", 400)])
    before, info = env.snapshot(), run(env, [(0, 1)])
    own = 1 - info["delay_ms"] / 2
    own *= info["delivered"] / (info["delivered"] + info["vehicle_dropped"][0])
    expected = {
        "link": [own, own, 0, 0, 0],
        "team": [info["reward"]] * 5,
        "neighbourhood": [own / 2] * 4 + [0],
    }
    for credit, rewards in expected.items():
        partner = np.array([1, 0, -1, -1, -1])
        assert vehicle_rewards(credit, info, before, partner) == pytest.approx(rewards)


def test_a_bad_action_is_refused_by_name_and_changes_nothing():
    env, twin = (parallel_env("MmV2V-Low-v0", action="preferences") for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    good = {agent: np.zeros(32) for agent in env.agents}
    missing = {agent: action for agent, action in good.items() if agent != "vehicle_3"}
    for bad in (missing, good | {"vehicle_3": np.full(32, np.nan)}, good | {"vehicle_3": [0, 0]}):
        with pytest.raises(ValueError, match="vehicle_3"):
            env.step(bad)
    np.testing.assert_equal(env.step(good), twin.step(good))


@pytest.mark.parametrize("name", ["local-weight", "trained-local"])
def test_a_local_policy_earns_its_score_from_single_rows_alone(name):
    env = parallel_env(HEAVY, action="preferences", episode_ms=1000)
    policy = make_policy(name, parallel_env(HEAVY, action="preferences"))
    policy.env = None  # it has no road to look at
    (rows, _), rewards = env.reset(seed=5), []
    while env.agents:
        actions = {agent: policy.act(rows[agent]) for agent in reversed(env.agents)}
        assert all(env.action_space(agent).contains(actions[agent]) for agent in actions)
        rows, *_, infos = env.step(actions)
        rewards.append(infos["vehicle_0"]["team_reward"])
    result = evaluate([name], HEAVY, episodes=1, seed=5, episode_ms=1000)
    assert result.estimate(name).mean == pytest.approx(np.mean(rewards), abs=1e-6)


def test_every_table_marks_the_pairing():
    compare = "compare", "--policies", "da-pso,max-weight,trained-local", "--episodes", 1
    compare += "--set", "episode_ms=200"
    policies = json.loads(command(*compare, "--json").out)["policies"]
    assert {name: own["pairing"] for name, own in policies.items()} == {
        "da-pso": "distributed",
        "max-weight": "central",
        "trained-local": "distributed",
    }
    assert "distributed" in command(*compare).out


def test_a_slot_sees_its_own_row_alone():
    slots = VehicleVecEnv(HEAVY)
    slots.seed(0)
    seen, env = slots.reset(), make(HEAVY)
    rows = env.layout.rows(env.reset(seed=0)[0]).copy()
    rows[1:] = 0
    np.testing.assert_array_equal(slots.vehicle_form.show(rows)[0], seen[0])
    assert all(map(slots.observation_space.contains, seen))


def test_an_episode_s_end_is_a_truncation_for_every_slot():
    slots = VehicleVecEnv(HEAVY, roads=2, episode_ms=100)
    slots.reset()
    seen, _, done, infos = slots.step(np.zeros((slots.num_envs, 16)))
    assert done.all()
    assert all(info["TimeLimit.truncated"] for info in infos)
    assert not np.array_equal(seen, [info["terminal_observation"] for info in infos])


@pytest.mark.slow
def test_a_stock_algorithm_learns_and_gets_its_true_score(tmp_path):
    small = {"episode_ms": 1000, "road_length_m": 250}
    slots = VehicleVecEnv(HEAVY, roads=4, **small)
    model = PPO("MlpPolicy", slots, 3e-3, 16, 720, 2, gamma=0, seed=0)
    callback = V2VCallback(eval_episodes=2, references=())
    model.learn(120_000, callback)
    curve = [figures["reward"] for figures in callback.history.values()]
    assert curve[-1] > curve[0] + 0.01

    road = VehicleVecEnv(HEAVY, reward="team", **small)
    road.seed(3)
    seen, rewards = road.reset(), []
    for _ in range(10):
        seen, reward, *_ = road.step(model.predict(seen, deterministic=True)[0])
        rewards.append(reward.max())
    save_agent(model, tmp_path / "mine")
    result = evaluate({"mine": model}, HEAVY, episodes=1, seed=3, **small)
    assert result.estimate("mine").mean == pytest.approx(np.mean(rewards))
    settings = [word for name, value in small.items() for word in ("--set", f"{name}={value}")]
    compare = "compare", "--env", HEAVY, *settings, "--episodes", 1, "--seed", 3, "--json"
    (stored,) = json.loads(command(*compare, "--policies", tmp_path / "mine").out)[
        "policies"
    ].values()
    assert (stored["reward"], stored["pairing"]) == (pytest.approx(np.mean(rewards)), "distributed")
