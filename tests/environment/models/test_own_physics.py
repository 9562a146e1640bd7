"""Users' models in the core, against the reference model, which calls their functions."""

import copy
import pickle

import gymnasium as gym
import numba
import numpy as np
import pytest
from scipy import interpolate, stats

import reference_model
from agreement import assert_agrees, key_of, normals_of, share_of, side_by_side
from mmv2v_baselines import evaluate, make_policy
from mmv2v_baselines.catalogue import policy_names
from mmv2v_baselines.kernels.forecast import reward_at_rate
from mmv2v_baselines.leaderboard.bound import has_bound, mean_reward_bound
from mmv2v_baselines.policies.max_weight import capped_share
from mmv2v_gym import Antenna, Arrivals, Channel, Fading, Rates, Scenario, Schedule
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics import antenna
from mmv2v_gym.core.physics.interference import SINR_ERROR_DB
from mmv2v_gym.core.physics.pathloss import least_loss_db
from mmv2v_gym.radio import radio_for
from own_models import ALL, STEADY, close_in, lopsided, random_loss, random_pattern
from scenes import make, place, run, sinr_db, vehicle


def idle_slots(env, periods, seed=0):
    """(slots, V) of arrivals, and of the vehicles' ids."""
    env.reset(seed=seed)
    counts, ids = [], []
    for _ in range(periods):
        snapshot = env.snapshot()
        counts.append(run(env, [])["slots"]["arrivals"])
        is_there = np.arange(len(counts[-1]))[:, None] < snapshot.fleet["leave_slot"]
        ids.append(np.where(is_there & snapshot.is_tx, snapshot.vehicle_id, -1))
    return np.concatenate(counts), np.concatenate(ids)


@pytest.mark.parametrize(
    "settings",
    [
        {"deadline_ms": 5},
        {"period_ms": 300, "buffer_packets": 2, "deadline_ms": 20, "association_ms": 10},
        {"drop_rule": "preempt", "shadowing": False, "reward_rule": "additive"},
    ],
)
def test_all_five_agree_with_the_reference(settings):
    env = make("MmV2V-Low-v0", record_slots=True, **ALL, **settings)
    assert_agrees(env, "random", periods=2, missed_share=0.01)


def test_the_carrier_enters_3gpp_s_formulas():
    for channel in ("3gpp-highway", "3gpp-urban"):
        settings = {"channel": channel, "carrier_ghz": 28, "oxygen_db_per_km": 0.1}
        assert_agrees(make("MmV2V-Low-v0", record_slots=True, **settings), "mind", periods=1)


def test_802_11ad_is_one_table_of_rates_in_any_order():
    mbps, sinr_db = np.random.default_rng(0).permutation(list(reference_model.MODES.items())).T
    own, named = (
        evaluate(["max-weight"], "MmV2V-Jam-v0", episodes=1, episode_ms=300, rate_model=rates)
        for rates in (Rates(sinr_db, mbps), "80211ad")
    )
    assert own.estimate("max-weight").mean == named.estimate("max-weight").mean
    assert capped_share(Scenario(rate_model=ALL["rate_model"]), 25.0) < 1


def as_tabulated(channel, antenna):
    """Both, with functions that read their tables, so that skipping is the only error left."""
    distances_m, lines_db = channel.points()
    offs_deg, widths_deg, gain_dbi = antenna.points()
    by_root = interpolate.RegularGridInterpolator((offs_deg, widths_deg**0.25), gain_dbi.T)
    channel.loss_db = lambda d, blockers: np.choose(
        blockers, [np.interp(d**2, distances_m**2, line_db) for line_db in lines_db]
    )
    antenna.gain_dbi = lambda off, width: by_root((off, width.clip(5, 45) ** 0.25))
    return {"channel": channel, "antenna": antenna}


