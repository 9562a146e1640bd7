"""Intervals over training runs, users' metrics in every tool, and the board's score."""

import json
import math
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from mmv2v_agents import DQN_SETTINGS, V2VCallback, V2VPolicy, VehicleVecEnv
from mmv2v_baselines import Sweep, evaluate, grid, run_leaderboard, run_sweep
from mmv2v_baselines.intervals import estimate, estimate_of_sum
from mmv2v_baselines.leaderboard import board, report
from mmv2v_baselines.leaderboard.score import SCALES, scores_of
from mmv2v_baselines.methods import on_task
from mmv2v_baselines.metrics import age_ms
from scenes import DATA, command, refusal, rows

LOW = "MmV2V-Low-v0"
BRIEF = ("--env", LOW, "--set", "episode_ms=200")


@pytest.fixture(autouse=True)
def _project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])


@pytest.mark.parametrize("runs", [3, 10])
@pytest.mark.parametrize("sigmas", [(1, 0, 0.3), (1, 1, 0.3), (0.3, 1, 0.3), (0, 0, 1)])
def test_an_interval_covers_the_truth_about_95_times_in_100(runs, sigmas):
    rng = np.random.default_rng(0)
    alone, apart = [], []
    for _ in range(1500):
        by_seed = sigmas[1] * rng.normal(size=10)
        noise = sigmas[0] * rng.normal(size=(2, runs, 1)) + sigmas[2] * rng.normal(
            size=(2, runs, 10)
        )
        alone.append(estimate(by_seed + noise[0]))
        apart.append(estimate_of_sum([by_seed + noise[0], -by_seed - noise[1]]))
    assert 0.925 < np.mean([abs(mean) < margin for mean, margin in alone]) < 0.98
    assert 0.925 < np.mean([abs(mean) < margin for mean, margin in apart]) < 0.995


def test_runs_that_differ_on_every_seed_alike_get_student_s_interval():
    assert estimate([[1, 1], [2, 2], [3, 3]]) == pytest.approx((2, 4.3027 / math.sqrt(3)), 1e-4)
    assert estimate([[1, 2, math.nan], [math.nan] * 3]) == estimate([1, 2])


def test_a_list_is_one_method():
    names = ["mind", "asyn", "max-weight"]
    policies = {"method": names} | {name: name for name in names}
    found = evaluate(policies, LOW, episodes=3, episode_ms=200, metrics={"age": age_ms})
    by_run = np.array([found.episodes[name]["age"] for name in names])
    assert found.estimate("method", "age") == estimate(by_run)
    assert found.difference("method", "mind", "age") == pytest.approx(estimate(by_run - by_run[0]))
    assert found.difference("method", "method") == (0, 0)
    assert found.pairings["method"] == "central"
    assert found.to_dict()["policies"]["method"]["runs"] == 3
    assert "age_minus_max_weight_ci95" in found.to_dict()["policies"]["mind"]
    assert "training runs of method (3)" in str(found)
    frame = found.to_frame()
    assert (
        frame[frame.policy == "method"].pivot(index="run", columns="seed").age.values.tolist()
        == by_run.tolist()
    )
    with pytest.raises(ValueError, match="no training runs"):
        evaluate({"none": []})


