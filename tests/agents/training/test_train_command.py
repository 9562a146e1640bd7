"""`mmv2v train`, its folders, and the TensorBoard callback."""

import json
import shutil
import signal
import subprocess
import sys
import zipfile
from subprocess import PIPE

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from mmv2v_agents import extras, runs
from mmv2v_agents.features import FEATURES
from mmv2v_agents.learners import RECIPES
from mmv2v_agents.runs import Checkpoint
from mmv2v_agents.training import trainer
from mmv2v_agents.training.callback import EVAL_SEED, METRICS, V2VCallback
from mmv2v_agents.vec_env import SB3VecEnv
from mmv2v_baselines import evaluate
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.wrappers import DiscreteChoices
from scenes import command, refusal

LOW = "MmV2V-Low-v0"
SMALL = ("--env", LOW, "--set", "episode_ms=1000")
HEAVY = (*SMALL, "--set", "packet_bits=1e7")


def scalars(folder):
    events = EventAccumulator(str(folder)).Reload()
    return {tag: {e.step: e.value for e in events.Scalars(tag)} for tag in events.Tags()["scalars"]}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "link"
    assert command("train", *HEAVY, "--steps", 3072, "--out", folder).status == 0
    return folder


@pytest.fixture
def copied(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "run")


def test_the_link_network_learns_to_pass_da_pso(trained):
    curve = scalars(trained / "tensorboard")["eval/reward"]
    level = scalars(trained / "tensorboard/da-pso")["eval/reward"]
    assert list(curve) == list(level) == [0, 1008, 2000, 3008, 3072]  # 16 roads step at once
    assert curve[0] < level[0] == level[3072] < curve[3072]


def test_steps_count_environment_steps(tmp_path, monkeypatch):
    calls, run = [], MmV2VEnv.run
    monkeypatch.setattr(V2VCallback, "_run", lambda *_: {"reward": 0})
    monkeypatch.setattr(MmV2VEnv, "run", lambda *given: calls.append(1) or run(*given))
    command("train", *SMALL, "--steps", 256, "--out", tmp_path)
    assert len(calls) == Checkpoint(tmp_path).run.steps == 256


def test_the_plain_arrays_are_the_torch_model(trained):
    checkpoint = Checkpoint(trained)
    features = np.random.default_rng(0).normal(size=(9, len(FEATURES))).astype(np.float32)
    values = checkpoint.model().policy.predict_values(torch.tensor(features)).detach().numpy()
    np.testing.assert_allclose(checkpoint.network.scores(features), values[:, 0] + 0.5, atol=1e-5)


def test_compare_takes_a_folder_at_any_density_and_refuses_a_misfit(trained):
    common = ("compare", "--policies", trained, "--set", "episode_ms=300", "--episodes", 1)
    assert json.loads(command(*common, "--json").out)["policies"][str(trained)]["reward"] > 0.5
    assert "neighbours = 16, and this one has 8" in refusal(*common, "--set", "neighbours=8")
    assert "no checkpoint.zip" in refusal("compare", "--policies", trained.parent)


@pytest.mark.parametrize(("algorithm", "steps"), [("ppo", 1), ("sac", 120)])
def test_stock_algorithms_fit_only_their_own_size(tmp_path, algorithm, steps):
    small = (*SMALL, "--set", "density_per_km=20")
    command("train", *small, "--algorithm", algorithm, "--steps", steps, "--out", tmp_path)
    assert "sampled/reward" in scalars(tmp_path / "tensorboard")
    done = Checkpoint(tmp_path).run.steps
    assert command("train", "--resume", "--steps", done + 1, "--out", tmp_path).status == 0
    assert Checkpoint(tmp_path).run.steps > done >= steps
    assert command("compare", *small, "--policies", tmp_path, "--episodes", 1).status == 0
    assert "vehicle rows = 10, and this one has 90" in refusal("compare", "--policies", tmp_path)


def test_a_run_is_never_overwritten_or_resumed_with_other_settings(copied):
    before = (copied / "checkpoint.zip").read_bytes()
    assert "already holds a run" in refusal("train", *HEAVY, "--out", copied)
    resume = ("train", "--resume", "--out", copied)
    assert "the run has 10000000" in refusal(*resume, "--set", "packet_bits=1")
    assert "--seed = 4" in refusal(*resume, "--seed", 4)
    assert "3072 steps already" in refusal(*resume, "--steps", 100)
    assert (copied / "checkpoint.zip").read_bytes() == before


def test_ctrl_c_keeps_the_work_and_resume_goes_on_from_it(copied, monkeypatch):
    step = V2VCallback._on_step

    def interrupt(callback):
        if callback.num_timesteps == 3280:
            signal.raise_signal(signal.SIGINT)
        return step(callback)

    monkeypatch.setattr(V2VCallback, "_on_step", interrupt)
    stopped = command("train", "--resume", "--steps", 9000, "--out", copied)
    assert (stopped.status, Checkpoint(copied).run.steps) == (130, 3280)
    assert "--resume" in stopped.out
    assert command("train", *HEAVY, "--resume", "--steps", 3400, "--out", copied).status == 0
    curve = scalars(copied / "tensorboard")["eval/reward"]
    assert max(curve) == 3408
    assert curve[3408] == pytest.approx(curve[3072], abs=0.03)


