"""The core against the plain model."""

import numpy as np
import pytest

import reference_model
from agreement import assert_agrees, normals_of, side_by_side
from mmv2v_baselines import make_policy
from mmv2v_baselines.intervals import histogram_quantile
from mmv2v_gym.core.physics.interference import SINR_ERROR_DB
from mmv2v_gym.core.view.fields import LOSS_CENTRE_DB, LOSS_SCALE_DB
from scenes import make, place, run, sinr_db, vehicle

LONG = {"packet_bits": 2097144, "packets_per_ms": 1 / 60}
CASES = {
    "short": ("mind", {}),
    "heavy": ("da-pso", {"packet_bits": 1e7}),
    "long": ("random", LONG),
    "preempt": ("random", {"packet_bits": 5e7, "packets_per_ms": 0.1, "drop_rule": "preempt"}),
    "small buffer": ("random", {"packet_bits": 1e7, "deadline_ms": 9.3, "buffer_packets": 3}),
    "deadline within a slot": ("waf", {"packet_bits": 1e7, "deadline_ms": 0.7}),
    "several blocks": ("random", {"period_ms": 500, "density_per_km": 90}),
    "short periods": ("max-weight", {"period_ms": 20}),
    "omnidirectional": ("mind", {"sector_deg": 360, "min_beamwidth_deg": 360}),
    "any width": ("random", {"sector_deg": 360, "min_beamwidth_deg": 36, "sidelobe_gain": 0.1}),
    "long road": ("mind", {"road_length_m": 3000, "density_per_km": 40}),
    "flush": ("random", LONG | {"drop_rule": "flush", "packets_per_ms": 0.1, "deadline_ms": 60}),
    "association": ("mind", {"association_ms": 30, "packet_bits": 1e7}),
    "association, long deadline": ("waf", {"association_ms": 98, "deadline_ms": 150}),
    "additive": ("random", {"reward_rule": "additive", "packet_bits": 1e7}),
    "urban": ("random", {"channel": "3gpp-urban", "packet_bits": 1e7}),
    "several knots in a block": (
        "mind",
        {"channel": "3gpp-highway", "slot_ms": 10, "period_ms": 700},
    ),
    "errors": ("max-weight", {"position_error_m": 5, "path_loss_error_db": 3}),
    "odd loss table": ("random", {"path_loss_table": [(2.5, 68), (1.0, 80)]}),
}


@pytest.mark.parametrize(("policy", "settings"), CASES.values(), ids=CASES)
def test_radio_and_queues(policy, settings):
    assert_agrees(make(record_slots=True, **settings), policy)


@pytest.mark.parametrize(
    ("task", "policy", "periods"),
    [("Jam", "local-search", 2), ("Backlog", "lookahead", 40), ("Backlog", "random", 15)],
)
def test_the_tasks(task, policy, periods):
    assert_agrees(make(f"MmV2V-{task}-v0", record_slots=True), policy, periods)


@pytest.mark.parametrize("channel", ["paper", "3gpp-highway"])
def test_a_road_longer_than_the_horizon_stays_within_the_written_bound(channel):
    env = make(road_length_m=9000, density_per_km=24, channel=channel, period_ms=10)
    env.reset(seed=0)
    snapshot = env.snapshot()
    schedule = make_policy("mind", env).schedule(snapshot)
    tx = np.flatnonzero(snapshot.is_tx & (schedule.partner >= 0))
    exact = reference_model.sinr(
        env.scenario, snapshot.fleet, schedule, 0, tx, normals_of(snapshot)
    )
    errors_db = 10 * np.log10(snapshot.preview(schedule).sinr[0, tx] / exact)
    assert -1e-3 < errors_db.min() <= errors_db.max() <= SINR_ERROR_DB + 1e-3


@pytest.mark.parametrize("task", ["UltraHeavy", "Jam", "Backlog"])
def test_the_physics_that_users_can_ask_for(task):
    env = make(f"MmV2V-{task}-v0")
    env.reset(seed=4)
    policy = make_policy("waf", env, 0)
    for _ in range(3):
        env.run(policy.schedule(env.snapshot()))
    snapshot, scenario = env.snapshot(), env.scenario
    fleet, schedule, rows = snapshot.fleet, policy.schedule(snapshot), np.arange(env.vehicles)

    def held(slot, a, b):  # shadowing is not foreseen
        return normals_of(snapshot)(0, a, b)

    loss_db = reference_model.loss_db(scenario, fleet, 0, rows, rows, held)
    loss_db[np.eye(len(rows), dtype=bool) | ~snapshot.present | ~snapshot.present[:, None]] = np.inf
    np.testing.assert_allclose(snapshot.path_loss_db(), loss_db, atol=0.001)

    partner, preview = schedule.partner, snapshot.preview(schedule)
    first = scenario.association_slots * (partner != snapshot.last_partner)
    last = np.minimum(fleet["leave_slot"], fleet["leave_slot"][partner])
    ratios, rates = np.zeros((2, scenario.slots_per_period, env.vehicles))
    for slot in range(len(ratios)):
        tx = np.flatnonzero(snapshot.is_tx & (partner >= 0) & (first <= slot) & (slot < last))
        ratios[slot, tx] = ratio = reference_model.sinr(scenario, fleet, schedule, slot, tx, held)
        rates[slot, tx] = reference_model.rate_bps(scenario, schedule, slot, tx, ratio, first[tx])
    np.testing.assert_array_equal(preview.sinr > 0, ratios > 0)
    assert np.mean(~np.isclose(preview.sinr, ratios, rtol=0.012, atol=0)) < 0.001
    assert np.mean(~np.isclose(preview.rate_bps, rates, rtol=0.012)) < 0.001


