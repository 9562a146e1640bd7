"""The shipped agent."""

import subprocess
import sys

import numpy as np
import pytest

from mmv2v_baselines import evaluate, make_policy
from mmv2v_gym import ENV_IDS
from scenes import make


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_it_beats_da_pso_and_its_untrained_twin(env_id):
    result = evaluate(["da-pso", "untrained", "trained"], env_id, episodes=8, episode_ms=3000)
    assert result.difference("trained").low > 0
    assert result.difference("trained", "untrained").mean > 0


@pytest.mark.parametrize("neighbours", [2, 16])
def test_it_acts_on_the_observation_alone(neighbours):
    env, never_reset = make(neighbours=neighbours), make(neighbours=neighbours)
    policy, (observation, _) = make_policy("trained", never_reset), env.reset(seed=0)
    for _ in range(20):
        action, _ = policy.predict(observation)
        assert env.decode(action) == policy.schedule(env.snapshot())
        np.testing.assert_array_equal(policy.predict([observation] * 2)[0], [action] * 2)
        observation = env.step(action)[0]


@pytest.mark.parametrize("settings", [{"tx_share": 0}, {"tx_share": 1}, {"density_per_km": 2}])
def test_nobody_to_pair(settings):
    env = make(**settings)
    observation, _ = env.reset(seed=0)
    assert np.all(env.decode(make_policy("trained", env).predict(observation)[0]).partner == -1)


def test_it_runs_without_pytorch():
    script = (
        "import sys; sys.modules['torch'] = None; from mmv2v_agents.cli import main;"
        "main(['compare', '--episodes', '1', '--set', 'episode_ms=200'])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert " trained " in done.stdout