def test_a_failed_save_leaves_the_last_checkpoint(copied, monkeypatch):
    before = Checkpoint(copied)

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        runs.save(copied, before.run, before.model(), before.network)
    assert Checkpoint(copied).archive == before.archive
    assert not list(copied.glob(".*"))


def test_damaged_and_newer_checkpoints_are_refused(copied):
    path = copied / "checkpoint.zip"
    path.write_bytes(path.read_bytes()[:999])
    assert "cannot read" in refusal("compare", "--policies", copied)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("run.json", '{"format_version": 3}')
    assert "format 3, and this release reads 2" in refusal("compare", "--policies", copied)


def test_without_the_extra_it_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert 'pip install ".[train]"' in refusal("train", "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("algorithm", "make_env"),
    [
        (PPO, lambda: gym.make(LOW, episode_ms=500)),
        (PPO, lambda: VecNormalize(make_vec_env(LOW, 2, env_kwargs={"episode_ms": 500}))),
        (PPO, lambda: SB3VecEnv(gym.make_vec(LOW, 2, episode_ms=500))),
        (MaskablePPO, lambda: DiscreteChoices(gym.make(LOW, episode_ms=500))),
    ],
    ids=["single", "normalised", "native batch", "masked"],
)
def test_the_callback_in_a_user_s_script(tmp_path, algorithm, make_env):
    model = algorithm("MlpPolicy", make_env(), n_steps=8, batch_size=8, tensorboard_log=tmp_path)
    model.learn(32, V2VCallback(eval_every_steps=16, eval_episodes=2), tb_log_name="mine")
    logged = scalars(tmp_path / "mine_1")
    assert {f"{part}/{name}" for part in ("eval", "sampled") for name in METRICS} <= set(logged)
    assert list(logged["eval/reward"]) == [0, 16, 32]
    assert all(0 < reward <= 1 for reward in logged["sampled/reward"].values())

    expected = evaluate(["da-pso"], LOW, episodes=2, seed=EVAL_SEED, episode_ms=500)
    for name in METRICS:
        level = scalars(tmp_path / "mine_1/da-pso")[f"eval/{name}"]
        assert level == pytest.approx(
            dict.fromkeys([0, 16, 32], expected.estimate("da-pso", name).mean)
        )


@pytest.mark.parametrize(
    ("task", "algorithm", "level"),
    [("Jam", "rivals", "local-search"), ("Backlog", "backlog", "lookahead")],
)
def test_a_task_gets_its_own_learner_and_baselines(tmp_path, task, algorithm, level):
    small = "--env", f"MmV2V-{task}-v0", "--set", "episode_ms=400", "--set", "road_length_m=120"
    assert command("train", *small, "--steps", 1, "--out", tmp_path).status == 0
    first = Checkpoint(tmp_path)
    assert first.run.algorithm == algorithm
    assert "eval/reward" in scalars(tmp_path / "tensorboard" / level)
    assert (
        command("train", "--resume", "--steps", first.run.steps + 1, "--out", tmp_path).status == 0
    )
    assert Checkpoint(tmp_path).run.steps == 2 * first.run.steps
    assert 0 < abs(Checkpoint(tmp_path).scorer.weights - first.scorer.weights).max() < 0.1
    assert command("compare", *small, "--policies", tmp_path, "--episodes", 1).status == 0


def test_the_horizon_is_the_periods_that_each_copy_runs(tmp_path):
    backlog = "--env", "MmV2V-Backlog-v0", "--set", "episode_ms=200"
    command("train", *backlog, "--horizon", 3, "--steps", 1, "--out", tmp_path)
    assert Checkpoint(tmp_path).run.steps == 2 * 3 * RECIPES["backlog"].pairs


def test_evolution_learns_from_rewards(tmp_path):
    command("train", *HEAVY, "--algorithm", "local", "--steps", 4000, "--out", tmp_path)
    curve = list(scalars(tmp_path / "tensorboard")["eval/reward"].values())
    assert curve[-1] > curve[0] + 0.05


def test_two_runs_cannot_share_a_folder_and_a_kill_frees_it(copied):
    hold = "import sys, pathlib; from mmv2v_baselines.files import locked\n"
    hold += "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    resume = "train", "--resume", "--steps", 3073, "--out", copied
    with subprocess.Popen([sys.executable, "-c", hold, copied], stdin=PIPE, stdout=PIPE) as other:
        other.stdout.readline()
        assert "another" in refusal(*resume)
        other.kill()
    stale = Checkpoint(copied)
    assert command(*resume).status == 0
    with pytest.raises(ValueError, match="another run has just saved"):
        trainer.train(copied, stale.run, 4000, stale)


def test_after_a_failed_first_save_the_same_command_works(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    train = "train", *SMALL, "--steps", 1, "--out", tmp_path
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full_disk)
        assert "No space" in refusal(*train)
    assert command(*train).status == 0


def test_a_distributed_learner_gets_a_distributed_level(tmp_path):
    brief = ("--env", "MmV2V-Low-v0", "--set", "episode_ms=100", "--steps", 1)
    assert "local-weight" in command("train", *brief, "--algorithm", "local", "--out", tmp_path).out
