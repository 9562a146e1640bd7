"""`mmv2v compare`"""

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated

import rich
import typer

from mmv2v_agents.cli import options
from mmv2v_gym.registry import DEFAULT_ENV_ID

DEFAULT_POLICIES = "random,asyn,mind,waf,da-pso,max-weight,trained"  # on the paper's scenarios


def compare(
    env: options.Env = DEFAULT_ENV_ID,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    policies: Annotated[
        str | None,
        typer.Option(help=options.POLICIES_HELP, show_default="those that suit the task"),
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, help="Seeds per policy.")] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    jobs: options.Jobs = None,
    metric: options.Metric = None,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write figures and a LaTeX table here.")
    ] = None,
) -> None:
    """Run policies on the same seeds, and print a table with 95% intervals."""
    from mmv2v_baselines import evaluate
    from mmv2v_baselines.tasks import task_of

    fields = options.checked_settings(env, settings)
    if policies is None:
        policies = ",".join(task_of(env).compared)
    with contextlib.redirect_stdout(sys.stderr):  # a policy's own prints stay out of the result
        chosen = options.resolve_policies(policies)
        result = evaluate(
            chosen,
            env,
            episodes=episodes,
            seed=seed,
            progress=not as_json,
            jobs=jobs,
            metrics=options.resolve_metrics(metric),
            report=report,
            **fields,
        )
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
    else:
        rich.print(result)
    if report is not None:
        print(f"Wrote the figures and table.tex in {report}.", file=sys.stderr)