@pytest.mark.parametrize("seed", range(3))
def test_skipping_keeps_its_bound_under_random_functions(seed):
    channel = Channel(random_loss(seed), shadowing_db=3)
    own = as_tabulated(channel, Antenna(random_pattern(seed), widths_deg=(5, 45)))
    own["fading"] = Fading([0.1, 1, 30])
    env = make("MmV2V-Mid-v0", record_slots=True, tx_power_dbm=0, **STEADY | own)
    for info, expected in side_by_side(env, "random", 1, seed, force_rates=True):
        on = info["slots"]["transmitting"]
        errors_db = 10 * np.log10(info["slots"]["sinr"][on] / expected["sinr"][on])
        assert np.quantile(errors_db, 0.999) < SINR_ERROR_DB


def test_the_ceilings_allow_for_the_peak_of_fading():
    """Unfaded, the second vTx is weak enough to be skipped."""
    flat = Antenna(lambda off, width: 0 * off)
    far = Channel(lambda d, blockers: np.where(d < 50, 90.0, 127.0))
    vehicles = [vehicle("tx", 0), vehicle("rx", 9), vehicle("tx", 300), vehicle("rx", 309)]
    own = STEADY | {"antenna": flat, "channel": far, "fading": Fading(1000)}
    env = place(vehicles, packets_per_ms=1, **own)
    alone_db, both_db = (
        sinr_db(run(copy.deepcopy(env), links))[9] for links in ([0, 1], [0, 1, 2, 3])
    )
    assert alone_db - both_db == pytest.approx(10 * np.log10(1 + 10**-0.13445), abs=0.01)


@numba.njit
def _ceilings_and_floors(radio, width_deg, lines):
    beam = antenna.beam_along(radio, (1.0, 0.0), (1.0, 0.0), width_deg)
    behind = antenna.beam_along(radio, (-1.0, 0.0), (1.0, 0.0), width_deg)
    for k in range(0, lines.shape[1], WIDTH):
        dx_m, dy_m = load(lines, (0, k)), load(lines, (1, k))
        paths = (dx_m, dy_m), (load(lines, (2, k)), load(lines, (3, k)))
        store(lines, (4, k), antenna.gain_ceiling(radio, None, beam, behind, paths))
        store(lines, (5, k), antenna.any_width_ceiling(radio, beam, 45.0, dx_m, dy_m))
        store(lines, (6, k), least_loss_db(radio, dx_m * dx_m + dy_m * dy_m))


@pytest.mark.parametrize("seed", range(3))
def test_ceilings_and_floors_hold_for_any_function(seed):
    rng = np.random.default_rng(seed)
    gain_dbi, loss_db = lopsided if seed == 0 else random_pattern(seed), random_loss(seed)
    own = {"antenna": Antenna(gain_dbi, widths_deg=(5, 90)), "channel": Channel(loss_db, 2)}
    path = np.exp(rng.uniform(0, 6, 2048) + 2j * np.pi * rng.random(2048))
    sway = abs(path) * np.exp(rng.uniform(-7, 0.5, 2048) + 2j * np.pi * rng.random(2048))
    lines = np.array([path.real, path.imag, sway.real, sway.imag, *np.zeros((3, 2048))], np.float32)
    _ceilings_and_floors(radio_for(Scenario(**own)), 7.0, lines)

    off_deg = np.angle(path + np.linspace(-1, 1, 99)[:, None] * sway, deg=True)
    most_db = 2 * gain_dbi(off_deg, 7.0).max(0)
    assert (10 * np.log10(lines[4]) > most_db - 0.05).all()
    assert np.median(10 * np.log10(lines[4]) - most_db) < 2
    best_dbi = gain_dbi(np.angle(path, deg=True), np.geomspace(5, 45, 400)[:, None]).max(0)
    np.testing.assert_allclose(10 * np.log10(lines[5]), best_dbi, atol=0.15)
    further_m = abs(path) * np.geomspace(1, 400, 600)[:, None]
    least_db = np.min([loss_db(further_m, blockers) for blockers in range(4)], axis=(0, 1)) - 6
    assert (lines[6] <= least_db + 0.05).all()
    assert np.median(least_db - lines[6]) < 0.3


