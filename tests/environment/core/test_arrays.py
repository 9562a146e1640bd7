"""`antenna="array"`: the pattern and its ceilings, against the reference model's sum of phasors."""

import numba
import numpy as np
import pytest

import reference_model
from agreement import assert_agrees
from mmv2v_gym import Scenario
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics import antenna
from mmv2v_gym.radio import radio_for
from scenes import NOISE_DBM, make, place, run, sinr_db, vehicle

RADIO = radio_for(Scenario(antenna="array", min_beamwidth_deg=2, sector_deg=360, pilot_share=0))
POINTS = 2048


def decibels(ratio):
    return 10 * np.log10(ratio)


def turns(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


@numba.njit
def compiled(radio, aim, heading, width_deg, table):
    """Towards the points of `table`: the gain, the best width's, and both ends' ceiling."""
    aim, heading = (aim.real, aim.imag), (heading.real, heading.imag)
    beam = antenna.beam_along(radio, aim, heading, width_deg)
    facing = antenna.beam_along(radio, (-aim[0], -aim[1]), (1.0, 0.0), width_deg)
    out = np.empty((3, table.shape[1]), np.float32)
    for k in range(0, table.shape[1], WIDTH):
        dx_m, dy_m = load(table, (0, k)), load(table, (1, k))
        paths = (dx_m, dy_m), (load(table, (2, k)), load(table, (3, k)))
        store(out, (0, k), antenna.antenna_gain(radio, beam, dx_m, dy_m))
        store(out, (1, k), antenna.best_width_gain(radio, aim, heading, dx_m, dy_m))
        store(out, (2, k), antenna.gain_ceiling(radio, None, beam, facing, paths))
    return out


def cases(count):
    """Random beams, with points all around them that sway by up to more than their distance."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        aim, heading = turns(rng, 2)
        width_deg = 2 * 180 ** rng.random()
        points = (turns(rng, POINTS) * 10 ** rng.uniform(-1, 3, POINTS)).astype(np.complex64)
        sways = (turns(rng, POINTS) * rng.uniform(0, 2, POINTS)).astype(np.complex64)
        table = np.array([points.real, points.imag, sways.real, sways.imag])
        found = compiled(RADIO, aim, heading, width_deg, table)
        yield (width_deg, aim, points.astype(complex), heading), sways, found


def test_the_reference_has_the_values_worked_out_by_hand():
    gain = reference_model.array_gain
    off_30_deg = np.exp(1j * np.radians(30))
    assert decibels(gain(5, 1, 1, 1)) == pytest.approx(5 + decibels(20))
    assert decibels(gain(5, 1j, 1j, 1)) == pytest.approx(5 + decibels(20))  # the left panel
    assert decibels(gain(5, 1, -1, 1)) == pytest.approx(-20 + decibels(20))  # the mirror lobe
    assert decibels(gain(5, off_30_deg, off_30_deg, 1)) == pytest.approx(5 - 4 / 3 + decibels(23))
    assert decibels(gain(360, 1, 1j, 1)) == pytest.approx(5 - 12)
    assert gain(5, 1, np.exp(1j * np.arcsin(0.1)), 1) < 1e-20
    assert gain(5, 1, np.exp(1j * np.radians(2.5)), 1) == pytest.approx(gain(5, 1, 1, 1) / 2, 0.05)


def test_the_pattern_is_the_sum_of_phasors():
    for given, _, (gain, _, _) in cases(100):
        expected = reference_model.array_gain(*given)
        counts = expected > 1e-3
        assert abs(decibels(gain[counts] / expected[counts])).max() < 0.05
        assert gain[~counts].max(initial=0) < 1.02e-3


def test_no_gain_passes_a_ceiling():
    for (width_deg, aim, points, heading), sways, (_, _, ceiling) in cases(40):
        for share in (-1, -0.4, 0, 0.7, 1):
            path = points + share * sways
            tx_gain = reference_model.array_gain(width_deg, aim, path, heading)
            rx_gain = reference_model.array_gain(width_deg, -aim, -path, 1)
            assert (tx_gain * rx_gain <= ceiling).all()
            assert tx_gain.max() <= antenna.peak_gain(RADIO)


def test_the_best_width_s_gain_is_a_close_ceiling():
    for (_, aim, points, heading), _, (_, best, _) in cases(5):
        widths_deg = 101.5 / np.linspace(0.5, 50.75, 150)[:, None]
        reached = reference_model.array_gain(widths_deg, aim, points[:256], heading).max(axis=0)
        assert (reached <= best[:256]).all()
        assert np.median(best[:256] / reached) < 1.2


@pytest.mark.parametrize("width_deg", [5, 15, 30])
def test_the_usual_sidelobe_is_the_mean_beyond_the_first_nulls(width_deg):
    angles = np.linspace(np.arcsin(2 / round(101.5 / width_deg)), np.pi, 5000)
    mean = reference_model.array_gain(width_deg, 1, np.exp(1j * angles), 1).mean()
    assert antenna.usual_sidelobe(RADIO) == pytest.approx(mean, rel=0.35)


@pytest.mark.parametrize(
    ("task", "policy", "settings"),
    [
        ("UltraHeavy", "da-pso", {}),
        ("Jam", "random", {"sector_deg": 300}),
        ("Ultra", "mind", {"period_ms": 500, "density_per_km": 70}),
        pytest.param("Town", "random", {"period_ms": 20}, marks=pytest.mark.slow),
    ],
)
def test_radio_and_queues(task, policy, settings):
    env = make(f"MmV2V-{task}-v0", antenna="array", record_slots=True, **settings)
    assert_agrees(env, policy, periods=1)


def test_a_beam_holds_its_panel_while_the_partner_drifts_past_the_next():
    """The aim is at 44°, and the partner ends at 55°."""
    start = 20 * np.exp(1j * np.radians(44))
    pair = [vehicle("tx", 0, 0), vehicle("rx", start.real, start.imag, vx_mps=-48.0)]
    info = run(place(pair, antenna="array"), [(0, 1)], 45)
    end = start - 48 * 0.098
    angle, scan = np.angle(end), np.angle(start)
    half_step = np.pi * (np.sin(angle) - np.sin(scan)) / 2
    gain_db = 5 - 12 * (angle / (np.pi / 2)) ** 2
    gain_db += decibels(np.sin(3 * half_step) ** 2 / (3 * np.sin(half_step) ** 2))
    loss_db = 17.7 * np.log10(abs(end)) + 70 + 0.015 * abs(end)
    assert sinr_db(info)[-1] == pytest.approx(15 + 2 * gain_db - loss_db - NOISE_DBM, abs=0.005)


def test_two_vehicles_in_one_place_have_their_aimed_gain():
    info = run(place([vehicle("tx", 50), vehicle("rx", 50)], antenna="array"), [(0, 1)])
    expected_db = 15 + 2 * (5 + decibels(20)) - 70.015 - NOISE_DBM
    assert sinr_db(info)[-1] == pytest.approx(expected_db, abs=0.005)


def test_an_unknown_antenna_is_refused():
    with pytest.raises(ValueError, match=r"antenna.*array"):
        make(antenna="arrays")
