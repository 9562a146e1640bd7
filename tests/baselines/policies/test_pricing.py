"""`priced`, and `tracker` with its filters."""

from dataclasses import replace

import numpy as np
import pytest

import reference_model
from mmv2v_baselines import evaluate, make_policy
from mmv2v_baselines.kernels.earshot import Sides
from mmv2v_baselines.kernels.pricing import Bids, line_up, net_worth, summed_reward
from mmv2v_baselines.policies.filters import Belief
from mmv2v_baselines.policies.interference import Scene
from mmv2v_gym import Schedule
from mmv2v_gym.core.compiler.packmath import padded
from scenes import make, place, run, vehicle

TOWN = "MmV2V-Town-v0"
RAMPS = np.float32([[-10, 5, 40], [0, 0.6, 1]])


@pytest.mark.parametrize("antenna", ["sector", "array"])
def test_a_link_s_net_worth_is_what_the_road_loses_without_it(antenna):
    env = make("MmV2V-Jam-v0", lane_speeds_kmh=(0,) * 6, shadowing=False, antenna=antenna)
    env.reset(seed=0)
    snapshot = env.snapshot()
    partner = make_policy("mind", env).schedule(snapshot).partner
    tx = np.flatnonzero(snapshot.is_tx & (partner >= 0))
    place_m = snapshot.x_m + 1j * snapshot.y_m
    scene = Scene.of(snapshot)
    ends = scene.earshot.number[tx], scene.earshot.number[partner[tx]]
    ones = np.ones(len(tx))
    bids = Bids(*ends, place_m[partner[tx]] - place_m[tx], 30 * ones, 0.01 * ones, ones)
    reach = Sides.of(scene.earshot, scene.power, *ends).at(scene.place_m)
    rivals = line_up(env.simulator.radio, reach, scene.headings, bids)
    weights = np.zeros(padded(len(tx)), np.float32)
    weights[: len(tx)] = 1

    def reward(rows):
        schedule = Schedule(partner, np.full(env.vehicles, 30.0))
        sinr = reference_model.sinr(env.scenario, snapshot.fleet, schedule, 0, rows)
        return np.interp(10 * np.log10(sinr), *RAMPS).sum()

    given = env.simulator.radio, rivals, weights, RAMPS
    assert summed_reward(*given) == pytest.approx(reward(tx), rel=1e-4)
    losses = [reward(tx) - reward(np.delete(tx, k)) for k in range(8)]
    np.testing.assert_allclose(net_worth(*given)[:8], losses, atol=0.005)


def test_priced_crosses_two_links_that_would_jam_each_other_side_by_side():
    corners = [("tx", 100, 1.5), ("rx", 130, 1.5), ("tx", 131, 7.5), ("rx", 99, 7.5)]
    env = place([vehicle(*one) for one in corners], min_beamwidth_deg=30, packet_bits=1e6)
    partner = make_policy("priced", env).schedule(env.snapshot()).partner
    assert partner.tolist() == [3, 2, 1, 0]


def beliefs(env, seed, periods):
    """Each period's belief, with the true snapshot."""
    env.reset(seed=seed)
    belief = Belief.from_one(env.snapshot())
    for _ in range(periods):
        run(env, [])
        belief = belief.after(env.snapshot())
        yield belief, env.true_snapshot()


def places_of(snapshot):
    return snapshot.x_m + 1j * snapshot.y_m


def test_the_filters_errors_are_as_large_as_they_say_and_less_than_the_reports():
    *_, (belief, truth) = beliefs(make(TOWN, position_error_ms=500), seed=0, periods=40)
    error_m2 = abs(belief.place_m - places_of(truth))[truth.present] ** 2 / 2
    assert np.mean(error_m2 / belief.place_variance_m2[truth.present]) == pytest.approx(1, abs=0.2)
    assert np.median(belief.place_variance_m2) == pytest.approx(9 / (1 + 40 * np.tanh(0.1)))

    tx, rx, _ = truth.feasible_links()
    error_db = belief.link_loss_db(tx, rx) - truth.link_loss_db(tx, rx)
    assert np.median(abs(error_db)) < 0.6 * 0.674 * 3  # of the median of one report's


