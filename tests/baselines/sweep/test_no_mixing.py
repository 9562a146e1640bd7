"""A sweep stores what its folder records, or refuses; and it loses nothing when it is stopped."""

import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

from mmv2v_baselines.files import locked
from mmv2v_baselines.sweep import Sweep, run_sweep
from mmv2v_baselines.sweep.measure import Parcel, attempt_parcel
from mmv2v_baselines.sweep.replay import witness
from mmv2v_gym import __version__
from scenes import DATA, command, refusal, rows

SHORT = {"episode_ms": 200}
POLICY = """
from mmv2v_baselines.policies.greedy import MinDistance

class Mine(MinDistance):
    def __init__(self, env, seed=None):
        super().__init__(env, seed, beamwidth_deg=width_deg())
"""
HELPER = "def width_deg():\n    return {}\n"


def width_deg(policy, folder, seeds=(0,), **where):
    plan = Sweep([{}], {"mine": policy}, seeds, settings=SHORT)
    done = run_sweep(plan, folder, **where or {"processes": 1})
    return done.failures[0][1] if done.failures else done.runs[0][1]["metrics"]["beamwidth_deg"]


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A policy's file, and the helper that it imports."""
    (tmp_path / "my_policy.py").write_text("from my_helper import width_deg\n" + POLICY)
    (tmp_path / "my_helper.py").write_text(HELPER.format(10))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), os.pathsep)
    yield tmp_path
    for name in ("my_policy", "my_helper"):
        sys.modules.pop(name, None)


def cluster(workers):
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, scheduler_kwargs=scheduler, **local
    )


@pytest.mark.processes
def test_workers_run_the_code_on_disk_and_dask_says_when_it_has_none(project, capsys):
    with cluster(0) as dask:
        threading.Timer(1.5, dask.scale, [1]).start()
        places = {"local": {"processes": 1}, "dask": {"scheduler": dask.scheduler_address}}
        for width in (10, 40):
            (project / "my_helper.py").write_text(HELPER.format(width))
            for name in sorted(places):
                found = width_deg("my_policy:Mine", project / f"{name}{width}", **places[name])
                assert found == pytest.approx(width)
    assert "has no workers" in capsys.readouterr().err
    with pytest.raises(ValueError, match="the code that a policy runs has changed"):
        width_deg("my_policy:Mine", project / "local10", (0, 1))


@pytest.mark.processes
def test_a_class_that_is_older_than_its_file_is_refused(project):
    policy = importlib.import_module("my_policy").Mine
    (project / "my_helper.py").write_text(HELPER.format(40.0))
    with pytest.raises(ValueError, match="reload"):
        width_deg(policy, project / "out")


@pytest.mark.filterwarnings("ignore::mmv2v_gym.traces.TraceWarning")
def test_a_worker_with_another_release_module_or_trace_refuses(project):
    trace = Path(shutil.copy(DATA / "sumo.csv", project))
    (job,) = Sweep([{"trace": trace}], ["my_policy:Mine"], [0], settings=SHORT).jobs()
    parcel = Parcel.of(job)
    assert "metrics" in attempt_parcel(parcel)[1]
    assert "not 0.0.1" in attempt_parcel(parcel._replace(release="0.0.1"))[1]
    trace.write_text(trace.read_text() + "\n")
    assert "not the file that was recorded" in attempt_parcel(parcel)[1]
    (project / "my_helper.py").write_text(HELPER.format(40))
    assert "my_helper" in attempt_parcel(parcel)[1]


@pytest.mark.processes
def test_an_edit_during_a_run_voids_it(project):
    edit = "    open(__file__, 'a').write('#')\n    return 10\n"
    (project / "my_helper.py").write_text("def width_deg():\n" + edit)
    assert "not the one recorded" in width_deg("my_policy:Mine", project / "out")


