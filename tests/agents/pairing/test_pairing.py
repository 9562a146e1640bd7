"""`V2VPolicy`, its head, and the observation as a graph."""

import collections
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from mmv2v_agents import (
    PPO_SETTINGS,
    PairingHead,
    SB3VecEnv,
    V2VCallback,
    V2VNetwork,
    V2VPolicy,
    save_agent,
)
from mmv2v_baselines import evaluate
from mmv2v_gym import ENV_IDS
from mmv2v_gym.wrappers import LinkScores
from scenes import command, make, place, vehicle

LOW, HEAVY = "MmV2V-Low-v0", "MmV2V-UltraHeavy-v0"
TINY = PPO_SETTINGS | {"n_steps": 8, "batch_size": 8, "seed": 0}


class Fixed(torch.nn.Module):
    """Logits of 1 and 0 by rank, and one width."""

    def forward(self, links):
        valid = links.link["valid"]
        return torch.tensor([1.0, 0.0]).expand_as(valid), 0 * valid + 0.5, links.rx_per_tx[:, 0]


def test_the_probabilities_are_exact_and_are_those_of_the_draws():
    env = place(
        [vehicle("tx", 130), vehicle("rx", 110), vehicle("rx", 70), vehicle("tx", 100)],
        neighbours=2,
    )
    torch.manual_seed(0)
    observations = np.tile(env.simulator.observe(0), (4000, 1))
    pairing = PairingHead(Fixed(), width_std=0.1)(observations, env.layout)
    actions = pairing.sample()
    schedules = [env.decode(action) for action in actions.numpy()]
    counts = collections.Counter(tuple(one.partner[[3, 0]]) for one in schedules)
    e = np.e  # row 3 is first on the road, and both are nearest to row 1
    expected = {
        (1, 2): e / (e + 2) / 2, (1, -1): e / (e + 2) / 2,
        (2, 1): e / (e + 2) / (e + 1), (2, -1): 1 / (e + 2) / (e + 1),
        (-1, 1): e / (e + 2) ** 2, (-1, 2): 1 / (e + 2) ** 2, (-1, -1): 1 / (e + 2) ** 2,
    }  # fmt: skip
    assert {k: n / 4000 for k, n in counts.items()} == pytest.approx(expected, abs=0.025)
    for one, found in zip(schedules[:50], pairing.log_prob(actions).tolist()):
        widths = np.log(
            one.beamwidth_deg[one.partner[[3, 0]][one.partner[[3, 0]] >= 0]] / 5
        ) / np.log(9)
        gaussian = -(((widths - 0.5) / 0.1) ** 2) / 2 - np.log(0.1 * np.sqrt(2 * np.pi))
        wanted = np.log(expected[tuple(one.partner[[3, 0]])]) + gaussian.sum()
        assert found == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_trains_and_no_picks_collide(env_id):
    env = gym.make(env_id)
    model = PPO(V2VPolicy, env, **TINY).learn(8)
    observation, _ = env.reset(seed=0)
    action = model.predict(observation)[0]
    assert env.step(action)[-1]["links"] == np.count_nonzero(action[::2] < 1) > 0


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: make_vec_env(LOW, 2, env_kwargs={"episode_ms": 300}),
        lambda: SB3VecEnv(gym.make_vec(LOW, 2, episode_ms=300)),
        lambda: VecNormalize(make_vec_env(LOW), norm_obs=False),
        lambda: gym.make(LOW, tx_share=0),
    ],
)
def test_a2c_and_every_batch(make_env):
    model = A2C(V2VPolicy, make_env(), gamma=0).learn(20)
    assert all(weights.isfinite().all() for weights in model.policy.parameters())


@pytest.mark.slow
def test_it_learns_and_its_stored_weights_run_on_any_number_of_vehicles(tmp_path):
    short = {"episode_ms": 1000}
    model = PPO(V2VPolicy, gym.make(HEAVY), seed=0, **PPO_SETTINGS).learn(5000)
    model.save(tmp_path / "model")
    save_agent(model, tmp_path / "agent")
    assert evaluate([model, "da-pso"], HEAVY, episodes=3, **short).difference("PPO").mean > 0.02

    env, loaded = gym.make(HEAVY, density_per_km=90, **short), PPO.load(tmp_path / "model.zip")
    policy = loaded.policy.resized(env.observation_space, env.action_space)
    (observation, _), rewards = env.reset(seed=0), []
    for _ in range(10):
        observation, reward, *_ = env.step(policy.predict(observation, deterministic=True)[0])
        rewards.append(reward)
    options = "--env", HEAVY, "--set", "density_per_km=90", "--set", "episode_ms=1000", "--json"
    stored = f"{tmp_path / 'agent'},{tmp_path / 'model.zip'}"
    found = json.loads(command("compare", *options, "--episodes", 1, "--policies", stored).out)
    live = evaluate([model], HEAVY, episodes=1, density_per_km=90, **short).estimate("PPO").mean
    scores = [live, *(own["reward"] for own in found["policies"].values())]
    assert scores == pytest.approx([np.mean(rewards)] * 3)
    assert model.observation_space.shape == (90 * 138,)


