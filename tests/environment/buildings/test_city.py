"""The bounds on what is skipped, held against the reference model on a city."""

import numba
import numpy as np
import pytest

import reference_model
from agreement import side_by_side
from city import TOWN, city
from mmv2v_baselines import make_policy
from mmv2v_baselines.kernels.exploration import probe
from mmv2v_baselines.kernels.swarm import swarm_beamwidths_deg
from mmv2v_gym import Schedule
from mmv2v_gym.core.compiler.packmath import rough_db, rough_from_db
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics.road import CITY_VEHICLES, survey
from scenes import make

ROUNDING_DB = 0.001  # float32 against float64
GRAZING_SHARE = 0.005  # of the links, where rounding decides whether a body or a lobe is touched
# Arrays among buildings have kernels of their own, which take over a minute to compile.
ANTENNAS = ["sector", pytest.param("array", marks=pytest.mark.slow)]


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    files = city(tmp_path_factory.mktemp("city"), side=2)

    def started(**settings):
        exact = {"position_error_m": 0, "path_loss_error_db": 0}
        env = make(TOWN, record_slots=True, **files, **exact, **settings)
        env.reset(seed=0)
        assert env.snapshot().present.sum() > CITY_VEHICLES
        return env

    return started


def assert_within(sinr, expected, bound_db):
    """Skipping can only raise an SINR."""
    error_db = 10 * np.log10(sinr / expected)
    assert len(error_db) > 100
    is_outside = (error_db < -ROUNDING_DB) | (error_db > bound_db + ROUNDING_DB)
    assert is_outside.mean() < GRAZING_SHARE


@pytest.mark.parametrize(
    ("policy", "settings"),
    [
        ("mind", {"shadowing": False}),
        ("random", {}),
        pytest.param("random", {"antenna": "array"}, marks=pytest.mark.slow),
    ],
)
def test_a_step_keeps_within_its_bound(road, policy, settings):
    env = road(slot_ms=25, packets_per_ms=0.2, deadline_ms=100, **settings)
    ((info, expected),) = side_by_side(env, policy, periods=1, seed=0, force_rates=True)
    on = info["slots"]["transmitting"]
    assert_within(info["slots"]["sinr"][on], expected["sinr"][on], 0.005)


@numba.njit
def probes_of(radio, fleet):
    return probe(radio, 0, fleet, survey(radio, fleet, 0, radio.slots), 7)


@pytest.mark.parametrize("antenna", ANTENNAS)
def test_exploration_keeps_within_its_bound(road, antenna):
    env = road(slot_ms=50, shadowing=False, antenna=antenna)
    fleet = env.snapshot().fleet
    probes = probes_of(env.simulator.radio, fleet)
    for slot in range(2):
        schedule = Schedule(probes.partner[:, slot].astype(int), np.full(env.vehicles, 5.0))
        tx = np.flatnonzero(fleet["is_tx"] & (schedule.partner >= 0))
        expected = reference_model.sinr(env.scenario, fleet, schedule, slot, tx, aimed_in_slot=slot)
        rate_mbps = probes.rate_mbps[schedule.partner[tx], slot].astype(float)
        assert_within(np.expm1(rate_mbps / 2160 * np.log(2)), expected, 0.05)


@pytest.mark.parametrize("antenna", ANTENNAS)
def test_the_swarm_s_fitness_keeps_within_its_bound(road, antenna):
    env = road(shadowing=False, pilot_share=0.0005, antenna=antenna)
    snapshot = env.snapshot()
    partner = make_policy("mind", env).schedule(snapshot).partner
    widths_deg, claimed = swarm_beamwidths_deg(env.simulator.radio, 0, snapshot.fleet, partner, 0)
    schedule = Schedule(partner, widths_deg)
    tx = np.flatnonzero(snapshot.is_tx & (partner >= 0))
    sinr = reference_model.sinr(env.scenario, snapshot.fleet, schedule, 0, tx)
    least, most = (
        reference_model.rate_bps(env.scenario, schedule, 0, tx, sinr * 10 ** (db / 10)).mean() / 1e6
        for db in (-ROUNDING_DB, 0.05)
    )
    assert least <= claimed <= most


def test_neighbours_are_the_nearest_in_any_street(road):
    env = road()
    snapshot = env.snapshot()
    seen = env.physical(env.reset(seed=0)[0])
    place_m = snapshot.x_m + 1j * snapshot.y_m
    distance_m = abs(place_m - place_m[:, None])
    may_pair = (snapshot.is_tx != snapshot.is_tx[:, None]) & np.outer(*[snapshot.present] * 2)
    nearest_m = np.sort(np.where(may_pair & (distance_m <= 100), distance_m, np.nan))[:, :16]
    np.testing.assert_allclose(np.hypot(seen["dx_m"], seen["dy_m"]), nearest_m, atol=0.01)


@numba.njit
def roughly(ratio, level_db):
    out = np.empty((2, len(ratio)), np.float32)
    for k in range(0, len(ratio), WIDTH):
        store(out, (0, k), rough_db(load(ratio, k)))
        store(out, (1, k), rough_from_db(load(level_db, k)))
    return out


def test_rough_decibels_err_on_the_side_of_more_power():
    level_db = np.linspace(-200, 100, 4096, dtype=np.float32)
    floor_db, ceiling = roughly(10 ** (level_db / 10), level_db)
    for excess_db in (level_db - floor_db, 10 * np.log10(ceiling) - level_db):
        assert -ROUNDING_DB < excess_db.min() < excess_db.max() < 0.26
