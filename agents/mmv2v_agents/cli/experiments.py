"""`mmv2v sweep`, `mmv2v paper` and `mmv2v leaderboard`"""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from mmv2v_agents.cli import options
from mmv2v_gym.registry import DEFAULT_ENV_ID

QUICK_SEEDS = 3
QUICK_EPISODE_MS = 2_000
_FAILURES_SHOWN = 5
Out = Annotated[Path, typer.Option(metavar="DIR", help="For the results; rerun to resume.")]


def sweep(
    out: Out,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,C", help="A scenario field and its values. Repeatable."),
    ] = None,
    policies: Annotated[str, typer.Option(help=options.POLICIES_HELP)] = "mind,da-pso,max-weight",
    seeds: Annotated[int, typer.Option(min=1, help="How many seeds.")] = 10,
    env: options.Env = DEFAULT_ENV_ID,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    replay: Annotated[
        bool, typer.Option(help="Prove stored runs by repeating one, before reusing them.")
    ] = True,
    metric: options.Metric = None,
) -> None:
    """Run a grid over scenario fields, policies and seeds, and write one tidy CSV."""
    from mmv2v_baselines import sweep as sweeps
    from mmv2v_baselines.values import parse_assignments

    fields = parse_assignments(settings or [])
    points = sweeps.grid(**_axes(grid or [], fields))
    chosen = options.resolve_policies(policies)
    metrics = options.resolve_metrics(metric)
    plan = sweeps.Sweep(points, chosen, range(seed, seed + seeds), env, fields, metrics=metrics)
    done = sweeps.run_sweep(
        plan, out, processes=jobs, scheduler=scheduler, progress="Sweeping", replay=replay
    )
    if done.runs:
        print(f"{done.csv} has {len(done.runs)} runs, of which {done.reused} were there already.")
        print(f"Reused {done.reused}, and ran {len(done.runs) - done.reused}.")
        drawn = shlex.join(["mmv2v", "plot", str(out), "--out", str(out / "reward.pdf")])
        print(f"Draw it with: {drawn}")
    if done.failures:
        for job, why in done.failures[:_FAILURES_SHOWN]:
            run = ", ".join(f"{name}={value}" for name, value in job.columns.items())
            print(f"{run} failed: {why}", file=sys.stderr)
        raise ValueError(f"{len(done.failures)} run(s) failed; see {out / 'failures.csv'}")


def _axes(texts: list[str], fixed: dict[str, Any]) -> dict[str, list[Any]]:
    from mmv2v_baselines.values import parse_field, split_assignment, split_list

    axes: dict[str, list[Any]] = {}
    for name, values in map(split_assignment, texts):
        if name in axes or name in fixed:
            raise ValueError(f"{name} is given twice among --grid and --set")
        axes[name] = [parse_field(name, value) for value in split_list(values)]
    return axes


def paper(
    out: Out,
    quick: Annotated[
        bool, typer.Option("--quick", help="The same outputs from 3 seeds of 2 s.")
    ] = False,
    seeds: Annotated[
        int | None, typer.Option(min=1, help="How many seeds.", show_default="10")
    ] = None,
    env: options.Env = DEFAULT_ENV_ID,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rerun the paper's experiments, and write figures, CSV data and a report."""
    from mmv2v_baselines.paper import reproduce

    fields = options.checked_settings(env, settings)
    if quick:
        fields.setdefault("episode_ms", QUICK_EPISODE_MS)
    count = seeds or (QUICK_SEEDS if quick else 10)
    print("Wrote", reproduce(out, range(seed, seed + count), env, fields, jobs, scheduler))


def leaderboard(
    out: Out = Path("results/leaderboard"),
    policies: Annotated[
        str | None, typer.Option(help=f"Your own, beside the shipped ones. {options.POLICIES_HELP}")
    ] = None,
    env: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Only this task. Repeatable.", show_default="all five"),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="The same outputs from 4 seeds of 2 s.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rank policies on Ultra, UltraHeavy, Jam, Backlog and TownTest, on the fixed test seeds."""
    from mmv2v_baselines.leaderboard.board import board_path, run_leaderboard
    from mmv2v_baselines.tasks import LEADERBOARD_IDS

    own = options.resolve_policies(policies or "")
    env_ids = env or list(LEADERBOARD_IDS)
    board = run_leaderboard(out, own, env_ids, quick=quick, processes=jobs, scheduler=scheduler)
    page = board_path(out, quick).with_suffix(".md")
    print(page.read_text(encoding="utf-8"))
    print(f"Of {board['runs']} runs, {board['reused']} were reused.")
    print(f"Wrote {page.name}, {page.stem}.json and {page.stem}.png in {out}.")
    for label in own:
        causes = [board["tasks"][env_id]["not_run"].get(label) for env_id in env_ids]
        if all(causes):
            raise ValueError(f"{label} ran on no task: {causes[0]}")
