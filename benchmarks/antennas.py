"""Every task's policies under both antennas: `python benchmarks/antennas.py`.

It prints the Markdown tables of the results page. The runs are stored, so a second call resumes.
"""

import collections
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import typer

from mmv2v_baselines import TEST_SEEDS
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.markdown import code, table
from mmv2v_baselines.sweep import Sweep, grid, run_sweep
from mmv2v_baselines.tasks import FIRST_BASELINES, LEADERBOARD_IDS, task_of
from mmv2v_gym.registry import short_name

ANTENNAS = ("sector", "array")
BAR = "da-pso"
# The paper's densest highway, with each of its two kinds of packet
PAPER_ID = "MmV2V-Ultra-v0"
PAPER_PERIODS_MS = (100, 500)
PAPER_PACKETS = {
    "short": {"packet_bits": 3200, "packets_per_ms": 0.5},
    "long": {"packet_bits": 2_097_144, "packets_per_ms": 1 / 60},
}


def compared(
    env_id: str, policies: Sequence[str], settings: dict[str, Any], seeds: range, out: Path
) -> str:
    """A table of each policy's reward under each antenna, and its lead over `BAR`."""
    sweep = Sweep(grid(antenna=ANTENNAS), list(policies), seeds, env_id, settings)
    done = run_sweep(sweep, out, progress=out.name)
    if done.failures:
        raise SystemExit(f"{len(done.failures)} run(s) failed; see {out / 'failures.csv'}")
    rewards = collections.defaultdict(list)
    for job, run in done.runs:
        rewards[job.columns["antenna"], job.columns["policy"]].append(run["metrics"]["reward"])

    rows = []
    for policy in sorted(policies, key=lambda name: -np.mean(rewards["array", name])):
        row = [code(policy)]
        for antenna in ANTENNAS:
            lead = estimate(np.subtract(rewards[antenna, policy], rewards[antenna, BAR]))
            row.append(f"{estimate(rewards[antenna, policy]):.3f}")
            row.append("" if policy == BAR else f"{lead:+.4f}")
        rows.append(row)
    minus_bar = f"minus {code(BAR)}"
    return table(["policy", "sectors", minus_bar, "arrays", minus_bar], rows)


def main(
    out: Path = Path("results/antennas"), seeds: int = len(TEST_SEEDS), episode_ms: int = 5_000
) -> None:
    chosen_seeds = TEST_SEEDS[:seeds]
    brief = {"episode_ms": episode_ms}
    for env_id in LEADERBOARD_IDS:
        task = task_of(env_id)
        policies = [name for name in (*task.rules, *task.agents) if "untrained" not in name]
        shown = compared(env_id, policies, brief, chosen_seeds, out / short_name(env_id))
        print(f"### {short_name(env_id)}\n\n{shown}\n", flush=True)
    for kind, packets in PAPER_PACKETS.items():
        for period_ms in PAPER_PERIODS_MS:
            settings = brief | packets | {"period_ms": period_ms}
            folder = out / f"paper-{kind}-{period_ms}"
            shown = compared(PAPER_ID, FIRST_BASELINES, settings, chosen_seeds, folder)
            print(f"### The paper's {kind} packets, every {period_ms} ms\n\n{shown}\n", flush=True)


if __name__ == "__main__":
    typer.run(main)
