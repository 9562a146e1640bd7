"""A run is proved before it is handed to a worker, and before it is reused."""

import json
import os
import queue
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from mmv2v_baselines import evaluate, files
from mmv2v_baselines.policies.greedy import MinDistance
from mmv2v_baselines.sweep import Sweep, backends, grid, run_sweep, workers
from mmv2v_baselines.sweep.measure import same_start, start_of
from mmv2v_baselines.sweep.replay import changes
from mmv2v_gym import Schedule
from scenes import command, rows

SHORT = {"episode_ms": 200}
SOURCE = """
import os, pathlib, random, time
from mmv2v_baselines.policies.greedy import MinDistance
CONFIG = {"deg": 5}
class Configured(MinDistance):
    def __init__(self, env, seed=None):
        super().__init__(env, seed, beamwidth_deg=CONFIG["deg"])
        time.sleep(0.4)  # so that a worker gets a share
class Weighted(MinDistance):
    def __init__(self, env, seed=None):
        weights = pathlib.Path(__file__).with_name("weights.txt").read_text()
        super().__init__(env, seed, beamwidth_deg=float(weights))
class Unseeded(MinDistance):
    def __init__(self, env, seed=None):
        super().__init__(env, seed, beamwidth_deg=random.SystemRandom().uniform(5, 45))
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "replayed.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("replayed")
    del sys.modules["replayed"]


def sweep(policy, folder, **keywords):
    return run_sweep(
        Sweep([{}], {"mine": policy}, [0, 1], settings=SHORT), folder, processes=1, **keywords
    )


@pytest.mark.processes
def test_a_value_set_in_a_policy_s_module_holds_or_is_refused(mine, tmp_path):
    mine.CONFIG["deg"] = 45
    found = evaluate([mine.Configured], episodes=14, jobs=2, **SHORT)
    assert found.episodes["Configured"]["beamwidth_deg"].tolist() == [45] * 14
    with pytest.raises(ValueError, match="a worker does not repeat"):
        sweep(mine.Configured, tmp_path / "out")
    assert not list(tmp_path.glob("out/runs/*"))


class Forgetful(MinDistance):
    def __getstate__(self):
        return {"beamwidth_deg": 5}


@pytest.mark.processes
def test_an_object_that_loses_its_state_on_the_way_is_refused(tmp_path):
    policy = Forgetful(None)
    policy.beamwidth_deg = 45
    with pytest.raises(ValueError, match="a worker does not repeat"):
        sweep(policy, tmp_path)


def test_new_weights_are_refused_by_a_finished_sweep_and_renewed_on_request(mine, tmp_path):
    (tmp_path / "weights.txt").write_text("10")
    sweep("replayed:Weighted", tmp_path / "out")
    assert sweep("replayed:Weighted", tmp_path / "out").reused == 2
    (tmp_path / "weights.txt").write_text("10.01")
    with pytest.raises(ValueError, match="has changed"):
        sweep("replayed:Weighted", tmp_path / "out")
    with pytest.warns(UserWarning, match="scoring anew"):
        done = sweep("replayed:Weighted", tmp_path / "out", renew=True)
    assert [float(row["beamwidth_deg"]) for row in rows(done.csv)] == pytest.approx([10.01] * 2)


def test_an_unrepeatable_policy_is_told_so_and_can_still_run(mine, tmp_path):
    with pytest.raises(ValueError, match=r"not repeatable.*replay=False"):
        sweep(mine.Unseeded, tmp_path / "live")
    named = "sweep", "--policies", "replayed:Unseeded", "--set", "episode_ms=200", "--jobs", 1
    named += "--out", tmp_path / "named", "--seeds"
    assert command(*named, 1).status == 0
    assert "not repeatable" in command(*named, 2).err
    assert "Reused 1, and ran 1" in command(*named, 2, "--no-replay").out


def test_another_release_s_finished_point_is_repeated_whole_and_not_relabelled(tmp_path):
    plan = Sweep(grid(density_per_km=[70, 90]), ["mind"], [0], settings=SHORT)
    run_sweep(plan, tmp_path, processes=1)
    for path in (tmp_path / "runs/0-0-0.json", tmp_path / "sweep.json"):
        stored = json.loads(path.read_text()) | {"release": "0.1.0", "metrics": {"reward": 0.1}}
        path.write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="another release's runs of mind"):
        run_sweep(plan, tmp_path, processes=1)
    assert json.loads((tmp_path / "sweep.json").read_text())["release"] == "0.1.0"


def test_a_live_policy_s_digest_from_0_2_0_is_left_to_the_replay(tmp_path):
    sweep(MinDistance, tmp_path)
    manifest = json.loads((tmp_path / "sweep.json").read_text()) | {"policy code": ["9" * 64]}
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    assert sweep(MinDistance, tmp_path).reused == 2


def test_dask_gets_each_agent_once():
    class Sent(Exception):
        pass

    def submit(function, *arguments, **_):
        sizes.append(len(__import__("pickle").dumps(arguments)))
        if len(sizes) == 6:
            raise Sent

    policy, sizes = MinDistance(None), []
    policy.weights = np.zeros(10**5)
    jobs = Sweep([{}], [policy], range(5)).jobs()
    with pytest.raises(Sent):
        next(backends._run_on_cluster(jobs, SimpleNamespace(submit=submit)))
    assert [size > 10**5 for size in sizes] == [True] + [False] * 5


def test_a_worker_ends_with_its_parent_where_getppid_never_changes(monkeypatch):
    lives, ended = iter([True, False]), queue.SimpleQueue()
    parent = SimpleNamespace(is_running=lambda: next(lives), status=lambda: "running")
    monkeypatch.setattr(psutil, "Process", lambda pid: parent)
    monkeypatch.setattr(workers, "os", SimpleNamespace(dup2=max, _exit=ended.put))
    monkeypatch.setattr(workers.signal, "signal", lambda *_: None)
    monkeypatch.setattr(workers.process_executor, "_MAX_MEMORY_LEAK_SIZE", 0)
    workers._settle_in(os.getpid())
    assert ended.get(timeout=30) == 1


def test_no_wait_is_untimed():
    def get(timeout=None):
        timeouts.append(timeout)
        if len(timeouts) < 3:
            raise queue.Empty
        return "done"

    timeouts = []
    assert workers._wait_for(SimpleNamespace(get=get)) == "done"
    assert all(timeouts)


def test_results_go_beside_a_csv_that_a_spreadsheet_holds_open(tmp_path, monkeypatch):
    def write_text(path, text, write=files.write_text):
        if path.name == "results.csv":
            raise PermissionError(13, "in use by another process")
        write(path, text)

    monkeypatch.setattr(files, "write_text", write_text)
    with pytest.warns(UserWarning, match="results.csv is open elsewhere"):
        assert len(rows(sweep("mind", tmp_path).csv)) == 2


class Late(MinDistance):
    """From one period on, it does as `weights.txt` says."""

    def schedule(self, snapshot):
        period, change = Path("weights.txt").read_text().split()
        schedule = super().schedule(snapshot)
        if snapshot.period >= int(period) and change == "width":
            schedule.beamwidth_deg[:] = 6
        if change == "pairs":  # one link, which carries nothing, whichever it is
            tx, rx, _ = snapshot.feasible_links()
            link = [int(snapshot.period >= int(period))]
            return Schedule.from_links(snapshot.vehicles, tx[link], rx[link], 5)
        return schedule


@pytest.mark.parametrize(
    ("change", "period", "is_noticed"),
    [("width", 19, True), ("width", 20, False), ("pairs", 3, True)],
)
def test_a_replay_compares_the_pairs_and_widths_of_twenty_periods(
    tmp_path, monkeypatch, change, period, is_noticed
):
    monkeypatch.chdir(tmp_path)
    (job,) = Sweep([{}], [Late], [0], settings={"episode_ms": 2500, "packet_bits": 1e12}).jobs()
    starts = []
    for first_period in (99, period):
        Path("weights.txt").write_text(f"{first_period} {change}")
        starts.append(start_of(job))
    assert same_start(*starts) != is_noticed


def stored_runs_that_differ(run, now):
    (job,) = Sweep([{}], ["mind"], [0]).jobs()
    return list(changes([job], {job.name: run}, lambda jobs: [(one.name, now) for one in jobs]))


@pytest.mark.parametrize(("reward", "differs"), [(0.5009, False), (0.5011, True), (0.4989, True)])
def test_another_release_s_reward_may_differ_by_a_thousandth(reward, differs):
    then = {"release": "0.2.0", "metrics": {"reward": 0.5}}
    assert bool(stored_runs_that_differ(then, {"metrics": {"reward": reward}})) == differs


@pytest.mark.parametrize("privileged", [False, True])
def test_a_run_that_was_stored_with_no_mark_is_redone_if_it_needs_one(privileged):
    then = {"release": "0.2.0", "metrics": {"reward": 0.5}}
    assert bool(stored_runs_that_differ(then, then | {"privileged": privileged})) == privileged


def test_a_pool_that_is_stopped_at_once_raises_nothing_in_its_thread(monkeypatch):
    manager = workers.process_executor._ExecutorManagerThread
    wait = manager.wait_result_broken_or_wakeup
    take_up = manager.add_call_item_to_queue
    submitted = threading.Event()
    errors = []

    def miss_the_first_task(self):
        """As when the task comes just after the thread has looked for one."""
        if submitted.is_set():
            take_up(self)

    def wait_for_the_stop(self):
        if not submitted.is_set():
            submitted.set()
            time.sleep(0.3)
        return wait(self)

    monkeypatch.setattr(manager, "add_call_item_to_queue", miss_the_first_task)
    monkeypatch.setattr(manager, "wait_result_broken_or_wakeup", wait_for_the_stop)
    monkeypatch.setattr(threading, "excepthook", errors.append)
    worker = workers._Worker()
    assert submitted.wait(30)
    worker.stop()
    assert errors == []
