"""The lock and the digests that guard every folder that we write."""

import json
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from mmv2v_agents import V2VPolicy, save_agent
from mmv2v_baselines.folders import locked
from mmv2v_baselines.leaderboard import board
from scenes import command, refusal

TRAIN = ("train", "--set", "trace=t.csv", "--algorithm", "rivals", "--steps", 1)
SWEEP = ("sweep", "--set", "trace=t.csv", "--policies", "mind", "--seeds", 1)
TYPES = ("--set", "trace_vtypes=types.xml")


def write_trace(speed_mps):
    rows = [f"{t},{k},{speed_mps * t + 9 * k},{3.5 * (k % 3)}" for t in range(2) for k in range(6)]
    Path("t.csv").write_text("\n".join(["time,id,x,y", *rows, ""]))


def write_types(length_m):
    Path("types.xml").write_text('<routes><include href="more.xml"/></routes>')
    Path("more.xml").write_text(f'<routes><vType id="a" length="{length_m}"/></routes>')


@pytest.fixture(autouse=True)
def _project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_trace(10)
    write_types(4)


@pytest.mark.parametrize("asked", [TRAIN, SWEEP, ("leaderboard", "--quick"), ("paper", "--quick")])
def test_a_second_call_is_refused_and_writes_nothing(asked):
    with locked(Path("out")):
        assert "out is in use" in refusal(*asked, "--out", "out")
        assert [path.name for path in Path("out").iterdir()] == ["folder.lock"]


def test_so_is_a_second_save():
    model = PPO(V2VPolicy, gym.make("MmV2V-Low-v0"))
    with locked(Path("out")), pytest.raises(BlockingIOError, match="in use"):
        save_agent(model, "out")


@pytest.mark.parametrize(
    ("change", "name"), [(lambda: write_trace(11), "t.csv"), (lambda: write_types(5), "more.xml")]
)
@pytest.mark.parametrize(
    ("first", "again"), [(TRAIN, ("train", "--resume", "--steps", 99)), (SWEEP, (*SWEEP, *TYPES))]
)
def test_a_changed_file_is_refused_by_name(first, again, change, name):
    assert command(*first, *TYPES, "--out", "out").status == 0
    change()
    said = refusal(*again, "--out", "out")
    assert f"{name}, whose contents have changed" in said
    assert "types.xml" not in said


def test_a_sweep_of_format_1_names_its_changed_file_too():
    command(*SWEEP, *TYPES, "--out", "out")
    stored = json.loads(Path("out/sweep.json").read_text())
    files = stored.pop("files")
    del stored["policy files"]
    stored |= {"format_version": 1, "trace contents": [files[name] for name in sorted(files)]}
    Path("out/sweep.json").write_text(json.dumps(stored))
    write_trace(11)
    assert "t.csv, whose" in refusal(*SWEEP, *TYPES, "--out", "out")
    write_trace(10)
    assert "Reused 1" in command(*SWEEP, *TYPES, "--out", "out").out


def test_a_stored_board_keeps_a_twin_that_a_new_one_would_not_list(monkeypatch):
    low, twin = "MmV2V-Low-v0", "trained-town@untrained=true"
    monkeypatch.setattr(board, "QUICK_EPISODE_MS", 100)
    for learned in ((twin,), ()):
        monkeypatch.setitem(board.TASKS, low, board.Entrants(("da-pso",), learned))
        rows = board.run_leaderboard("out", (), [low], quick=True)["tasks"][low]["policies"]
        assert rows[twin]["kind"] == "shipped"
