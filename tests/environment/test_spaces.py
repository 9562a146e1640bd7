"""The meaning of the action, the observation and the snapshot."""

import numpy as np
import pytest

from mmv2v_gym import Schedule
from mmv2v_gym.simulator import observation_of
from scenes import make, place, run, vehicle

ROW = [vehicle("tx", 100), vehicle("rx", 90), vehicle("rx", 130), vehicle("rx", 250)]


@pytest.mark.parametrize(("pick", "partner"), [(-1, 1), (0, 1), (0.01, 2), (0.49, 2), (0.51, -1)])
def test_a_pick_is_a_rank_in_distance_within_coverage(pick, partner):
    assert place(ROW).decode([pick, 0] + [0] * 6).partner[0] == partner


def test_the_nearer_claimant_wins_and_the_other_gets_no_second_choice():
    schedule = place([*ROW, vehicle("tx", 85)]).decode(np.zeros(10))
    assert schedule.partner.tolist() == [-1, 4, -1, -1, 1]


def test_equal_distances_rank_by_row():
    env = place([vehicle("rx", 110), vehicle("tx", 100), vehicle("rx", 90)])
    schedules = [env.decode([0, 0, pick, 0, 0, 0]) for pick in (0, 0.5)]
    assert [schedule.partner[1] for schedule in schedules] == [0, 2]
    assert all(env.decode(env.encode(schedule)) == schedule for schedule in schedules)


def test_widths_span_the_legal_range():
    widths_deg = place(ROW).decode([0, -1, 0, 0, 0, 1, 0, 7]).beamwidth_deg
    assert widths_deg.tolist() == [5, 25, 45, 45]


def test_observed_values():
    env = place([vehicle("tx", 125, 4.5, 20.0), vehicle("rx", 125, 1.5, 30.0, length_m=13)])
    view = env.view(observation_of(env.snapshot()))
    own = {"present": 1, "is_tx": 1, "x": -0.5, "y": -0.5, "vx": 0.2, "length": 0.16, "stay": 1}
    # The other end gains 1 m at 3 m abreast: a turn of 18.435°. Its loss is 78.490 dB.
    first = {"valid": 1, "row": 0.5, "dx": 0, "dy": -0.03, "dvx": 0.1, "drift": 18.435 / 45}
    first["path_loss"] = (78.490 - 110) / 60
    assert {name: view[name][0] for name in own} == pytest.approx(own)
    assert {name: view[name][0, 0] for name in first} == pytest.approx(first, abs=1e-4)
    assert not view["valid"][:, 1:].any()


def test_observed_queue():
    env = place([vehicle("tx", 100)], deadline_ms=1000, packets_per_ms=0.2)
    arrivals = run(env, [])["slots"]["arrivals"][:, 0]
    view = env.view(observation_of(env.snapshot()))
    assert view["queue"][0] == pytest.approx(np.log(1 + arrivals.sum()) / np.log(65))
    assert view["oldest_age"][0] == pytest.approx((49 - np.flatnonzero(arrivals)[0]) * 2 / 1000)


@pytest.mark.parametrize("neighbours", [3, 16, 60])
def test_neighbours_come_in_the_pick_s_order(neighbours):
    env = make(neighbours=neighbours)
    observation, _ = env.reset(seed=0)
    tx, rx, distance_m = env.snapshot().feasible_links()
    for row, listed in enumerate(env.layout.neighbour_rows(observation)):
        mine = (tx == row) | (rx == row)
        others = (tx + rx - row)[mine][np.argsort(distance_m[mine])]
        assert listed[listed >= 0].tolist() == others[:neighbours].tolist()


def test_a_snapshot_is_a_copy_and_yields_the_observation():
    env = make(deadline_ms=50)
    env.reset(seed=0)
    for _ in range(3):
        observation = env.step(env.action_space.sample())[0]
    snapshot = env.snapshot()
    env.snapshot().fleet["x_m"] = 0
    np.testing.assert_array_equal(env.snapshot().x_m, snapshot.x_m)
    env.step(env.action_space.sample())
    env.step(env.action_space.sample())
    np.testing.assert_array_equal(observation_of(snapshot), observation)


def test_a_schedule_takes_a_width_for_each_link():
    schedule = Schedule.from_links(5, [0, 3], [1, 2], [10, 20])
    assert schedule.beamwidth_deg.tolist() == [10, 10, 20, 20, 10]
    with pytest.raises(ValueError, match=r"2 \(by link\) or 5 \(by row\)"):
        Schedule.from_links(5, [0, 3], [1, 2], [10, 20, 30])
