"""The kernels' inner quantities, against the reference model."""

import numba
import numpy as np
import pytest

import reference_model
from mmv2v_baselines import make_policy
from mmv2v_baselines.kernels import air, annealing
from mmv2v_baselines.policies.interference import Scene
from mmv2v_gym.core.physics import horizon
from scenes import make, place, vehicle


@numba.njit
def _worth_of(radio, state, t, r, width_deg, ramps, lines):
    for k in range(len(t)):
        air.link(radio, state, t[k], r[k], width_deg, 1.0)
    columns = np.arange(0, state.state.shape[2], 16)
    annealing._judge(state, columns, ramps, lines)
    return annealing._worth(state, columns)


@pytest.mark.parametrize("antenna", ["sector", "array"])
def test_annealing_judges_a_state_by_every_link_s_true_sinr(antenna):
    env = make("MmV2V-Jam-v0", lane_speeds_kmh=(0,) * 6, shadowing=False, antenna=antenna)
    env.reset(seed=0)
    snapshot, schedule = env.snapshot(), make_policy("mind", env).schedule(env.snapshot())
    scene, tx = Scene.of(snapshot), np.flatnonzero(snapshot.is_tx & (schedule.partner >= 0))
    links = scene.earshot.number[tx], scene.earshot.number[schedule.partner[tx]]
    ramps, lines = (
        np.float32([[-10, 5, 40], [0, 0.6, 1]]),
        np.float32([[0, 15, 35], [0, 0.04, 0.4 / 35]]),
    )
    sinr_db = 10 * np.log10(reference_model.sinr(env.scenario, snapshot.fleet, schedule, 0, tx))
    found = _worth_of(env.simulator.radio, scene.air(), *links, 30.0, ramps, lines)
    assert found == pytest.approx(np.interp(sinr_db, *ramps).sum(), rel=1e-3)


def test_the_short_cuts_of_metropolis_s_rule_change_no_verdict():
    accepts, rng = numba.njit(lambda *given: annealing._accepts(*given)), np.random.default_rng(0)
    cases = np.c_[rng.normal(0, 0.03, 3000), rng.random((3000, 2))]
    gain, progress, draw = cases.T
    assert [accepts(*one) for one in cases] == list(gain > 0.05 * 0.1**progress * np.log(draw))


def test_two_vehicles_close_in_by_no_more_than_closing_m():
    env = place([vehicle("tx", 0, vx_mps=30.0, vy_mps=-10.0), vehicle("rx", 90, vx_mps=-25.0)])
    closing_m = numba.njit(lambda radio, fleet: horizon.closing_m(radio, fleet))
    assert closing_m(env.simulator.radio, env.snapshot().fleet) == pytest.approx(2 * 40 * 0.1)
