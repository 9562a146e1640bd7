"""Eqs. 1 to 11 on small placed scenes, against values worked by hand."""

import numpy as np
import pytest

from mmv2v_gym import Scenario
from mmv2v_gym.core.physics.antenna import alignment_share, main_lobe_gain
from mmv2v_gym.core.physics.model import radio_of
from scenes import GAIN_5_DEG_DB, NOISE_DBM, SIDELOBE_DB, place, run, sinr_db, vehicle

PAIR = [vehicle("tx", 100), vehicle("rx", 150)]
# 15 dBm + 2 × 18.4868 dB − (17.7·log10(50) + 70 + 0.75 = 100.8218 dB) + 80.6555
CLEAR_DB = 31.8073


def close_db(value):
    return pytest.approx(value, abs=0.001)


@pytest.mark.parametrize(
    ("blockers", "loss_db"),
    [(0, 100.8218), (1, 108.4024), (2, 126.5385), (3, 132.9003), (4, 132.9003)],
)
def test_eq1_loss_at_50_m_by_number_of_blockers(blockers, loss_db):
    between = [vehicle("rx", 110 + 10 * k) for k in range(blockers)]
    info = run(place(PAIR + between), [(0, 1)])
    assert sinr_db(info)[1:] == close_db(15 + 2 * GAIN_5_DEG_DB - loss_db - NOISE_DBM)


def test_eq1_distance_is_at_least_1_m():
    info = run(place([vehicle("tx", 100), vehicle("rx", 100.2)]), [(0, 1)])
    assert sinr_db(info)[1] == close_db(15 + 2 * GAIN_5_DEG_DB - 70.015 - NOISE_DBM)


def test_a_vehicle_beside_or_beyond_the_path_does_not_block():
    others = [vehicle("rx", 125, 2.41), vehicle("rx", 152.1), vehicle("rx", 97.9)]
    assert sinr_db(run(place(PAIR + others), [(0, 1)]))[1:] == close_db(CLEAR_DB)


def test_a_blocker_that_comes_and_goes_within_the_period():
    """A 1.8 m wide body crosses at 0.08 m a slot from 2.02 m off: slots 14 to 36."""
    crossing = vehicle("rx", 125, 1.5 - 2.01, vy_mps=40.0)
    levels_db = sinr_db(run(place([*PAIR, crossing]), [(0, 1)]))
    assert levels_db[14:37] == close_db(CLEAR_DB - 7.5806)
    assert np.r_[levels_db[1:14], levels_db[37:]] == close_db(CLEAR_DB)


def test_a_blocker_stops_blocking_when_it_leaves():
    levels_db = sinr_db(run(place([*PAIR, vehicle("rx", 125, leave_slot=20)]), [(0, 1)]))
    assert levels_db[19:21] == close_db([CLEAR_DB - 7.5806, CLEAR_DB])


def test_eq2_main_lobe_gain():
    radio = radio_of(Scenario())
    assert main_lobe_gain(radio, np.array([5, 45, 360])) == pytest.approx([70.58, 7.86, 1])


def test_eq2_beams_drift_off():
    """3 m abreast, at 0.02 m a slot: 2.5° is 0.131 m, passed between slots 6 and 7."""
    levels_db = sinr_db(run(place([vehicle("tx", 100), vehicle("rx", 100, 4.5, 10.0)]), [(0, 1)]))
    # The losses at 3.0024 m and 3.0033 m are 78.4962 and 78.4985 dB.
    assert levels_db[6] == close_db(15 + 2 * GAIN_5_DEG_DB - 78.4962 - NOISE_DBM)
    assert levels_db[7] == close_db(15 + 2 * SIDELOBE_DB - 78.4985 - NOISE_DBM)


def test_eq3_alignment_time():
    radio = radio_of(Scenario())
    assert alignment_share(radio, 5, 5) == pytest.approx(0.81)
    assert alignment_share(radio, 15, 45) == pytest.approx(0.03)


def test_eq4_bounds_the_narrowest_beam():
    assert Scenario(min_beamwidth_deg=4.5).min_beamwidth_deg == 4.5
    with pytest.raises(ValueError, match=r"at least 4\.5.*eq\. 4"):
        Scenario(min_beamwidth_deg=4.4)


def test_eq5_rate_pays_for_alignment_in_each_period_s_first_slot():
    env = place(PAIR)
    run(env, [(0, 1)])
    rate_bps = run(env, [(0, 1)])["slots"]["rate_bps"][:, 0]
    assert rate_bps[1:] == pytest.approx(22.825e9, rel=1e-4)  # 2.16 GHz × log2(1 + 1516.1)
    assert rate_bps[0] == pytest.approx(0.19 * 22.825e9, rel=1e-4)


