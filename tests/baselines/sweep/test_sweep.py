"""`mmv2v sweep`"""

import itertools
import json
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from mmv2v_baselines import evaluate
from mmv2v_baselines.running import driver
from mmv2v_baselines.sweep import Sweep, backends, grid, run_sweep, workers
from mmv2v_baselines.sweep.measure import measure
from scenes import command, refusal, rows
from test_no_mixing import cluster
from user_policies import Flaky

SWEEP = (
    *("sweep", "--grid", "density_per_km=40,70", "--grid", "packets_per_ms=1/2,1/60"),
    *("--policies", "random,da-pso", "--seeds", 2, "--set", "episode_ms=500"),
)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert command(*SWEEP, "--jobs", 1, "--out", folder).status == 0
    return folder / "results.csv"


def test_one_tidy_row_per_run_with_evaluate_s_figures(serial):
    table = rows(serial)
    assert len(table) == 16
    assert list(table[0])[:6] == [
        "env",
        "density_per_km",
        "packets_per_ms",
        "policy",
        "seed",
        "reward",
    ]
    result = evaluate(
        ["da-pso"], episodes=2, density_per_km=70, packets_per_ms=1 / 60, episode_ms=500
    )
    assert [float(row["reward"]) for row in table[-2:]] == result.episodes["da-pso"][
        "reward"
    ].tolist()


