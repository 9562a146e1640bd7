"""Which policies run on which task, and the figures that come of it."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.catalogue import is_shipped, label_policies, policy_names
from mmv2v_baselines.comparison import with_margins
from mmv2v_baselines.episode import Yardstick
from mmv2v_baselines.files import write_text
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.leaderboard import report
from mmv2v_baselines.leaderboard.bound import has_bound, mean_reward_bound
from mmv2v_baselines.sweep import Sweep, run_sweep
from mmv2v_baselines.sweep.code import code_of
from mmv2v_baselines.tasks import TASKS_BY_ID
from mmv2v_gym import __version__, checks, make_scenario
from mmv2v_gym.registry import short_name

FORMAT_VERSION = 1
TEST_SEEDS = range(100, 130)
"""The leaderboard's seeds. Train and tune on others."""
QUICK_SEEDS, QUICK_EPISODE_MS = TEST_SEEDS[:4], 2_000
_BOUND = "upper bound"


class Entrants(NamedTuple):
    classical: tuple[str, ...]
    learned: tuple[str, ...]  # with their untrained twins


TASKS = {env_id: Entrants(task.rules, task.agents) for env_id, task in TASKS_BY_ID.items()}
_Runs = dict[str, list[dict[str, Any]]]  # by label, and then by seed


