"""Programs keep working, and stored data keeps opening."""

import importlib
import inspect
import json
import operator
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import released
from mmv2v_agents.runs import Checkpoint
from mmv2v_baselines.sweep import replay
from scenes import command, rows

EACH_ID = [(release, env_id) for release, ids in released.IDS.items() for env_id in ids]


def pinned(release, name):
    return json.loads((released.DATA / release / f"{name}.json").read_text())


@pytest.fixture
def stored(tmp_path, monkeypatch, release):
    folder = shutil.copytree(released.DATA / release, tmp_path / "stored")
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "released_policy", raising=False)
    return folder


@pytest.mark.parametrize(("release", "env_id"), EACH_ID)
def test_episodes(release, env_id):
    now, then = np.array(released.episode(env_id)), np.array(pinned(release, "episodes")[env_id])
    np.testing.assert_allclose(now[:, :3], then[:, :3], rtol=1e-5, atol=1e-4)
    np.testing.assert_array_equal(now[:, 3:], then[:, 3:])


@pytest.mark.parametrize(("release", "env_id"), EACH_ID)
def test_policies_score_the_same(release, env_id):
    for name, rewards in released.scores(release, env_id).items():
        assert rewards == pytest.approx(pinned(release, "scores")[env_id][name], abs=1e-5), name


@pytest.mark.parametrize("release", released.IDS)
def test_every_public_name_and_argument_remains(release):
    for module, names in pinned(release, "interface").items():
        loaded = importlib.import_module(module)
        for name, arguments in names.items():
            found, then = operator.attrgetter(name)(loaded), arguments.split()
            if then:
                now = inspect.signature(found).parameters.values()
                now = [one for one in now if one.name not in ("self", "cls")]
                assert set(then) <= {one.name for one in now}, (module, name)
                by_place = [one.name for one in now if one.kind == one.POSITIONAL_OR_KEYWORD]
                assert by_place[: len(then)] == then[: len(by_place)], (module, name)


def assert_scores_the_same(release, folder):
    asked = ("compare", *released.SMALL, "--episodes", 2, "--json", "--policies", folder)
    then = pinned(release, "compared")["policies"][folder]["reward"]
    assert json.loads(command(*asked).out)["policies"][folder]["reward"] == pytest.approx(then)


@pytest.mark.parametrize(
    ("release", "algorithm"), [(k, one) for k, own in released.TRAINED.items() for one in own]
)
def test_a_training_folder_scores_the_same_and_resumes(stored, release, algorithm):
    assert_scores_the_same(release, algorithm)
    done = Checkpoint(algorithm).run.steps
    assert command("train", "--resume", "--steps", done + 1, "--out", algorithm).status == 0
    assert Checkpoint(algorithm).run.steps > done


@pytest.mark.parametrize(
    ("release", "agent"), [(k, one) for k, own in released.AGENTS.items() for one in own]
)
def test_an_agent_folder_scores_the_same(stored, release, agent):
    assert_scores_the_same(release, agent)


@pytest.mark.parametrize("release", released.IDS)
def test_a_sweep_folder_resumes(stored, release):
    before = rows(stored / "sweep/results.csv")
    result = command(*released.SWEEP[release], "--seeds", 2, "--jobs", 1, "--out", "sweep")
    assert "20 runs, of which 10" in result.out
    for old, new in zip(before, rows(stored / "sweep/results.csv", seed="0"), strict=True):
        assert old.items() <= new.items()


@pytest.mark.parametrize("release", ["0.3.0"])
def test_a_pickled_wrapped_opens_in_a_new_process(stored, release):
    script = "import pickle; print(pickle.load(open('wrapped.pkl', 'rb')))"
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert shown.startswith("Wrapped(policy='mind', wrap=<class 'gymnasium.wrappers")


@pytest.mark.parametrize("release", ["0.4.0"])
def test_pickled_environments_go_on(stored, release):
    forms = pickle.loads((stored / "forms.pkl").read_bytes())
    assert released.step_forms(forms) == pytest.approx(pinned(release, "forms"))


@pytest.mark.parametrize(("release", "reused"), [("0.2.0", 52), ("0.3.0", 64), ("0.4.0", 68)])
@pytest.mark.parametrize("replays_all", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_leaderboard_resumes_with_every_row(stored, release, reused, replays_all, monkeypatch):
    def rewards():
        (task,) = json.loads((stored / "board/leaderboard.json").read_text())["tasks"].values()
        return {label: own["rewards"] for label, own in task["policies"].items()}

    def first_of_each_folder(jobs, stored):  # `test_policies_score_the_same` repeats the others
        return one_of_each(jobs, stored)[:1]

    one_of_each = replay._one_of_each
    if not replays_all:
        monkeypatch.setattr(replay, "_one_of_each", first_of_each_folder)
    before = rewards()
    assert f"{reused} were reused" in command(*released.BOARD[release]).out
    assert before.items() <= rewards().items()