def test_the_filters_count_a_period_once_and_forget_another_road():
    env = make(TOWN)
    *_, (belief, _) = beliefs(env, seed=0, periods=3)
    assert belief.after(env.snapshot()) is belief
    np.testing.assert_array_equal(
        belief.after(env.true_snapshot()).place_m, places_of(env.true_snapshot())
    )
    for seed, periods in ((0, 1), (0, 5), (1, 4)):
        *_, (other, _) = beliefs(env, seed, periods)
        np.testing.assert_array_equal(
            belief.after(other.snapshot).place_m, places_of(other.snapshot)
        )


def test_a_new_vehicle_in_a_row_starts_anew():
    (first, _), (second, _) = beliefs(make(TOWN), seed=0, periods=2)
    row = second.snapshot.tx_rows[0]
    ids = second.snapshot.vehicle_id.copy()
    ids[row] = 10**6
    after = first.after(replace(second.snapshot, vehicle_id=ids))
    fresh = Belief.from_one(second.snapshot)
    assert after.place_m[row] == fresh.place_m[row] != second.place_m[row]
    own = fresh.earshot.rows[0] == row
    np.testing.assert_allclose(after.loss_db[own], fresh.loss_db[own], atol=1e-4)


def test_the_lanes_bring_the_guesses_nearer_the_truth():
    env = make(TOWN)
    ((belief, truth),) = beliefs(env, seed=0, periods=1)
    aside_m = []
    for lanes in (2, 0):
        guesses_m = make_policy("tracker", env, 0, lanes=lanes).guess_places(belief)
        error_m = (guesses_m - places_of(truth)) * np.exp(-1j * truth.heading_rad)
        aside_m.append(abs(error_m.imag)[:, truth.present])
    assert np.mean(aside_m[0] < 0.05) > 0.5 > 0.05 > np.mean(aside_m[1] < 0.05)
    assert aside_m[0].mean() < 0.6 * aside_m[1].mean()


def test_tracker_decides_from_reports_alone(monkeypatch):
    env = make(TOWN)
    env.reset(seed=0)
    snapshot = env.snapshot()
    expected = make_policy("tracker", env, 0).schedule(snapshot)
    loss_db = snapshot.path_loss_db().astype(np.float32)
    monkeypatch.setattr(type(snapshot), "link_loss_db", lambda _, tx, rx: loss_db[tx, rx])
    blind = replace(snapshot, _truth=None, channel_key=1, past_fleet=None)
    assert make_policy("tracker", None, 0).schedule(blind) == expected
    monkeypatch.undo()
    assert evaluate(["tracker"], TOWN, episodes=1, episode_ms=200).privileged == ()


def test_tracker_carries_its_belief_from_one_period_to_the_next():
    env = make(TOWN)
    policy = make_policy("tracker", env, 0)
    *_, (expected, _) = beliefs(env, seed=0, periods=2)
    env.reset(seed=0)
    for _ in range(3):
        policy.schedule(env.snapshot())
        run(env, [])
    np.testing.assert_array_equal(policy.belief.place_m, expected.place_m)
    np.testing.assert_array_equal(policy.belief.loss_db, expected.loss_db)
    assert np.median(policy.belief.loss_variance_db2) < 0.6 * 3**2


@pytest.mark.parametrize(("jump_db", "followed_share"), [(12.7, 9.1 / 18.1), (12.8, 1), (-12.8, 1)])
def test_the_loss_filter_starts_anew_at_a_jump_of_three_sigmas(jump_db, followed_share):
    """Standing still, a surprise has a variance of 9 + 0.1 + 9 dB², so 3σ is 12.76 dB."""
    env = place([vehicle("tx", 100), vehicle("rx", 130)], path_loss_error_db=3)
    first = Belief.from_one(env.snapshot())
    run(env, [])
    measured_db = env.snapshot().link_loss_db(0, 1)
    first.loss_db[0] = measured_db - jump_db
    after = first.after(env.snapshot())
    assert after.loss_db[0] == pytest.approx(measured_db - (1 - followed_share) * jump_db)
    assert after.loss_variance_db2[0] == pytest.approx(9 * followed_share)
