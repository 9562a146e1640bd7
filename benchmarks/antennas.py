"""Every task's policies under both antennas: `python benchmarks/antennas.py TABLE.csv FIGURE.png`.

The runs are stored, so a second call resumes.
"""

import collections
import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import typer
from matplotlib.figure import Figure

from mmv2v_baselines import TEST_SEEDS
from mmv2v_baselines.files import write_csv
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.shipped_agents import is_twin
from mmv2v_baselines.sweep import Sweep, grid, run_sweep
from mmv2v_baselines.tasks import FIRST_BASELINES, LEADERBOARD_IDS, task_of
from mmv2v_gym.registry import short_name

ANTENNAS = ("sector", "array")
BAR = "da-pso"
STYLES: dict[str, tuple[float, dict[str, Any]]] = {  # each with its shift from the policy's line
    "sector": (-0.15, {"fmt": "s", "color": "#555555", "label": "sectors"}),
    "array": (0.15, {"fmt": "o", "color": "#0072B2", "mfc": "white", "label": "arrays"}),
}
# The paper's densest highway, with each of its two kinds of packet
PAPER_ID = "MmV2V-Ultra-v0"
PAPER_PERIODS_MS = (100, 500)
PAPER_PACKETS = {
    "short": {"packet_bits": 3200, "packets_per_ms": 0.5},
    "long": {"packet_bits": 2_097_144, "packets_per_ms": 1 / 60},
}


def compared(
    env_id: str, policies: Sequence[str], settings: dict[str, Any], seeds: range, out: Path
) -> Iterator[dict[str, Any]]:
    """A row for each policy under each antenna: its reward, and its lead over `BAR`."""
    sweep = Sweep(grid(antenna=ANTENNAS), list(policies), seeds, env_id, settings)
    done = run_sweep(sweep, out, progress=out.name)
    if done.failures:
        raise SystemExit(f"{len(done.failures)} run(s) failed; see {out / 'failures.csv'}")
    rewards = collections.defaultdict(list)
    for job, run in done.runs:
        rewards[job.columns["antenna"], job.columns["policy"]].append(run["metrics"]["reward"])

    for policy in sorted(policies, key=lambda name: -np.mean(rewards["array", name])):
        for antenna in ANTENNAS:
            reward = estimate(rewards[antenna, policy])
            lead = estimate(np.subtract(rewards[antenna, policy], rewards[antenna, BAR]))
            yield {
                "policy": policy,
                "antenna": antenna,
                "reward": round(reward.mean, 3),
                "reward_ci95": round(reward.margin, 3),
                "minus_da_pso": round(lead.mean, 4),
                "minus_da_pso_ci95": round(lead.margin, 4),
            }


def cases() -> Iterator[tuple[str, str, Sequence[str], dict[str, Any]]]:
    """Each one's title, id, policies and settings."""
    for env_id in LEADERBOARD_IDS:
        task = task_of(env_id)
        policies = [name for name in (*task.rules, *task.agents) if not is_twin(name)]
        yield short_name(env_id), env_id, policies, {}
    for kind, packets in PAPER_PACKETS.items():
        for period_ms in PAPER_PERIODS_MS:
            title = f"The paper's {kind} packets, every {period_ms} ms"
            yield title, PAPER_ID, FIRST_BASELINES, packets | {"period_ms": period_ms}


def draw(table: Path, picture: Path) -> None:
    """A panel for each case of the CSV."""
    by_case = collections.defaultdict(list)
    with table.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            by_case[row["case"]].append(row)
    figure = Figure(figsize=(12, 10), layout="constrained")
    panels = figure.subplots(3, 3, height_ratios=[13, 15, 6]).ravel()
    for axes, (case, rows) in zip(panels, by_case.items()):
        policies = list(dict.fromkeys(row["policy"] for row in rows))
        for antenna, (shift, style) in STYLES.items():
            own = [row for row in rows if row["antenna"] == antenna]
            leads = [float(row["minus_da_pso"]) for row in own]
            margins = [float(row["minus_da_pso_ci95"]) for row in own]
            axes.errorbar(leads, np.arange(len(own)) + shift, xerr=margins, ms=4, **style)
        axes.axvline(0, color="0.6", lw=0.8, zorder=0)
        axes.set_yticks(range(len(policies)), policies)
        axes.set_ylim(len(policies) - 0.5, -0.5)
        axes.set_title(case.replace(", ", ",\n"), size=10)
        axes.grid(alpha=0.2)
    figure.supxlabel(f"reward minus {BAR}'s, with its 95% interval")
    panels[0].legend(loc="upper left")
    figure.savefig(picture, dpi=90)


def main(
    table: Path,
    picture: Path,
    out: Path = Path("results/antennas"),
    seeds: int = len(TEST_SEEDS),
    episode_ms: int = 5_000,
) -> None:
    rows = []
    for number, (title, env_id, policies, settings) in enumerate(cases()):
        brief = settings | {"episode_ms": episode_ms}
        found = compared(env_id, policies, brief, TEST_SEEDS[:seeds], out / str(number))
        rows += [{"case": title} | row for row in found]
    draw(write_csv(table, rows), picture)


if __name__ == "__main__":
    typer.run(main)
