"""Agents that trained in a form by vehicle are scored in that same form."""

import functools

import numpy as np
import pytest
import supersuit
from pettingzoo.utils import parallel_to_aec
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN

from mmv2v_agents import DQN_SETTINGS, VehicleVecEnv, load_policy, save_agent
from mmv2v_baselines import Wrapped, evaluate
from mmv2v_gym.multi_agent import parallel_env
from scenes import make

HEAVY = "MmV2V-UltraHeavy-v0"
SETTINGS = {"episode_ms": 600, "road_length_m": 200}
choices = functools.partial(parallel_env, action="choice", observation="digest")
WRAPS = {
    "choices": choices,
    "stacked frames": lambda env: supersuit.frame_stack_v1(choices(env), 3),
    "agents' ids": lambda env: supersuit.agent_indicator_v0(choices(env)),
    "skipped frames": lambda env: supersuit.frame_skip_v0(choices(env), 2),
    "scaled rewards": lambda env: supersuit.reward_lambda_v0(choices(env), lambda r: 100 * r),
    "picks": parallel_env,
}


class ByAgent:
    """Its actions depend on the agent's id, on all that it sees, and on its memory."""

    def __init__(self, env):
        self.space = env.action_space("vehicle_0")

    def predict(self, observations, state=None, episode_start=None):
        assert episode_start == (state is None)
        steps = 0 if state is None else state + 1
        actions = {}
        for agent, seen in observations.items():
            self.space.seed(int(agent.split("_")[1]) + steps + int(100 * abs(seen).sum()))
            actions[agent] = self.space.sample()
        return actions, steps


def score(policy, **keywords):
    return evaluate({"mine": policy}, HEAVY, episodes=1, seed=3, **SETTINGS, **keywords)


@pytest.mark.parametrize("name", WRAPS)
def test_the_score_is_that_of_a_plain_pettingzoo_loop(name):
    road = make(HEAVY, **SETTINGS)
    rewards = []
    run = road._stepped
    road._stepped = lambda outcome: rewards.append(outcome.metrics["reward"][0]) or run(outcome)
    env = WRAPS[name](road)
    policy = ByAgent(env)
    observations, _ = env.reset(seed=3)
    state = None
    while env.agents:
        actions, state = policy.predict(observations, state, state is None)
        observations, *_ = env.step(actions)

    result = score(Wrapped(ByAgent, WRAPS[name]))
    assert len(rewards) == 6
    assert result.estimate("mine").mean == pytest.approx(np.mean(rewards), abs=1e-9)
    assert result.pairings["mine"] == "central"


def test_a_policy_by_agent_may_take_masks_and_declare_itself_distributed():
    class Farthest:
        distributed = True

        def predict(self, observations, action_masks):
            assert action_masks.keys() == observations.keys()
            assert not all(mask.all() for mask in action_masks.values())
            return {
                agent: mask[:32].sum() - 1 if mask[0] else 32
                for agent, mask in action_masks.items()
            }

    result = score(Wrapped(Farthest(), choices), coverage_m=30)
    assert result.pairings["mine"] == "distributed"
    assert result.estimate("mine").mean > 0


@pytest.mark.parametrize(
    ("policy", "wrap", "error", "words"),
    [
        ("da-pso", choices, ValueError, "without the wrap"),
        (ByAgent, lambda env: choices(HEAVY), ValueError, "that it is given"),
        (ByAgent, lambda env: parallel_to_aec(choices(env)), TypeError, "parallel kind"),
    ],
)
def test_what_cannot_be_scored_by_agent_is_refused(policy, wrap, error, words):
    with pytest.raises(error, match=words):
        score(Wrapped(policy, wrap))


@pytest.mark.parametrize("has_masks", [False, True])
def test_a_stock_model_on_choices_is_scored_and_stored_in_its_form(has_masks, tmp_path):
    form = {"action": "choice", "observation": "row", **SETTINGS}
    slots = VehicleVecEnv(HEAVY, roads=2, **form)
    if has_masks:
        model = MaskablePPO("MlpPolicy", slots, n_steps=2, batch_size=72, n_epochs=1, seed=0)
    else:
        model = DQN("MlpPolicy", slots, seed=0, **DQN_SETTINGS | {"buffer_size": 1000})
    model.learn(1)

    road = VehicleVecEnv(HEAVY, reward="team", **form)
    road.seed(3)
    seen = road.reset()
    rewards = []
    for _ in range(6):
        masks = {"action_masks": road.action_masks()} if has_masks else {}
        seen, reward, *_ = road.step(model.predict(seen, deterministic=True, **masks)[0])
        rewards.append(reward.max())
    save_agent(model, tmp_path)
    for policy in (model, load_policy(tmp_path, make(HEAVY, **SETTINGS))):
        assert score(policy).estimate("mine").mean == pytest.approx(np.mean(rewards))
    with pytest.raises(ValueError, match="VehicleVecEnv"):
        score(Wrapped(model, choices))


def test_dqn_s_learning_rate_falls_to_nothing():
    rates = [DQN_SETTINGS["learning_rate"](remaining) for remaining in (1, 0.25, 0)]
    assert rates == pytest.approx([5e-3, 1.25e-3, 0])


class Reversed(VehicleVecEnv):
    def step_async(self, actions):
        super().step_async(35 - actions)


@pytest.mark.filterwarnings("ignore:scoring runs a copy")
def test_a_subclass_keeps_its_action_and_its_observation():
    form = {"action": "choice", "observation": "row", "reward": "team", **SETTINGS}
    quick = DQN_SETTINGS | {"buffer_size": 1000}
    model = DQN("MlpPolicy", Reversed(HEAVY, roads=2, **form), seed=0, **quick)
    road = Reversed(HEAVY, **form)
    road.seed(3)
    seen = road.reset()
    rewards = []
    for _ in range(6):
        seen, reward, *_ = road.step(model.predict(seen, deterministic=True)[0])
        rewards.append(reward.max())
    assert score(model).estimate("mine").mean == pytest.approx(np.mean(rewards))
