"""The reference policies."""

import itertools
from dataclasses import replace

import numba
import numpy as np
import pytest
from matching.games import HospitalResident
from scipy.optimize import linear_sum_assignment

import reference_model
import released
from mmv2v_baselines import evaluate, make_policy, policy_names
from mmv2v_baselines.kernels.exploration import explored_rates_mbps, probe
from mmv2v_baselines.kernels.swarm import swarm_beamwidths_deg
from mmv2v_gym import ENV_IDS, Schedule
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.physics.road import survey
from scenes import make, place, run, vehicle

EACH_ANTENNA = pytest.mark.parametrize("antenna", ["sector", "array"])


def partners(name, vehicles, **settings):
    env = place(vehicles, **settings)
    return make_policy(name, env, seed=0).schedule(env.snapshot()).partner.tolist()


@pytest.mark.parametrize("name", [*policy_names(), "waf@csi=exact", "da-pso@qsi=actual"])
@pytest.mark.parametrize(
    "settings",
    [{"tx_share": 0}, {"tx_share": 1}, {"coverage_m": 0.5}, {"density_per_km": 2}],
    ids=str,
)
def test_nobody_to_pair_is_an_ordinary_state(name, settings):
    env = make(**settings)
    policy, (observation, _) = make_policy(name, env, seed=0), env.reset(seed=0)
    for _ in range(2):
        observation, reward, _, _, info = env.step(policy.predict(observation)[0])
        assert reward == info["links"] == info["paired_share"] == info["delay_ms"] == 0


def test_mind_serves_the_vtx_nearest_the_start_first():
    vehicles = [vehicle("tx", 120), vehicle("tx", 100), vehicle("rx", 125), vehicle("rx", 190)]
    assert partners("mind", vehicles) == [3, 2, 1, 0]


def entered(role, age_s, lane, speed_mps):
    return vehicle(role, age_s * speed_mps, 1.5 + 3 * lane, speed_mps, age_s=age_s)


@pytest.mark.parametrize(
    ("other", "paired"),
    [
        (entered("rx", 2.9, 1, 20), True),  # 18 m in when the vTx entered
        (entered("rx", 3.1, 1, 20), False),  # 22 m in
        (entered("rx", 2.5, 2, 20), False),  # two lanes away
        (entered("tx", 2.5, 1, 20), False),
    ],
)
def test_asyn_replays_the_instant_of_entry(other, paired):
    assert partners("asyn", [entered("tx", 2, 0, 38), other]) == ([1, 0] if paired else [-1, -1])


def test_asyn_pairs_for_life_and_starts_afresh_each_episode():
    env = make()
    policy, episodes = make_policy("asyn", env), []
    for _ in range(2):
        env.reset(seed=0)
        mates = {}
        for _ in range(200):
            snapshot = env.snapshot()
            schedule = policy.schedule(snapshot)
            for row in np.flatnonzero(schedule.partner >= 0):
                me, mate = snapshot.vehicle_id[[row, schedule.partner[row]]]
                assert mates.setdefault(me, mate) == mate
            env.step(env.encode(schedule))
        episodes.append(mates)
    assert episodes[0] == episodes[1]
    assert max(episodes[0]) > 150  # vehicles that entered later were paired too


@pytest.mark.filterwarnings("ignore::matching.exceptions.PlayerExcludedWarning")
@pytest.mark.parametrize("seed", range(5))
def test_deferred_acceptance_is_stable_and_agrees_with_the_matching_package(seed):
    env = make()
    env.reset(seed=seed)
    snapshot = env.snapshot()
    tx, rx, distance_m = snapshot.feasible_links()
    tx_cost, rx_cost = make_policy("waf", env, seed).costs(snapshot, tx, rx, distance_m)
    partner = make_policy("waf", env, seed).schedule(snapshot).partner

    held = np.full(env.vehicles, np.inf)
    taken = partner[tx] == rx
    held[tx[taken]], held[rx[taken]] = tx_cost[taken], rx_cost[taken]
    assert not ((tx_cost < held[tx]) & (rx_cost < held[rx])).any()

    def lists(own, other, cost):
        return {v: other[own == v][np.argsort(cost[own == v])].tolist() for v in set(own.tolist())}

    game = HospitalResident.create_from_dictionaries(
        lists(rx, tx, rx_cost), lists(tx, rx, tx_cost), dict.fromkeys(tx.tolist(), 1)
    )
    solved = game.solve(optimal="resident")
    pairs = {(sender.name, got[0].name) for sender, got in solved.items() if got}
    assert pairs == set(zip(tx[taken].tolist(), rx[taken].tolist()))