def test_a_pattern_takes_its_own_task_s_folders_alone():
    for name in ("Ultra1", "ultra2", "UltraHeavy1", "Town1", "Low1", "Low2"):
        shutil.copytree(DATA / "released/0.1.0/link", f"runs/{name}")
    Path("runs/Low.log").touch()
    for task, count in (("Ultra", 2), ("UltraHeavy", 1), ("TownTest", 1)):
        assert len(on_task(f"MmV2V-{task}-v0", "runs/{task}*")) == count
    asked = ("compare", *BRIEF, "--episodes", 2, "--json", "--policies")
    found = json.loads(command(*asked, "mine=runs/{task}*,waf@csi=exact").out)["policies"]
    assert (list(found), found["mine"]["runs"]) == (["mine", "waf@csi=exact"], 2)
    assert "nothing matches lost/Low-*" in refusal(*asked, "mine=lost/{task}-*")


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ({"reward": age_ms}, "one of our own columns"),
        ({"mine": lambda episode: episode.links["sinr_db"]}, "'mine' must give one finite number"),
        ({"mine": lambda episode: episode.links["snr"]}, "'mine' raised KeyError: 'snr'"),
        ({"mine": lambda episode: episode.links["sinr_db"].sort()}, "read-only"),
        ({"mine": "lost:metric"}, "cannot load the metric"),
        ({"mine": 3}, "must be a function"),
        ([age_ms], "must be a dict"),
    ],
)
def test_a_bad_metric_is_named(metrics, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(["mind"], LOW, episodes=1, episode_ms=100, metrics=metrics)


def swept(metrics, seeds=2, **more):
    points = grid(packets_per_ms=[0.5, 0.1])
    settings = {"episode_ms": 2200}
    plan = Sweep(points, {"both": ["mind", "asyn"]}, range(seeds), LOW, settings, metrics=metrics)
    return run_sweep(plan, "out", **more)


def test_a_sweep_s_new_columns_follow_pairing_and_it_notices_an_edited_metric():
    def late(factor):  # which differs only after the periods that a short replay compares
        return {"=late": lambda episode: factor * episode.periods["delivered"][21]}

    assert swept({}).reused == swept(late(1)).reused == 0
    first, *_, last = rows(Path("out/results.csv"))
    assert list(first)[list(first).index("pairing") :] == [
        *("pairing", "packet_reward", "throughput_mbps", "jain_index"),
        *("'=late", "deadline_ms", "run"),
    ]
    assert (last["policy"], last["run"], last["deadline_ms"]) == ("both", "1", "10.0")
    assert swept({}).reused == 8
    assert "'=late" not in rows(Path("out/results.csv"))[0]
    assert swept(late(1), seeds=3).reused == 8
    with pytest.raises(ValueError, match="metric '=late' does not repeat"):
        swept(late(2), seeds=3)


@pytest.mark.processes
def test_a_metric_in_a_file_runs_in_workers_and_its_edit_is_refused_by_name():
    Path("my_metrics.py").write_text(
        "def links(episode):\n    return len(episode.links['period'])\n"
    )
    asked = ("sweep", *BRIEF, "--policies", "mind", "--seeds", 1, "--jobs", 1, "--out", "a b")
    said = command(*asked, "--metric", "my_metrics:links", "--metric", "age_ms").out
    assert said.splitlines()[-1].endswith("mmv2v plot 'a b' --out 'a b/reward.pdf'")
    assert float(rows(Path("a b/results.csv"))[0]["links"]) > 10
    Path("my_metrics.py").write_text("def links(episode):\n    return 0\n")
    said = refusal(*asked, "--metric", "my_metrics:links", "--no-replay")
    assert "'links' has been edited, in my_metrics" in said


def test_stored_runs_leave_the_new_columns_empty_and_are_not_rewritten():
    plan = Sweep([{}], ["mind"], [0], LOW, {"episode_ms": 100}, detailed=True)
    run = run_sweep(plan, "out").runs[0][1]
    old = {key: value for key, value in run.items() if "grid" not in key and key != "empty_share"}
    old["metrics"] = dict(list(run["metrics"].items())[:-3])
    Path("out/runs/0-0-0.json").write_text(json.dumps(old))
    assert run_sweep(plan, "out").runs[0][1]["delay_grid_ms"] == run["delay_grid_ms"]
    assert Path("out/runs/0-0-0.json").read_text() == json.dumps(old)
    assert rows(Path("out/results.csv"))[0]["jain_index"] == ""


def test_stored_distributions_have_their_axes_and_end_at_1():
    points = [{"deadline_ms": 1000}, {"deadline_ms": 3000}, {"bandwidth_hz": 1e11}]
    settings = {"episode_ms": 4000, "buffer_packets": 999, "packet_bits": 1e8, "density_per_km": 20}
    done = run_sweep(Sweep(points, ["mind"], [0], LOW, settings, detailed=True), "out")
    usual, slow, fast = (run for _, run in done.runs)
    assert len(usual["delay_grid_ms"]) == 321 < len(slow["delay_grid_ms"])
    assert len(usual["rate_grid_bps"]) == 361 < len(fast["rate_grid_bps"])
    for run in (usual, slow, fast):
        for axis, cdf in (("delay_grid_ms", "delay_cdf"), ("rate_grid_bps", "rate_cdf")):
            assert (len(run[axis]), run[cdf][-1]) == (len(run[cdf]), 1)


def logged(folder):
    events = EventAccumulator(str(folder))
    events.Reload()
    return events


def test_tensorboard_has_the_metric_its_levels_the_best_central_rule_and_the_task():
    env = gym.make("MmV2V-UltraHeavy-v0", episode_ms=100, tx_power_dbm=14)
    model = PPO(V2VPolicy, env, n_steps=2, batch_size=2, gamma=0, tensorboard_log="tb")
    callback = V2VCallback(eval_episodes=1, metrics={"age": age_ms})
    model.learn(1, callback)
    assert "local-weight" not in callback.levels
    level = logged("tb/PPO_1/priced").Scalars("eval/age")[0].value
    assert level == pytest.approx(callback.levels["priced"]["age"])
    own = logged("tb/PPO_1")
    assert own.Scalars("eval/age")[0].value == pytest.approx(callback.history[0]["age"])
    (task,) = own.Tensors("eval/task/text_summary")
    assert (
        b"MmV2V-UltraHeavy-v0, episode_ms=100.0, tx_power_dbm=14.0"
        in task.tensor_proto.string_val[0]
    )
    (settings,) = own.Tensors("eval/settings/text_summary")
    assert json.loads(settings.tensor_proto.string_val[0])["packet_bits"] == 1e7


def test_dqn_shows_early_points_and_the_best_distributed_rule():
    envs = VehicleVecEnv(LOW, action="choice", episode_ms=200)
    model = DQN("MlpPolicy", envs, tensorboard_log="tb", **DQN_SETTINGS)
    callback = V2VCallback(eval_episodes=1)
    model.learn(5000, callback)
    assert "local-weight" in callback.levels
    assert "local-search" not in callback.levels
    assert [point.step for point in logged("tb/DQN_1").Scalars("eval/reward")][:3] == [
        0,
        2205,
        4375,
    ]


def test_a_method_is_one_row_of_the_board(monkeypatch):
    monkeypatch.setattr(board, "QUICK_EPISODE_MS", 100)
    monkeypatch.setitem(board.TASKS, LOW, board.Entrants(("da-pso", "mind", "asyn"), ()))
    run_leaderboard("out", {"both": ["mind", "asyn"], "lost": "no/{task}*"}, [LOW], quick=True)
    found = run_leaderboard("out", (), [LOW], quick=True)
    own = found["tasks"][LOW]["policies"]
    expected = estimate([own["mind"]["rewards"], own["asyn"]["rewards"]])
    assert (own["both"]["reward"], own["both"]["reward_ci95"]) == pytest.approx(expected, 1e-3)
    assert "`both`, 2 runs" in Path("out/leaderboard.md").read_text()
    assert found["scores"] == {}


def test_the_score_needs_a_full_board_and_all_five_tasks():
    def row(scale, share):
        return {
            "pairing": "central",
            "rewards": scale.da_pso + share * scale.lead + np.r_[-0.1, 0.1],
        }

    shares = dict(zip(SCALES, (1, 1, 0.5, 0, -0.5)))
    tasks = {
        env_id: {"policies": {"da-pso": row(scale, 0), "mine": row(scale, shares[env_id])}}
        for env_id, scale in SCALES.items()
    }
    tasks["MmV2V-Ultra-v0"]["policies"]["on one"] = row(SCALES["MmV2V-Ultra-v0"], 9)
    full = {"quick": False, "tasks": tasks}
    scores = scores_of(full)
    assert list(scores) == ["mine", "da-pso"]
    assert scores["mine"] == pytest.approx({"score": 0.4, "score_ci95": 0})
    assert (
        "| `mine` | central | 0.400 ± 0.000 |" in report._score_parts(full | {"scores": scores})[2]
    )
    jam = tasks["MmV2V-Jam-v0"]["policies"]["mine"]
    jam["rewards"] += SCALES["MmV2V-Jam-v0"].lead * np.r_[-0.05, 0.05]  # a fifth of it counts
    assert scores_of(full)["mine"]["score_ci95"] == pytest.approx(12.706 * 0.01, 1e-4)
    assert scores_of(full | {"quick": True}) == {}
    del tasks["MmV2V-Jam-v0"]
    assert scores_of(full) == {}


@pytest.mark.filterwarnings("error")
def test_a_reward_function_is_no_wrapper_that_scoring_must_copy():
    def linked(info, partner):
        return 1.0 * (partner >= 0)

    model = DQN("MlpPolicy", VehicleVecEnv(LOW, action="choice", reward=linked), **DQN_SETTINGS)
    assert evaluate({"it": model}, LOW, episodes=1, episode_ms=200).estimate("it").mean > 0
