"""Powers and bands: their physics, and every form of the action."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import own_models
import reference_model
from agreement import assert_agrees, normals_of
from mmv2v_baselines import LocalPolicy, TalkingPolicy, evaluate, make_policy, record
from mmv2v_baselines.leaderboard.bound import mean_reward_bound
from mmv2v_baselines.wrappers import BeamwidthOnly
from mmv2v_gym import Schedule, make_vehicle_vec
from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.physics.interference import trace_paths
from mmv2v_gym.core.physics.links import form_links, shares_of
from mmv2v_gym.core.physics.road import survey
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.render import palette
from mmv2v_gym.wrappers import DiscreteChoices, LinkScores, PairsAndWidths
from scenes import make, place, sinr_db, vehicle

JAM = "MmV2V-Jam-v0"
BOTH = {"min_power_dbm": -5, "bands": 3, "band_leak_db": 19}
EACH = [{"min_power_dbm": -5}, {"bands": 2}, BOTH]
# The second vTx stands in the first link's line, but is too thin to block it from the side.
IN_LINE = [
    vehicle("tx", 100),
    vehicle("rx", 120),
    vehicle("tx", 90, 2.5, width_m=0.1),
    vehicle("rx", 140, 2.5, width_m=0.1),
]


class Scattered:
    """`local-strongest`'s pairs, at random powers and in random bands."""

    def __init__(self, env, seed=0):
        self.pairing = make_policy("local-strongest", env)
        self.rng = np.random.default_rng(seed)

    def schedule(self, snapshot):
        scenario = snapshot.scenario
        lowered_db = self.rng.uniform(0, scenario.power_span_db, snapshot.vehicles)
        return dataclasses.replace(
            self.pairing.schedule(snapshot),
            power_dbm=scenario.tx_power_dbm - lowered_db,
            band=self.rng.integers(scenario.bands, size=snapshot.vehicles),
        )


def started(env_id=JAM, **settings):
    env = make(env_id, **settings)
    env.reset(seed=0)
    return env


def first_link_db(power_dbm=None, band=None, **settings):
    """Its SINR in a slot in which both links send, and the road afterwards."""
    env = place(IN_LINE, **settings)
    info = env.run(Schedule.from_links(4, [0, 2], [1, 3], 45, power_dbm, band))[-1]
    assert info["slots"]["transmitting"][5, [0, 2]].all()
    return sinr_db(info)[5], env


def ran(env):
    """The power in dBm and the band of each row's link in the period just run."""
    tuning = env.simulator.tuning
    return env.scenario.tx_power_dbm + tuning.power_db[0], tuning.band[0]


def linked_tx(env):
    simulator = env.simulator
    return np.flatnonzero((simulator.world.partner[0] >= 0) & simulator.past_fleets[0]["is_tx"])


def test_a_power_and_a_band_are_each_one_factor_on_a_path():
    alone_db, _ = first_link_db(band=[0, 2], **BOTH)
    shared_db, env = first_link_db(band=0, **BOTH)
    heard = 10 ** ((alone_db - shared_db) / 10) - 1
    assert heard > 5
    assert shared_db == pytest.approx(first_link_db()[0], abs=1e-4)

    def under(share):
        return pytest.approx(alone_db - 10 * np.log10(1 + heard * share), abs=1e-3)

    assert first_link_db([8, 15], [0, 2], **BOTH)[0] == pytest.approx(alone_db - 7, abs=1e-3)
    assert first_link_db([15, 5], 0, **BOTH)[0] == under(0.1)
    assert first_link_db(band=[1, 2], **BOTH)[0] == under(10**-1.9)
    assert first_link_db(band=[1, 0], **BOTH)[0] == under(10**-1.9)
    assert first_link_db(band=[1, 0], bands=3)[0] == under(0)

    measured_db = env.snapshot().band_interference_db
    wanted_db = 10 * np.log10(1 + heard * np.array([1, 10**-1.9, 0]))
    np.testing.assert_allclose(measured_db[:2], [wanted_db] * 2, atol=1e-3)


@pytest.mark.parametrize("settings", EACH)
@pytest.mark.parametrize("env_id", [JAM, "MmV2V-Backlog-v0"])
def test_the_step_agrees_with_the_reference(env_id, settings):
    env = make(env_id, record_slots=True, **settings)
    assert_agrees(env, f"{__name__}:Scattered", periods=2)