def test_eq27_prefers_a_like_speed_and_eq28_ranks_by_rate_alone():
    vehicles = [vehicle("tx", 100), vehicle("rx", 120, vx_mps=10.0), vehicle("rx", 70)]
    assert partners("waf@csi=exact", vehicles) == [2, -1, 0]
    vehicles = [vehicle("rx", 100), vehicle("tx", 120, vx_mps=10.0), vehicle("tx", 70)]
    assert partners("waf@csi=exact", vehicles) == [1, 0, -1]


def test_actual_queues_draw_a_vrx_to_the_backlog():
    env = place([vehicle("rx", 100), vehicle("tx", 120), vehicle("tx", 70)])
    snapshot = replace(env.snapshot(), queue_packets=np.array([0, 0, 30]))
    for qsi, chosen in (("estimated", 1), ("actual", 2)):
        assert make_policy("waf", env, 0, qsi=qsi).schedule(snapshot).partner[0] == chosen


def test_a_newcomer_was_never_sampled_and_ranks_last():
    env = place([vehicle("tx", 100), vehicle("rx", 110), vehicle("rx", 30)])
    env.simulator.past_fleets["vehicle_id"][0, 1] = 99
    assert make_policy("waf", env, 0).schedule(env.snapshot()).partner[0] == 2


@numba.njit
def _probe(radio, fleet, key):
    return probe(radio, 0, fleet, survey(radio, fleet, 0, radio.slots), key)


@EACH_ANTENNA
def test_exploration_follows_eqs_6_and_26(antenna):
    env = make(antenna=antenna)
    env.reset(seed=2)
    snapshot, radio = env.snapshot(), env.simulator.radio
    past, (tx, rx, _) = snapshot.past_fleet, snapshot.feasible_links()
    probes = _probe(radio, past, 7)
    sums, weights = np.zeros((2, env.vehicles, env.vehicles))
    for slot in range(50):
        schedule = Schedule(probes.partner[:, slot].astype(int), np.full(env.vehicles, 5.0))
        on = np.flatnonzero(past["is_tx"] & (schedule.partner >= 0))
        assert (schedule.partner[schedule.partner[on]] == on).all()
        assert not ((schedule.partner[tx] < 0) & (schedule.partner[rx] < 0)).any()
        ratio = reference_model.sinr(env.scenario, past, schedule, slot, on, aimed_in_slot=slot)
        weight = 0.5 ** ((49 - slot) / 12.5)
        sums[on, schedule.partner[on]] += weight * 0.19 * 2160 * np.log2(1 + ratio)
        weights[on, schedule.partner[on]] += weight
    expected = (sums / np.maximum(weights, 1e-9))[tx, rx]
    assert 0.7 < np.mean(expected > 0) < 1
    np.testing.assert_allclose(explored_rates_mbps(radio, 0, past, 7, tx, rx), expected, rtol=1e-3)


@EACH_ANTENNA
def test_exact_rates_are_those_of_a_link_alone(antenna):
    env = place([vehicle("tx", 100), vehicle("rx", 110, 9)], antenna=antenna)
    link = np.array([0]), np.array([1])
    (found,) = make_policy("waf@csi=exact", env).rates_mbps(env.snapshot(), *link)
    assert found == pytest.approx(fitness_mbps(env.snapshot(), np.array([1, 0]), [5, 5]), rel=1e-4)


def fitness_mbps(snapshot, partner, widths_deg):
    schedule = Schedule(partner, np.asarray(widths_deg, float))
    tx = np.flatnonzero(snapshot.is_tx & (partner >= 0))
    ratio = reference_model.sinr(snapshot.scenario, snapshot.fleet, schedule, 0, tx)
    return reference_model.rate_bps(snapshot.scenario, schedule, 0, tx, ratio).mean() / 1e6


@pytest.mark.parametrize("pilot_share", [0.01, 0.0005, 0])
@pytest.mark.parametrize("seed", range(3))
@EACH_ANTENNA
def test_pso_reports_the_true_fitness_and_never_ends_below_its_start(seed, pilot_share, antenna):
    env = make(pilot_share=pilot_share, antenna=antenna)
    env.reset(seed=seed)
    snapshot = env.snapshot()
    partner = make_policy("mind", env).schedule(snapshot).partner
    widths_deg, claimed = swarm_beamwidths_deg(
        env.simulator.radio, 0, snapshot.fleet, partner, seed
    )
    reached = fitness_mbps(snapshot, partner, widths_deg)
    assert claimed == pytest.approx(reached, rel=2e-3)
    assert reached >= fitness_mbps(snapshot, partner, np.full(env.vehicles, 5))


