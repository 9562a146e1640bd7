"""On a large road, policies weigh only the pairs within earshot."""

import tracemalloc

import numpy as np
import pytest

from mmv2v_baselines import make_policy
from mmv2v_baselines.kernels import earshot
from mmv2v_baselines.kernels.earshot import NEAREST, Earshot, Sides
from mmv2v_baselines.policies.filters import Belief
from scenes import make, run

JAM = "MmV2V-Jam-v0"


def started(env_id=JAM, **settings):
    env = make(env_id, **settings)
    env.reset(seed=0)
    return env


def pairs_of(tx, rx):
    return set(zip(tx.tolist(), rx.tolist()))


@pytest.mark.parametrize("coverage_m", [100, 400])
def test_a_vtx_is_heard_by_its_nearest_and_within_its_coverage(coverage_m):
    snapshot = started(road_length_m=1500, coverage_m=coverage_m).snapshot()
    found = Earshot.of(snapshot)
    place_m = snapshot.x_m + 1j * snapshot.y_m
    wanted = pairs_of(*snapshot.feasible_links()[:2])
    for tx in snapshot.tx_rows:
        nearest = abs(place_m[snapshot.rx_rows] - place_m[tx]).argsort()[:NEAREST]
        wanted |= {(tx, rx) for rx in snapshot.rx_rows[nearest]}
    assert pairs_of(*found.rows) == wanted
    assert len(found.t) == len(wanted)
    assert not found.is_whole

    tx, rx = (rows.ravel() for rows in np.meshgrid(snapshot.tx_rows, snapshot.rx_rows))
    places = found.find(tx, rx)
    assert pairs_of(tx[places >= 0], rx[places >= 0]) == wanted
    np.testing.assert_array_equal(found.rows[1][places[places >= 0]], rx[places >= 0])


def test_a_road_of_400_vehicles_is_weighed_whole():
    assert Earshot.of(started(road_length_m=1111).snapshot()).is_whole


def test_both_sides_hold_each_pair_s_power_in_each_of_its_columns():
    snapshot = started(road_length_m=1500).snapshot()
    found = Earshot.of(snapshot)
    power = np.arange(1, len(found.t) + 1, dtype=np.float32)
    by_pair = np.zeros((len(found.senders), len(found.listeners)))
    by_pair[found.t, found.r] = power
    t, r = (found.number[rows[::7]] for rows in snapshot.feasible_links()[:2])
    reaches = Sides.of(found, power, t, r).at(snapshot.x_m + 1j * snapshot.y_m)
    for reach, wanted in zip(reaches, (by_pair[:, r], by_pair.T[:, t])):
        table = np.zeros((len(wanted), len(t) + 16))
        owners = np.arange(len(wanted)).repeat(np.diff(reach.first))
        table[owners[:, None], reach.column[:, None] + np.arange(16)] = reach.power
        np.testing.assert_array_equal(table[:, : len(t)], wanted)
        assert reach.power.any(axis=1).all()


@pytest.mark.parametrize("name", ["priced", "tracker", "local-search@trials=300", "trained-jam"])
def test_leaving_out_far_rivals_costs_little(name, monkeypatch):
    def reward():
        env = started(road_length_m=1500)
        policy = make_policy(name, env, 0)
        return np.mean([env.run(policy.schedule(env.snapshot()))[1] for _ in range(3)])

    near = reward()
    monkeypatch.setattr(earshot, "SMALL_ROAD_VEHICLES", 10_000)
    assert near == pytest.approx(reward(), abs=0.004)


@pytest.mark.parametrize("name", ["priced", "tracker", "local-search@trials=1"])
def test_memory_grows_in_line_with_the_road(name):
    peaks = []
    for length_m in (3000, 3000, 9000):  # the first compiles
        env = started("MmV2V-Ultra-v0", road_length_m=length_m, position_error_m=1)
        tracemalloc.start()
        make_policy(name, env, 0).schedule(env.snapshot())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 3.6 * peaks[1]


def test_the_loss_filter_follows_each_pair_though_the_order_changes():
    env = started("MmV2V-Ultra-v0", road_length_m=3000, path_loss_error_db=3)
    first = Belief.from_one(env.snapshot())
    run(env, [])
    fresh = Belief.from_one(env.snapshot())
    after = first.after(env.snapshot())
    before = first.earshot.find(*after.earshot.rows)
    assert (before != np.arange(len(before))).mean() > 0.3
    is_new = before < 0
    assert is_new.any()
    np.testing.assert_allclose(after.loss_db[is_new], fresh.loss_db[is_new])
    ends_db = np.sort([first.loss_db[before], fresh.loss_db], axis=0)[:, ~is_new]
    assert (ends_db[0] - 1e-3 <= after.loss_db[~is_new]).all()
    assert (after.loss_db[~is_new] <= ends_db[1] + 1e-3).all()
    assert np.median(after.loss_variance_db2) < 7
