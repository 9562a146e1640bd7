"""What other libraries expect of an environment, and the examples."""

import subprocess
import sys

import gymnasium as gym
import nbformat
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, RescaleAction
from nbclient import NotebookClient
from stable_baselines3.common.evaluation import evaluate_policy

from mmv2v_agents.vec_env import SB3VecEnv
from mmv2v_baselines import evaluate, make_policy
from mmv2v_baselines.wrappers import BeamwidthOnly
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.wrappers import DiscreteChoices, LinkScores
from scenes import ROOT, command

LOW, EXAMPLES = "MmV2V-Low-v0", ROOT / "examples"


def test_an_unknown_keyword_is_refused_in_python_s_own_words():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(LOW, frameskip=1)


def test_reset_s_info_has_the_form_of_a_step_s():
    def form(info):
        return {
            key: form(v) if isinstance(v, dict) else (type(v), np.shape(v), np.asarray(v).dtype)
            for key, v in info.items()
        }

    env = gym.make(LOW, record_slots=True)
    first, stepped = env.reset(seed=0)[1], env.step(np.zeros(70))[-1]
    again = env.reset()[1]
    assert form(first) == form(stepped)
    assert stepped["vehicle_delivered"].any()
    assert not again["vehicle_delivered"].any()


def test_max_episode_steps_in_every_form():
    envs = gym.make_vec(LOW, 2, max_episode_steps=2)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((2, 70)))[3].all() for _ in range(5)] == [0, 1, 0, 0, 1]
    agents = parallel_env(LOW, max_episode_steps=1)
    agents.reset(seed=0)
    agents.step(dict.fromkeys(agents.agents, (0, 0)))
    assert not agents.agents


def test_a_user_s_own_id():
    settings = {"density_per_km": 50}
    gym.register("Mine-v0", "mmv2v_gym.env:MmV2VEnv", max_episode_steps=3, kwargs=settings)
    try:
        own = evaluate(["mind"], "Mine-v0", episodes=1).estimate("mind").mean
        assert (
            own == evaluate(["mind"], episodes=1, episode_ms=300, **settings).estimate("mind").mean
        )
        assert parallel_env("Mine-v0").env.episode_periods == 3
    finally:
        del gym.registry["Mine-v0"]
    with pytest.raises(ValueError, match="CartPole-v1 is not the plain environment"):
        evaluate(["mind"], "CartPole-v1")


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, parallel_env])
def test_settings_in_reset_s_options_are_warned_of(make):
    with pytest.warns(UserWarning, match="ignores packet_bits"):
        make(LOW).reset(seed=0, options={"packet_bits": 1e7})


def test_a_seeded_batch_seeds_its_own_generator():
    a, b = (gym.make_vec(LOW, 2) for _ in range(2))
    a.reset(seed=4), b.reset(seed=4)
    assert (a.np_random_seed, a.np_random.random()) == (4, b.np_random.random())


INNER = [
    NormalizeObservation,
    lambda env: FrameStackObservation(env, 2),
    lambda env: RescaleAction(env, np.float32(0), np.float32(8)),
]


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("wrapper", [LinkScores, DiscreteChoices, BeamwidthOnly])
def test_a_wrapper_works_at_any_place_in_a_stack(wrapper, inner):
    alone, stacked = wrapper(gym.make(LOW)), wrapper(inner(gym.make(LOW)))
    alone.reset(seed=0), stacked.reset(seed=0), alone.action_space.seed(0)
    for _ in range(3):
        action = alone.action_space.sample()
        (seen, reward, *_), (shown, same_reward, *_) = alone.step(action), stacked.step(action)
        assert reward == pytest.approx(same_reward)
        assert shown in stacked.observation_space
    if wrapper is BeamwidthOnly:
        np.testing.assert_array_equal(seen[-280:], shown[-280:])
    with pytest.raises(ValueError, match="LinkScores does not take"):
        wrapper(LinkScores(gym.make(LOW)))


