"""The shipped agents."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest

from mmv2v_agents.evolved.agents import LocalAgent
from mmv2v_agents.trained import LinkPolicy
from mmv2v_baselines import evaluate, make_policy
from mmv2v_baselines.tasks import task_of
from mmv2v_gym import ENV_IDS
from scenes import ROOT, make


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ENV_IDS[:5])
def test_it_beats_da_pso_and_its_untrained_twin(env_id):
    result = evaluate(["da-pso", "untrained", "trained"], env_id, episodes=8, episode_ms=3000)
    assert result.difference("trained").low > 0
    assert result.difference("trained", "untrained").mean > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "agent", "bar", "margin"),
    [
        ("Ultra", "trained-local", "da-pso", 0.025),
        ("UltraHeavy", "trained-local", "da-pso", 0.06),
        ("Jam", "trained-jam", "da-pso", 0.045),
        ("Backlog", "trained-backlog", "lookahead", 0.015),
        ("Jam", "trained-local-jam", "local-strongest", 0),
        ("TownTest", "trained-town", "trained", 0.005),
        ("TownTest", "trained-local-town", "trained-local", 0.005),
    ],
)
def test_each_later_agent_beats_its_bar_and_its_untrained_twin(task, agent, bar, margin):
    twin = f"{agent}@untrained=true"
    result = evaluate([bar, twin, agent], f"MmV2V-{task}-v0", episodes=5, episode_ms=4000)
    assert result.difference(agent, bar).mean > margin
    assert result.difference(agent, twin).mean > margin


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


def test_they_run_without_pytorch():
    names = "trained,trained-local,trained-jam,trained-backlog"
    script = (
        "import sys; sys.modules['torch'] = None; from mmv2v_agents.cli import main;"
        f"main('compare --episodes 1 --set episode_ms=200 --json --policies {names}'.split())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert set(json.loads(done.stdout)["policies"]) == set(names.split(","))


def test_a_task_ranks_its_agents_with_one_twin_for_each_of_its_own_learners():
    assert task_of("MmV2V-TownTest-v0").agents == (
        *("trained", "untrained", "trained-local", "trained-local@untrained=true"),
        *("trained-town", "trained-local-town"),
    )
    assert task_of("MmV2V-Jam-v0").agents == (
        *("trained", "trained-jam", "trained-jam@untrained=true"),
        *("trained-local-jam", "trained-local-jam@untrained=true"),
    )
    assert task_of("MmV2V-Backlog-v0").compared[-4:] == (
        *("drain", "trained-backlog", "trained-backlog-v1", "trained-local-backlog"),
    )


@pytest.mark.parametrize(
    ("name", "old_class"),
    [
        ("trained", "trained:Trained"),
        ("untrained", "trained:Untrained"),
        ("trained-town", "trained:TrainedTown"),
        ("trained-local-town", "evolved.agents:LocalTownAgent"),
        ("trained-local-jam", "evolved.agents:LocalJamAgent"),
    ],
)
def test_an_earlier_release_s_class_still_has_its_own_weights(name, old_class):
    env = make()
    env.reset(seed=0)
    now, then = (make_policy(one, env, 1) for one in (name, f"mmv2v_agents.{old_class}"))
    assert now.schedule(env.snapshot()) == then.schedule(env.snapshot())


@pytest.mark.parametrize(
    ("policy", "path"), [(LinkPolicy, "trained"), (LocalAgent, "evolved/local")]
)
def test_weights_for_other_features_or_a_later_format_are_refused(policy, path):
    arrays = dict(np.load(ROOT / f"agents/mmv2v_agents/{path}.npz"))
    changes = {"features are not": {"features": arrays["features"][::-1]}}
    changes["upgrade"] = {"format_version": 2}
    for words, change in changes.items():
        file = io.BytesIO()
        np.savez(file, **arrays | change)
        with pytest.raises(ValueError, match=f"cannot read mine.*{words}"):
            policy.read_weights(io.BytesIO(file.getvalue()), "mine")
