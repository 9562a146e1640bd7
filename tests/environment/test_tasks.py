"""The rules that the Jam and Backlog tasks bring, and the flush."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import reference_model
from mmv2v_baselines import make_policy
from mmv2v_gym.vehicles.rewards import own_rewards
from scenes import make, place, run, vehicle

TRIO = [vehicle("tx", 100), vehicle("rx", 120), vehicle("rx", 80)]


def test_a_new_pair_waits_and_aligns_in_its_first_usable_slot():
    env = place(TRIO, association_ms=10)
    for links, first in [([(0, 1)], 5), ([(0, 1)], 0), ([(0, 2)], 5), ([], 50), ([(0, 2)], 5)]:
        slots = run(env, links)["slots"]
        assert slots["transmitting"][:, 0].tolist() == [slot >= first for slot in range(50)]
        if links:
            rate_bps = slots["rate_bps"][first:, 0]
            assert rate_bps[0] == pytest.approx(0.19 * rate_bps[1])
            assert env.snapshot().last_partner[list(links[0])].tolist() == [links[0][1], 0]


def test_the_last_partner_is_observed_only_where_it_matters():
    free, costly = place(TRIO), place(TRIO, association_ms=2)
    for env in (free, costly):
        run(env, [(0, 2)])
        assert env.snapshot().last_partner.tolist() == [2, -1, 0]
    assert "last_partner" not in free.view(free.simulator.observe(0))
    seen = costly.physical(costly.simulator.observe(0))
    assert seen["row"][seen["last_partner"]].tolist() == [2, 0]
    costly.reset(seed=0)
    assert costly.snapshot().last_partner.tolist() == [-1] * 3


def test_the_additive_reward_is_over_what_was_offered():
    env = place([*TRIO, vehicle("tx", 300)], reward_rule="additive")
    info = run(env, [(0, 1)])
    assert info["reward"] == pytest.approx(info["delivered"] * (1 - info["delay_ms"] / 2) / 2000)
    assert own_rewards(info) == pytest.approx([2 * info["reward"], 0, 0, 0])


def test_max_weight_counts_the_wait_for_a_new_partner():
    for association_ms, partner in ((0, 1), (10, 2)):
        env = place([*TRIO[:2], vehicle("rx", 70)], association_ms=association_ms)
        run(env, [(0, 2)])
        assert make_policy("max-weight", env).schedule(env.snapshot()).partner[0] == partner


def test_the_flush_counts_as_drops_but_for_the_paper_s_figures():
    env = place(TRIO, drop_rule="flush", packet_bits=1e9, packets_per_ms=0.5, deadline_ms=500)
    info = run(env, [(0, 1)])
    assert info["queued"] == info["slots"]["arrivals"][-1, 0]
    assert (
        info["flushed"] == info["dropped"] == info["arrived"] - info["delivered"] - info["queued"]
    )
    assert info["flushed"] > 20
    assert (info["paper_drop_ratio"], info["pooled_drop_ratio"]) == (0, 0)
    worth = info["delivered"] * (1 - info["delay_ms"] / 500)
    assert info["reward"] == pytest.approx(worth / (info["delivered"] + info["flushed"]))


@pytest.mark.parametrize(
    "settings",
    [{"association_ms": ms} for ms in (-2, 3, 100, np.nan, "2")] + [{"reward_rule": "sum"}],
    ids=str,
)
def test_bad_values_are_refused_by_name(settings):
    with pytest.raises((ValueError, TypeError), match=next(iter(settings))):
        make(**settings)


def test_the_observation_in_physical_units():
    env = make("MmV2V-Backlog-v0")
    env.reset(seed=0)
    for _ in range(6):
        observation = env.step(np.zeros(2 * env.vehicles))[0]
    seen, now = env.physical(observation), env.snapshot()
    for name in ("x_m", "y_m", "vx_mps", "length_m", "queue_packets", "oldest_age_ms"):
        assert seen[name] == pytest.approx(getattr(now, name), abs=1e-3)
    own, rank = np.nonzero(seen["valid"])
    other, rows = seen["row"][own, rank], np.arange(env.vehicles)
    loss_db = reference_model.loss_db(env.scenario, now.fleet, 0, rows, rows)
    assert seen["path_loss_db"][own, rank] == pytest.approx(loss_db[own, other], abs=1e-3)
    assert seen["dx_m"][own, rank] == pytest.approx(now.x_m[other] - now.x_m[own], abs=1e-3)
    assert np.isnan(seen["dx_m"][~seen["valid"]]).all()


@pytest.mark.parametrize("task", ["Ultra", "Jam", "Backlog"])
def test_run_fork_and_the_batch_all_equal_step(task):
    env, batch = make(f"MmV2V-{task}-v0"), gym.make_vec(f"MmV2V-{task}-v0", 2)
    env.reset(seed=0), batch.reset(seed=0)
    policy = make_policy("waf", env, 0)
    for _ in range(12):
        schedule, fork = policy.schedule(env.snapshot()), env.fork()
        action, ran = env.encode(schedule), fork.run(schedule)
        fork.run(policy.schedule(fork.snapshot()))  # which must leave the original alone
        assert data_equivalence(env.step(action), ran, exact=True)
        assert batch.step(np.stack([action] * 2))[1][0] == ran[1]


def test_town_test_is_town_with_other_traffic():
    town, test = (make(f"MmV2V-{name}-v0") for name in ("Town", "TownTest"))
    assert test.observation_space == town.observation_space
    assert test.frame == pytest.approx(town.frame, abs=0.01)
    settings = town.scenario.settings() | {"trace": "mmv2v_gym:town-test.npz"}
    assert test.scenario.settings() == settings

    def moving(env):  # those that queue at a light stand in the same places in both
        tracks = env.simulator.traffic.tracks
        samples = np.c_[tracks.time_s, tracks.x_m, tracks.y_m].round(1)
        is_moving = np.hypot(np.diff(tracks.x_m), np.diff(tracks.y_m)) > 1
        return set(map(tuple, samples[1:][is_moving].tolist()))

    assert len(moving(town) & moving(test)) < 0.01 * len(moving(test))
