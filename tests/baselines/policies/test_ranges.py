"""Rules outside the range that they were made for."""

import subprocess
import sys
import tracemalloc
import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from mmv2v_agents import V2VPolicy, VehicleVecEnv
from mmv2v_baselines import evaluate, make_policy, policy_names
from mmv2v_baselines.policies.ranges import Crowd
from mmv2v_gym import ENV_IDS, Schedule
from mmv2v_gym.plumbing import memory
from scenes import make, place, vehicle

HEAVY = "MmV2V-UltraHeavy-v0"
COVERING = (
    *("local-weight", "local-strongest", "local-street", "local-drain", "max-weight"),
    *("street-weight", "lookahead", "local-search", "priced", "tracker", "drain", "bids"),
)
ABSOLUTE = {
    *("drain", "local-drain", "street-weight", "local-street"),
    *("trained-backlog-v1", "trained-local-backlog", "trained-local-jam"),
}


def said_by(make_it, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_it(*arguments, **keywords)
    return [str(one.message) for one in caught]


def warning_policies(env, words):
    names = policy_names()
    return {name for name in names if any(words in one for one in said_by(make_policy, name, env))}


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_no_policy_warns_on_our_own_ids(env_id):
    assert not warning_policies(make(env_id), "")


def test_the_rules_warn_of_a_short_period_only_where_it_costs_them():
    assert warning_policies(make(HEAVY, period_ms=2), "weigh_alignment=true") == set(COVERING)
    assert "max-weight" in warning_policies(make(HEAVY, period_ms=20), "weigh_alignment")
    assert not warning_policies(make(HEAVY, period_ms=40), "")
    assert not warning_policies(make(period_ms=2), "")  # as short packets need little of a slot
    assert not warning_policies(make(HEAVY, period_ms=2, pilot_share=0), "")
    assert not said_by(make_policy, "priced@weigh_alignment=true", make(HEAVY, period_ms=2))


def test_a_rule_that_is_lent_to_a_short_period_warns():
    rule = make_policy("max-weight", make(HEAVY))
    (said,) = set(said_by(evaluate, [rule], HEAVY, episodes=1, period_ms=2, episode_ms=400))
    assert "weigh_alignment" in said


@pytest.mark.parametrize("name", COVERING)
def test_with_the_option_one_slot_gets_a_wide_beam_and_a_long_period_a_narrow_one(name):
    def width_deg(period_ms):
        pair = [vehicle("tx", 100), vehicle("rx", 160)]
        env = place(pair, period_ms=period_ms, packet_bits=5e6, packets_per_ms=0.5)
        schedule = make_policy(name, env, 0, weigh_alignment=True).schedule(env.snapshot())
        assert schedule.partner.tolist() == [1, 0]
        return schedule.beamwidth_deg[0]

    assert 8 < width_deg(2) < 16
    assert width_deg(100) < 6


@pytest.mark.parametrize(
    "period_ms",
    [2, *(pytest.param(ms, marks=pytest.mark.slow) for ms in (4, 10, 20, 50, 100, 500))],
)
def test_no_fixed_width_beats_max_weight_s_own(period_ms):
    env = make(HEAVY, period_ms=period_ms)
    policy = make_policy("max-weight", env, weigh_alignment=True)

    def reward(fixed_deg=None):
        rewards = []
        for seed in range(4):
            env.reset(seed=seed)
            for _ in range(20):
                schedule = policy.schedule(env.snapshot())
                if fixed_deg:
                    schedule = Schedule(schedule.partner, np.full(env.vehicles, fixed_deg))
                rewards.append(env.run(schedule, observe=False)[1])
        return np.mean(rewards)

    assert max(map(reward, (5, 6, 7.5, 9, 11, 13, 16, 25))) < reward() + 0.005


@pytest.mark.parametrize("change", [{"tx_power_dbm": 35}, {"noise_figure_db": 6}])
def test_those_that_judge_absolute_db_warn_of_another_budget(change):
    assert warning_policies(make("MmV2V-Backlog-v0", **change), "absolute dB") == ABSOLUTE
    assert not warning_policies(make(tx_power_dbm=21, noise_figure_db=6), "")


def test_so_does_a_model_that_sees_path_losses():
    brief = {"episodes": 1, "episode_ms": 100, "tx_power_dbm": 25}
    sees_losses = PPO(V2VPolicy, gym.make(HEAVY))
    assert any("+10.0 dB" in one for one in said_by(evaluate, [sees_losses], HEAVY, **brief))
    assert not said_by(evaluate, [PPO("MlpPolicy", VehicleVecEnv(HEAVY))], HEAVY, **brief)


def test_an_array_is_never_omnidirectional():
    wide = {"sector_deg": 360, "min_beamwidth_deg": 360}
    (said,) = said_by(make, antenna="array", **wide)
    assert "none is omnidirectional" in said
    assert not said_by(make, **wide)
    assert not said_by(make, "MmV2V-Jam-v0", antenna="array")


@pytest.mark.parametrize(
    ("name", "settings", "cure"),
    [
        ("priced@candidates=5000", {"coverage_m": 5000}, "its option candidates"),
        ("tracker", {"coverage_m": 25_000}, "coverage_m"),
        ("max-weight", {"coverage_m": 25_000}, "coverage_m"),
        ("bids", {}, "message_size"),
        ("mind@air=best", {}, "coverage_m"),
    ],
)
def test_a_policy_that_would_not_fit_the_memory_is_refused(name, settings, cure, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**28)
    with pytest.raises(ValueError, match=f"^{name} needs about .* 0.2 GiB is free; lower {cure}"):
        evaluate(["local-strongest", name], road_length_m=25_000, **settings)


@pytest.mark.parametrize("name", ["priced", "tracker", "local-search", "local-weight"])
def test_the_longest_road_fits_in_little_memory(name, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**29)
    assert make_policy(name, make(road_length_m=27_700))


@pytest.mark.parametrize("coverage_m", [100, 1000, 5000])
def test_the_feasible_links_are_estimated_well(coverage_m):
    env = make(road_length_m=3000, coverage_m=coverage_m)
    env.reset(seed=0)
    links = len(env.snapshot().feasible_links()[0])
    assert Crowd.of(env.scenario, env.vehicles, env.frame).links == pytest.approx(links, rel=0.1)


def test_a_limit_on_the_address_space_counts():
    script = (
        "import psutil; from mmv2v_gym.plumbing.memory import free_bytes; me = psutil.Process();"
        "me.rlimit(psutil.RLIMIT_AS, (me.memory_info().vms + 2**27, -1)); print(free_bytes())"
    )
    assert 2**26 < int(subprocess.check_output([sys.executable, "-c", script])) <= 2**27


@pytest.mark.parametrize(("candidates", "coverage_m"), [(16, 100), (200, 3000)])
def test_priced_takes_about_the_memory_that_it_is_thought_to(candidates, coverage_m):
    env = make(road_length_m=4000, coverage_m=coverage_m)
    env.reset(seed=0)
    make_policy("priced@rounds=1", env).schedule(env.snapshot())  # which compiles
    policy = make_policy("priced", env, rounds=1, candidates=candidates)
    tracemalloc.start()
    policy.schedule(env.snapshot())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    crowd = Crowd.of(env.scenario, env.vehicles, env.frame)
    assert 0.5 < peak_bytes / (policy.needed_bytes(crowd) + 400 * crowd.links) < 1.1
