"""As little of the user's code runs as can, we say when it does, and our advice works."""

import contextlib
import threading
import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import NormalizeReward, TransformObservation
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from mmv2v_agents import SB3VecEnv, V2VCallback, V2VPolicy, VehicleVecEnv, save_agent
from mmv2v_agents.training.callback import EVAL_SEED
from mmv2v_baselines import Sweep, Wrapped, evaluate, run_leaderboard, run_sweep
from mmv2v_baselines.copying.apart import CopyWarning
from mmv2v_baselines.leaderboard import board

LOW = "MmV2V-Low-v0"
SETTINGS = {"episode_ms": 500, "packet_bits": 1e7, "density_per_km": 40}
TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0, "learning_rate": 0.01, "gamma": 0}
CALLS = []  # an imported module's, so that a copy's calls show too


def road(**changes):
    return gym.make(LOW, **SETTINGS | changes)


def score(agent, seed=3, **changes):
    found = evaluate({"m": agent}, LOW, episodes=1, seed=seed, **SETTINGS | changes)
    return found.estimate("m").mean


def by_hand(model, seed=3):
    envs = model.get_env()
    envs.training = False
    envs.seed(seed)
    seen = envs.reset()
    rewards = []
    for _ in range(5):
        seen, _, _, infos = envs.step(model.predict(seen, deterministic=True)[0])
        rewards.append(infos[0]["vehicle_reward"].sum())
    return pytest.approx(np.mean(rewards), abs=1e-9)


def callback(**keywords):
    return V2VCallback(eval_every_steps=4, eval_episodes=2, references=(), **keywords)


@contextlib.contextmanager
def copies_warned_of():
    names = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield names
    said = [str(one.message) for one in caught if one.category is CopyWarning]
    assert all("wrap=" in text for text in said)
    names += [text.partition("your ")[2].partition(",")[0] for text in said]


class Scaled(gym.RewardWrapper):
    """It can neither be pickled, nor run unnoticed."""

    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()

    def reward(self, reward):
        CALLS.append(reward)
        return 10 * reward


class ScaledBatch(gym.vector.VectorRewardWrapper):
    def rewards(self, rewards):
        CALLS.append(rewards)
        return 10 * rewards


@pytest.mark.parametrize(
    "make",
    [
        lambda: Scaled(road()),
        lambda: gym.wrappers.ClipReward(NormalizeReward(Scaled(road())), 0, 1),
        lambda: DummyVecEnv([road, lambda: Scaled(road())]),
        lambda: VecNormalize(DummyVecEnv([lambda: Scaled(road())]), norm_obs=False),
        lambda: SubprocVecEnv([lambda: Scaled(road())], "fork"),
        lambda: SB3VecEnv(ScaledBatch(gym.make_vec(LOW, 2, **SETTINGS))),
    ],
)
def test_a_reward_wrapper_neither_runs_nor_blocks_another_road(make, tmp_path):
    model = PPO(V2VPolicy, make(), **TINY).learn(8)
    CALLS.clear()
    other = {"density_per_km": 60, "packet_bits": 5e6}
    with copies_warned_of() as names:
        save_agent(model, tmp_path)
        found = [score(agent, **other) for agent in (model, tmp_path)]
    assert found == [score(Wrapped(model, lambda env: env), **other)] * 2
    assert names == CALLS == []
    model.get_env().close()


class AlsoNarrows(gym.RewardWrapper):
    def step(self, action):
        return super().step(action - 0.6)

    def reward(self, reward):
        return reward


class Tripled(gym.RewardWrapper):
    def reward(self, reward):
        return 3 * reward