@pytest.mark.parametrize("road", [{}, {"road_length_m": 1500, "density_per_km": 200}])
def test_the_measurement_and_the_preview_agree_with_the_reference(road):
    env = started(**BOTH, **road)
    policy = Scattered(env)
    assert not env.snapshot().band_interference_db.any()
    departures = 0
    for _ in range(3):
        before = env.snapshot()
        schedule = policy.schedule(before)
        tx = np.flatnonzero(before.is_tx & (schedule.partner >= 0))
        normals = normals_of(before)
        wanted = reference_model.sinr(env.scenario, before.fleet, schedule, 0, tx, normals)
        np.testing.assert_allclose(before.preview(schedule).sinr[0, tx], wanted, rtol=0.003)

        env.run(schedule)
        wanted_db = reference_model.band_interference_db(
            env.scenario, before.fleet, schedule, normals
        )
        np.testing.assert_allclose(env.snapshot().band_interference_db, wanted_db, atol=0.01)
        assert wanted_db.max() > 5
        departures += np.sum(before.fleet["leave_slot"][schedule.partner >= 0] <= 50)
    assert departures or road

    env.run(Schedule.from_links(env.vehicles, [], [], 30))
    assert not env.snapshot().band_interference_db.any()
    env.run(policy.schedule(env.snapshot()))
    env.reset(seed=0)
    assert not env.snapshot().band_interference_db.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [("MmV2V-Town-v0", {}), (JAM, {"antenna": "array"}), ("MmV2V-Ultra-v0", own_models.ALL)],
)
def test_they_agree_among_buildings_and_under_other_models(env_id, settings):
    env = make(env_id, record_slots=True, **BOTH, **settings)
    assert_agrees(env, f"{__name__}:Scattered", periods=2, missed_share=0.01)
    before = env.true_snapshot()
    schedule = make_policy("mind@air=best", env).schedule(env.snapshot())
    env.run(schedule)
    wanted_db = reference_model.band_interference_db(
        env.scenario, before.fleet, schedule, normals_of(before)
    )
    assert wanted_db.max() > 3
    np.testing.assert_allclose(env.snapshot().band_interference_db, wanted_db, atol=0.05)


@kernel
def _kept_paths(radio, tuning, fleet, partner, width_deg):
    links = form_links(radio, fleet, partner, width_deg, partner)
    shares = shares_of(tuning, 0, links)
    sending = np.zeros((len(links.tx), 16), np.float32)
    road = survey(radio, fleet, 0, 1)
    paths = trace_paths(radio, None, shares, (0, 0), fleet, road, links, sending, True)
    return shares.band, paths.first, paths.hearer


@pytest.mark.slow
def test_no_path_between_bands_that_do_not_leak_is_computed():
    env = started(**BOTH)
    env.run(Scattered(env).schedule(env.snapshot()))
    road = env.simulator
    schedule = road.world.partner[0], road.world.beamwidth_deg[0]
    band, first, hearer = _kept_paths(road.radio, road.tuning, road.past_fleets[0], *schedule)
    assert set(abs(band.repeat(np.diff(first)) - band[hearer])) == {0, 1}


def test_the_flat_action_holds_powers_and_then_bands():
    env = started(**BOTH)
    v = env.vehicles
    assert env.action_space.shape == (4 * v,)
    assert env.observation_space == make(JAM).observation_space
    entries = np.resize([-7, -1, -0.34, -0.33, 0, 0.33, 0.34, 1, 7], v)
    schedule = env.decode(np.r_[np.zeros(2 * v), entries[::-1], entries])
    tx = np.flatnonzero(env.snapshot().is_tx & (schedule.partner >= 0))
    np.testing.assert_allclose(schedule.power_dbm[tx], 5 + 10 * entries[::-1].clip(-1, 1)[tx])
    np.testing.assert_array_equal(schedule.band[tx], np.resize(np.arange(3).repeat(3), v)[tx])
    np.testing.assert_array_equal(schedule.band[schedule.partner[tx]], schedule.band[tx])
    with pytest.raises(ValueError, match=rf"shape \({4 * v},\)"):
        env.step(np.zeros(2 * v))