@pytest.mark.processes
def test_local_processes_give_the_same_file(serial, tmp_path):
    command(*SWEEP, "--jobs", 2, "--out", tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == serial.read_bytes()


def test_a_dask_cluster_gives_the_same_file(serial, tmp_path):
    with cluster(2) as dask:
        assert command(*SWEEP, "--scheduler", dask.scheduler_address, "--out", tmp_path).status == 0
        assert dask.scheduler.n_tasks == 16
    assert (tmp_path / "results.csv").read_bytes() == serial.read_bytes()


@pytest.mark.parametrize("subcommand", ["sweep", "paper"])
def test_an_unusable_cluster_is_refused_before_anything_is_written(
    subcommand, tmp_path, monkeypatch
):
    monkeypatch.setattr(backends, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        arguments = (subcommand, "--scheduler", address, "--out", tmp_path / "out")
        assert f"no Dask scheduler answers at {address}" in refusal(*arguments)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert 'pip install ".[dask]"' in refusal(*arguments)
    assert not list(tmp_path.iterdir())


def test_it_resumes_after_a_kill(tmp_path):
    slow = ("sweep", "--policies", "mind", "--seeds", "8", "--jobs", "1", "--out")
    process = subprocess.Popen([sys.executable, "-m", "mmv2v_agents", *slow, tmp_path / "killed"])
    while process.poll() is None and not list(tmp_path.glob("killed/runs/*.json")):
        time.sleep(0.005)
    process.kill()
    process.wait()
    kept = len(list(tmp_path.glob("killed/runs/*.json")))
    assert f"{kept} were there already" in command(*slow, tmp_path / "killed").out
    assert kept >= 1
    command(*slow, tmp_path / "whole")
    assert rows(tmp_path / "killed/results.csv") == rows(tmp_path / "whole/results.csv")


def test_it_takes_more_seeds_and_mends_a_damaged_run_but_refuses_other_settings(tmp_path):
    common = (*SWEEP, "--jobs", 1, "--out", tmp_path)
    command(*common)
    before = (tmp_path / "results.csv").read_bytes()
    assert "coverage_m: 100.0 there, 50.0 here" in refusal(*common, "--set", "coverage_m=50")
    assert "policies" in refusal(*common, "--policies", "mind")
    assert "seeds can only be added" in refusal(*common, "--seed", 1)
    assert (tmp_path / "results.csv").read_bytes() == before
    (tmp_path / "runs/0-0-0.json").write_text('{"metr')
    assert "24 runs, of which 15" in command(*common, "--seeds", 3).out


def test_a_folder_from_before_a_field_existed_still_opens(serial, tmp_path):
    folder = shutil.copytree(serial.parent, tmp_path / "old")
    manifest = json.loads((folder / "sweep.json").read_text())
    for point in manifest["points"]:
        del point["noise_figure_db"]
    (folder / "sweep.json").write_text(json.dumps(manifest))
    assert "16 runs, of which 16" in command(*SWEEP, "--out", folder).out
    (folder / "sweep.json").write_text(json.dumps(manifest | {"format_version": 3}))
    assert "format 3, and this release reads 2" in refusal(*SWEEP, "--out", folder)


@pytest.mark.parametrize(
    ("how", "why", "jobs"),
    [("raise", "RuntimeError: seed 1", 2), ("die", "process died", 2), ("die", "process died", 1)],
)
@pytest.mark.processes
def test_a_failed_run_is_reported_and_loses_no_other(tmp_path, how, why, jobs):
    policies = f"mind,user_policies:Flaky@how={how}"
    common = ("--seeds", 3, "--set", "episode_ms=300", "--jobs", jobs, "--out", tmp_path)
    result = command("sweep", "--policies", policies, *common)
    assert result.status == 1
    assert len(rows(tmp_path / "results.csv")) == 5
    (failure,) = rows(tmp_path / "failures.csv")
    assert failure["seed"] == "1"
    assert why in failure["error"]
    assert why in result.err


def test_a_label_that_looks_like_a_formula_stays_text(tmp_path):
    points = grid(noise_dbm_per_hz=[-170])
    plan = Sweep(points, {'=cmd("a,b")': Flaky}, [0], settings={"episode_ms": 200})
    (row,) = rows(run_sweep(plan, tmp_path, processes=1).csv)
    assert (row["policy"], row["noise_dbm_per_hz"]) == ('\'=cmd("a,b")', "-170.0")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--grid", "period_ms=100,3"], "multiple of slot_ms"),
        (["--grid", "densty_per_km=70"], "did you mean"),
        (["--grid", "period_ms="], "no value for period_ms"),
        (["--grid", "period_ms=20", "--set", "period_ms=50"], "given twice"),
        (["--policies", "mnd"], "did you mean 'mind'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, arguments, message):
    assert message in refusal("sweep", *arguments, "--out", tmp_path)
    assert not list(tmp_path.iterdir())


def test_plain_and_detailed_runs_do_not_mix(tmp_path):
    plan = Sweep([{}], ["mind"], [0], settings={"episode_ms": 200})
    run_sweep(plan, tmp_path, processes=1)
    with pytest.raises(ValueError, match="detailed"):
        run_sweep(replace(plan, detailed=True), tmp_path, processes=1)


def test_a_run_keeps_the_mean_time_of_a_decision(monkeypatch):
    ticks = itertools.count(step=0.002)
    monkeypatch.setattr(driver, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    (job,) = Sweep([{}], ["mind"], [0], settings={"episode_ms": 500}).jobs()
    assert measure(job)["decision_ms"] == pytest.approx(2)


def test_a_sweep_follows_settings_that_are_edited_after_its_first_use():
    settings = {"episode_ms": 200}
    plan = Sweep([{}], ["mind"], [0], settings=settings)
    before = plan.identity()
    settings["packet_bits"] = 1e6
    assert plan.jobs()[0].scenario.packet_bits == 1e6
    assert plan.identity() != before


@pytest.mark.processes
def test_a_resumed_sweep_starts_its_workers_once_for_each_call(tmp_path, monkeypatch):
    started = []

    class Counted(workers._Worker):
        def __init__(self):
            started.append(self)
            super().__init__()

    monkeypatch.setattr(workers, "_Worker", Counted)
    for seeds in (1, 2):
        sweep = Sweep([{}], ["mind"], range(seeds), settings={"episode_ms": 200})
        assert len(run_sweep(sweep, tmp_path, processes=1).runs) == len(started) == seeds
    assert [worker._pool for worker in started] == [None, None]