def test_measurements_and_previews_see_the_channel_and_the_antenna_but_no_fading():
    env = make("MmV2V-Low-v0", **ALL)
    env.reset(seed=1)
    snapshot, scenario = env.snapshot(), env.scenario
    tx, rx, _ = snapshot.feasible_links()
    normals = normals_of(snapshot)
    loss_db = reference_model.loss_db(scenario, snapshot.fleet, 0, tx, rx, normals).diagonal()
    np.testing.assert_allclose(snapshot.link_loss_db(tx, rx), loss_db, atol=0.005)
    schedule = make_policy("mind", env).schedule(snapshot)
    tx = np.flatnonzero(snapshot.is_tx & (schedule.partner >= 0))
    expected = reference_model.sinr(scenario, snapshot.fleet, schedule, 0, tx, normals)
    previewed_db = 10 * np.log10(snapshot.preview(schedule).sinr[0, tx])
    np.testing.assert_allclose(previewed_db, 10 * np.log10(expected), atol=0.1)


def test_fades_are_new_for_each_pair_and_slot_and_come_from_the_seed_alone():
    vehicles = [vehicle("tx", 0), vehicle("rx", 9), vehicle("tx", 9e4), vehicle("rx", 9e4 + 9)]
    own = STEADY | {"channel": Channel(close_in), "fading": Fading([1, 10]), "period_ms": 1000}

    def highs(links, seed=0):
        env = place(vehicles, seed, packets_per_ms=1, **own)
        infos = [run(env, links)]
        env.simulator.fleets["leave_slot"] = 501
        infos.append(run(env, links))
        levels_db = np.array([[sinr_db(info, row)[1:] for info in infos] for row in (0, 2)])
        return levels_db > np.nanmin(levels_db) + 5

    both = highs([0, 1, 2, 3])
    for one, other in (
        (both[0], both[1]),
        (both[:, 0], both[:, 1]),
        (both[..., 64:], both[..., :-64]),
        (both, highs([0, 1, 2, 3], seed=1)),
    ):
        assert np.mean(one == other) == pytest.approx(0.5, abs=0.06)
    np.testing.assert_array_equal(highs([0, 1])[0], both[0])


@pytest.mark.parametrize("gaps_ms", [[100], [0, 0, 7.3, 31], [0.3, 1.1]])
def test_each_vtx_has_its_own_renewal_process(gaps_ms):
    env = make("MmV2V-Low-v0", record_slots=True, **ALL | {"arrivals": Arrivals(gaps_ms)})
    counts, ids = idle_slots(env, 30)
    assert len(np.unique(ids)) > len(np.unique(ids[0]))
    for vehicle_id in np.unique(ids[ids >= 0]):
        own = counts[ids == vehicle_id]
        key = key_of(env.simulator.world.clock["arrival_key"][0], vehicle_id)
        shares = np.array([share_of(key, k) for k in range(own.sum() + 9)])
        first_share = 1 - key_of(key, -2) % 2**53 / 2**53
        times_ms = reference_model.arrival_times_ms(gaps_ms, first_share, shares)
        np.testing.assert_array_equal(own, np.histogram(times_ms, 2 * np.arange(len(own) + 1))[0])


def test_it_is_steady_from_the_first_slot():
    arrivals = Arrivals([4, 4, 4, 88])
    env = make(record_slots=True, tx_share=1, **ALL | {"arrivals": arrivals})
    counts = np.mean([idle_slots(env, 1, seed)[0] for seed in range(60)], axis=(0, 2))
    np.testing.assert_allclose(counts[:45].reshape(9, 5).mean(1), 2 / 25, rtol=0.1)


def test_packets_do_not_depend_on_links_and_go_on_alike_in_a_copy():
    env = make(record_slots=True, period_ms=300, **ALL)
    unlinked, _ = idle_slots(env, 8)
    env.reset(seed=0)
    policy, linked = make_policy("mind", env), []
    for _ in range(8):
        env = pickle.loads(pickle.dumps(env))
        linked.append(env.run(policy.schedule(env.snapshot()))[-1]["slots"]["arrivals"])
    np.testing.assert_array_equal(np.concatenate(linked), unlinked)


