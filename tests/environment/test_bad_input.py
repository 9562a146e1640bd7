"""Bad input gets an error that names the cause, and changes nothing."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from mmv2v_baselines import make_policy
from mmv2v_gym import Scenario, Schedule
from scenes import make, place, vehicle

NUMBERS = [f.name for f in dataclasses.fields(Scenario) if f.type in (float, int)]


@pytest.mark.parametrize("name", NUMBERS)
def test_every_number_refuses_nan_negatives_infinity_and_text(name):
    for value in (float("nan"), -1000, float("inf"), 10**400, "5", True, [1]):
        with pytest.raises((ValueError, TypeError), match=name):
            Scenario(**{name: value})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"perod_ms": 50}, "did you mean 'period_ms'"),
        ({"density": 50}, "did you mean 'density_per_km'"),
        ({"record_slot": True}, "did you mean 'record_slots'"),
        ({"period_ms": 5}, "period_ms must be a whole multiple of slot_ms"),
        ({"episode_ms": 50}, "episode_ms must be at least period_ms"),
        ({"density_per_km": 1000}, "500 vehicles on a road where 348 fit"),
        ({"road_length_m": 1e5}, "limit of 5000"),
        ({"slot_ms": 0.01}, "slots per period; the limit is 5000"),
        ({"packets_per_ms": 1e4}, "packets_per_ms must be at most 250"),
        ({"lane_width_m": 2}, "lane_width_m must be at least 2.6"),
        ({"road_length_m": 100, "period_ms": 5000}, "road_length_m must be at least"),
        ({"lane_speeds_kmh": []}, "lane_speeds_kmh must have 1 to 64 entries"),
        ({"lane_speeds_kmh": [90, float("nan")]}, "lane_speeds_kmh must be a finite number"),
        ({"car_sizes_m": [4, 2]}, "car_sizes_m must be a list"),
        ({"path_loss_table": [(2, -1)]}, "path_loss_table"),
        ({"buffer_packets": 2.5}, "buffer_packets must be a whole number"),
        ({"min_beamwidth_deg": 90}, "at most sector_deg"),
        ({"drop_rule": "never"}, "drop_rule must be one of 'deadline', 'preempt'"),
        ({"shadowing": "no"}, "shadowing must be True or False"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make("MmV2V-Ultra-v0", **settings)


def test_the_deadline_follows_the_arrival_rate_unless_given():
    assert dataclasses.replace(Scenario(), packets_per_ms=0.05).deadline_ms == 20
    assert dataclasses.replace(Scenario(deadline_ms=2), packets_per_ms=0.05).deadline_ms == 2


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.zeros(7), r"action must have shape \(180,\), got \(7,\)"),
        (np.zeros((90, 2)), "shape"),
        (np.r_[np.zeros(179), np.nan], r"action\[179\] is NaN"),
        (np.r_[np.inf, np.zeros(179)], r"action\[0\] is NaN or infinite"),
        (None, "action must be an array of numbers"),
        (["a"] * 180, "action must be an array of numbers"),
    ],
)
def test_a_bad_action_leaves_the_environment_as_it_was(action, message):
    env = make()
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises((ValueError, TypeError), match=message):
        env.step(action)
    assert data_equivalence(env.step(np.zeros(180)), twin.step(np.zeros(180)), exact=True)


@pytest.mark.parametrize(
    ("partner", "width_deg", "message"),
    [
        ([1, -1, -1, -1, -1], 5, "symmetric"),
        ([0, -1, -1, -1, -1], 5, "itself"),
        ([2, -1, 0, -1, -1], 5, "same role"),
        ([3, -1, -1, 0, -1], 5, "beyond coverage_m=100"),
        ([4, -1, -1, -1, 0], 5, "present"),
        ([9, -1, -1, -1, -1], 5, "a row below 5"),
        ([1, 0], 5, "shape"),
        ([1, 0, -1, -1, -1], 46, "from 5 to 45"),
        ([1, 0, -1, -1, -1], np.nan, "finite"),
    ],
)
def test_encode_says_why_a_schedule_is_illegal(partner, width_deg, message):
    near = [vehicle("tx", 0), vehicle("rx", 10), vehicle("tx", 20)]
    env = place([*near, vehicle("rx", 101), vehicle("rx", 30, leave_slot=0)])
    with pytest.raises(ValueError, match=message):
        env.encode(Schedule(np.array(partner), np.full(5, width_deg)))


def test_use_before_reset():
    with pytest.raises(gym.error.ResetNeeded):
        make().snapshot()


def test_misspelt_policy_and_option():
    with pytest.raises(ValueError, match="did you mean 'da-pso'"):
        make_policy("dapso", make())
    with pytest.raises(TypeError, match="did you mean 'beamwidth_deg'"):
        make_policy("mind", make(), beamwidth=10)


def test_an_unknown_home_and_a_batch_beyond_memory_are_named():
    with pytest.raises(ValueError, match="~nouser"):
        make(trace="~nouser/x")
    with pytest.raises(ValueError, match=r"more memory.*buffer_packets"):
        gym.make_vec("MmV2V-Ultra-v0", 10_000, buffer_packets=10_000, road_length_m=20_000)