@pytest.mark.parametrize("settings", EACH)
def test_a_schedule_runs_as_its_action_does_alone_in_a_fork_and_in_a_batch(settings):
    env = started(**settings)
    envs = gym.make_vec(JAM, 2, **settings)
    envs.reset(seed=[7, 0])
    policy = Scattered(env)
    for _ in range(3):
        schedule = policy.schedule(env.snapshot())
        action = env.encode(schedule)
        assert action in env.action_space
        assert env.encode(env.decode(action)) == pytest.approx(action, abs=1e-6)
        before_db = env.snapshot().band_interference_db
        rewards = [twin.step(action)[1] for twin in (env.fork(), pickle.loads(pickle.dumps(env)))]
        np.testing.assert_array_equal(env.snapshot().band_interference_db, before_db)
        rewards.append(envs.step(np.stack([-action, action]))[1][1])
        assert rewards == [env.run(schedule)[1]] * 3
        measured = [road.band_interference_db for road in (env.snapshot(), envs.snapshot()[1])]
        np.testing.assert_array_equal(*measured)


def test_a_schedule_that_names_neither_has_the_usual_ones():
    env = started(**BOTH)
    for _ in range(20):  # until rows and ids differ
        snapshot = env.snapshot()
        schedule = make_policy("mind", env).schedule(snapshot)
        decoded = env.decode(env.encode(schedule))
        env.run(schedule)
    tx = linked_tx(env)
    assert (snapshot.vehicle_id[tx] % 3 != tx % 3).any()
    np.testing.assert_array_equal(ran(env)[1][tx], snapshot.vehicle_id[tx] % 3)
    assert set(ran(env)[0][tx]) == {15}
    assert decoded == schedule
    assert decoded != dataclasses.replace(schedule, band=(decoded.band + 1) % 3)
    assert schedule != dataclasses.replace(decoded, power_dbm=decoded.power_dbm - 1)
    assert schedule != dataclasses.replace(schedule, band=np.zeros(env.vehicles))


def test_a_choice_of_power_alone_moves_no_score():
    scores = [
        evaluate(["da-pso", "trained"], JAM, episodes=1, episode_ms=300, **settings).episodes
        for settings in ({}, {"min_power_dbm": -5})
    ]
    for name in scores[0]:
        assert scores[0][name]["reward"] == scores[1][name]["reward"]


@pytest.mark.parametrize(
    ("settings", "tuning", "message"),
    [
        (BOTH, {"power_dbm": [15, 15.1]}, "power_dbm must be from -5 to 15, but row 2 has 15.1"),
        (BOTH, {"power_dbm": -6}, "row 0 has -6"),
        (BOTH, {"power_dbm": [0, np.nan]}, "must be finite"),
        (BOTH, {"band": [0, 3]}, "below bands=3, but row 2 has 3"),
        (BOTH, {"band": [-1, 0]}, "row 0 has -1"),
        (BOTH, {"band": [0, 0.5]}, "row 2 has 0.5"),
        (BOTH, {"band": [0, 1, 2]}, "band must be one number, 2 .by link."),
        ({"bands": 2}, {"power_dbm": 10}, "15 unless the environment is given min_power_dbm"),
        ({}, {"band": [0, 1]}, "below bands=1, but row 2 has 1"),
    ],
)
def test_an_illegal_power_or_band_is_refused_by_its_row(settings, tuning, message):
    env = place(IN_LINE, **settings)
    for use in (env.encode, env.run, env.snapshot().preview):
        with pytest.raises(ValueError, match=message):
            use(Schedule.from_links(4, [0, 2], [1, 3], 45, **tuning))
    assert env.snapshot().period == 0


@pytest.mark.parametrize(
    "settings",
    [{"min_power_dbm": 16}, {"bands": 0}, {"bands": 1.5}, {"band_leak_db": -19, "bands": 2}],
)
def test_a_bad_setting_is_refused_by_its_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        make(**settings)


def test_a_leak_with_one_band_gets_a_warning():
    with pytest.warns(UserWarning, match="band_leak_db: no effect with one band"):
        make(band_leak_db=19)


