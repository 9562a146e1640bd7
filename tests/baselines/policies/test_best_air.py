"""The option `air="best"`."""

from dataclasses import replace

import numpy as np
import pytest

from mmv2v_baselines import evaluate, make_policy, policy_names
from mmv2v_baselines.policies import best_air
from mmv2v_baselines.policies.best_air import BestAir
from mmv2v_gym import Schedule
from scenes import make, place, vehicle

JAM = "MmV2V-Jam-v0"


def lead(**settings):
    names = ["local-strongest@air=best", "local-strongest"]
    found = evaluate(names, JAM, episodes=4, seed=0, episode_ms=1000, jobs=1, **settings)
    assert [found.pairings[name] for name in names] == ["central", "distributed"]
    return found.difference(*names).mean


def test_it_adds_to_a_local_rule_s_reward():
    assert lead(min_power_dbm=-5) > 0.02
    assert lead(bands=2) > 0.02
    assert lead(bands=2, band_leak_db=19) > 0.02
    assert lead(bands=2, position_error_m=0.5, path_loss_error_db=2) > 0.012
    assert lead() == 0


@pytest.mark.filterwarnings("ignore::mmv2v_baselines.policies.ranges.RangeWarning")
@pytest.mark.parametrize("name", policy_names())
def test_every_shipped_policy_keeps_its_pairs_and_widths(name):
    env = make(JAM, bands=2, min_power_dbm=-5, road_length_m=100)
    env.reset(seed=0)
    plain = make_policy(name, env, 3).schedule(env.snapshot())
    best = make_policy(name, env, 3, air="best").schedule(env.snapshot())
    np.testing.assert_array_equal(best.partner, plain.partner)
    np.testing.assert_array_equal(best.beamwidth_deg, plain.beamwidth_deg)
    assert env.decode(env.encode(best)) == best


class Given:
    """Two links in one line: a very short one, and a long one whose vRx hears it."""

    rng = None

    def schedule(self, snapshot):
        return Schedule.from_links(4, [0, 2], [1, 3], 45)


def best_for_two(**settings):
    thin = {"width_m": 0.1, "length_m": 0.5}
    places = [(140, 2.5), (142, 2.5), (130, 1.5), (160, 1.5)]
    roles = ["tx", "rx"] * 2
    vehicles = [vehicle(role, *at, **thin) for role, at in zip(roles, places)]
    load = {"packets_per_ms": 0.5, "packet_bits": 2e6, "rate_model": "80211ad"}
    env = place(vehicles, **load, **settings)
    return BestAir(env, Given()).schedule(env.snapshot())


def test_a_short_link_makes_room_for_a_long_one():
    power_dbm = best_for_two(min_power_dbm=-15).power_dbm
    assert power_dbm[0] < 5
    assert power_dbm[2] == 15
    band = best_for_two(bands=2).band  # where both would usually have band 0
    assert band[0] != band[2]
    band = best_for_two(bands=3, band_leak_db=3).band
    assert abs(band[0] - band[2]) == 2


def test_rough_reports_make_it_keep_its_power():
    def mean_dbm(**errors):
        env = make(JAM, min_power_dbm=-5, **errors)
        env.reset(seed=0)
        schedule = make_policy("mind@air=best", env).schedule(env.snapshot())
        return schedule.power_dbm[schedule.partner >= 0].mean()

    assert mean_dbm(position_error_m=100) > 14.5 > 14 > mean_dbm()


def test_another_value_is_refused():
    with pytest.raises(ValueError, match="air must be one of 'usual', 'best'"):
        make_policy("mind@air=quiet", make())


def foreseen(**settings):
    """A snapshot, a schedule, the links' vTx rows, and their paths."""
    env = make(JAM, bands=2, **settings)
    env.reset(seed=0)
    snapshot = env.snapshot()
    schedule = make_policy("mind", env).schedule(snapshot)
    return snapshot, schedule, *best_air._foreseen_paths(snapshot, schedule)


def test_it_foresees_the_period_from_its_first_slot_to_its_last():
    snapshot, schedule, tx, paths = foreseen(lane_speeds_kmh=(9, 7, 5, 3, 1, 0), period_ms=1000)
    heard = np.zeros((len(tx), 16))
    np.add.at(heard, paths.hearer, paths.power[:-1])
    one_band = replace(schedule, band=np.zeros(snapshot.vehicles))
    wanted = snapshot.preview(one_band).sinr[[0, -1]][:, tx].T
    found = (paths.signal[:, :16] / (1 + heard))[:, [0, -1]]
    assert np.mean(np.isclose(found, wanted, rtol=0.01), axis=0).min() > 0.8
    assert np.mean(np.isclose(wanted[:, 0], wanted[:, 1], rtol=0.01)) < 0.5


def test_it_starts_each_path_from_its_measured_loss():
    exact, schedule, tx, true = foreseen()
    rough, _, _, measured = foreseen(path_loss_error_db=3)
    rx = schedule.partner[tx]
    for name, ends in (
        ("signal", (tx, rx)),
        ("power", (tx.repeat(np.diff(true.first)), rx[true.hearer])),
    ):
        error_db = rough.link_loss_db(*ends) - exact.link_loss_db(*ends)
        powers = (getattr(paths, name)[: len(error_db), 0] for paths in (true, measured))
        np.testing.assert_allclose(10 * np.log10(np.divide(*powers)), error_db, atol=1e-3)