@pytest.mark.parametrize("settings", [{}, LONG, {"packet_bits": 1e7}])
def test_same_packets_when_each_model_runs_on_its_own_rates(settings):
    env = make(record_slots=True, **settings)
    for info, expected in side_by_side(env, "da-pso", periods=3, seed=1, force_rates=False):
        np.testing.assert_array_equal(info["vehicle_delivered"], expected["vehicle_delivered"])
        np.testing.assert_array_equal(info["vehicle_dropped"], expected["vehicle_dropped"])


@pytest.mark.parametrize("seed", range(4))
def test_bodies_at_any_heading_and_velocity(seed):
    rng = np.random.default_rng(seed)
    vehicles = []
    for row in range(30):
        turn, (x_m, y_m) = rng.uniform(0, 2 * np.pi), rng.uniform(0, 70, 2) + 4e6
        vx_mps, vy_mps = rng.uniform(0, 40) * np.array([np.cos(turn), np.sin(turn)])
        body = {"heading_x": np.cos(turn), "heading_y": np.sin(turn), "length_m": 3 + row / 3}
        leave_slot = 20 + row if row % 7 == 0 else 51
        role = "tx" if row % 2 else "rx"
        vehicles.append(
            vehicle(role, x_m, y_m, vx_mps, vy_mps=vy_mps, leave_slot=leave_slot, **body)
        )
    assert_agrees(place(vehicles), "random", periods=1, seed=seed)


def test_many_weak_interferers_stay_within_the_written_bound():
    """Each of these could be skipped alone, but together they cost far more than 0.05 dB."""
    ring = 15 * np.exp(1j * np.linspace(0.3, 2 * np.pi - 0.3, 60))
    vehicles = [vehicle("tx", 10, 0), vehicle("rx", 0, 0)]
    for spot in ring:
        for role, at in (("tx", spot), ("rx", spot * 1.2)):
            vehicles.append(vehicle(role, at.real, at.imag, length_m=0.1, width_m=0.1))
    env = place(vehicles)
    snapshot = env.snapshot()
    info = run(env, np.arange(len(vehicles)))
    schedule = env.decode(np.tile([-1, -1], env.vehicles))
    schedule.partner[:] = np.arange(env.vehicles) ^ 1
    exact = reference_model.sinr(env.scenario, snapshot.fleet, schedule, 5, snapshot.tx_rows)[0]
    alone = reference_model.sinr(env.scenario, snapshot.fleet, schedule, 5, np.array([0]))[0]
    assert 10 * np.log10(alone / exact) > 0.2
    assert -1e-3 < sinr_db(info)[5] - 10 * np.log10(exact) <= SINR_ERROR_DB


@pytest.mark.parametrize("channel", ["paper", "3gpp-highway"])
def test_observed_path_loss(channel):
    env = make(channel=channel)
    observation, _ = env.reset(seed=3)
    snapshot, rows = env.snapshot(), np.arange(env.vehicles)
    loss_db = reference_model.loss_db(
        env.scenario, snapshot.fleet, 0, rows, rows, normals_of(snapshot)
    )
    others = env.layout.neighbour_rows(observation)
    seen_db = env.view(observation)["path_loss"] * LOSS_SCALE_DB + LOSS_CENTRE_DB
    expected_db = np.take_along_axis(loss_db, others, 1)
    np.testing.assert_allclose(seen_db[others >= 0], expected_db[others >= 0], atol=0.001)


def test_delay_percentile_from_the_histogram():
    env = make(record_slots=True, packet_bits=1e7)
    periods = side_by_side(env, "mind", periods=3, seed=0, force_rates=True)
    delays_ms = np.concatenate([expected["delays_ms"] for _, expected in periods])
    counts, edges_ms = env.delay_histogram()
    assert counts.sum() == len(delays_ms)
    for share in (0.5, 0.99):
        exact_ms = np.quantile(delays_ms, share)
        assert histogram_quantile(counts, edges_ms, share) == pytest.approx(exact_ms, rel=0.008)
