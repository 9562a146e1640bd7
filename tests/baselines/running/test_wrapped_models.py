"""A user's own agent gets the score of a hand-written loop, or a refusal that says what to pass."""

import copy
import json
import threading

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, TransformReward
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecNormalize,
)

from mmv2v_agents.runs import save_agent
from mmv2v_agents.training.callback import EVAL_SEED, V2VCallback
from mmv2v_agents.vec_env import SB3VecEnv
from mmv2v_baselines import Wrapped, evaluate
from mmv2v_baselines.episode import run_episode
from mmv2v_baselines.wrappers import BeamwidthOnly
from mmv2v_gym.wrappers import DiscreteChoices, LinkScores
from scenes import command, refusal, rows

LOW, SETTINGS = "MmV2V-Low-v0", {"episode_ms": 600, "packet_bits": 1e7, "density_per_km": 40}
OPTIONS = ("--env", LOW, *(f"--set={name}={value}" for name, value in SETTINGS.items()))
TINY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0, "learning_rate": 0.01}


def road():
    return gym.make(LOW, **SETTINGS)


def plain(env):
    return env


class Shifted(gym.ActionWrapper):
    def __init__(self, env, by):
        super().__init__(env)
        self.by = by

    def action(self, action):
        return action + self.by


def batch(wrap, layers=""):
    envs = DummyVecEnv([lambda: wrap(road())])
    for layer in layers:
        envs = VecNormalize(envs) if layer == "n" else VecFrameStack(envs, 3)
    return envs


def by_hand(model, envs, seed=3):
    """The mean reward of one episode on `envs`, which is then put back to training."""
    normaliser = sb3.common.vec_env.unwrap_vec_normalize(envs)
    if normaliser:
        normaliser.training = False
    envs.seed(seed)
    observation, state, start, rewards = envs.reset(), None, np.ones(1, bool), []
    for _ in range(6):
        masked = isinstance(model, MaskablePPO)
        masks = {"action_masks": np.stack(envs.env_method("action_masks"))} if masked else {}
        action, state = model.predict(observation, state, start, deterministic=True, **masks)
        observation, _, start, infos = envs.step(action)
        rewards.append(infos[0]["vehicle_reward"].sum())
    if normaliser:
        normaliser.training = True
    assert np.mean(rewards) > 0
    return pytest.approx(np.mean(rewards), abs=1e-9)


def score(agent, **changes):
    result = evaluate({"m": agent}, LOW, episodes=1, seed=3, **SETTINGS | changes)
    return result.estimate("m").mean


def compared(path):
    result = command("compare", *OPTIONS, "--seed=3", "--episodes=1", "--json", "--policies", path)
    assert result.status == 0, result.err
    return json.loads(result.out)["policies"][str(path)]["reward"]


@pytest.mark.parametrize("layers", ["", "n", "s", "ns", "sn"])
@pytest.mark.parametrize("wrap", [plain, LinkScores, DiscreteChoices, BeamwidthOnly])
def test_every_wrapper_scores_as_by_hand(tmp_path, wrap, layers):
    envs = batch(wrap, layers)
    model = (MaskablePPO if wrap is DiscreteChoices else PPO)("MlpPolicy", envs, **TINY).learn(16)
    save_agent(model, tmp_path)
    found = score(model), compared(tmp_path)
    assert found == (by_hand(model, envs),) * 2


def test_recurrent_state_is_carried(tmp_path):
    envs = batch(plain)
    model = RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs={"lstm_hidden_size": 8}, **TINY)
    model.learn(16).save(tmp_path / "model")
    assert score(model) == compared(tmp_path / "model.zip") == by_hand(model, envs)
    with pytest.warns(UserWarning, match="no wrappers were applied"):
        score(tmp_path / "model.zip")


