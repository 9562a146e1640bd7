"""The message channel, in the three forms and under a `TalkingPolicy`."""

import functools
import pickle
import runpy

import numpy as np
import pytest
from stable_baselines3 import PPO

from mmv2v_agents import VehicleVecEnv, save_agent
from mmv2v_baselines import TalkingPolicy, Wrapped, evaluate, make_policy, run_leaderboard
from mmv2v_baselines.leaderboard import board
from mmv2v_baselines.wrappers import BeamwidthOnly
from mmv2v_gym import make_vehicle_vec
from mmv2v_gym.multi_agent import parallel_env
from scenes import ROOT, make

JAM = "MmV2V-Jam-v0"
# Few neighbours, fast and on a short road: lists change often, and are often one-sided.
CHURN = {"road_length_m": 120, "neighbours": 10, "period_ms": 300, "episode_ms": 6000}


class Plain:
    """The channel's rules, on dicts by vehicle id."""

    def __init__(self):
        self.heard, self.said, self.lists, self.round = {}, {}, {}, 0

    def look(self, ids, others):
        self.ids = ids
        self.lists = {ids[row]: [ids[k] for k in own if k >= 0] for row, own in enumerate(others)}
        self.heard = {pair: own for pair, own in self.heard.items() if self.is_mutual(*pair)}

    def is_mutual(self, a, b):
        return b in self.lists.get(a, ()) and a in self.lists.get(b, ())

    def send(self, messages):
        self.round += 1
        for a, own in zip(self.ids, messages.clip(-1, 1)):
            for b, message in zip(self.lists[a], own):
                self.said[a, b] = message
                if self.is_mutual(a, b):
                    self.heard[b, a] = message, self.round

    def read(self, covered):
        heard, said = np.zeros((len(self.ids), covered, 3)), np.zeros((len(self.ids), covered, 2))
        for row, a in enumerate(self.ids):
            for rank, b in enumerate(self.lists[a][:covered]):
                said[row, rank] = self.said.get((a, b), 0)
                if (a, b) in self.heard:
                    message, sent_in = self.heard[a, b]
                    heard[row, rank] = *message, 1 / (self.round - sent_in + 1)
        return np.hstack([heard.reshape(len(heard), -1), said.reshape(len(said), -1)])


@pytest.mark.parametrize(("action", "covered"), [("shifts", 8), ("preferences", 10)])
def test_a_batch_follows_the_rules_through_restarts(action, covered):
    envs = make_vehicle_vec(roads=2, action=action, message_size=2, density_per_km=300, **CHURN)
    silent = make_vehicle_vec(roads=2, action=action, density_per_km=300, **CHURN)
    simulator, rng = envs.envs.simulator, np.random.default_rng(0)
    observations, own = envs.reset(seed=0)[0], silent.reset(seed=0)[0]
    ages = set()
    for _ in range(30):
        if not simulator.periods[1]:
            plain = Plain()
        lists = simulator.layout.neighbour_rows(simulator.observe(1))
        plain.look(simulator.fleets[1]["vehicle_id"].tolist(), lists)
        assert envs.observation_space.contains(observations)
        np.testing.assert_array_equal(observations[:, : own.shape[1]], own)
        mail = observations[envs.slots_per_road :, own.shape[1] :]
        np.testing.assert_allclose(mail, plain.read(covered), atol=1e-6)
        ages |= set(mail[:, 2 : 3 * covered : 3].ravel().tolist())

        actions = rng.uniform(-1.2, 1.2, envs.action_space.shape)
        plain.send(actions[envs.slots_per_road :, 2 * covered :].reshape(-1, covered, 2))
        observations, own = envs.step(actions)[0], silent.step(actions[:, : 2 * covered])[0]
    assert ages >= ({0, 1, 0.5} if action == "shifts" else {0, 1})


def test_a_reset_forgets_all_though_the_same_vehicles_return():
    envs = make_vehicle_vec(JAM, message_size=1)
    first = envs.reset(seed=0)[0]
    assert envs.step(np.ones(envs.action_space.shape))[0][:, -24:].any()
    np.testing.assert_array_equal(envs.reset(seed=0)[0], first)


class Counting(TalkingPolicy):
    """It passes on what it has heard, so that any difference grows."""

    message_size = 2
    message_loss = 0.3

    def talk(self, row, heard, said):
        messages = np.sin(3 * heard[:, :2] + said + row[2] + heard[:, 2:])
        return messages.astype(np.float32).ravel(), messages.astype(np.float32)


class InForm:
    distributed = True

    def __init__(self, policy):
        self.policy = policy

    def predict(self, observations, **_):
        if isinstance(observations, dict):
            return dict(zip(observations, self.predict(np.stack(list(observations.values())))))
        rows, heard, said = np.split(observations, [-50, -20], axis=1)
        answers = map(self.policy.talk, rows, heard.reshape(-1, 10, 3), said.reshape(-1, 10, 2))
        return np.array([np.append(*answer) for answer in answers])


def test_a_policy_and_the_three_forms_give_the_same_episode():
    talk = {"action": "preferences", "observation": "row", "message_size": 2, "message_loss": 0.3}
    agent = InForm(Counting(make(**CHURN)))
    policies = {
        form.__name__: Wrapped(agent, functools.partial(form, **talk))
        for form in (make_vehicle_vec, VehicleVecEnv, parallel_env)
    }
    lossless = type("Lossless", (Counting,), {"message_loss": 0})
    found = evaluate(policies | {"own": Counting, "lossless": lossless}, episodes=2, **CHURN)
    for name in policies:
        assert found.episodes[name]["reward"].tolist() == found.episodes["own"]["reward"].tolist()
    assert found.estimate("lossless") != found.estimate("own")
    assert set(found.pairings.values()) == {"talking"}


