"""The shipped agent."""

import subprocess
import sys
from dataclasses import replace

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


def test_it_uses_nothing_that_the_observation_lacks():
    env = make()
    env.reset(seed=0)
    policy, snapshot = make_policy("trained", env), env.snapshot()
    blind = replace(snapshot, past_fleet=None, x_m=None, y_m=None, vx_mps=None, channel_key=1)
    assert policy.schedule(blind) == policy.schedule(snapshot)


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