class ShowsReward(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, *rest = self.venv.step_wait()
        return observations + np.float32(rewards[:, None]), rewards, *rest


@pytest.mark.parametrize(
    ("make", "copied"),
    [
        (lambda: AlsoNarrows(road()), ["AlsoNarrows"]),
        (lambda: ShowsReward(DummyVecEnv([lambda: Tripled(road())])), ["ShowsReward", "Tripled"]),
        (
            lambda: ShowsReward(SubprocVecEnv([lambda: Tripled(road())], "fork")),
            ["ShowsReward", "Tripled"],
        ),
        (lambda: TransformObservation(road(), np.tanh, None), ["TransformObservation"]),
        (lambda: VecNormalize(DummyVecEnv([lambda: gym.wrappers.FlattenObservation(road())])), []),
    ],
)
def test_each_copy_that_runs_is_warned_of_once(make, copied, tmp_path):
    model = PPO("MlpPolicy", make(), **TINY)
    for use in (
        lambda: model.learn(8, callback()),
        lambda: save_agent(model, tmp_path),
        lambda: evaluate([model], LOW, episodes=2, **SETTINGS),
        lambda: evaluate([tmp_path], LOW, episodes=2, **SETTINGS),
    ):
        with copies_warned_of() as names:
            use()
        assert sorted(names) == copied
    with warnings.catch_warnings(action="ignore"):
        assert score(model) == by_hand(model)
    model.get_env().close()


class Halved(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()

    def observation(self, observation):
        return observation / 2


class Diary(gym.Wrapper):
    def step(self, action):
        CALLS.append(action)
        return self.env.step(action)


def locked_model():
    envs = DummyVecEnv([lambda: Diary(Halved(road()))])
    return PPO("MlpPolicy", VecNormalize(VecFrameStack(envs, 2)), **TINY)


@pytest.mark.processes
def test_the_stated_way_works_wherever_a_copy_is_refused(tmp_path, monkeypatch):
    model = locked_model()
    for use in (score, lambda one: save_agent(one, tmp_path), lambda one: one.learn(1, callback())):
        with pytest.raises(ValueError, match=r"Wrapped\(model, wrap=.*V2VCallback\(wrap="):
            use(model)
    with pytest.raises(TypeError, match=r"Wrapped\(model, wrap="):
        Sweep([{}], [model]).jobs()

    monkeypatch.setitem(board.TASKS, LOW, board.Entrants(("da-pso",), ()))
    monkeypatch.setattr(board, "has_bound", lambda scenario: False)
    monkeypatch.setattr(board, "QUICK_SEEDS", range(3, 5))
    monkeypatch.setattr(board, "QUICK_EPISODE_MS", 500)
    CALLS.clear()
    agent = Wrapped(model, wrap=Halved)
    with copies_warned_of() as names:
        model.learn(8, scorer := V2VCallback(eval_episodes=1, references=(), wrap=Halved))
        save_agent(agent, tmp_path / "agent")
        plan = Sweep([{}], [agent], [3], LOW, SETTINGS)
        ((_, swept),) = run_sweep(plan, tmp_path / "sweep", processes=1).runs
        found = [score(agent), score(tmp_path / "agent"), swept["metrics"]["reward"]]
    assert (names, len(CALLS)) == ([], 8)
    assert found == [by_hand(model)] * 3
    assert scorer.history[8]["reward"] == by_hand(model, EVAL_SEED)

    fits_low = Wrapped(PPO(V2VPolicy, Diary(road()), **TINY), wrap=lambda env: env)
    ranked = run_leaderboard(tmp_path, {"mine": fits_low}, [LOW], quick=True, processes=1)
    wanted = evaluate([fits_low], LOW, episodes=2, seed=3, episode_ms=500).episodes["PPO"]["reward"]
    assert ranked["tasks"][LOW]["policies"]["mine"]["rewards"] == pytest.approx(wanted, abs=1e-6)


def test_a_sweep_knows_a_stated_model_by_its_weights():
    def identity():
        return Sweep([{}], [Wrapped(model, Halved)], [3], LOW, SETTINGS).identity()

    model = locked_model()
    first = identity()
    assert identity() == first
    model.learn(8)
    assert identity()["policy contents"] != first["policy contents"]


def test_a_model_with_no_living_environment_is_stated_and_stored(tmp_path):
    model = PPO("MlpPolicy", SubprocVecEnv([lambda: Halved(road())], "fork"), **TINY).learn(8)
    model.save(tmp_path / "model.zip")
    wanted = by_hand(model)
    model.get_env().close()
    with pytest.raises(ValueError, match=r"before env.close\(\).*Wrapped"):
        score(model)
    with pytest.raises(ValueError, match=r"no environment.*Wrapped"):
        save_agent(PPO.load(tmp_path / "model.zip"), tmp_path)
    for inner in (model, PPO.load(tmp_path / "model.zip"), tmp_path / "model.zip"):
        save_agent(Wrapped(inner, Halved), tmp_path / "agent")
        assert score(tmp_path / "agent") == score(Wrapped(inner, Halved)) == wanted


class LockedBatch(ShowsReward):
    def __init__(self, venv):
        super().__init__(venv)
        self.lock = threading.Lock()


def test_a_batch_s_wrapper_that_cannot_be_copied_is_stated_whole(tmp_path):
    model = PPO("MlpPolicy", LockedBatch(DummyVecEnv([road])), **TINY)
    for use in (score, lambda agent: save_agent(agent, tmp_path)):
        with pytest.raises(ValueError, match=r"YourVecWrapper\(DummyVecEnv"):
            use(Wrapped(model, lambda env: env))
    agent = Wrapped(model, lambda env: LockedBatch(DummyVecEnv([lambda: env])))
    save_agent(agent, tmp_path)
    assert score(agent) == score(tmp_path) == by_hand(model)


def test_a_stated_agent_that_would_not_work_replaces_no_stored_one(tmp_path):
    model = PPO("MlpPolicy", VehicleVecEnv(LOW, **SETTINGS), **TINY)
    save_agent(Wrapped(model, VehicleVecEnv), tmp_path)
    stored = (tmp_path / "agent.zip").read_bytes()
    lock = threading.Lock()
    with pytest.raises(ValueError, match="wrap=VehicleVecEnv"):
        save_agent(Wrapped(model, lambda env: env), tmp_path)
    with pytest.raises(ValueError, match="wrap cannot be stored"):
        save_agent(Wrapped(model, lambda env: lock and VehicleVecEnv(env)), tmp_path)
    assert (tmp_path / "agent.zip").read_bytes() == stored
    assert score(tmp_path) == by_hand(model)
    with pytest.raises(ValueError, match="sector_deg = 45, and this one has 40"):
        score(tmp_path, sector_deg=40)


@pytest.mark.parametrize("kind", [DummyVecEnv, lambda makers: SubprocVecEnv(makers, "fork")])
def test_the_callback_s_wrap_keeps_a_limit_on_steps(kind):
    model = PPO("MlpPolicy", kind([lambda: Halved(road(max_episode_steps=2))]), **TINY)
    model.learn(1, scorer := V2VCallback(eval_episodes=1, references=(), wrap=Halved))
    assert scorer.history[8]["reward"] == score(Wrapped(model, Halved), EVAL_SEED, episode_ms=200)
    model.get_env().close()
    with pytest.raises(TypeError, match="wrap must be"):
        V2VCallback(wrap=road())


class OwnRoads(gym.Wrapper):
    def reset(self, **keywords):
        self.env = road(packet_bits=1e6)
        return self.env.reset(**keywords)


class NeverSteps(gym.Wrapper):
    def step(self, action):
        return np.zeros(self.observation_space.shape), 0, False, False, {}


class Picky(gym.Wrapper):
    def reset(self, **keywords):
        while not CALLS:
            result = self.env.reset(**keywords)
        return result


class Insatiable(gym.Wrapper):
    def step(self, action):
        while True:
            self.env.step(action)


ZEROS = SimpleNamespace(predict=lambda observation: np.zeros((*np.shape(observation)[:-1], 40)))


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (OwnRoads, "took 5 steps, and did not step the scored road"),
        (lambda env: DummyVecEnv([lambda: OwnRoads(env)]), "took 1,000 steps"),
        (NeverSteps, "took 1,000 steps"),
        (Picky, "reset the road 1,000 times"),
        (Insatiable, "1,000 steps past the episode's end"),
    ],
)
def test_no_wrapper_is_waited_for_without_bound(wrap, cause):
    CALLS.clear()
    with pytest.raises(ValueError, match=f"{cause}.*leave that wrapper out"):
        score(Wrapped(ZEROS, wrap))