def test_a_period_s_record_has_them():
    _, env = first_link_db([8, 15], [1, 2], **BOTH)
    env.simulator.keep_fates(True)
    period = env.simulator.take_record()
    np.testing.assert_allclose(period.power_db[[0, 2]], [-7, 0], atol=1e-5)
    assert period.band[[0, 2]].tolist() == [1, 2]


@pytest.mark.slow
def test_the_record_s_links_have_them():
    episode = record(f"{__name__}:Scattered", JAM, episode_ms=100, **BOTH)
    env = started(episode_ms=100, **BOTH)
    schedule = Scattered(env).schedule(env.snapshot())
    tx = episode.links["tx_id"]
    rows = env.snapshot().vehicle_id.argsort()[tx]
    np.testing.assert_allclose(episode.links["power_dbm"], schedule.power_dbm[rows], atol=1e-5)
    np.testing.assert_array_equal(episode.links["band"], schedule.band[rows])


def test_the_bound_holds():
    env = make(JAM, episode_ms=300, min_power_dbm=-5, bands=64)
    found = evaluate(["priced@air=best"], JAM, episodes=1, seed=0, **env.scenario.settings())
    assert found.estimate("priced@air=best").mean < mean_reward_bound(env, 0)
    assert mean_reward_bound(env, 0) == mean_reward_bound(make(JAM, episode_ms=300), 0)


def test_the_picture_shows_each_link_s_band():
    def discs(band):
        _, env = first_link_db(band=band, render_mode="rgb_array", **BOTH)
        return (env.render() == palette.BANDS[2][0]).all(axis=-1).sum()

    assert discs([0, 1]) == 0
    assert discs([2, 2]) > discs([2, 0]) > 50


@pytest.mark.parametrize("wrapper", [PairsAndWidths, DiscreteChoices, LinkScores, BeamwidthOnly])
def test_a_wrapper_that_cannot_choose_runs_with_the_usual_ones(wrapper):
    env = wrapper(gym.wrappers.RescaleAction(gym.make(JAM, **BOTH), np.float32(0), np.float32(9)))
    env.reset(seed=0)
    ids = env.unwrapped.snapshot().vehicle_id
    is_box = isinstance(env.action_space, gym.spaces.Box)
    env.step(np.full(env.action_space.shape, 0.1 * is_box))
    tx = linked_tx(env.unwrapped)
    power_dbm, band = ran(env.unwrapped)
    assert len(tx) > 10
    np.testing.assert_allclose(power_dbm[tx], 15)
    np.testing.assert_array_equal(band[tx], ids[tx] % 3)


@pytest.mark.parametrize(
    ("form", "first", "size"),
    [
        ({"action": "picks"}, 2, 4),
        ({"action": "preferences"}, 32, 34),
        ({"action": "shifts", "message_size": 2}, 16, 34),
    ],
)
@pytest.mark.parametrize("is_made", [False, True])
def test_a_continuous_action_gains_an_entry_for_each(form, first, size, is_made):
    road = {"env_id": gym.make(JAM, **BOTH)} if is_made else {"env_id": JAM, **BOTH}
    envs = make_vehicle_vec(observation="row", **form, **road)
    envs.reset(seed=0)
    assert envs.single_action_space.shape == (size,)
    rows = np.arange(envs.num_envs)
    actions = np.zeros((len(rows), size))
    actions[:, first] = rows / 100
    actions[:, first + 1] = (rows % 3 - 1) * 0.9
    actions[:, first + 2 :] = 0.25
    seen = envs.step(actions)[0]

    env = envs.agents.road.unwrapped
    tx = linked_tx(env)
    np.testing.assert_allclose(ran(env)[0][tx], 5 + tx / 10, atol=1e-5)
    np.testing.assert_array_equal(ran(env)[1][tx], tx % 3)
    assert seen in envs.observation_space
    measured_db = env.simulator.snapshot(0).band_interference_db
    np.testing.assert_allclose(seen[:, 138:141], np.minimum(measured_db / 60, 1), atol=1e-6)
    assert set(np.unique(seen[:, 141:])) <= {0, 0.25, 1}