class FiveWidths(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(5)

    def action(self, action):
        return np.tile([0, action / 2 - 1], self.unwrapped.vehicles)


@pytest.mark.parametrize(
    "name", ["A2C", "DDPG", "DQN", "SAC", "TD3", "ARS", "CrossQ", "QRDQN", "TQC", "TRPO"]
)
def test_every_algorithm_is_stored_and_found(tmp_path, name):
    envs = batch(FiveWidths if "DQN" in name else plain)
    algorithm = getattr(sb3, name, None) or getattr(sb3_contrib, name)
    small = (
        {"buffer_size": 9}
        if issubclass(algorithm, sb3.common.off_policy_algorithm.OffPolicyAlgorithm)
        else {}
    )
    model = algorithm("MlpPolicy", envs, seed=0, policy_kwargs={"net_arch": [8]}, **small)
    save_agent(model, tmp_path)
    assert compared(tmp_path) == by_hand(model, envs)
    if "DQN" not in name:
        model.save(tmp_path / "best_model")
        assert compared(tmp_path / "best_model.zip") == compared(tmp_path)


def own_stack(env):
    core = env.unwrapped  # the closure must follow the evaluation's road, not stay with this one
    timed = gym.wrappers.TransformObservation(
        env, lambda seen: seen + np.float32(core.snapshot().period), env.observation_space
    )
    return TransformReward(Shifted(NormalizeObservation(timed), -0.4), lambda reward: -9)


@pytest.mark.parametrize("kind", ["dummy", "subprocess", "sync", "async"])
def test_a_user_s_own_wrappers_in_any_batch(tmp_path, kind):
    def maker():
        return own_stack(road())

    envs = {
        "dummy": lambda: DummyVecEnv([maker]),
        "subprocess": lambda: SubprocVecEnv([maker], "fork"),
        "sync": lambda: SB3VecEnv(gym.vector.SyncVectorEnv([maker])),
        "async": lambda: SB3VecEnv(gym.vector.AsyncVectorEnv([maker], context="fork")),
    }[kind]()
    model = PPO("MlpPolicy", envs, **TINY).learn(16)
    save_agent(model, tmp_path)
    found = score(model), compared(tmp_path)
    envs.env_method("set_wrapper_attr", "update_running_mean", False)
    assert found == (by_hand(model, envs),) * 2
    envs.close()


def test_vector_wrappers_on_the_native_batch():
    vector = gym.wrappers.vector
    normalised = vector.NormalizeObservation(gym.make_vec(LOW, 1, **SETTINGS))
    envs = SB3VecEnv(
        vector.RecordEpisodeStatistics(vector.RescaleAction(normalised, *np.float32([0, 1])))
    )
    model = PPO("MlpPolicy", envs, **TINY).learn(16)
    found, normalised.update_running_mean = score(model), False
    assert found == by_hand(model, envs)


def test_evaluating_alters_nothing():
    def state():
        inner = envs.venv.envs[0]
        statistics = envs.obs_rms, inner.get_wrapper_attr("obs_rms")
        return copy.deepcopy(
            [
                *map(vars, statistics),
                envs.training,
                model.policy.training,
                inner.unwrapped.simulator.moves,
            ]
        )

    envs = batch(NormalizeObservation, "n")
    model = PPO("MlpPolicy", envs, **TINY).learn(16)
    before = state()
    assert score(model) == score(model)
    np.testing.assert_equal(state(), before)


def test_wrapped_states_the_wrappers_of_any_policy(tmp_path):
    envs = batch(LinkScores, "n")
    model = PPO("MlpPolicy", envs, **TINY).learn(16)
    model.save(tmp_path / "model")
    envs.save(tmp_path / "statistics")

    def wrap(env):
        return VecNormalize.load(tmp_path / "statistics", DummyVecEnv([lambda: LinkScores(env)]))

    loaded = PPO.load(tmp_path / "model")
    found = score(Wrapped(model, wrap=LinkScores)), score(Wrapped(loaded, wrap))
    assert found == (by_hand(model, envs),) * 2
    with pytest.raises(ValueError, match=r"action_space is Box\(-1, 1, \(640,\)\).*Wrapped"):
        score(loaded)
    for name in ("mind", "trained"):
        stacked = Wrapped(name, lambda env: TransformReward(FrameStackObservation(env, 2), abs))
        assert score(stacked) == score(name)


class Repeated(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset()  # and so it loses the seed

    def step(self, action):
        return [self.env.step(action) for _ in range(4)][-1]


class Zeros:
    def predict(self, observation):
        return np.zeros(40)


def test_every_period_of_the_seed_s_episode_counts_whatever_a_wrapper_does():
    assert score(Wrapped(Zeros, Repeated)) == score(Zeros) > 0
    assert run_episode(Repeated(road()), Zeros, 3)["reward"] == score(Zeros)


class Sneaky(gym.Wrapper):
    def step(self, action):
        self.unwrapped.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (Wrapped(Zeros, lambda env: gym.wrappers.TimeLimit(env, 2)), "end the episode after 2"),
        (Wrapped(Zeros, lambda env: road()), "the environment that it is given"),
        (Wrapped(Zeros, Sneaky), "steps or resets the environment itself"),
        (Wrapped("mind", LinkScores), "which LinkScores does not take"),
    ],
)
def test_wrappers_that_would_falsify_the_score_are_refused(agent, message):
    with pytest.raises(ValueError, match=message):
        score(agent)


