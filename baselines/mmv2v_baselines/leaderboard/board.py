"""Which policies run on which task, and the figures that come of it."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.catalogue import is_pattern, is_shipped, label_policies, opened, policy_names
from mmv2v_baselines.comparison import with_margins
from mmv2v_baselines.copying.apart import scoring
from mmv2v_baselines.episode import Yardstick
from mmv2v_baselines.files import write_text
from mmv2v_baselines.folders import locked
from mmv2v_baselines.intervals import estimate, means_over_runs
from mmv2v_baselines.leaderboard import report
from mmv2v_baselines.leaderboard.bound import has_bound, mean_reward_bound
from mmv2v_baselines.leaderboard.score import rewards_of, scores_of
from mmv2v_baselines.methods import excess_talk, on_task, runs_of, weakest_pairing
from mmv2v_baselines.policies.wrapped import unwrap
from mmv2v_baselines.running.models import traces_trained_on
from mmv2v_baselines.shipped_agents import is_twin
from mmv2v_baselines.sweep import Sweep, run_sweep, store
from mmv2v_baselines.sweep.code import code_of
from mmv2v_baselines.sweep.plan import portable
from mmv2v_baselines.tasks import LEADERBOARD_IDS, TASKS_BY_ID, TEST_IDS
from mmv2v_gym import __version__, make_scenario
from mmv2v_gym.plumbing import checks
from mmv2v_gym.registry import short_name

FORMAT_VERSION = 2  # format 1 has no methods and no scores
TEST_SEEDS = range(100, 130)
"""The leaderboard's seeds. Train and tune on others."""
QUICK_SEEDS = TEST_SEEDS[:4]
QUICK_EPISODE_MS = 2_000
_BOUND = "upper bound"


class Entrants(NamedTuple):
    """The shipped policies on one task's board."""

    classical: tuple[str, ...]
    learned: tuple[str, ...]  # with their untrained twins


TASKS = {env_id: Entrants(task.rules, task.agents) for env_id, task in TASKS_BY_ID.items()}
_Runs = dict[str, list[dict[str, Any]]]  # by label, and then by seed


def run_leaderboard(
    out: str | Path,
    policies: Iterable[object] | Mapping[str, object] = (),
    env_ids: Sequence[str] = LEADERBOARD_IDS,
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
        env_ids: The tasks to run. By default TownTest stands for Town, which runs only if named.
        quick: 4 seeds of 2 s. Beside a full board, its files are named `leaderboard-quick`.
        processes: How many local workers; by default one for each core.
        scheduler: The address of a Dask cluster to run on in their place.

    Returns:
        What the JSON holds.

    Raises:
        ValueError: For an unknown task or policy, or a board that cannot be read.
        BlockingIOError: If another call is writing to `out`.
    """
    out = Path(out)
    own = label_policies(policies) if policies else {}
    _check_request(env_ids, own)
    board: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "release": __version__,
        "quick": quick,
        "seeds": list(QUICK_SEEDS if quick else TEST_SEEDS),
        "settings": {"episode_ms": QUICK_EPISODE_MS} if quick else {},
        "runs": 0,
        "reused": 0,
    }
    sweeps = out / ("quick-sweeps" if quick else "sweeps")
    with locked(out), scoring():
        board["tasks"] = _earlier_tasks(out, board)
        for env_id in dict.fromkeys(env_ids):
            runner = _TaskRunner(board, env_id, sweeps / short_name(env_id), processes, scheduler)
            board["tasks"][env_id] = runner.rank(own)
        board["scores"] = scores_of(board)
        _write(board, board_path(out, quick))
    return board


def _write(board: dict[str, Any], path: Path) -> None:
    picture = path.with_suffix(".png")
    write_text(path, json.dumps(board, indent=1) + "\n")
    write_text(path.with_suffix(".md"), report.markdown(board, picture.name))
    report.draw(board, picture)


def _check_request(env_ids: Sequence[str], own: dict[str, Any]) -> None:
    taken = {_BOUND}
    for env_id in env_ids:
        if env_id not in TASKS:
            raise ValueError(checks.unknown_name("task", env_id, TASKS))
        taken.update(TASKS[env_id].classical, TASKS[env_id].learned)
    for label, policy in own.items():
        for run in [] if is_pattern(policy) else runs_of(policy):
            code_of(portable(run))  # refuses an unknown one
        if label in taken and policy != label:
            raise ValueError(f"the label {label!r} is a shipped policy's; choose another")


@dataclass
class _TaskRunner:
    """Runs one task's sweeps: one for the shipped policies, and one for each of the user's."""

    board: dict[str, Any]  # whose counts of runs it adds to
    env_id: str
    folder: Path
    processes: int | None
    scheduler: str | None

    def rank(self, own: dict[str, Any]) -> dict[str, Any]:
        """The task's part of the board."""
        rows = self._shipped_rows()
        not_run = {}
        for label, policy in own.items():
            if label in rows:
                continue
            try:
                rows[label] = self._own_row(label, runs_of(on_task(self.env_id, policy)))
            except ValueError as error:
                not_run[label] = str(error)
        earlier = self.board["tasks"].get(self.env_id, {}).get("policies", {})
        for label, row in earlier.items():
            if row["kind"] == "own":
                rows.setdefault(label, row)
        return _ranked(rows, TASKS[self.env_id]) | {"not_run": not_run}

    def _own_row(self, label: str, policies: list[Any]) -> dict[str, Any]:
        """Each training run of a method has its own folder, so that more can be added."""
        results = [self._run(_folder_name(label, one), {label: one})[label] for one in policies]
        row = _row(results, is_declared=not all(map(is_shipped, policies)))
        return row | {"trained_on_test": any(map(self._has_seen_the_traffic, policies))}

    def _has_seen_the_traffic(self, policy: Any) -> bool:
        """Whether it learned on the recording that this task keeps for testing."""
        trace = make_scenario(self.env_id).settings()["trace"]
        learned_on = traces_trained_on(opened(unwrap(policy)[0]))
        return self.env_id in TEST_IDS.values() and trace in learned_on

    def _shipped_rows(self) -> dict[str, dict[str, Any]]:
        entrants = TASKS[self.env_id]
        listed = (*entrants.classical, *entrants.learned)
        labels = [label for label in listed if label.partition("@")[0] in policy_names()]
        if has_bound(make_scenario(self.env_id, **self.board["settings"])):
            labels.append(_BOUND)
        # A stored sweep numbers its policies, so those come first, in their order.
        stored = _read(self.folder / "shipped/sweep.json", store.FORMAT_VERSION).get("policies", [])
        policies: dict[str, Any] = {label: label for label in [*stored, *labels]}
        if _BOUND in policies:
            policies[_BOUND] = Yardstick("reward", mean_reward_bound)
        runs = self._run("shipped", policies)
        return {label: _row([runs[label]], not is_shipped(label)) for label in policies}

    def _run(self, name: str, policies: Mapping[str, Any]) -> _Runs:
        sweep = Sweep([{}], policies, self.board["seeds"], self.env_id, self.board["settings"])
        done = run_sweep(
            sweep,
            self.folder / name,
            processes=self.processes,
            scheduler=self.scheduler,
            progress=short_name(self.env_id),
            renew=True,
        )
        if done.failures:
            job, cause = done.failures[0]
            raise ValueError(f"seed {job.seed} failed: {cause}")
        self.board["runs"] += len(done.runs)
        self.board["reused"] += done.reused
        runs: _Runs = {label: [] for label in policies}
        for job, run in done.runs:
            runs[job.columns["policy"]].append(run)
        return runs


def _read(path: Path, newest: int = FORMAT_VERSION) -> dict[str, Any]:
    """A stored JSON file, or nothing if there is none."""
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"]
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error}); move it away") from error
    if version not in range(1, newest + 1):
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
            defaults = {  # for what an older release did not store
                "release": earlier["release"],
                "declared": not is_shipped(label),
                "privileged": False,
                "starved_share": None,
                "starved_share_ci95": None,
            }
            task["policies"][label] = defaults | row | {"rechecked": False}
    return earlier["tasks"]