@pytest.mark.filterwarnings("ignore::mmv2v_baselines.copying.apart.CopyWarning")
@pytest.mark.parametrize("wrapper", [OwnRoads, Picky])
def test_nor_is_a_copy_of_one(wrapper):
    CALLS.clear()
    model = PPO("MlpPolicy", wrapper(road()), **TINY)
    with pytest.raises(ValueError, match=r"Wrapped\(model, wrap="):
        score(model)
    assert score(Wrapped(model, lambda env: env)) > 0


class InTurn(gym.Wrapper):
    """Takes each vehicle's part of the action as a step of its own."""

    def reset(self, **keywords):
        self.parts = []
        self.seen, info = self.env.reset(**keywords)
        return self.seen, info

    def step(self, action):
        self.parts.append(action[:2])
        if len(self.parts) < self.unwrapped.vehicles:
            return self.seen, 0, False, False, {}
        whole = np.concatenate(self.parts)
        self.parts = []
        return self.env.step(whole)


def test_a_wrapper_may_gather_a_decision_from_each_of_many_vehicles():
    long = {"road_length_m": 30_000, "episode_ms": 200}
    whole = SimpleNamespace(predict=lambda observation: np.zeros(2400))
    assert score(Wrapped(ZEROS, InTurn), **long) == score(whole, **long) > 0
