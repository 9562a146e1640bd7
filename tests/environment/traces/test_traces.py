"""Recorded traffic: what a trace means, and that everything runs on one."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from agreement import assert_agrees
from mmv2v_baselines import evaluate, make_policy, policy_names
from mmv2v_gym.traces import EXAMPLE_TRACE
from scenes import DATA, command, make, run

SUMO_HEADER = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_angle;vehicle_type\n"


@pytest.fixture
def replay(tmp_path):
    def start(text, **settings):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text)
        env = make(trace=path, **settings)
        env.reset(seed=0)
        return env

    return start


def snapshots(env):
    seen = [env.snapshot()]
    for _ in range(env.episode_periods):
        run(env, [])
        seen.append(env.snapshot())
    return seen


def test_sumo_s_three_formats_give_the_same_traffic():
    fleets = []
    for name in ("sumo.xml", "sumo.csv", "xml2csv.csv"):
        env = make(trace=DATA / name)
        env.reset(seed=0)
        fleets.append([snapshot.fleet for snapshot in snapshots(env)])
    assert len(fleets[0]) == 71  # 0.5 s to 7.5 s
    np.testing.assert_array_equal(fleets[0], fleets[1])
    np.testing.assert_array_equal(fleets[0], fleets[2])


def test_sumo_gives_the_front_bumper_and_a_compass_angle(replay):
    rows = "9;a;0;0;0;car\n9;b;50;0;270;Truck\n10;a;0;20;0;car\n10;b;40;0;270;Truck\n"
    now = replay(SUMO_HEADER + rows).snapshot()
    assert np.c_[now.x_m, now.y_m, now.vx_mps, now.vy_mps] == pytest.approx(
        np.array([[0, -2.5, 0, 20], [56.5, 0, -10, 0]])
    )
    assert np.c_[now.length_m, now.fleet["height_m"]].tolist() == [[5, 1.6], [13, 3]]
    sized = replay(SUMO_HEADER + rows, type_sizes_m={"truck": (18, 2.5, 4), "default": (4, 2)})
    assert sized.snapshot().fleet[["length_m", "height_m"]].tolist() == [(4, 1.6), (18, 4)]
    with pytest.raises(ValueError, match="did you mean 'truck'"):
        replay(SUMO_HEADER + rows, type_sizes_m={"truk": (18, 2.5)})


def test_any_origin_start_time_and_step_length(replay):
    rows = "1700000000.0,a,5e5,4e6\n1700000000.7,a,500007,4e6\n1700000001.05,a,500007,4000007"
    env = replay("time,id,x,y\n" + rows)
    seen = snapshots(env)
    assert env.episode_periods == 10
    assert [s.x_m[0] - 5e5 for s in seen] == pytest.approx([0, 1, 2, 3, 4, 5, 6, 7, 7, 7, 7])
    assert seen[8].y_m[0] - 4e6 == pytest.approx(2)
    with pytest.raises(gym.error.ResetNeeded):
        run(env, [])
    assert replay("time,id,x,y\n" + rows, trace_skip_ms=300).snapshot().x_m[0] == pytest.approx(
        500003
    )
    with pytest.raises(ValueError, match="lasts 1050 ms"):
        replay("time,id,x,y\n" + rows, trace_skip_ms=1000)


def test_headings_turn_the_short_way_and_hold_when_stopped(replay):
    turning = snapshots(replay("time,id,x,y,heading\n0,a,0,0,260\n0.2,a,-2,0,280\n"))
    assert abs(turning[1].heading_rad[0]) == pytest.approx(np.pi)
    stopping = snapshots(replay("time,id,x,y\n0,a,0,0\n1,a,0,9\n2,a,0,9\n3,a,0,9\n"))
    assert (stopping[25].heading_rad[0], stopping[25].vy_mps[0]) == pytest.approx((np.pi / 2, 0))


@pytest.mark.parametrize(("heading", "loss_db"), [(90, 0), (0, 7.58)])
def test_a_blocker_is_turned_to_its_heading(replay, heading, loss_db):
    cars = ("a,0,0,90,4,tx", "b,50,0,90,4,rx", f"c,25,4,{heading},13,rx")
    text = "time,id,x,y,heading,length,role\n" + "".join(f"{t},{c}\n" for t in (0, 1) for c in cars)
    sinr = run(replay(text, record_slots=True), [(0, 1)])["slots"]["sinr"].max()
    assert 10 * np.log10(sinr) == pytest.approx(31.807 - loss_db, abs=0.01)


def test_rows_number_the_peak_and_a_leaver_s_queue_is_dropped(replay):
    rows = "0,a,0,0,tx\n0.15,a,3,0,tx\n0.16,b,50,0,rx\n0.4,b,55,0,rx\n0,c,9,3,rx\n0.4,c,9,3,rx\n"
    env = replay("time,id,x,y,role\n" + rows, deadline_ms=1000, buffer_packets=999)
    assert env.vehicles == 2
    first, second = run(env, []), run(env, [])
    assert (first["dropped"], second["queued"]) == (0, 0)
    assert second["dropped"] == first["arrived"] + second["arrived"] > 0
    assert (env.snapshot().x_m[0], env.snapshot().is_tx[0]) == (pytest.approx(50 + 5 / 6), False)


def test_a_vehicle_that_sumo_leaves_out_or_teleports_does_not_glide(replay):
    rows = "0;a;0;0;90;\n1;a;9;0;90;\n2;;;;;\n3;a;27;0;90;\n"
    rows += "4;a;36;0;90;\n5;a;900;0;90;\n6;a;909;0;90;\n"
    seen = snapshots(replay(SUMO_HEADER + rows, period_ms=500))
    assert [int(s.present[0]) for s in seen] == [1, 1, 1, 0, 0, 0, 1, 1, 1, 0, 1, 1, 1]
    assert max(s.vx_mps[0] for s in seen) == pytest.approx(9)


def test_empty_steps_between_regular_samples_are_no_absence(replay):
    rows = "0;a;0;0;90;\n0.5;;;;;\n1;a;9;0;90;\n1.5;;;;;\n2;a;18;0;90;\n"
    assert all(snapshot.present[0] for snapshot in snapshots(replay(SUMO_HEADER + rows)))


def test_roles_follow_the_seed():
    env, roles = make(trace=EXAMPLE_TRACE), []
    for seed in (0, 0, 1):
        env.reset(seed=seed)
        roles.append(env.snapshot().is_tx.tolist())
    assert roles[0] == roles[1] != roles[2]


def test_asyn_enters_where_a_vehicle_first_appears(replay):
    rows = "0,near,700,300,rx\n0,far,700,360,rx\n2,near,700,320,rx\n2,far,700,380,rx\n"
    env = replay("time,id,x,y,role\n" + rows + "0.55,new,703,295,tx\n2,new,703,330,tx\n")
    policy = make_policy("asyn", env)
    partners = [policy.schedule(snapshot).partner.tolist() for snapshot in snapshots(env)]
    assert partners == [[-1, -1, -1]] * 6 + [[-1, 2, 1]] * 15


@pytest.mark.parametrize("channel", ["paper", "3gpp-highway"])
def test_agreement_with_the_plain_model(channel):
    assert_agrees(
        make(trace=EXAMPLE_TRACE, channel=channel, record_slots=True), "random", periods=8
    )


@pytest.mark.filterwarnings("error")
def test_checker_copies_and_batches():
    settings = {"trace": EXAMPLE_TRACE, "episode_ms": 600, "channel": "3gpp-highway"}
    check_env(make(**settings))
    native = gym.make_vec("MmV2V-Ultra-v0", 3, **settings)
    looped = gym.make_vec("MmV2V-Ultra-v0", 3, "sync", **settings)
    native.reset(seed=0)
    looped.reset(seed=0)
    for _ in range(9):
        native, actions = pickle.loads(pickle.dumps(native)), looped.action_space.sample()
        assert data_equivalence(native.step(actions), looped.step(actions), exact=True)


def test_every_policy_runs_with_all_three_features():
    settings = {"trace": DATA / "sumo.xml", "channel": "3gpp-highway", "rate_model": "80211ad"}
    result = evaluate(policy_names(), episodes=1, **settings)
    assert all(0 < result.estimate(name).mean < 1 for name in policy_names())


def test_training_on_a_trace(tmp_path):
    settings = ("--set", f"trace={DATA / 'sumo.csv'}", "--set", "type_sizes_m={'car': (4, 2)}")
    assert command("train", *settings, "--steps", 1, "--out", tmp_path).status == 0
    result = command("compare", *settings, "--policies", tmp_path, "--episodes", 1, "--json")
    assert json.loads(result.out)["policies"][str(tmp_path)]["reward"] > 0