@pytest.mark.processes
def test_an_entry_point_s_code_is_noticed(project):
    (info := project / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[mmv2v.policies]\nmine = my_policy:Mine\n")
    sweep = [sys.executable, "-m", "mmv2v_agents", "sweep", "--policies", "mine", "--jobs", "1"]
    sweep += ["--set", "episode_ms=200", "--out", project / "out", "--seeds"]
    subprocess.run([*sweep, "1"], check=True)
    (project / "my_helper.py").write_text(HELPER.format(40))
    assert b"has changed" in subprocess.run([*sweep, "2"], capture_output=True).stderr


def cell(helper):
    """The policy as a notebook defines it: in `__main__`, with no file."""
    names = {"__name__": "__main__"}
    exec(helper + POLICY, names)
    return names["Mine"]


@pytest.mark.parametrize(
    "helper",
    [
        HELPER,
        "WIDTHS = {{'deg': [{}]}}\n" + HELPER.format("WIDTHS['deg'][0]"),
        "import numpy\nW = numpy.array([{}.0])\n" + HELPER.format("W[0]"),
        "def maker(w):\n    return lambda: w\nwidth_deg = maker({})\n",
        "def width_deg(w={}):\n    return w\n",
    ],
)
def test_any_change_in_a_notebook_is_noticed_and_a_rerun_cell_is_none(helper):
    first, again, changed = (
        witness(Sweep([{}], [cell(text)], [0], settings=SHORT).jobs()[0])
        for text in (helper.format(5), "\n\n" + helper.format(5), helper.format(40))
    )
    assert first == again != changed


@pytest.mark.processes
def test_a_notebook_s_class_runs_in_workers_and_never_mixes(tmp_path):
    assert width_deg(cell(HELPER.format(10)), tmp_path) == pytest.approx(10)
    with pytest.raises(ValueError, match="has changed"):
        width_deg(cell(HELPER.format(40)), tmp_path, (0, 1))


def test_a_changed_trace_or_checkpoint_is_another_sweep(tmp_path):
    trace = Path(shutil.copy(DATA / "sumo.csv", tmp_path))
    agent = shutil.copytree(DATA / "released/0.1.0/link", tmp_path / "agent")
    common = "sweep", "--set", "episode_ms=200", "--seeds", 1, "--jobs", 1, "--out"
    on_trace = *common, tmp_path / "a", "--policies", "mind", "--set", f"trace={trace}"
    of_agent = *common, tmp_path / "b", "--policies", agent
    assert command(*on_trace).status == command(*of_agent).status == 0
    trace.write_text(trace.read_text().replace(";car;", ";truck;"))
    assert "sumo.csv, whose contents have changed" in command(*on_trace).err
    assert command("train", "--resume", "--steps", 400, "--out", agent).status == 0
    assert "the policy contents differ" in refusal(*of_agent)


@pytest.mark.processes
def test_a_released_folder_notices_an_edit_to_a_policy_s_own_file(project):
    """Such a folder has the file's digest, and nothing more."""
    width_deg("my_policy:Mine", project / "out")
    manifest = json.loads((project / "out/sweep.json").read_text())
    assert manifest.pop("release") == __version__
    del manifest["policy code"]
    (project / "out/sweep.json").write_text(json.dumps(manifest))
    (project / "my_policy.py").write_text(HELPER.format(40) + POLICY)
    with pytest.raises(ValueError, match="the policy contents differ"):
        width_deg("my_policy:Mine", project / "out", (0, 1))


def test_seeds_are_added_to_another_release_s_runs_only_if_one_repeats(tmp_path):
    width_deg("mind", tmp_path)
    path = tmp_path / "runs/0-0-0.json"
    run = json.loads(path.read_text())
    path.write_text(json.dumps({"metrics": run["metrics"] | {"reward": 0.5}}))
    with pytest.raises(ValueError, match="another release's runs"):
        width_deg("mind", tmp_path, (0, 1))


def test_a_typo_claims_no_folder_and_a_running_sweep_does(tmp_path):
    sweep = "sweep", "--set", "episode_ms=200", "--seeds", 1, "--out", tmp_path, "--policies"
    assert "got 'exat'" in refusal(*sweep, "mind,waf@csi=exat")
    assert command(*sweep, "mind,user_policies:Flaky@hwo=1").status == 1
    with locked(tmp_path):
        assert "in use" in refusal(*sweep, "mind,waf@csi=exact")
    assert "2 runs, of which 1" in command(*sweep, "mind,waf@csi=exact").out


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_worker_and_sigterm_leaves_its_csv(tmp_path, number):
    sweep = ["sweep", "--policies", "mind", "--seeds", "500", "--jobs", "2", "--out", tmp_path]
    with psutil.Popen([sys.executable, "-m", "mmv2v_agents", *sweep]) as process:
        while process.poll() is None and not list(tmp_path.glob("runs/*.json")):
            time.sleep(0.01)
        time.sleep(0.2)
        workers = process.children(recursive=True)
        process.send_signal(number)
    _, left = psutil.wait_procs(workers, timeout=10)
    assert workers
    assert [one for one in left if one.status() != psutil.STATUS_ZOMBIE] == []
    if number == signal.SIGTERM:
        assert process.returncode == 130
        assert len(rows(tmp_path / "results.csv")) >= 1
