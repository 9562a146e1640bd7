"""What an agent is given when it is scored, how it is marked, and what may be stored."""

import functools
import json

import gymnasium as gym
import numpy as np
import pytest
import supersuit
from pettingzoo import ParallelEnv
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from mmv2v_agents import DQN_SETTINGS, V2VCallback, V2VPolicy, VehicleVecEnv, save_agent
from mmv2v_baselines import Sweep, Wrapped, evaluate, run_leaderboard, run_sweep
from mmv2v_baselines.leaderboard import board
from mmv2v_gym import Schedule, make_vehicle_vec
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.wrappers import recording_slots
from scenes import command, refusal

pytestmark = pytest.mark.filterwarnings("ignore:scoring runs a copy", "ignore:a plain model.zip")
LOW = "MmV2V-Low-v0"
BRIEF = {"episode_ms": 400}
TINY = {"n_steps": 4, "batch_size": 4, "n_epochs": 1, "seed": 0}
slots = functools.partial(VehicleVecEnv, action="choice")
vector = functools.partial(make_vehicle_vec, action="choice")


def scored(policy, env_id=LOW, **settings):
    return evaluate({"it": policy}, env_id, episodes=1, **BRIEF | settings)


def reward_of(policy, *arguments, **settings):
    return scored(policy, *arguments, **settings).estimate("it").mean


class Farthest:
    def predict(self, observations, action_masks=None, **others):
        return np.maximum(action_masks[:, :32].sum(axis=1) - 3, 0)


class Counting:
    """It takes no masks, and its action depends on how often it has been asked."""

    def predict(self, observations, state=None, episode_start=None, deterministic=False):
        return np.full(len(observations), observations[0, 0], int)


class HandsOn:
    def __init__(self, inner):
        self.inner = inner
        self.calls = []

    def predict(self, observations, **keywords):
        self.calls.append(1)
        return self.inner.predict(0 * observations + len(self.calls), **keywords)


def by_hand(choose):
    envs = vector(LOW, **BRIEF)
    envs.reset(seed=0)
    return np.mean([envs.step(choose(envs, k))[-1]["team_reward"][0] for k in range(4)])


@pytest.mark.parametrize("form", [slots, vector])
def test_any_keywords_include_the_masks_unless_they_are_handed_on_to_a_model_without(form):
    masked = by_hand(lambda envs, _: Farthest().predict(None, envs.action_masks()))
    assert reward_of(Wrapped(HandsOn(Farthest()), form)) == pytest.approx(masked)
    counted = by_hand(lambda envs, period: np.full(35, period + 1))
    assert reward_of(Wrapped(HandsOn(Counting()), form)) == pytest.approx(counted)


@pytest.mark.parametrize("observation", ["digest", "row"])
def test_an_off_policy_checkpoint_is_refused_only_if_it_had_a_normaliser(tmp_path, observation):
    def checkpoint(wrap):
        env = wrap(slots(LOW, observation=observation, reward=lambda info, partner: 0 * partner))
        model = DQN("MlpPolicy", env, seed=0, **DQN_SETTINGS | {"buffer_size": 500}).learn(100)
        model.save(tmp_path / "model.zip")
        return model

    for wrap in (lambda env: env, functools.partial(VecNormalize, norm_obs=False)):
        assert reward_of(checkpoint(wrap)) == reward_of(tmp_path / "model.zip")
    checkpoint(VecNormalize)
    with pytest.raises(ValueError, match="altered observations"):
        scored(tmp_path / "model.zip")


def test_no_learning_rate_is_negative():
    assert DQN_SETTINGS["learning_rate"](-1e-4) == 0


