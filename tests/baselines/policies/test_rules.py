"""The rules for Backlog, Jam and Town."""

from dataclasses import replace

import numpy as np
import pytest

from mmv2v_baselines import evaluate, make_policy
from mmv2v_baselines.policies.drain import weigh
from mmv2v_gym.multi_agent import parallel_env
from scenes import place, vehicle

QUEUES = {"association_ms": 10, "rate_model": "80211ad", "buffer_packets": 128}


def at(queue, last_partner=(-1, -1, -1)):
    env = place([vehicle("tx", 100), vehicle("rx", 120, 4.5), vehicle("rx", 70)], **QUEUES)
    changes = {"queue_packets": np.array([queue, 0, 0]), "last_partner": np.array(last_partner)}
    return env, replace(env.snapshot(), **changes)


@pytest.mark.parametrize(
    ("queue", "need", "kept"), [(0, 2, 0), (3, 5, 8), (14, 16, 19), (35, 10, 19)]
)
def test_drain_weighs_need_by_quality(queue, need, kept):
    links = weigh(at(queue, (2, -1, 0))[1])
    reach = links.distance_m / 100
    assert links.score == pytest.approx(np.array([need, need + kept]) * (1 - 0.65 * reach))
    assert links.width_deg == pytest.approx(11 - 9 * reach)


@pytest.mark.parametrize(
    ("queue", "last_partner", "partner"),
    [(3, (-1, -1, -1), -1), (4, (-1, -1, -1), 2), (4, (1, 0, -1), 1)],
)
def test_local_drain_waits_leans_back_and_keeps(queue, last_partner, partner):
    env, snapshot = at(queue, last_partner)
    assert make_policy("local-drain", env).schedule(snapshot).partner[0] == partner


def test_local_strongest_passes_over_a_nearer_vehicle_behind_a_blocker():
    env = place(
        [
            vehicle("tx", 100),
            vehicle("rx", 120),
            vehicle("rx", 70),
            vehicle("tx", 119, width_m=0.5, length_m=0.5),
        ]
    )
    assert make_policy("local-strongest", env).schedule(env.snapshot()).partner[0] == 2


@pytest.mark.parametrize(
    "name", ["local-drain", "local-strongest", "local-street", "trained-local-backlog"]
)
def test_a_local_policy_s_rows_are_judged_apart(name):
    env = parallel_env("MmV2V-Backlog-v0", action="preferences", position_error_m=2)
    policy, (rows, _) = make_policy(name, env), env.reset(seed=0)
    for _ in range(3):
        actions = {agent: policy.act(row) for agent, row in rows.items()}
        np.testing.assert_allclose(
            list(actions.values()), policy.act(np.array([*rows.values()])), atol=1e-6
        )
        rows = env.step(actions)[0]


@pytest.mark.parametrize(
    ("task", "better", "worse", "margin", "episodes", "episode_ms"),
    [
        ("Jam", "max-weight", "da-pso", 0, 4, 3000),
        ("Jam", "local-search", "da-pso", 0.05, 4, 3000),
        ("Backlog", "lookahead", "lookahead@horizon=1", 0.1, 4, 3000),
        ("UltraHeavy", "local-weight", "da-pso", 0.06, 4, 3000),
        ("Ultra", "local-weight", "local-weight@lean=0", 0.03, 4, 3000),
        ("Backlog", "drain", "lookahead", 0.03, 6, 6000),
        ("Backlog", "local-drain", "local-weight", 0.15, 6, 6000),
        ("Backlog", "trained-backlog-v1", "drain", 0.005, 6, 6000),
        ("Backlog", "trained-local-backlog", "local-drain", 0.005, 6, 6000),
        ("Jam", "local-strongest", "da-pso", 0.01, 6, 2000),
        ("Town", "street-weight", "max-weight", 0, 6, 2000),
        ("Jam", "priced", "local-search", 0.002, 10, 1000),
        ("TownTest", "tracker", "street-weight", 0.005, 6, 2000),
        ("Town", "local-street", "local-weight", 0, 6, 2000),
    ],
)
def test_the_bars(task, better, worse, margin, episodes, episode_ms):
    result = evaluate([better, worse], f"MmV2V-{task}-v0", episodes=episodes, episode_ms=episode_ms)
    assert result.difference(better, worse).mean > margin


def test_street_weight_takes_a_poor_link_over_none():
    """Far apart, and so fast across each other's view that it needs the whole sector."""
    pair = [vehicle("tx", 100), vehicle("rx", 190, vy_mps=600)]
    env = place(pair, tx_power_dbm=60, min_beamwidth_deg=0.5, pilot_share=1e-4)
    assert make_policy("street-weight", env).schedule(env.snapshot()).partner.tolist() == [1, 0]