def test_a_batch_on_threads_runs_each_road_as_it_runs_alone():
    envs = gym.make_vec("MmV2V-Low-v0", 3, threads=2, **ALL)
    env = make("MmV2V-Low-v0", **ALL)
    envs.reset(seed=0)
    env.reset(seed=2)
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, *envs.action_space.shape)):
        assert envs.step(actions)[1][2] == env.step(actions[2])[1] > 0


def test_forecasts_follow_the_real_gaps_and_sizes():
    periodic = Scenario(arrivals=Arrivals(20, bits=1e6))
    assert reward_at_rate(periodic, 100.0) == pytest.approx(0.5)  # none ever waits for another
    assert reward_at_rate(Scenario(packets_per_ms=0.05, packet_bits=1e6), 100.0) < 0.42
    mixed = Scenario(arrivals=Arrivals(100, bits=[1e6, 99e6]), deadline_ms=20)
    assert reward_at_rate(mixed, 100.0) == pytest.approx(0.25, abs=0.02)  # half earn half


def test_the_bound_meets_the_real_fades_and_packets_or_says_that_there_is_none():
    own = ALL | {"arrivals": Arrivals(stats.uniform(1, 2), 1e7), "fading": Fading([0, 50])}
    env = make(density_per_km=40, episode_ms=300, **own)
    assert has_bound(env.scenario)
    earned = evaluate(["max-weight"], density_per_km=40, episode_ms=300, episodes=1, **own)
    assert earned.estimate("max-weight").mean < mean_reward_bound(env, 0) < 0.36
    for arrivals in (ALL["arrivals"], Arrivals([0, 4])):
        assert not has_bound(Scenario(arrivals=arrivals))
        with pytest.raises(ValueError, match="there is no bound"):
            mean_reward_bound(make(arrivals=arrivals), 0)


def test_the_picture_draws_the_user_s_lobes():
    frames = []
    for own in (ALL["antenna"], Antenna(lambda off, width: lopsided(-off, width))):
        env = make("MmV2V-Low-v0", render_mode="rgb_array", **ALL | {"antenna": own})
        env.reset(seed=0)
        env.run(Schedule(make_policy("mind", env).pair(env.snapshot()), np.full(env.vehicles, 9.0)))
        frames.append(env.render())
    assert (frames[0] != frames[1]).any()


@pytest.mark.slow
@pytest.mark.parametrize("setting", ALL)
def test_each_agrees_with_the_reference_by_itself(setting):
    env = make("MmV2V-Mid-v0", record_slots=True, **{setting: ALL[setting]})
    assert_agrees(env, "random", missed_share=0.01)


@pytest.mark.slow
def test_a_channel_among_buildings():
    channel = Channel(close_in, 4, behind_building_db=lambda d: 70 + 30 * np.log10(d))
    assert_agrees(make("MmV2V-Town-v0", record_slots=True, channel=channel), "random")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_every_policy_earns_as_much_on_tables_as_on_the_formulas_that_they_hold():
    rows = np.array(Scenario.path_loss_table)
    own = {
        "channel": Channel(lambda d, b: 10 * rows[b, 0] * np.log10(d) + rows[b, 1] + 0.015 * d),
        "antenna": Antenna(
            lambda off, w: 10 * np.log10(np.where(abs(off) <= w / 2, 352.8 / w + 0.02, 0.02)),
            widths_deg=(5, 45),
        ),
    }
    names = [name for name in policy_names() if "trained" not in name] + ["trained"]
    tables, formulas = (
        evaluate(names, "MmV2V-UltraHeavy-v0", episodes=2, episode_ms=2000, jobs=1, **settings)
        for settings in (own, {})
    )
    for name in names:
        assert tables.estimate(name).mean == pytest.approx(formulas.estimate(name).mean, abs=0.01)