def test_pso_comes_near_a_grid_search_on_two_links():
    env = place(
        [vehicle("tx", 100), vehicle("rx", 130), vehicle("tx", 95, 4.5), vehicle("rx", 125, 4.5)]
    )
    snapshot, partner = env.snapshot(), np.array([1, 0, 3, 2])
    grid = itertools.product([5, 8, 11, 15, 20, 28, 45], repeat=4)
    best = max(fitness_mbps(snapshot, partner, widths_deg) for widths_deg in grid)
    widths_deg, _ = swarm_beamwidths_deg(env.simulator.radio, 0, snapshot.fleet, partner, 0)
    assert fitness_mbps(snapshot, partner, widths_deg) > 0.99 * best


@EACH_ANTENNA
def test_max_weight_covers_the_drift_and_foresees_the_reward(antenna):
    vehicles = [vehicle("tx", 100), vehicle("rx", 100, 7.5, 10.0)]
    rewards = []
    for seed in range(60):
        env = place(vehicles, seed=seed, packet_bits=1e7, packets_per_ms=0.5, antenna=antenna)
        policy = make_policy("max-weight", env)
        (foreseen,), (width_deg,) = policy.forecast(env.snapshot(), np.array([0]), np.array([1]))
        rewards.append(run(env, [(0, 1)], width_deg)["reward"])
    assert width_deg == pytest.approx(2 * np.degrees(np.arctan(0.98 / 6)), abs=0.02)
    assert foreseen == pytest.approx(np.mean(rewards), abs=0.015)


@pytest.mark.parametrize("seed", range(5))
def test_assignment_equals_brute_force(seed):
    scores = np.random.default_rng(seed).normal(0.3, 1, (4, 5))
    tx, rx = np.indices(scores.shape).reshape(2, -1)
    chosen = best_links(3 * tx, 20 + rx, scores.ravel())
    orders = itertools.permutations(range(5), 4)
    best = max(scores.clip(0)[range(4), order].sum() for order in orders)
    assert scores.ravel()[chosen].sum() == pytest.approx(best)


@pytest.mark.parametrize("name", ["mind", "asyn", "waf"])
def test_fixed_beams_take_a_width(name):
    env = make()
    env.reset(seed=0)
    assert set(make_policy(name, env).schedule(env.snapshot()).beamwidth_deg) == {5}
    assert set(make_policy(name, env, beamwidth_deg=45).schedule(env.snapshot()).beamwidth_deg) == {
        45
    }
    with pytest.raises(ValueError, match=r"beamwidth_deg.*5 to 45"):
        make_policy(name, env, beamwidth_deg=360)


@pytest.mark.parametrize("seed", range(3))
def test_the_sparse_assignment_of_long_roads_is_optimal(seed):
    rng = np.random.default_rng(seed)
    tx, rx = np.nonzero(abs(np.arange(400)[:, None] - np.arange(380)) <= 6)
    scores = rng.normal(0.5, 0.5, len(tx)).round(1 + 4 * seed)  # with ties, and without
    table = np.zeros((400, 380))
    table[tx, rx] = scores.clip(0)
    chosen = best_links(tx, rx, scores)
    assert len(set(tx[chosen])) == len(set(rx[chosen])) == len(chosen)
    assert scores[chosen].sum() == pytest.approx(table[linear_sum_assignment(-table)].sum())


@pytest.mark.parametrize("name", ["max-weight", "local-search", "lookahead", "trained-jam"])
def test_no_policy_foresees_shadowing(name):
    env = make("MmV2V-Jam-v0", deadline_ms=6)
    env.reset(seed=0)
    snapshot, fleet = env.snapshot(), env.snapshot().fleet
    fleet["odometer_mps"] *= 3  # the same channel now, and another future
    now, other = (
        make_policy(name, env, 0).schedule(s) for s in (snapshot, replace(snapshot, fleet=fleet))
    )
    assert now == other


UNRELEASED = ("bids",)


@pytest.mark.parametrize("name", UNRELEASED)
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_policy_that_is_not_pinned_yet_runs_on_every_task(name, env_id):
    assert evaluate([name], env_id, episodes=1, episode_ms=300).estimate(name).mean > 0.1


def test_every_other_policy_is_pinned_and_so_runs_on_every_task():
    pinned = {name for own in released.POLICIES.values() for name in own}
    assert set(policy_names()) - pinned == set(UNRELEASED)
    assert set(ENV_IDS) <= {env_id for own in released.IDS.values() for env_id in own}


def test_every_policy_runs_with_arrays_and_none_reads_the_sidelobe_gain():
    brief = {"episodes": 1, "episode_ms": 200, "antenna": "array", "density_per_km": 70}
    usual = evaluate(policy_names(), "MmV2V-UltraHeavy-v0", **brief)
    with pytest.warns(UserWarning, match="sidelobe_gain: no effect under antenna='array'"):
        other = evaluate(policy_names(), "MmV2V-UltraHeavy-v0", sidelobe_gain=0.5, **brief)
    for name in policy_names():
        assert usual.estimate(name).mean == other.estimate(name).mean > 0, name