def test_a_lost_message_leaves_the_last_one_standing_with_its_age():
    class Clock(TalkingPolicy):
        message_size, rounds, message_loss, acts_on_batches = 1, 9, 0.3, True

        def talk(self, row, heard, said):
            rounds.append(heard)
            return np.zeros((len(row), 32)), said + 0.1

    rounds = []
    env = make()
    env.reset(seed=0)
    Clock(env).schedule(env.snapshot())
    sent_in, freshness = rounds[8][rounds[8][..., 1] > 0].T
    np.testing.assert_allclose(10 * sent_in, 9 - 1 / freshness, atol=1e-4)
    assert np.mean(freshness == 1) == pytest.approx(0.7, abs=0.04)
    assert np.mean(freshness == 0.5) == pytest.approx(0.21, abs=0.04)
    assert not rounds[0].any()


def test_a_policy_talks_once_in_a_period_and_forgets_between_episodes():
    env = make(JAM)
    policy = make_policy("bids", env)

    def rewards(asked):
        env.reset(seed=0)
        for _ in range(4):
            yield env.run([policy.schedule(env.snapshot()) for _ in range(asked)][-1])[1]

    assert list(rewards(1)) == list(rewards(3)) == list(rewards(1))


def test_a_form_is_copied_and_stored_with_its_messages_and_its_state_is_unchanged(tmp_path):
    env = parallel_env(action="shifts", message_size=3, message_loss=0.5)
    env.reset(seed=0)
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    env.step(actions)
    assert env.state().shape == make().observation_space.shape
    np.testing.assert_equal(pickle.loads(pickle.dumps(env)).step(actions), env.step(actions))

    model = PPO("MlpPolicy", VehicleVecEnv("MmV2V-Low-v0", message_size=8, message_loss=0.2))
    save_agent(model, tmp_path / "agent")
    found = evaluate({"live": model, "stored": tmp_path / "agent"}, episodes=1, episode_ms=300)
    assert found.estimate("live").mean == found.estimate("stored").mean
    assert "stored talks for 1 round of 8 numbers, 2 times the track's" in str(found)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"action": "choice", "message_size": 1}, 'need action="preferences" or "shifts"'),
        ({"action": "picks", "message_size": 1}, 'this is "picks"'),
        ({"message_size": 1.5}, "message_size must be a whole"),
        ({"message_size": 1, "message_loss": 2}, "message_loss must be"),
        ({"message_loss": 0.1}, "give message_size too"),
    ],
)
def test_bad_settings(wrong, message):
    with pytest.raises(ValueError, match=message):
        make_vehicle_vec(**wrong)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros(32), r"must return \(preferences, messages\)"),
        ((np.zeros(32), np.zeros((16, 3))), "talk's messages must have shape"),
        ((np.zeros(32), np.full((16, 4), np.nan)), "talk's messages must be finite"),
        ((np.zeros(16), np.zeros((16, 4))), "talk's preferences must have shape"),
    ],
)
def test_a_bad_answer(answer, message):
    wrong = type("Wrong", (TalkingPolicy,), {"talk": lambda *_: answer})
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate([wrong], episodes=1)


def test_bids_closes_most_of_jam_s_gap_and_only_by_what_it_hears():
    names = ["bids", "bids@rounds=4", "bids@message_loss=0.2", "bids@message_loss=1"]
    found = evaluate([*names, "local-strongest", "priced"], JAM, episodes=3, episode_ms=3000)
    gap = found.difference("priced", "local-strongest").mean
    one, four, lossy, deaf = (found.difference(n, "local-strongest").mean / gap for n in names)
    assert (one > 0.45, four > 0.6, lossy > 0.35, deaf < 0.15) == (True,) * 4


def test_bids_judges_each_row_apart():
    env = make(JAM)
    rows = env.layout.rows(env.reset(seed=0)[0])
    heard, said = np.split(np.random.default_rng(0).uniform(0, 0.3, (len(rows), 16, 9)), [5], -1)
    policy = make_policy("bids", env)
    together = policy.talk(rows, heard, said)
    for row in (0, 1, 50):
        for alone, among in zip(policy.talk(rows[row], heard[row], said[row]), together):
            np.testing.assert_allclose(alone, among[row], atol=1e-6)


def test_the_board_has_a_third_track_and_marks_those_that_talk_more(tmp_path, monkeypatch):
    class Zeros:
        def predict(self, observation):
            return np.zeros(90)

    monkeypatch.setattr(board, "QUICK_EPISODE_MS", 100)
    monkeypatch.setitem(board.TASKS, JAM, board.Entrants(("da-pso", "bids"), ()))
    task = run_leaderboard(tmp_path, ["bids@rounds=4"], [JAM], quick=True)["tasks"][JAM]
    assert task["best_distributed_classical"] == "da-pso"
    page = (tmp_path / "leaderboard.md").read_text()
    assert "| `bids` | talking |" in page
    assert "| `bids@rounds=4`, 4 rounds of 4 numbers, 4 times the track's | talking |" in page
    widths = Wrapped(Zeros(), functools.partial(BeamwidthOnly, pairing="bids"))
    assert evaluate({"it": widths}, JAM, episodes=1, episode_ms=100).pairings["it"] == "talking"


def test_the_example_trains_and_is_scored(capsys):
    main = runpy.run_path(ROOT / "examples/train_messages.py")["main"]
    main(updates=5, episodes=1, episode_ms=200)
    assert "network, blanked  talking" in capsys.readouterr().out