@pytest.mark.parametrize(("settings", "powers", "bands"), [*zip(EACH, (3, 1, 3), (1, 2, 3))])
def test_a_choice_stays_one_number(settings, powers, bands):
    env = parallel_env(JAM, action="choice", observation="digest", may_refuse=True, **settings)
    env.reset(seed=0)
    refusal = 36 * powers * bands
    assert env.action_space("vehicle_0").n == refusal + 1
    plain = parallel_env(JAM, action="choice", may_refuse=True)
    plain.reset(seed=0)

    rows = np.arange(len(env.agents))
    level = rows % powers
    band = rows // 3 % bands
    refuses = rows % 7 == 0
    choices = np.where(refuses, refusal, rows % 36 + 36 * (level + powers * band))
    seen, *_ = env.step(dict(zip(env.agents, choices)))
    plain.step(dict(zip(env.agents, np.where(refuses, 36, rows % 36))))
    for name in ("partner", "beamwidth_deg"):
        own, others = (getattr(one.env.simulator.world, name) for one in (env, plain))
        np.testing.assert_array_equal(own, others)
    tx = linked_tx(env.env)
    np.testing.assert_allclose(ran(env.env)[0][tx], 15 - 10 * level[tx])
    np.testing.assert_array_equal(ran(env.env)[1][tx], band[tx])
    shown = np.array(list(seen.values()))[:, 36:]
    measured_db = env.env.snapshot().band_interference_db[:, : bands * (bands > 1)]
    np.testing.assert_allclose(shown, np.minimum(measured_db / 15, 4), atol=1e-6)


def test_the_masks_repeat_for_each_power_and_band():
    own, plain = (
        make_vehicle_vec("MmV2V-Low-v0", action="choice", may_refuse=True, **settings)
        for settings in (BOTH, {})
    )
    own.reset(seed=0)
    plain.reset(seed=0)
    masks = plain.action_masks()
    assert not masks.all()
    np.testing.assert_array_equal(
        own.action_masks(), np.c_[np.tile(masks[:, :36], 9), masks[:, 36]]
    )


@pytest.mark.parametrize("action", ["picks", "choice"])
def test_a_form_that_may_not_tune_is_as_on_a_plain_road(action):
    plain = make_vehicle_vec(JAM, action=action)
    for envs in (
        make_vehicle_vec(JAM, action=action, may_tune=False, **BOTH),
        make_vehicle_vec(PairsAndWidths(gym.make(JAM, **BOTH)), action=action),
    ):
        assert envs.action_space == plain.action_space
        assert envs.reset(seed=0)[0] in plain.observation_space
        envs.step(np.zeros(envs.action_space.shape, int))
        env = envs.agents.road.unwrapped
        tx = linked_tx(env)
        ids = env.simulator.past_fleets[0]["vehicle_id"]
        np.testing.assert_array_equal(ran(env)[1][tx], ids[tx] % 3)


def quietest(row):
    """Nearest first, at 10 dBm, in the quietest of three bands."""
    return np.r_[np.zeros(32), 0.5, row[138:].argmin() - 1]


class Local(LocalPolicy):
    sees_bands = True

    def act(self, row):
        return quietest(row)


class Talking(TalkingPolicy):
    sees_bands = True

    def talk(self, row, heard, said):
        return quietest(row), said


@pytest.mark.parametrize("kind", [Local, Talking])
def test_a_rule_by_vehicle_may_give_them_as_a_form_does(kind):
    env = started(**BOTH)
    policy = kind(env)
    form = parallel_env(copy.deepcopy(env), action="preferences", reward="team")
    seen, _ = form.reset(seed=0)
    for _ in range(2):
        snapshot = env.snapshot()
        reward = env.run(policy.schedule(snapshot))[1]
        tx = linked_tx(env)
        np.testing.assert_array_equal(ran(env)[1][tx], snapshot.band_interference_db[tx].argmin(1))
        seen, *_, infos = form.step({agent: quietest(row) for agent, row in seen.items()})
        assert infos["vehicle_0"]["team_reward"] == reward
    assert set(ran(env)[0][tx]) == {10}
    assert ran(env)[1][tx].any()


def test_a_rule_that_gives_one_entry_of_two_is_refused():
    class Short(LocalPolicy):
        def act(self, row):
            assert row.shape == (138,)
            return np.zeros(33)

    env = started(**BOTH)
    with pytest.raises(ValueError, match=r"act\(row\) must have shape \(90, 34\)"):
        Short(env).schedule(env.snapshot())