def test_a_subclass_may_add_features_and_is_saved(tmp_path):
    class WithSpeed(V2VNetwork):
        def features(self, links):
            return torch.cat([super().features(links), links.link["dvx"][..., None]], -1)

    keywords = {"network_class": WithSpeed, "network_kwargs": {"hidden": 4}}
    model = PPO(V2VPolicy, gym.make(LOW), policy_kwargs=keywords, **TINY)
    callback = EvalCallback(
        make_vec_env(LOW, env_kwargs={"episode_ms": 200}),
        eval_freq=8,
        best_model_save_path=tmp_path,
    )
    model.learn(8, callback)
    assert PPO.load(tmp_path / "best_model").policy.head.network.body.weight.shape == (4, 10)


@pytest.mark.parametrize(
    ("algorithm", "make_env", "message"),
    [
        (PPO, lambda: VecNormalize(make_vec_env(LOW)), "norm_obs=False"),
        (PPO, lambda: VecFrameStack(make_vec_env(LOW), 2), "stacked"),
        (PPO, lambda: gym.wrappers.ReshapeObservation(gym.make(LOW), (35, 138)), "reshaped"),
        (
            PPO,
            lambda: gym.wrappers.TransformObservation(gym.make(LOW), lambda o: o / 2, None),
            "own",
        ),
        (PPO, lambda: LinkScores(gym.make(LOW)), "remove the action wrapper"),
        (PPO, lambda: gym.make("Pendulum-v1"), "environment's own observation"),
        (SAC, lambda: gym.make(LOW, density_per_km=4), "use PPO or A2C"),
    ],
)
def test_misuse_is_named(algorithm, make_env, message):
    with pytest.raises(ValueError, match=message):
        algorithm(V2VPolicy, make_env()).learn(8)


def test_a_layout_is_never_guessed_from_the_size():
    backlog, alike = gym.make("MmV2V-Backlog-v0"), gym.make("MmV2V-Ultra-v0", neighbours=18)
    assert backlog.observation_space == alike.observation_space == gym.spaces.Box(-1, 1, (13860,))
    assert PPO(V2VPolicy, alike, **TINY).policy.layout.neighbours == 18
    with pytest.raises(ValueError, match="another layout"):
        PPO(V2VPolicy, backlog, **TINY).predict(alike.reset(seed=0)[0])


@pytest.mark.parametrize(
    ("env_id", "gamma", "said"), [(LOW, 0.99, 1), (LOW, 0, 0), ("MmV2V-Backlog-v0", 0.99, 0)]
)
def test_a_needless_discount_is_warned_of_once(env_id, gamma, said):
    model = PPO(V2VPolicy, gym.make(env_id, episode_ms=200), **TINY | {"gamma": gamma})
    callback = V2VCallback(eval_episodes=1, references=())
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.learn(8, callback).learn(8, callback)
    assert sum("high discount" in str(one.message) for one in caught) == said


def test_the_reward_against_the_baselines_is_the_first_chart(tmp_path):
    model = PPO(V2VPolicy, gym.make(LOW, episode_ms=200), tensorboard_log=tmp_path, **TINY)
    model.learn(8, V2VCallback(eval_episodes=1))
    for run in ("PPO_1", "PPO_1/da-pso"):
        events = EventAccumulator(str(tmp_path / run)).Reload()
        first, released = (
            events.Scalars(k) for k in (min(events.Tags()["scalars"]), "eval/reward")
        )
        assert [one.value for one in first] == [one.value for one in released]


@pytest.mark.parametrize("env_id", [LOW, "MmV2V-Backlog-v0"])
def test_the_graph(env_id):
    env = make(env_id)
    observation, _ = env.reset(seed=0)
    (x, (neighbour, row), fields), view = env.graph(observation), env.view(observation)
    valid, snapshot = view["valid"] > 0, env.snapshot()
    assert (x.shape, neighbour.dtype) == ((env.vehicles, 10), np.int64)
    np.testing.assert_array_equal(x[:, 1], snapshot.is_tx)
    names = env.layout.neighbour_fields[2:]
    np.testing.assert_array_equal(fields.T, [view[name][valid] for name in names])
    np.testing.assert_allclose(
        100 * fields[:, 0], snapshot.x_m[neighbour] - snapshot.x_m[row], atol=1e-4
    )
    with pytest.raises(ValueError, match="one observation"):
        env.graph([observation] * 2)


def test_a_road_s_value_is_the_mean_over_its_senders():
    env = make(LOW)
    observations = np.array([env.reset(seed=seed)[0] for seed in range(3)])
    is_tx = env.view(observations)["is_tx"]

    class ByRoles(V2VNetwork):
        def forward(self, links):
            return *super().forward(links)[:2], links.rx_per_tx[:, 0]

    value = PairingHead(ByRoles())(observations, env.layout).value
    assert value.tolist() == pytest.approx((1 - is_tx).sum(axis=1) / is_tx.sum(axis=1))
