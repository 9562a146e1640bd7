"""A user's model wherever a setting goes. `Rates` stands for all, as it needs no new kernel."""

import json
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from mmv2v_agents import V2VPolicy, save_agent
from mmv2v_baselines import evaluate
from mmv2v_baselines.paper import reproduce
from mmv2v_baselines.sweep import Sweep, grid, run_sweep
from mmv2v_baselines.values import parse_field
from mmv2v_gym import Rates, make_vehicle_vec
from mmv2v_gym.multi_agent import parallel_env
from own_models import ALL
from scenes import command, refusal, rows

LOW = "MmV2V-Low-v0"
BRIEF = ("--env", LOW, "--set", "episode_ms=200")
SWEEP = ("sweep", *BRIEF, "--policies", "mind", "--seeds", 1, "--out", "out")


def write_models(slow_mbps=2):
    sys.modules.pop("mine", None)
    Path("mine.py").write_text(
        "from mmv2v_gym import Rates\n"
        f"SLOW = Rates([0], [{slow_mbps}])\n"
        "FAST = Rates([0], [900], name='=fast')\n"
    )


def lose_models():
    Path("mine.py").unlink()
    sys.modules.pop("mine", None)


@pytest.fixture(autouse=True)
def _project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    write_models()


def test_a_grid_is_labelled_by_name_and_resumes_without_the_module():
    assert command(*SWEEP, "--grid", "rate_model=mine:SLOW,mine:FAST,shannon").status == 0
    slow, fast, shannon = rows(Path("out/results.csv"))
    assert (slow["rate_model"], shannon["rate_model"]) == ("SLOW", "shannon")
    assert fast["rate_model"].endswith("=fast")
    assert float(slow["reward"]) < float(fast["reward"]) / 2

    write_models(slow_mbps=3)
    said = refusal(*SWEEP, "--grid", "rate_model=mine:SLOW,mine:FAST,shannon")
    assert "rate_model: Rates(name='SLOW', digest=" in said
    assert len(said) < 300
    lose_models()
    assert "rate_model=FOLDER" in refusal(*SWEEP, "--set", "rate_model=mine:SLOW")
    assert "holds SLOW, =fast; name one" in refusal(*SWEEP, "--set", "rate_model=out")
    assert "holds no Channel" in refusal(*SWEEP, "--set", "channel=out")
    again = command(*SWEEP, "--seeds", 2, "--grid", "rate_model=out:SLOW,out:=fast,shannon")
    assert "Reused 3, and ran 3" in again.out


def test_a_model_may_be_renamed_but_two_may_not_share_a_name():
    def swept(*models):
        plan = Sweep(grid(rate_model=models), ["mind"], range(1), LOW, {"episode_ms": 100})
        return run_sweep(plan, "out")

    with pytest.raises(ValueError, match="two different values of rate_model are called 'a'"):
        swept(Rates(0, 1, name="a"), Rates(0, 2, name="a"))
    swept(Rates(0, 1, name="a"))
    assert swept(Rates(0, 1, name="b")).reused == 1
    assert rows(Path("out/results.csv"))[0]["rate_model"] == "b"


def test_a_run_resumes_and_scores_without_the_module_and_refuses_an_edit():
    train = ("train", *BRIEF, "--algorithm", "rivals", "--out", "run")
    said = command(*train, "--set", "rate_model=mine:SLOW", "--steps", 1).out
    assert "--set rate_model=run " in said
    write_models(slow_mbps=3)
    resume = ("train", "--resume", "--steps", 2000, "--out", "run")
    assert "cannot resume with rate_model" in refusal(*resume, "--set", "rate_model=mine:SLOW")
    lose_models()
    assert command(*resume).status == 0
    scored = command("compare", *BRIEF, "--set", "rate_model=run", "--policies", "run", "--json")
    assert json.loads(scored.out)["settings"]["rate_model"] == Rates(0, 2, name="SLOW").summary()


def test_a_stored_agent_holds_its_models():
    env = gym.make(LOW, episode_ms=100, rate_model=ALL["rate_model"])
    save_agent(PPO(V2VPolicy, env), "agent")
    assert parse_field("rate_model", "agent") == ALL["rate_model"]


def test_a_name_must_lead_to_a_model_of_the_right_kind():
    assert "must be a mmv2v_gym.Channel" in refusal("compare", "--set", "channel=mine:SLOW")
    assert "cannot load" in refusal("compare", "--set", "channel=mine:ABSENT")
    Path("mine").mkdir()  # as a folder of results may be called
    Path("shannon").mkdir()
    assert parse_field("rate_model", "mine:SLOW") == Rates(0, 2)
    assert parse_field("rate_model", "shannon") == "shannon"


def test_the_forms_by_vehicle_take_them():
    assert parallel_env(LOW, **ALL).env.unwrapped.scenario.models == ALL
    assert make_vehicle_vec(LOW, roads=2, **ALL).scenario.models == ALL


@pytest.mark.processes
def test_workers_need_no_function():
    here, there = (
        evaluate(["mind"], LOW, episodes=2, episode_ms=200, jobs=jobs, **ALL) for jobs in (1, 2)
    )
    assert here.estimate("mind") == there.estimate("mind")
    assert "channel=close-in" in str(here)


def test_the_paper_s_experiments_keep_their_own_packets():
    with pytest.raises(ValueError, match="set arrivals themselves"):
        reproduce("out", range(1), LOW, {"arrivals": ALL["arrivals"]})