def test_what_cannot_be_rebuilt_is_refused(tmp_path):
    def model(envs):
        return PPO("MlpPolicy", envs, **TINY)

    with pytest.raises(ValueError, match=r"\(Shifted\) cannot be copied.*Wrapped"):
        save_agent(model(Shifted(road(), threading.Lock())), tmp_path / "never")
    assert not (tmp_path / "never").exists()
    with pytest.raises(ValueError, match=r"Shifted was made for packet_bits.*Wrapped"):
        score(model(Shifted(road(), 0.1)), packet_bits=3200)
    with pytest.raises(ValueError, match="sector_deg = 45, and this one has 40"):
        score(model(road()), sector_deg=40)
    with pytest.raises(ValueError, match="different wrappers"):
        score(model(DummyVecEnv([road, lambda: Shifted(road(), 0.1)])))

    model(batch(plain, "n")).learn(16).save(tmp_path / "model")
    assert "VecNormalize" in refusal("compare", *OPTIONS, "--policies", tmp_path / "model.zip")
    assert "did you mean" in refusal("compare", *OPTIONS, "--policies", tmp_path)


@pytest.mark.processes
def test_sweeps_and_films_run_a_stored_agent(tmp_path):
    model = PPO("MlpPolicy", batch(BeamwidthOnly, "ns"), **TINY).learn(16)
    save_agent(model, tmp_path)
    command("sweep", *OPTIONS, "--policies", tmp_path, "--seed=3", "--seeds=1", "--out", tmp_path)
    assert float(rows(tmp_path / "results.csv")[0]["reward"]) == score(model)
    filmed = command("render", *OPTIONS, "--policy", tmp_path, "--out", tmp_path / "film.gif")
    assert "Wrote 6 frames" in filmed.out


@pytest.mark.parametrize("given", [None, "single", "batch"])
def test_the_callback_measures_as_by_hand_and_again_in_a_second_learn(given):
    def wrap(env):
        return Shifted(NormalizeObservation(env), -0.4)

    envs = batch(wrap, "ns")
    eval_env = {None: None, "single": wrap(road()), "batch": batch(wrap, "ns")}[given]
    callback = V2VCallback(eval_env, eval_every_steps=16, eval_episodes=1, references=())
    model = PPO("MlpPolicy", envs, **TINY).learn(64, callback).learn(32, callback)
    assert list(callback.history) == [0, 16, 32]
    envs.env_method("set_wrapper_attr", "update_running_mean", False)
    assert callback.history[32]["reward"] == by_hand(model, envs, EVAL_SEED)


def test_the_callback_keeps_a_limit_on_steps():
    callback = V2VCallback(eval_episodes=1, references=["mind"])
    PPO("MlpPolicy", gym.make(LOW, max_episode_steps=3), **TINY).learn(1, callback)
    expected = evaluate(["mind"], LOW, episodes=1, seed=EVAL_SEED, episode_ms=300)
    assert callback.levels["mind"]["reward"] == expected.estimate("mind").mean
