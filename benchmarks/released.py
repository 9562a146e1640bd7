"""Waits and steps, against another commit: `python benchmarks/released.py 3be6d82`.

The two take turns, so that a busy machine slows them alike. Against the tree's own commit, the
ratios show how far from 1 chance takes them.
"""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from collections.abc import Callable
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
import typer

from cases import city_settings
from tables import show

ROOT = Path(__file__).resolve().parents[1]
STEPS = {
    "Ultra step": "single()",
    "Jam step": "single(steps=10, env_id='MmV2V-Jam-v0')",
    "Backlog step": "single(env_id='MmV2V-Backlog-v0')",
    "Town step": "single(steps=10, env_id='MmV2V-Town-v0')",
    "V2VPolicy training step": "training(256)",
    "da-pso decision on Ultra": "decision('da-pso')",
    "priced decision on Jam": "decision('priced', 'MmV2V-Jam-v0', 1, range(4))",
    "local-search decision on Jam": "decision('local-search', 'MmV2V-Jam-v0', 1, range(2))",
    "trained-jam decision on Jam": "decision('trained-jam', 'MmV2V-Jam-v0', 2, range(4))",
    "tracker decision on Town": "decision('tracker', 'MmV2V-Town-v0', 2, range(2))",
    "PettingZoo step with picks": "by_vehicle('picks')",
    "the same with preferences": "by_vehicle('preferences')",
    "VehicleVecEnv step, 16 roads": "vehicle_batch(threads=1)",
}
THREADED_STEPS = {"VehicleVecEnv step on two threads": "vehicle_batch(threads=2)"}
CITY_STEPS = {
    "step on 5 × 5 Towns": "single(2, range(1), 'MmV2V-Town-v0', **{city})",
    "da-pso decision there": "decision('da-pso', 'MmV2V-Town-v0', 1, range(1), **{city})",
}
Job = tuple[str, ...]  # Python's arguments
SWEEP = (
    *("-m", "mmv2v_agents", "sweep", "--out", "sweep", "--grid", "density_per_km=70,180"),
    *("--policies", "mind,max-weight", "--set", "episode_ms=1000", "--seeds"),
)


def first_step(arguments: str) -> Job:
    step = "env.reset(); env.step(env.action_space.sample())"
    return "-c", f"import gymnasium as gym, mmv2v_gym; env = gym.make({arguments}); {step}"


USUAL_STEP = first_step("'MmV2V-Ultra-v0'")
# What is timed, and what has run before it. At first nothing is compiled.
WAITS: dict[str, tuple[Job, Job | None]] = {
    "launch to a first step": (USUAL_STEP, None),
    "then one with arrays": (first_step("'MmV2V-Ultra-v0', antenna='array'"), USUAL_STEP),
    "or one with buildings": (first_step("'MmV2V-Town-v0'"), USUAL_STEP),
    "a first mmv2v compare": (("-m", "mmv2v_agents", "compare"), None),
    "a small sweep that resumes": ((*SWEEP, "4"), (*SWEEP, "2")),
}
# Times the case that each line names.
SERVER = """
import functools, sys, cases
make = functools.cache(lambda line: eval(f"cases.{line}"))
for line in sys.stdin: print(make(line)(), flush=True)
"""


def variables(tree: Path) -> dict[str, str]:
    folders = (tree, tree / "baselines", tree / "agents", ROOT / "benchmarks")
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}


def declare_entry_points(tree: Path) -> None:
    """Another commit finds its agents by its own entry points, and not by the installed ones."""
    project = tomllib.loads((tree / "pyproject.toml").read_text())["project"]
    lines = []
    for group, points in project.get("entry-points", {}).items():
        lines += [f"[{group}]", *(f"{name} = {place}" for name, place in points.items())]
    info = tree / "mmv2v_gym-0.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mmv2v-gym\nVersion: 0\n")
    (info / "entry_points.txt").write_text("\n".join(lines))


def run_in(folder: Path, tree: Path, job: Job) -> float:
    """Returns the seconds that it took. Compiled code is kept in `folder` too."""
    own = variables(tree) | {"NUMBA_CACHE_DIR": str(folder)}
    start_s = time.perf_counter()
    subprocess.run([sys.executable, *job], env=own, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start_s


def wait_s(scratch: Path, tree: Path, job: Job, before: Job | None) -> float:
    """`before` runs only once, and each round starts from a copy of what it left."""
    left = scratch / f"left{hash((tree, before))}"
    if not left.exists():
        left.mkdir()
        if before is not None:
            run_in(left, tree, before)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(left, folder, dirs_exist_ok=True)
        return run_in(Path(folder), tree, job)


def step_ms(server: subprocess.Popen[str], case: str) -> float:
    assert server.stdin is not None
    assert server.stdout is not None
    print(case, file=server.stdin, flush=True)
    return 1000 * float(server.stdout.readline())


def in_turns(name: str, pair: list[Callable[[], float]], rounds: int) -> tuple[str, ...]:
    times = np.array([[case() for case in pair] for _ in range(rounds)])
    ratio = np.median(times[:, 0] / times[:, 1])
    print(f"{name}: {ratio:.2f} times faster", file=sys.stderr)
    return name, *(f"{one:.3g}" for one in np.median(times, axis=0)), f"{ratio:.2f}"


def step_rows(servers: list[subprocess.Popen[str]], steps: dict[str, str]) -> list[tuple[str, ...]]:
    return [
        in_turns(f"{name} (ms)", [partial(step_ms, server, case) for server in servers], 15)
        for name, case in steps.items()
    ]


def main(commit: str, rounds: int = typer.Option(3, min=0, help="Of the waits.")) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        declare_entry_points(Path(folder))
        trees = (Path(folder), ROOT)
        pipe = subprocess.PIPE
        line = [sys.executable, "-c", SERVER]
        servers = [
            subprocess.Popen(line, env=variables(k), cwd=k, stdin=pipe, stdout=pipe, text=True)
            for k in trees
        ]
        city = city_settings(folder, 5)
        steps = STEPS | {name: case.format(city=city) for name, case in CITY_STEPS.items()}
        rows = step_rows(servers, THREADED_STEPS)
        for server in servers if hasattr(os, "sched_setaffinity") else ():  # cores differ
            os.sched_setaffinity(server.pid, {min(os.sched_getaffinity(0))})
        rows += step_rows(servers, steps)
        for server in servers:
            server.communicate()
        for name, jobs in WAITS.items() if rounds else ():
            pair: list[Callable[[], float]] = [
                partial(wait_s, Path(folder), k, *jobs) for k in trees
            ]
            rows.append(in_turns(f"{name} (s)", pair, rounds))
    show(("case", commit, "this tree", "times faster"), rows)


if __name__ == "__main__":
    typer.run(main)
