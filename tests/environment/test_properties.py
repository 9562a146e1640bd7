"""What must hold in every state, over seeded random scenarios and actions."""

import numpy as np
import pytest

from mmv2v_baselines import make_policy
from mmv2v_gym.schedule import legal
from scenes import make


def random_env(seed):
    rng = np.random.default_rng(seed)
    return make(
        density_per_km=rng.uniform(10, 300),
        road_length_m=rng.uniform(150, 600),
        truck_share=rng.random() / 2,
        tx_share=rng.random(),
        period_ms=rng.choice([2, 20, 100, 130, 500]),
        coverage_m=rng.uniform(5, 300),
        packet_bits=10 ** rng.uniform(3, 8),
        packets_per_ms=10 ** rng.uniform(-2, 0.5),
        deadline_ms=10 ** rng.uniform(-0.5, 2.5),
        buffer_packets=rng.integers(1, 20),
        drop_rule=rng.choice(["deadline", "preempt"]),
    )


@pytest.mark.parametrize("seed", range(20))
def test_any_action_is_legal_and_conserves_packets(seed):
    env, rng, queued = random_env(seed), np.random.default_rng(seed), 0
    env.reset(seed=seed)
    for _ in range(30):
        action = rng.normal(0, rng.choice([0.3, 1, 1e30]), env.action_space.shape)
        schedule = env.decode(action)
        assert legal(schedule, env.snapshot()) == schedule == env.decode(np.clip(action, -1, 1))
        observation, reward, _, _, info = env.step(action)
        assert info["arrived"] == info["delivered"] + info["dropped"] + info["queued"] - queued
        queued = info["queued"]
        assert queued == env.snapshot().queue_packets.sum()
        assert 0 <= reward <= 1
        assert info["vehicle_reward"].sum() == pytest.approx(reward)
        assert observation in env.observation_space


@pytest.mark.parametrize("seed", range(20))
def test_decode_inverts_encode(seed):
    env = random_env(seed)
    policy = make_policy("random", env, seed=seed)
    env.reset(seed=seed)
    for _ in range(10):
        schedule = policy.schedule(env.snapshot())
        action = env.encode(schedule)
        assert action in env.action_space
        back = env.decode(action)
        np.testing.assert_array_equal(back.partner, schedule.partner)
        np.testing.assert_allclose(back.beamwidth_deg, schedule.beamwidth_deg, rtol=1e-6)
        env.step(action)


@pytest.mark.parametrize(("density", "least_share"), [(70, 0.99), (180, 0.99), (650, 0.75)])
def test_vehicles_keep_their_gaps_rows_and_density(density, least_share):
    env = make(density_per_km=density, period_ms=200, packets_per_ms=0.01)
    env.reset(seed=density)
    before, present = env.snapshot(), []
    assert before.present.all()
    for _ in range(env.episode_periods):
        env.step(np.ones(env.action_space.shape))
        now = env.snapshot()
        for y_m in np.unique(now.y_m[now.present]):
            lane = np.flatnonzero(now.present & (now.y_m == y_m))
            lane = lane[np.argsort(now.x_m[lane])]
            halves_m = now.length_m[lane] / 2
            assert (np.diff(now.x_m[lane]) - halves_m[1:] - halves_m[:-1] >= 2.5 - 1e-6).all()
        moved_m = before.x_m + before.vx_mps * 0.2
        stayed = before.present & (moved_m <= 500)
        np.testing.assert_array_equal(now.present & (now.vehicle_id == before.vehicle_id), stayed)
        np.testing.assert_allclose(now.x_m[stayed], moved_m[stayed])
        new = now.present & ~stayed
        assert (now.x_m[new] <= now.vx_mps[new] * 0.2).all()
        assert (now.vehicle_id[new] > before.vehicle_id.max()).all()
        before = now
        present.append(now.present.mean())
    assert np.mean(present) >= least_share


def test_shares_of_trucks_and_transmitters_among_entrants():
    env, seen = make(period_ms=500, episode_ms=200_000, packets_per_ms=0.001), {}
    env.reset(seed=0)
    for _ in range(env.episode_periods):
        env.step(np.ones(env.action_space.shape))
        now = env.snapshot()
        seen |= dict(zip(now.vehicle_id, zip(now.length_m == 13, now.is_tx)))
    assert len(seen) > 1000
    assert np.mean(list(seen.values()), axis=0) == pytest.approx([0.2, 0.5], abs=0.04)


@pytest.mark.parametrize("per_slot", [0.03, 1, 400])
def test_arrivals_are_poisson_and_independent(per_slot):
    env = make(packets_per_ms=per_slot / 2, tx_share=1, period_ms=1000, record_slots=True)
    env.reset(seed=0)
    staying = env.snapshot().x_m < 450
    counts = env.step(np.ones(180))[-1]["slots"]["arrivals"][:, staying]
    assert counts.mean() == pytest.approx(per_slot, abs=4 * np.sqrt(per_slot / counts.size))
    assert counts.var() == pytest.approx(per_slot, rel=0.1)
    for a, b in ((counts[1:], counts[:-1]), (counts[:, 1:], counts[:, :-1])):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.02


def test_traffic_and_arrivals_ignore_actions():
    envs = [make(record_slots=True), make(record_slots=True)]
    for env in envs:
        env.reset(seed=4)
    for _ in range(40):
        a, b = (env.step(env.action_space.sample())[-1] for env in envs)
        np.testing.assert_array_equal(a["slots"]["arrivals"], b["slots"]["arrivals"])
        np.testing.assert_array_equal(envs[0].snapshot().fleet, envs[1].snapshot().fleet)