def test_eq6_main_lobe_interferer():
    """Row 2 is 100 m behind row 1 with both main lobes on it, through rows 3 and 0."""
    env = place([*PAIR, vehicle("tx", 50), vehicle("rx", 70)])
    # It arrives at 15 + 36.9736 − (12.7 + 115 + 1.5) + 80.6555 = 3.4291 dB over the noise.
    assert sinr_db(run(env, [(0, 1), (2, 3)]))[1:] == close_db(CLEAR_DB - 5.0549)


def test_eq6_only_a_busy_linked_vtx_interferes():
    vehicles = [*PAIR, vehicle("tx", 50), vehicle("rx", 70)]
    assert sinr_db(run(place(vehicles), [(0, 1)]))[1:] == close_db(CLEAR_DB)
    info = run(place(vehicles, packets_per_ms=0.5), [(0, 1), (2, 3)])
    both, first = info["slots"]["transmitting"][:, [0, 2]].all(1), ~np.isnan(sinr_db(info))
    assert 0 < both.sum() < first.sum()
    assert sinr_db(info)[first] == close_db((CLEAR_DB - 5.0549 * both)[first])


def lone_link(air_slots, **settings):
    """The pair, with packets of this much air time that arrive at times 18, 19 and 48, in slots."""
    bits = air_slots * 0.002 * 22.825e9
    env = place(PAIR, seed=52, packet_bits=bits, packets_per_ms=0.03, **settings)
    info = run(env, [(0, 1)])
    assert np.repeat(np.arange(50), info["slots"]["arrivals"][:, 0]).tolist() == [17, 18, 47]
    return info


def counts(info):
    return [info[name] for name in ("arrived", "delivered", "dropped", "queued")]


def test_eq7_to_eq10_packets_that_span_slots():
    """The first ends at 20.4, the second waits for it and ends at 22.8, the third is unfinished."""
    info = lone_link(2.4, deadline_ms=20)
    assert counts(info) == [3, 2, 0, 1]
    assert np.flatnonzero(info["slots"]["transmitting"][:, 0]).tolist() == [*range(18, 23), 48, 49]
    assert info["delay_ms"] == pytest.approx((4.8 + 7.6) / 2, rel=1e-3)
    assert info["paper_delay_ms"] == pytest.approx((4.8 + 7.6) / 50, rel=1e-3)
    assert info["reward"] == pytest.approx(1 - 6.2 / 20, rel=1e-3)


def test_eq9_averages_within_a_slot():
    """Two packets of 0.6 ms share a slot, and a third has one to itself."""
    env = place(PAIR, seed=56, packet_bits=0.3 * 0.002 * 22.825e9, packets_per_ms=0.03)
    info = run(env, [(0, 1)])
    assert np.repeat(np.arange(50), info["slots"]["arrivals"][:, 0]).tolist() == [40, 40, 47]
    assert info["paper_delay_ms"] == pytest.approx(((0.6 + 1.2) / 2 + 0.6) / 50, rel=1e-3)


def test_eq11_a_packet_is_dropped_at_its_deadline_within_a_slot():
    """With 3.5 slots to live, the second would end at 22.8 but expires at 22.5."""
    info = lone_link(2.4, deadline_ms=7)
    assert counts(info) == [3, 1, 1, 1]
    assert info["paper_drop_ratio"] == 0.5
    assert info["reward"] == pytest.approx((1 - 4.8 / 7) / 2, rel=1e-3)


@pytest.mark.parametrize("settings", [{"drop_rule": "preempt"}, {"buffer_packets": 1}])
def test_a_newer_packet_pushes_out_the_older(settings):
    info = lone_link(2.4, deadline_ms=20, **settings)
    assert counts(info) == [3, 1, 1, 1]
    assert info["delay_ms"] == pytest.approx(4.8, rel=1e-3)


def test_an_unpaired_vtx_costs_reward_but_not_the_paper_s_metrics():
    info = run(place([*PAIR, vehicle("tx", 400)]), [(0, 1)])
    assert info["paper_drop_ratio"] == 0
    assert info["paired_share"] == 0.5
    assert info["vehicle_reward"][2] == 0
    assert info["reward"] == pytest.approx(0.5, abs=0.05)


def test_a_link_ends_when_either_vehicle_leaves():
    info = run(place([vehicle("tx", 100), vehicle("rx", 150, leave_slot=20)]), [(0, 1)])
    assert np.flatnonzero(info["slots"]["transmitting"][:, 0]).tolist() == list(range(1, 20))
    info = run(place([vehicle("tx", 100, leave_slot=20), vehicle("rx", 150)]), [(0, 1)])
    assert info["slots"]["arrivals"][20:].sum() == info["queued"] == 0
    assert info["dropped"] == info["slots"]["arrivals"][19, 0] > 0