class Mixing(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


class Apart(Mixing):
    distributed = True


class Constant:
    def __init__(self, distributed=None):
        if distributed is not None:
            self.distributed = distributed

    def predict(self, observations):
        return np.full(len(observations), 33)


@pytest.mark.filterwarnings("ignore:the agent's")
@pytest.mark.parametrize(
    ("word", "wrap", "pairing"),
    [
        (None, slots, "distributed"),
        (False, slots, "central"),
        (None, lambda env: VecFrameStack(VecNormalize(VecMonitor(slots(env))), 2), "distributed"),
        (None, lambda env: VecMonitor(Mixing(slots(env))), "central"),
        (True, lambda env: Mixing(slots(env)), "distributed"),
        (None, lambda env: VecMonitor(Apart(slots(env))), "distributed"),
        (None, lambda env: Mixing(Apart(slots(env))), "central"),
        (None, vector, "distributed"),
        (False, vector, "central"),
        (None, lambda env: gym.wrappers.vector.NormalizeObservation(vector(env)), "distributed"),
        (
            None,
            lambda env: gym.wrappers.vector.TransformObservation(vector(env), lambda x: x[::-1]),
            "central",
        ),
    ],
)
def test_the_policy_s_own_word_holds_and_a_wrapper_may_mix_rows(word, wrap, pairing):
    assert scored(Wrapped(Constant(word), wrap)).pairings["it"] == pairing


class ReadsSinr(gym.Wrapper):
    def step(self, action):
        observation, *rest, info = self.env.step(action)
        return observation * (info["slots"]["sinr"].max() > 0), *rest, info


def test_an_agent_that_reads_slots_gets_them(monkeypatch, tmp_path):
    spec = gym.envs.registration.EnvSpec("Slots-v0", "mmv2v_gym.env:MmV2VEnv")
    spec.kwargs = {"record_slots": True, "density_per_km": 70}
    monkeypatch.setitem(gym.registry, "Slots-v0", spec)
    agent = Wrapped("mind", ReadsSinr)
    expected = reward_of("mind")
    assert reward_of(agent, "Slots-v0") == reward_of(agent, record_slots=True) == expected
    assert reward_of(Wrapped(agent, recording_slots)) == expected
    done = run_sweep(Sweep([{}], [agent], [0], "Slots-v0", BRIEF), tmp_path)
    assert done.runs[0][1]["metrics"]["reward"] == expected
    with pytest.raises(ValueError, match="give record_slots=True"):
        scored(agent)


def test_a_model_that_trained_on_slots_is_scored_on_them(tmp_path):
    model = PPO(V2VPolicy, ReadsSinr(gym.make(LOW, record_slots=True, **BRIEF)), **TINY)
    model.learn(4, V2VCallback(eval_episodes=1, references=(), wrap=ReadsSinr))
    stated = Wrapped(model, ReadsSinr)
    save_agent(model, tmp_path / "copied")
    save_agent(stated, tmp_path / "stated")
    rewards = {reward_of(one) for one in (model, stated, tmp_path / "copied", tmp_path / "stated")}
    done = run_sweep(Sweep([{}], [stated], [0], LOW, BRIEF), tmp_path / "sweep")
    assert rewards == {done.runs[0][1]["metrics"]["reward"]}


def test_the_board_marks_an_agent_that_trained_on_town_test(tmp_path, monkeypatch):
    town_test = "MmV2V-TownTest-v0"
    monkeypatch.setattr(board, "QUICK_EPISODE_MS", 100)
    monkeypatch.setattr(board, "has_bound", lambda scenario: False)
    monkeypatch.setitem(board.TASKS, town_test, board.Entrants(("da-pso",), ()))
    agents = {}
    for label, ids in {"fair": ["MmV2V-Town-v0"], "mixed": ["MmV2V-Town-v0", town_test]}.items():
        roads = DummyVecEnv([functools.partial(gym.make, env_id) for env_id in ids])
        model = PPO(V2VPolicy, roads, **TINY)
        agents[label] = tmp_path / label
        save_agent(model, agents[label])
    agents["live"] = Wrapped(model, lambda env: env)
    agents["trained here"] = tmp_path / "run"
    brief = ("--set", "episode_ms=100", "--algorithm", "local", "--steps", 1)
    assert command("train", "--env", town_test, *brief, "--out", tmp_path / "run").status == 0

    rows = run_leaderboard(tmp_path / "board", agents, [town_test], quick=True)["tasks"][town_test]
    marked = {label for label, row in rows["policies"].items() if row.get("trained_on_test")}
    assert marked == {"mixed", "live", "trained here"}
    assert "`mixed`, trained on TownTest" in (tmp_path / "board/leaderboard.md").read_text()


class FailsLate(gym.ActionWrapper):
    def action(self, action):
        return action[:-1]


def test_what_could_not_be_scored_is_not_stored(tmp_path):
    def form(road):
        return supersuit.frame_stack_v1(parallel_env(road, action="choice"), 2)

    batch = supersuit.pettingzoo_env_to_vec_env_v1(form(LOW))
    model = PPO("MlpPolicy", supersuit.concat_vec_envs_v1(batch, 1, base_class="stable_baselines3"))
    with pytest.raises(ValueError, match="takes no dict of agents"):
        save_agent(Wrapped(model, form), tmp_path / "agent")
    with pytest.raises(ValueError, match="action must have shape"):
        save_agent(Wrapped(PPO(V2VPolicy, gym.make(LOW), **TINY), FailsLate), tmp_path / "agent")
    assert not list(tmp_path.iterdir())


def test_a_wrapper_may_call_what_it_wraps_by_any_name():
    class Own(ParallelEnv):
        def __init__(self, road):
            self._env = parallel_env(road, action="choice")

        agents = property(lambda self: self._env.agents)

        def reset(self, seed=None, options=None):
            return self._env.reset(seed=seed)

        def step(self, actions):
            return self._env.step(actions)

    class ByAgent:
        def predict(self, observations):
            return dict.fromkeys(observations, 33)

    assert reward_of(Wrapped(ByAgent(), Own)) == reward_of(Wrapped(Constant(), slots))


@pytest.mark.parametrize("setting", ["channel=nowhere", "period_ms=3", "neighbours=0"])
def test_a_bad_setting_is_blamed_on_no_frame(setting):
    assert "(at " not in refusal("compare", "--set", setting)


def test_the_command_takes_a_wrapped_object_and_record_slots():
    asked = ("--env", LOW, "--set", "episode_ms=400", "--set", "record_slots=true", "--episodes", 1)
    shown = command("compare", *asked, "--json", "--policies", f"{__name__}:READS").out
    assert json.loads(shown)["policies"][f"{__name__}:READS"]["reward"] == reward_of("mind")


READS = Wrapped("mind", ReadsSinr)


@pytest.mark.parametrize(("tx", "rx"), [([0, 0], [1, 2]), ([1, 2], [0, 0]), ([1, 0], [0, 2])])
def test_a_vehicle_is_in_one_link(tx, rx):
    with pytest.raises(ValueError, match="row 0 has two partners"):
        Schedule.from_links(4, tx, rx, 20)
    assert Schedule.from_links(3, [0, 1], [1, 0], 20).partner.tolist() == [1, 0, -1]
