"""`V2VPolicy` and other models on roads with powers and bands."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO

from mmv2v_agents import PairingHead, V2VPolicy, VehicleVecEnv, save_agent
from mmv2v_baselines import evaluate
from mmv2v_gym.wrappers import PairsAndWidths
from scenes import place, vehicle

LOW = "MmV2V-Low-v0"
BOTH = {"min_power_dbm": -5, "bands": 3}
QUICK = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}


def reward(policy, **settings):
    found = evaluate({"it": policy}, LOW, episodes=1, episode_ms=300, jobs=1, **settings)
    return found.estimate("it").mean


def one_link():
    """The distribution of a head with random weights, on a road with one possible link."""
    env = place([vehicle("rx", 100), vehicle("tx", 120)], **BOTH)
    torch.manual_seed(0)
    head = PairingHead(layout=env.layout)
    torch.nn.init.normal_(head.tuner.out.weight, std=0.1)
    plain = PairingHead(head.network)
    observations = env.simulator.observe(0)[None]
    return env, head(observations, env.layout), plain(observations, env.layout)


@torch.no_grad()
def test_the_probability_is_exact():
    env, pairing, plain = one_link()
    action = pairing.sample(deterministic=True)
    assert env.decode(action[0].numpy()).partner[1] == 0
    powers = np.linspace(-2, 3, 101)
    density = np.zeros((3, len(powers)))
    for band, k in itertools.product(range(3), range(len(powers))):
        action[0, 5] = powers[k]
        action[0, 7] = 0.9 * (band - 1)
        density[band, k] = (pairing.log_prob(action) - plain.log_prob(action[:, :4])).exp()
    density *= powers[1] - powers[0]
    assert density.sum() == pytest.approx(1, abs=1e-4)
    more_entropy = -(density * np.log(density)).sum() + math.log(powers[1] - powers[0])
    added = pairing.entropy(action) - plain.entropy(action[:, :4])
    assert added.item() == pytest.approx(more_entropy, abs=1e-3)

    samples = torch.cat([pairing.sample() for _ in range(600)]).numpy()
    schedules = [env.decode(sample) for sample in samples]
    bands = [schedule.band[1] for schedule in schedules if schedule.partner[1] == 0]
    assert np.ptp(density.sum(axis=1)) > 0.2
    np.testing.assert_allclose(np.bincount(bands) / len(bands), density.sum(axis=1), atol=0.06)
    assert samples[:, 5].mean() == pytest.approx(density.sum(axis=0) @ powers, abs=0.04)
    assert samples[:, 5].std() == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("settings", [{"min_power_dbm": -5}, {"bands": 2}, BOTH])
def test_ppo_trains_them_and_is_stored(settings, tmp_path):
    model = PPO(V2VPolicy, gym.make(LOW, **settings), **QUICK).learn(16)
    assert model.policy.head.tuner.out.weight.any()
    save_agent(model, tmp_path / "agent")
    assert reward(tmp_path / "agent", **settings) == reward(model, **settings)
    with pytest.raises(ValueError, match=r"trained with (min_power_dbm|bands)"):
        reward(tmp_path / "agent", min_power_dbm=0, bands=4)


def test_a_road_with_no_vtx_gets_an_action():
    env = place([vehicle("rx", 100), vehicle("rx", 120)], **BOTH)
    pairing = PairingHead(layout=env.layout)(env.simulator.observe(0)[None], env.layout)
    action = pairing.sample()
    assert action.shape == (1, 8)
    assert pairing.log_prob(action).item() == 0


def test_with_both_off_it_has_no_more_weights():
    for env in (gym.make(LOW), PairsAndWidths(gym.make(LOW, **BOTH))):
        names = PPO(V2VPolicy, env, **QUICK).policy.state_dict()
        assert not [name for name in names if "tuner" in name]


@pytest.mark.filterwarnings("ignore:a plain model.zip")
@pytest.mark.parametrize("form", ["pairing", "flat", "by vehicle"])
def test_a_model_that_never_chose_them_runs_with_the_usual_ones(form, tmp_path):
    if form == "by vehicle":
        model = DQN("MlpPolicy", VehicleVecEnv(LOW, action="choice"), buffer_size=100, seed=0)
    else:
        model = PPO(V2VPolicy if form == "pairing" else "MlpPolicy", gym.make(LOW), **QUICK)
    save_agent(model, tmp_path / "agent")
    model.save(tmp_path / "plain.zip")
    stored = tmp_path / "agent", type(model).load(tmp_path / "plain.zip")
    assert {reward(one, min_power_dbm=-5) for one in (model, *stored)} == {reward(model)}
    assert len({reward(one, **BOTH) for one in (model, *stored)}) == 1


@pytest.mark.filterwarnings("ignore:a plain model.zip")
def test_a_flat_model_s_powers_are_never_read_as_bands(tmp_path):
    PPO("MlpPolicy", gym.make(LOW, min_power_dbm=-5), **QUICK).save(tmp_path / "plain.zip")
    model = PPO.load(tmp_path / "plain.zip")
    assert reward(model, min_power_dbm=-5) > 0
    with pytest.raises(ValueError, match="trained with min_power_dbm and bands=1"):
        reward(model, bands=2)


def test_an_object_that_gives_only_picks_and_widths_is_scored():
    class Nearest:
        def predict(self, observation):
            return np.zeros(70)

    assert reward(Nearest(), min_power_dbm=-5) == reward(Nearest())


@pytest.mark.parametrize("by_vehicle", [False, True])
def test_a_twin_is_scored_on_any_road_and_a_chooser_only_on_its_own(by_vehicle):
    def model(may_tune):
        if by_vehicle:
            envs = VehicleVecEnv(LOW, action="choice", may_tune=may_tune, bands=3)
            return DQN("MlpPolicy", envs, buffer_size=100, seed=0)
        env = gym.make(LOW, bands=3)
        return PPO(V2VPolicy, env if may_tune else PairsAndWidths(env), **QUICK)

    twin = model(False)
    assert reward(twin, **BOTH) == reward(twin, bands=3)
    assert reward(twin) > 0
    with pytest.raises(ValueError, match="min_power_dbm = None, and this one has -5"):
        reward(model(True), **BOTH)


def test_an_untrained_head_alternates_the_bands_along_each_road():
    envs = gym.make_vec(LOW, 2, **BOTH)
    observations, _ = envs.reset(seed=0)
    actions = PairingHead(layout=envs.layout)(observations, envs.layout).sample(deterministic=True)
    for schedule, snapshot in zip(envs.decode(actions.numpy()), envs.snapshot()):
        tx = snapshot.tx_rows[snapshot.x_m[snapshot.tx_rows].argsort()]
        is_linked = schedule.partner[tx] >= 0
        np.testing.assert_array_equal(schedule.band[tx][is_linked], np.flatnonzero(is_linked) % 3)
        np.testing.assert_allclose(schedule.power_dbm[tx][is_linked], 11, atol=1e-5)


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("settings", [{}, BOTH])
def test_acting_gives_the_probability_that_training_works_out(settings, deterministic):
    envs = gym.make_vec("MmV2V-Ultra-v0", 3, **settings)
    observations, _ = envs.reset(seed=0)
    torch.manual_seed(0)
    head = PairingHead(layout=envs.layout)
    head(observations, envs.layout)
    for weights in head.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    pairing = head(observations, envs.layout)
    actions, log_prob = pairing.sample_with_log_prob(deterministic)
    torch.testing.assert_close(log_prob, pairing.log_prob(actions), atol=1e-3, rtol=0)
