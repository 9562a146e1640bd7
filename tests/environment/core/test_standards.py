"""The 3GPP channel, 802.11ad rates and the noise figure."""

import numba
import numpy as np
import pytest

from agreement import assert_agrees
from mmv2v_gym.core.physics.fleet import empty_fleet
from mmv2v_gym.core.physics.shadowing import normals_now
from scenes import GAIN_5_DEG_DB, NOISE_DBM, make, place, run, sinr_db, vehicle

LOSSLESS_DB = 15 + 2 * GAIN_5_DEG_DB - NOISE_DBM
PLAIN = {"channel": "3gpp-highway", "shadowing": False, "oxygen_db_per_km": 0}
CAR, TRUCK = 1.6, 3.0


def loss_db(vehicles, **settings):
    return LOSSLESS_DB - sinr_db(run(place(vehicles, **PLAIN | settings), [(0, 1)]))[1:]


@pytest.mark.parametrize(("metres", "ns3_db"), [(10, 87.963), (50, 101.9424), (100, 107.963)])
def test_clear_loss_matches_ns3(metres, ns3_db):
    pair = [vehicle("tx", 0), vehicle("rx", metres)]
    assert loss_db(pair) == pytest.approx(ns3_db, abs=0.001)
    assert loss_db(pair, oxygen_db_per_km=15) == pytest.approx(ns3_db + 0.015 * metres, abs=0.001)


def test_distance_is_in_three_dimensions():
    pair = [vehicle("tx", 0), vehicle("rx", 4.8, height_m=TRUCK)]  # 5 m with the 1.4 m between
    assert loss_db(pair) == pytest.approx(87.963 - 6.0206, abs=0.001)


@pytest.mark.parametrize(
    ("ends", "blockers", "extra_db"),
    [
        ((TRUCK, TRUCK), [CAR, CAR], 0),
        ((CAR, CAR), [CAR], 5),
        ((CAR, CAR), [CAR, CAR, CAR], 5),
        ((CAR, TRUCK), [TRUCK], 5),
        ((TRUCK, TRUCK), [TRUCK], 5),
        ((CAR, CAR), [CAR, TRUCK], 9),
    ],
)
def test_blockage_goes_by_the_tallest_blocker(ends, blockers, extra_db):
    pair = [vehicle("tx", 0, height_m=ends[0]), vehicle("rx", 100, height_m=ends[1])]
    between = [vehicle("rx", 20 + 20 * k, height_m=h) for k, h in enumerate(blockers)]
    assert loss_db(pair + between) == pytest.approx(107.963 + extra_db, abs=0.002)


def test_blockage_grows_beyond_541_m():
    far = [vehicle("tx", 0), vehicle("rx", 1000), vehicle("rx", 500)]
    assert loss_db(far, coverage_m=1000) == pytest.approx(127.963 + 5 + 4, abs=0.001)


@numba.njit
def _terms(fleet, odometers_m, keys):
    out = np.empty((2, keys, len(odometers_m)))
    for key in range(keys):
        for k, odometer_m in enumerate(odometers_m):
            fleet[0].odometer_m = odometer_m + 0.37 * key
            out[0, key, k], out[1, key, k] = normals_now(key, fleet[0], fleet[1])
    return out


def test_random_terms_are_standard_smooth_and_independent():
    fleet = empty_fleet(2)
    fleet["vehicle_id"] = 3, 8
    terms = _terms(fleet, np.array([0, 0.1, 10, 30]), 40_000)
    swapped = empty_fleet(2)
    swapped["vehicle_id"] = 8, 3
    np.testing.assert_array_equal(_terms(swapped, np.array([0, 0.1, 10, 30]), 99), terms[:, :99])
    assert terms.mean(axis=1) == pytest.approx(0, abs=0.02)
    assert terms.std(axis=1) == pytest.approx(1, abs=0.02)
    for term in terms:
        assert np.corrcoef(term.T)[0] == pytest.approx([1, 1, np.exp(-1), 0], abs=0.015)
    assert np.corrcoef(terms[:, :, 0])[0, 1] == pytest.approx(0, abs=0.02)


def test_shadowing_depends_on_the_seed_and_not_on_actions():
    pair = [vehicle("tx", 0, odometer_mps=30.0), vehicle("rx", 50, odometer_mps=30.0)]
    assert np.std([loss_db(pair, shadowing=True, seed=s)[0] for s in range(150)]) == pytest.approx(
        3, abs=0.5
    )
    envs = [make(channel="3gpp-highway"), make(channel="3gpp-highway")]
    for env in envs:
        env.reset(seed=0)
    for _ in range(5):
        a, b = (env.view(env.step(env.action_space.sample())[0])["path_loss"] for env in envs)
        np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize(
    ("level_db", "mbps"),
    [(-11.3, 0), (-11.1, 27.5), (-1.9, 385), (3.3, 1155), (3.5, 1540), (4.1, 1540), (4.9, 1925),
     (12.5, 3850), (12.7, 4620), (31, 4620)],
)  # fmt: skip
def test_the_best_80211ad_mode_at_a_given_noise_figure(level_db, mbps):
    pair = [vehicle("tx", 100), vehicle("rx", 150)]
    info = run(place(pair, rate_model="80211ad", noise_figure_db=31.8073 - level_db), [(0, 1)])
    assert sinr_db(info)[1] == pytest.approx(level_db, abs=0.001)
    assert info["slots"]["rate_bps"][1, 0] == mbps * 1e6


@pytest.mark.parametrize(
    "settings",
    [
        {"channel": "3gpp-highway", "packet_bits": 1e7},
        {"channel": "3gpp-highway", "shadowing": False},
        {"channel": "3gpp-highway", "period_ms": 300, "density_per_km": 100, "truck_share": 0},
        {"rate_model": "80211ad", "packet_bits": 1e6, "noise_figure_db": 10},
    ],
    ids=str,
)
def test_agreement_with_the_plain_model(settings):
    assert_agrees(make(record_slots=True, **settings), "random")
