"""The other forms of the action, and the PettingZoo environment."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mmv2v_baselines import make_policy
from mmv2v_baselines.wrappers import BeamwidthOnly
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.wrappers import DiscreteChoices, LinkScores
from scenes import make, place, vehicle

CHAIN = [vehicle("tx", 100), vehicle("rx", 110), vehicle("tx", 190), vehicle("rx", 50)]


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped", "error::RuntimeWarning")
@pytest.mark.parametrize("wrapper", [LinkScores, DiscreteChoices, BeamwidthOnly])
def test_checker_and_bad_actions(wrapper):
    env = wrapper(gym.make("MmV2V-Low-v0"))
    check_env(env, skip_render_check=True)
    for action in (np.zeros(3), np.full(env.action_space.shape, np.nan)):
        with pytest.raises(ValueError, match="action"):
            env.step(action)


@pytest.mark.parametrize(("second", "partner"), [(0.5, [3, 2, 1, 0]), (0.1, [1, 0, -1, -1])])
def test_link_scores_are_decoded_by_optimal_assignment(second, partner):
    env = LinkScores(place(CHAIN))
    env.reset(seed=0)
    action = np.zeros((4, 16, 2))
    action[0, :2], action[2, 0] = [(0.9, 1), (0.6, 0)], (second, -1)
    schedule = env.core.decode(env.action(action.ravel()))
    assert schedule.partner.tolist() == partner
    assert schedule.beamwidth_deg[0] == schedule.beamwidth_deg[partner[0]] == (25, 45)[second < 0.3]


def test_discrete_choices_and_their_masks():
    env = DiscreteChoices(place(CHAIN, neighbours=3), width_levels=3)
    env.reset(seed=0)
    picks = env.action_masks().reshape(4, 7)[:, :4].astype(int).tolist()
    assert picks == [[1, 1, 0, 1], [0, 0, 0, 1], [1, 0, 0, 1], [0, 0, 0, 1]]
    schedule = env.core.decode(env.action([1, 0, 3, 1, 0, 2, 3, 0]))
    assert schedule.partner.tolist() == [3, 2, 1, 0]
    assert schedule.beamwidth_deg == pytest.approx([5, 15, 45, 5])
    assert (env.core.decode(env.action([3, 0] * 4)).partner == -1).all()
    with pytest.raises(ValueError, match="below 4"):
        env.step([4, 0] * 4)


def test_beamwidth_only_runs_the_reference_pairing_and_shows_it():
    plain, env = make(), BeamwidthOnly(make(), "waf")
    policy, (observation, _) = make_policy("waf", plain, 5, beamwidth_deg=25), plain.reset(seed=5)
    shown, _ = env.reset(seed=5)
    for _ in range(3):
        action, _ = policy.predict(observation)
        partner, entries = plain.decode(action).partner, shown[len(observation) :].reshape(90, 8)
        np.testing.assert_array_equal(
            np.where(entries[:, 0], np.rint(entries[:, 1] * 90), -1), partner
        )
        observation, reward, *_ = plain.step(action)
        shown, same_reward, *_ = env.step(np.zeros(90))
        assert reward == same_reward


def test_each_agent_sees_its_row_and_earns_its_link_s_reward():
    agents, plain = parallel_env("MmV2V-UltraHeavy-v0"), make("MmV2V-UltraHeavy-v0")
    agents.reset(seed=1)
    plain.reset(seed=1)
    partner, is_tx = plain.decode(-np.ones(180)).partner, plain.snapshot().is_tx
    seen, rewards, *_ = agents.step(dict.fromkeys(agents.agents, (-1, -1)))
    observation, reward, _, _, info = plain.step(-np.ones(180))
    np.testing.assert_array_equal(np.concatenate(list(seen.values())), observation)
    rewards = np.array(list(rewards.values()))
    np.testing.assert_array_equal(rewards, np.where(partner >= 0, rewards[partner], 0))
    settled = info["vehicle_delivered"] + info["vehicle_dropped"]
    assert np.average(rewards[is_tx], weights=settled[is_tx]) == pytest.approx(reward)
    with pytest.raises(ValueError, match="vehicle_1"):
        agents.step({"vehicle_0": (0, 0)})