def run_leaderboard(
    out: str | Path,
    policies: Iterable[object] | Mapping[str, object] = (),
    env_ids: Sequence[str] = tuple(TASKS),
    *,
    quick: bool = False,
    processes: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Rank policies on the test seeds, and write `leaderboard.md`, `.json` and `.png`.

    A later call reuses the stored runs that it can repeat. It keeps the earlier rows that it does
    not name again, marked as not rechecked.

    Args:
        out: The board's folder.
        policies: Your own, as for `evaluate`. One that does not fit is listed with the cause.
        env_ids: The tasks to run.
        quick: 4 seeds of 2 s. Beside a full board, its files are named `leaderboard-quick`.
        processes: How many local workers; by default one for each core.
        scheduler: The address of a Dask cluster to run on in their place.

    Returns:
        What the JSON holds.

    Raises:
        ValueError: For an unknown task or policy, or a board that cannot be read.
    """
    out, own = Path(out), label_policies(policies) if policies else {}
    for env_id in env_ids:
        if env_id not in TASKS:
            raise ValueError(checks.unknown_name("task", env_id, TASKS))
    for label, policy in own.items():
        code_of(policy)  # refuse an unknown one before any work
        if policy != label and any(label in (*sum(TASKS[k], ()), _BOUND) for k in env_ids):
            raise ValueError(f"the label {label!r} is a shipped policy's; choose another")
    seeds = QUICK_SEEDS if quick else TEST_SEEDS
    settings = {"episode_ms": QUICK_EPISODE_MS} if quick else {}
    board: dict[str, Any] = {"format_version": FORMAT_VERSION, "release": __version__}
    board |= {"quick": quick, "seeds": list(seeds), "settings": settings, "runs": 0, "reused": 0}
    tasks = board["tasks"] = _earlier_tasks(out, board)

    def run(env_id: str, folder: Path, entrants: Mapping[str, Any]) -> _Runs:
        where: dict[str, Any] = {"processes": processes, "scheduler": scheduler, "renew": True}
        sweep = Sweep([{}], entrants, seeds, env_id, settings)
        done = run_sweep(sweep, folder, progress=short_name(env_id), **where)
        if done.failures:
            raise ValueError(f"seed {done.failures[0][0].seed} failed: {done.failures[0][1]}")
        board["runs"] += len(done.runs)
        board["reused"] += done.reused
        return {k: [one for job, one in done.runs if job.columns["policy"] == k] for k in entrants}

    for env_id in dict.fromkeys(env_ids):
        home = out / ("quick-sweeps" if quick else "sweeps") / short_name(env_id)
        names = [k for k in sum(TASKS[env_id], ()) if k.partition("@")[0] in policy_names()]
        names += [_BOUND] * has_bound(make_scenario(env_id, **settings))
        stored = _read(home / "shipped/sweep.json").get("policies", [])  # whose order is fixed
        bound = Yardstick("reward", mean_reward_bound)
        runs = run(
            env_id, home / "shipped", {k: bound if k == _BOUND else k for k in stored + names}
        )
        rows, unfit = {label: _row(runs[label], label) for label in names}, {}
        for label, policy in own.items():
            try:
                if label not in names:
                    folder = home / _folder_name(label, policy)
                    found = run(env_id, folder, {label: policy})
                    if "privileged" not in found[label][0]:  # 0.2.0 did not look for that
                        found = run(env_id, folder / "marked", {label: policy})
                    rows[label] = _row(found[label], policy)
            except ValueError as error:
                unfit[label] = str(error)
        earlier = tasks.get(env_id, {}).get("policies", {})
        rows |= {k: one for k, one in earlier.items() if k not in rows and one["kind"] == "own"}
        tasks[env_id] = _ranked(rows, TASKS[env_id]) | {"not_run": unfit}
    path = board_path(out, quick)
    write_text(path, json.dumps(board, indent=1) + "\n")
    write_text(path.with_suffix(".md"), report.markdown(board, path.with_suffix(".png").name))
    report.draw(board, path.with_suffix(".png"))
    return board


def _read(path: Path) -> dict[str, Any]:
    """A stored JSON file, or nothing if there is none."""
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"]
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error}); move it away") from error
    if version != FORMAT_VERSION:
        raise ValueError(f"{path} has format {version}; upgrade mmv2v-gym")
    return stored


def board_path(out: Path, quick: bool) -> Path:
    """Of the board's JSON. A quick one never takes a full one's place."""
    beside_full = quick and not _read(out / "leaderboard.json").get("quick", True)
    return out / ("leaderboard-quick.json" if beside_full else "leaderboard.json")


def _earlier_tasks(out: Path, board: dict[str, Any]) -> dict[str, Any]:
    """The last board of this kind, with each row marked as not rechecked."""
    earlier = _read(board_path(out, board["quick"]))
    if any(earlier.get(key) != board[key] for key in ("quick", "seeds", "settings")):
        return {}
    for task in earlier["tasks"].values():
        for label, row in task["policies"].items():
            lacked = {"release": earlier["release"], "declared": not is_shipped(label)}
            lacked |= {"privileged": False, "starved_share": None, "starved_share_ci95": None}
            task["policies"][label] = lacked | row | {"rechecked": False}
    return earlier["tasks"]


def _folder_name(label: str, policy: Any) -> str:
    """A policy whose files have changed starts anew, and the old one's runs are kept."""
    identity = Sweep([{}], {label: policy}).identity()
    described = [identity[key] for key in ("policies", "policy contents", "policy code")]
    return "own-" + hashlib.sha256(json.dumps(described).encode()).hexdigest()[:16]


def _row(runs: list[dict[str, Any]], policy: Any) -> dict[str, Any]:
    starved = estimate([run["metrics"].get("starved_share", math.nan) for run in runs])
    return {
        "pairing": runs[0].get("pairing"),
        "declared": not is_shipped(policy),
        "privileged": any(run.get("privileged") for run in runs),
        "release": __version__,
        "rechecked": True,
        "decision_ms": float(np.median([run.get("decision_ms", 0) for run in runs])),
        **with_margins({"starved_share": starved}),
        "rewards": [run["metrics"]["reward"] for run in runs],
    }


def _ranked(rows: dict[str, dict[str, Any]], entrants: Entrants) -> dict[str, Any]:
    bound = rows.pop(_BOUND, None)
    ranked = sorted(rows, key=lambda label: -np.mean(rows[label]["rewards"]))
    classical = [label for label in ranked if label in entrants.classical]
    bars = {
        "best": classical[0],
        "best_distributed": next(k for k in classical if rows[k]["pairing"] == "distributed"),
        "da_pso": "da-pso",
    }

    def figures(rewards: list[float]) -> dict[str, Any]:
        gaps = {f"minus_{k}": np.subtract(rewards, rows[bar]["rewards"]) for k, bar in bars.items()}
        series = {name: estimate(values) for name, values in {"reward": rewards, **gaps}.items()}
        return {"rewards": np.round(rewards, 6).tolist(), **with_margins(series)}

    kinds = dict.fromkeys(entrants.learned, "shipped") | dict.fromkeys(classical, "classical")
    return {
        "best_classical": bars["best"],
        "best_distributed_classical": bars["best_distributed"],
        "upper_bound": bound and figures(bound["rewards"]),
        "policies": {
            k: rows[k] | {"kind": kinds.get(k, "own")} | figures(rows[k]["rewards"]) for k in ranked
        },
    }