@pytest.mark.parametrize("wrap", INNER)
@pytest.mark.parametrize("name", ["mind", "trained"])
def test_a_baseline_under_wrappers(name, wrap):
    rewards = []
    for env in (gym.make(LOW, packet_bits=1e7), wrap(gym.make(LOW, packet_bits=1e7))):
        policy = make_policy(name, env)
        for _ in range(2):  # the same seed again, which a normaliser shows differently
            rewards.append(env.step(policy.predict(env.reset(seed=0)[0])[0])[1])
    assert rewards == pytest.approx([rewards[0]] * 4)


@pytest.mark.parametrize("name", ["da-pso", "trained"])
def test_a_baseline_on_the_pettingzoo_form(name):
    agents, env = parallel_env(LOW), gym.make(LOW)
    agents.reset(seed=0)
    expected = make_policy(name, env, 0).predict(env.reset(seed=0)[0])[0]
    np.testing.assert_array_equal(make_policy(name, agents, 0).predict(agents.state())[0], expected)


def test_a_baseline_refuses_another_environment_s_observations():
    made_for, stepped = gym.make(LOW), gym.make(LOW)
    made_for.reset(seed=0)
    with pytest.raises(ValueError, match="has not moved"):
        evaluate_policy(make_policy("mind", made_for), stepped, 1, warn=False)


@pytest.mark.parametrize("mode", ["sync", "async", "vector_entry_point"])
def test_the_adapter_over_any_batch(mode):
    native = mode == "vector_entry_point"
    envs = gym.make_vec(LOW, 2, mode, wrappers=[] if native else [DiscreteChoices], episode_ms=100)
    envs = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(envs))
    envs.reset()
    assert (envs.has_attr("action_masks"), envs.has_attr("nothing")) == (not native, False)
    assert envs.get_attr("vehicles", 1) == [35]
    _, rewards, _, infos = envs.step(np.zeros((2, 70), int))
    assert [info["episode"]["r"] for info in infos] == pytest.approx(rewards)
    envs.close()


def test_a_label_stays_text_in_html_and_never_folds_a_figure(monkeypatch):
    assert "&lt;b&gt;" in evaluate({"<b>": "mind"}, episodes=1, episode_ms=100)._repr_html_()
    monkeypatch.setenv("COLUMNS", "80")
    policies = "da-pso,waf@csi=exact@qsi=actual@beamwidth_deg=45"
    out = command("compare", "--policies", policies, "--episodes=2", "--set=episode_ms=300").out
    assert [line.count("±") for line in out.splitlines() if line.startswith(" waf@")] == [4, 4, 3]
    assert max(map(len, out.splitlines())) <= 80
    assert "…" not in out


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return {}['speed']", "KeyError: 'speed' (at broken_0.py, line 4)"),
        ("raise EOFError('weights')", "EOFError: weights (at broken_1.py, line 4)"),
        ("return np.stack([])", "(at broken_2.py, line 4)"),
        ("return 7", "expected a mmv2v_gym.Schedule, got int (at broken_3.py, line 3)"),
        ("return (", "(at broken_4.py, line 4)"),
    ],
)
def test_an_error_in_a_user_s_policy_names_its_line(tmp_path, monkeypatch, body, message):
    module = message.partition("(at ")[2].partition(".")[0]
    code = f"import numpy as np\nclass P:\n    def schedule(self, snapshot):\n        {body}\n"
    (tmp_path / f"{module}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    result = command("compare", "--json", "--policies", f"{module}:P")
    assert result.status == 1
    assert message in result.err.splitlines()[-1]


def test_the_pytorch_example_logs_and_ends_in_the_table(tmp_path):
    arguments = ["--updates=3", "--episodes=1", f"--logs={tmp_path}"]
    script = [sys.executable, EXAMPLES / "train_torch.py", *arguments]
    assert " mine " in subprocess.run(script, capture_output=True, text=True, check=True).stdout
    assert list(tmp_path.glob("events.*"))


def test_the_notebook_shows_a_picture_and_a_table():
    notebook = nbformat.read(EXAMPLES / "first_steps.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("assert 'mind' in str(_)"))
    NotebookClient(notebook).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("image/png" in data for data in shown)
    assert "<td>ShortLinks</td>" in shown[-1]["text/html"]
