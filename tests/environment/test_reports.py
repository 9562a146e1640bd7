"""Agents get reports with errors, and physics gets the truth."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import reference_model
from agreement import normals_of
from mmv2v_baselines import evaluate, make_policy, policy_names
from mmv2v_baselines.leaderboard.bound import mean_reward_bound
from mmv2v_baselines.policies.margins import covering_deg
from mmv2v_baselines.policies.max_weight import forecast
from mmv2v_gym import Schedule, make_scenario, own_rewards
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.simulator import observation_of
from mmv2v_gym.traces import EXAMPLE_TRACE
from scenes import make, place, vehicle

HEAVY, ERRORS = "MmV2V-UltraHeavy-v0", {"position_error_m": 3, "path_loss_error_db": 3}


def idle(env):
    env.run(Schedule.from_links(env.vehicles, [], [], []), observe=False)


def errors_m(env):
    told, true = env.snapshot(), env.true_snapshot()
    return np.stack([told.x_m - true.x_m, told.y_m - true.y_m], -1), true.vehicle_id


@pytest.mark.parametrize("settings", [{}, {"trace": EXAMPLE_TRACE}], ids=["highway", "trace"])
def test_position_errors_are_the_reference_model_s_process(settings):
    env, periods = make(position_error_m=3, position_error_ms=500, **settings), []
    env.reset(seed=0)
    for _ in range(300):
        periods.append(errors_m(env))
        idle(env)
    found, ids = map(np.array, zip(*periods))
    draws = np.random.default_rng(0).normal(size=found.shape)
    wanted = reference_model.position_errors(env.scenario, ids, draws)
    there, is_new = ids >= 0, (ids >= 0) & (ids != np.r_[-ids[:1] - 2, ids[:-1]])
    stays = there[5:] & (ids[5:] == ids[:-5])
    for errors in (found, wanted):
        assert errors[there].std() == pytest.approx(3, rel=0.04)
        assert errors[is_new].std() == pytest.approx(3, rel=0.15)
        assert np.mean(abs(errors[there]) > 6) == pytest.approx(0.0455, abs=0.012)
        assert abs(np.corrcoef(errors[there].T)[0, 1]) < 0.06
        assert np.mean(errors[5:][stays] * errors[:-5][stays]) / 9 == pytest.approx(
            1 / np.e, abs=0.05
        )


@pytest.mark.parametrize("env_id", [HEAVY, "MmV2V-Town-v0"])
def test_a_measured_loss_is_the_true_one_and_a_new_draw_for_each_pair(env_id):
    env, draws = make(env_id, **ERRORS), []
    observation, _ = env.reset(seed=1)
    for _ in range(2):
        told, true = env.snapshot(), env.true_snapshot()
        rows, measured_db = np.flatnonzero(true.present), told.path_loss_db()
        true_db = reference_model.measured_loss_db(
            env.scenario, true.fleet, rows, 0, normals_of(true)
        )
        draws.append((measured_db[np.ix_(rows, rows)] - true_db)[np.triu_indices(len(rows), 1)] / 3)
        np.testing.assert_array_equal(measured_db, measured_db.T)
        seen = env.physical(observation)
        listed = seen["valid"] & (seen["path_loss_db"] < 170)
        listed_db = np.take_along_axis(measured_db, seen["row"], 1)
        np.testing.assert_allclose(seen["path_loss_db"][listed], listed_db[listed], atol=1e-3)
        np.testing.assert_array_equal(observation_of(told), observation)
        observation = env.step(env.action_space.sample())[0]
    assert (draws[0].mean(), draws[0].std()) == pytest.approx((0, 1), abs=0.05)
    assert abs(np.corrcoef(*(one[: min(map(len, draws))] for one in draws))[0, 1]) < 0.06


def test_no_position_that_an_agent_gets_is_the_true_one():
    env = make(**ERRORS)
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        told, true, seen = env.snapshot(), env.true_snapshot(), env.physical(observation)
        for name in ("fleet", "past_fleet", "foreseen_fleet"):
            own, real = getattr(told, name), getattr(true, name)
            assert all((own[k] != real[k])[real["leave_slot"] > 0].all() for k in ("x_m", "y_m"))
        np.testing.assert_array_equal([told.x_m, told.vx_mps], [told.fleet["x_m"], true.vx_mps])
        apart_m = told.x_m[seen["row"]] - told.x_m[:, None]
        np.testing.assert_allclose(seen["dx_m"][seen["valid"]], apart_m[seen["valid"]], atol=1e-3)
        nearest = env.decode(np.zeros(180)).partner
        linked = np.flatnonzero(told.is_tx & (nearest >= 0))
        np.testing.assert_array_equal(nearest[linked], seen["row"][linked, 0])
        observation = env.step(np.zeros(180))[0]
        np.testing.assert_array_equal(env.snapshot().past_fleet["x_m"], told.x_m)


def test_one_schedule_earns_the_same_with_and_without_errors():
    exact, rough = make(HEAVY), make(HEAVY, **ERRORS)
    exact.reset(seed=2), rough.reset(seed=2)
    policy = make_policy("mind", exact)
    for _ in range(20):
        schedule, told = policy.schedule(exact.snapshot()), rough.snapshot()
        tx = np.flatnonzero(told.is_tx & (schedule.partner >= 0))
        tx = tx[abs(told.x_m[tx] - told.x_m[schedule.partner[tx]]) < 90]
        schedule = Schedule.from_links(90, tx, schedule.partner[tx], 9)
        np.testing.assert_equal(exact.run(schedule)[1:], rough.step(rough.encode(schedule))[1:])


def test_errors_depend_on_the_seed_alone_and_every_form_repeats_them():
    env, batch, zoo = (
        make(**ERRORS),
        gym.make_vec("MmV2V-Ultra-v0", 3, **ERRORS),
        parallel_env(**ERRORS),
    )
    env.reset(seed=6), batch.reset(seed=5), zoo.reset(seed=6)
    fork, deep, quiet, action = env.fork(), copy.deepcopy(env), env.fork(), np.zeros(180)
    for _ in range(4):
        env.snapshot().path_loss_db()
        idle(quiet)
        zoo.step(dict.fromkeys(zoo.agents, np.zeros(2)))
        seen = env.step(action)[0], fork.step(action)[0], deep.step(action)[0], zoo.state()
        np.testing.assert_array_equal(seen, [batch.step([action] * 3)[0][1]] * 4)
    np.testing.assert_array_equal(quiet.snapshot().path_loss_db(), env.snapshot().path_loss_db())


@pytest.mark.parametrize("name", [*ERRORS, "position_error_ms"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_bad_sizes_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        make(**{name: value})


def test_no_policy_reads_the_truth_but_through_a_measurement():
    """Shifting the true road, and changing odometers, leaves every measurement as it was."""
    env = make(HEAVY, **ERRORS)
    env.reset(seed=0)
    snapshot = env.snapshot()
    other = copy.deepcopy(snapshot)
    other._truth.fleet["y_m"] += 64
    other._truth.past_fleet["y_m"] += 64
    other.fleet["odometer_m"] = 0
    for name in policy_names():
        assert make_policy(name, env, 0).schedule(snapshot) == make_policy(name, env, 0).schedule(
            other
        ), name


def test_a_forecast_starts_from_the_measured_loss():
    env = place([vehicle("tx", 100), vehicle("rx", 130), vehicle("rx", 115)], **ERRORS)
    snapshot, tx, rx = env.snapshot(), np.array([0]), np.array([1])
    snr_db = 15 + 80.6555 + 2 * 18.4868 - snapshot.path_loss_db()[0, 1]
    assert forecast(snapshot, tx, rx)[2] == pytest.approx(
        2160 * np.log2(1 + 10 ** (snr_db / 10)), rel=1e-3
    )


def test_the_margin_follows_the_setting():
    link = np.array([10 + 6j]), np.array([-10 + 0j])
    widths_deg = [covering_deg(make_scenario(position_error_m=m), *link)[0] for m in (0, 1, 3)]
    assert widths_deg[0] == pytest.approx(2 * np.degrees(np.arctan2(6, 9) - np.arctan2(6, 10)))
    assert widths_deg[0] < widths_deg[1] < widths_deg[2]


def test_the_swarm_goes_by_measured_losses():
    env = make(HEAVY, path_loss_error_db=6)
    env.reset(seed=0)
    told = env.snapshot()
    exact, rough = (
        make_policy("da-pso", env, 0).schedule(s)
        for s in (dataclasses.replace(told, _truth=None), told)
    )
    np.testing.assert_array_equal(exact.partner, rough.partner)
    assert exact != rough


def test_the_mended_rules_keep_their_order_under_the_bound():
    settings = ERRORS | {"episode_ms": 2000}
    found = evaluate(["da-pso", "local-weight", "max-weight"], HEAVY, episodes=4, **settings)
    assert found.difference("local-weight").mean > 0.04
    assert found.difference("max-weight", "local-weight").mean > 0.01
    assert found.episodes["max-weight"]["reward"][0] < mean_reward_bound(make(HEAVY, **settings), 0)


def test_a_fork_keeps_its_reports_when_the_original_is_reset():
    env = make(**ERRORS)
    env.reset(seed=0)
    before = env.snapshot()
    fork = env.fork()
    env.reset(seed=1)
    np.testing.assert_array_equal(fork.snapshot().x_m, before.x_m)
    np.testing.assert_array_equal(fork.snapshot().past_fleet["x_m"], before.past_fleet["x_m"])


def test_a_neighbourhood_s_reward_goes_by_the_true_places():
    env = parallel_env(HEAVY, action="preferences", reward="neighbourhood", position_error_m=20)
    env.reset(seed=0)
    true = env.env.true_snapshot()
    twin = env.env.fork()
    rewards = env.step(dict.fromkeys(env.agents, np.zeros(32)))[1]
    world = env.env.simulator.world
    own = own_rewards(twin.run(Schedule(world.partner[0], world.beamwidth_deg[0]))[-1])
    apart_m = np.hypot(true.x_m - true.x_m[:, None], true.y_m - true.y_m[:, None])
    near = (apart_m <= 100) & true.is_tx
    assert list(rewards.values()) == pytest.approx(near @ own / near.sum(axis=1))


@pytest.mark.parametrize("settings", [{}, ERRORS])
def test_a_link_s_loss_is_its_entry_in_the_whole_table(settings):
    env = make(trace=EXAMPLE_TRACE, **settings)
    env.reset(seed=0)
    snapshot = env.snapshot()
    assert not snapshot.present.all()
    rows = np.arange(snapshot.vehicles)
    np.testing.assert_array_equal(
        snapshot.link_loss_db(rows[:, None], rows), snapshot.path_loss_db()
    )
    assert snapshot.link_loss_db(0, 1) == snapshot.path_loss_db()[0, 1]
    assert snapshot.link_loss_db([], []).shape == (0,)
    for wrong in ([-1], [snapshot.vehicles], [0.5], [True]):
        with pytest.raises(ValueError, match="rx must hold rows"):
            snapshot.link_loss_db([0], wrong)


def test_a_true_snapshot_measures_with_no_error():
    exact = make()
    rough = make(**ERRORS)
    exact.reset(seed=0)
    rough.reset(seed=0)
    np.testing.assert_array_equal(
        rough.true_snapshot().path_loss_db(), exact.snapshot().path_loss_db()
    )