def _folder_name(label: str, policy: Any) -> str:
    """A policy whose files have changed starts anew, and the old one's runs are kept."""
    identity = Sweep([{}], {label: policy}).identity()
    described = [identity[key] for key in ("policies", "policy contents", "policy code")]
    return "own-" + hashlib.sha256(json.dumps(described).encode()).hexdigest()[:16]


def _row(results: list[list[dict[str, Any]]], is_declared: bool) -> dict[str, Any]:
    """`results` are by training run, and then by seed."""

    def table(metric: str) -> list[list[float]]:
        return [[run["metrics"].get(metric, math.nan) for run in own] for own in results]

    runs = [run for own in results for run in own]
    starved = estimate(table("starved_share"))
    of_method = {"rewards_by_run": table("reward")} if len(results) > 1 else {}
    return {
        "pairing": weakest_pairing(runs),
        "excess_talk": excess_talk(runs),
        "declared": is_declared,
        "privileged": any(run.get("privileged") for run in runs),
        "release": __version__,
        "rechecked": True,
        "decision_ms": float(np.median([run.get("decision_ms", 0) for run in runs])),
        **with_margins({"starved_share": starved}),
        "rewards": means_over_runs(table("reward")).tolist(),
        **of_method,
    }


def _ranked(rows: dict[str, dict[str, Any]], entrants: Entrants) -> dict[str, Any]:
    """The rows from best to worst, each with its differences from the best rules."""
    bound = rows.pop(_BOUND, None)
    ranked = sorted(rows, key=lambda label: -np.mean(rows[label]["rewards"]))
    rules = [label for label in ranked if label in entrants.classical]
    distributed_rules = [label for label in rules if rows[label]["pairing"] == "distributed"]
    bars = {
        "best": rows[rules[0]]["rewards"],
        "best_distributed": rows[distributed_rules[0]]["rewards"],
        "da_pso": rows["da-pso"]["rewards"],
    }
    policies = {}
    for label in ranked:
        kind = {"kind": _kind_of(label, entrants)}
        policies[label] = rows[label] | kind | _figures(rewards_of(rows[label]), bars)
    return {
        "best_classical": rules[0],
        "best_distributed_classical": distributed_rules[0],
        "upper_bound": None if bound is None else _figures(bound["rewards"], bars),
        "policies": policies,
    }


def _kind_of(label: str, entrants: Entrants) -> str:
    if label in entrants.classical:
        return "classical"
    return "shipped" if label in entrants.learned or is_twin(label) else "own"


def _figures(rewards: Any, bars: dict[str, list[float]]) -> dict[str, Any]:
    estimates = {"reward": estimate(rewards)}
    for name, bar in bars.items():
        estimates[f"minus_{name}"] = estimate(np.subtract(rewards, bar))
    return {"rewards": means_over_runs(rewards).round(6).tolist(), **with_margins(estimates)}
