"""`mmv2v train`"""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import gymnasium as gym
import typer

from mmv2v_agents.cli import options
from mmv2v_agents.extras import require_training
from mmv2v_gym import Scenario, make_scenario
from mmv2v_gym.plumbing import checks
from mmv2v_gym.registry import DEFAULT_ENV_ID

if TYPE_CHECKING:
    from mmv2v_agents.runs import Run
    from mmv2v_agents.training.trainer import Result

_NO_RIVALS = ("mind", "this agent")


def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For checkpoints and TensorBoard logs.")],
    steps: Annotated[int, typer.Option(min=1, help="Environment steps, in all.")] = 30_000,
    env: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID", help="Repeat it to train on a mix.", show_default=DEFAULT_ENV_ID
        ),
    ] = None,
    settings: options.Settings = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Of the weights and the roads.", show_default="0")
    ] = None,
    algorithm: Annotated[
        str | None,
        typer.Option(
            help="link, local (distributed), rivals (interference), backlog (queues), drain or"
            " local-drain (which start from those rules), ppo or sac.",
            show_default="the task's",
        ),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in DIR.")] = False,
    horizon: Annotated[
        int | None,
        typer.Option(min=1, help="For the evolved learners: the periods whose reward counts."),
    ] = None,
    metric: options.Metric = None,
) -> None:
    """Train an agent, with TensorBoard logs under DIR. Ctrl-C keeps the work."""
    require_training()
    from mmv2v_agents.runs import Checkpoint
    from mmv2v_baselines.folders import check_free

    check_free(out)
    metrics = options.resolve_metrics(metric)
    checkpoint = Checkpoint(out) if resume else None
    if checkpoint is None:
        run = _new_run(env or [DEFAULT_ENV_ID], settings, seed or 0, algorithm, horizon)
    else:
        run = checkpoint.run
        _check_unchanged(run, env, settings, seed, algorithm, horizon)
        if steps <= run.steps:
            raise ValueError(f"{out} has done {run.steps} steps already; give a larger --steps")

    from mmv2v_agents.training import trainer

    _report(trainer.train(out, run, steps, checkpoint, metrics), out, steps)


def _report(result: "Result", out: Path, steps: int) -> None:
    """Say what was learned, and which commands to give next."""
    print(f"Saved {result.run.steps} steps in {out}.")
    for env_id, rewards in result.rewards.items():
        listed = ", ".join(f"{name} {reward:.4f}" for name, reward in rewards.items())
        print(f"Reward on {env_id}: {listed}")
    folder = shlex.quote(str(out))
    if result.interrupted:
        print(f"Go on with: mmv2v train --resume --steps {steps} --out {folder}")
        raise typer.Exit(130)
    first_id = next(iter(result.run.scenarios))
    scenario = shlex.join(_options_for(first_id, result.run.scenarios[first_id], out))
    rivals = ",".join(name for name in result.rewards[first_id] if name not in _NO_RIVALS)
    print(f"Curves:  tensorboard --logdir {folder}")
    print(f"Compare: mmv2v compare {scenario} --policies {rivals},{folder}")


def _options_for(env_id: str, scenario: Scenario, folder: Path) -> Iterator[str]:
    """The options that give `scenario`, whichever command began the run."""
    yield from ("--env", env_id)
    overwritten = scenario.arrivals.means() if scenario.arrivals else {}
    for name, (value, _) in scenario.differences(make_scenario(env_id)).items():
        if name not in overwritten:
            yield from ("--set", f"{name}={folder if name in scenario.models else value}")


def _new_run(
    env_ids: list[str],
    texts: list[str] | None,
    seed: int,
    algorithm: str | None,
    horizon: int | None,
) -> "Run":
    from mmv2v_agents.learners import LEARNERS, RECIPES
    from mmv2v_agents.runs import ALGORITHMS, Run
    from mmv2v_baselines.tasks import task_of

    algorithm = checks.choice("--algorithm", algorithm or task_of(env_ids[0]).algorithm, ALGORITHMS)
    if not LEARNERS[algorithm].fits_any_road and len(set(env_ids)) > 1:
        raise ValueError(f"{algorithm} trains on one --env; only our own networks take a mix")
    if horizon is not None and algorithm not in RECIPES:
        raise ValueError(f"--horizon is for {', '.join(RECIPES)}, and not for {algorithm}")
    fields = options.checked_settings(env_ids[0], texts)
    scenarios = {env_id: make_scenario(env_id, **fields) for env_id in env_ids}
    first: Any = gym.make(env_ids[0], **fields).unwrapped
    return Run(algorithm, seed, scenarios, first.vehicles, horizon=horizon)


def _check_unchanged(
    run: "Run",
    env_ids: list[str] | None,
    texts: list[str] | None,
    seed: int | None,
    algorithm: str | None,
    horizon: int | None,
) -> None:
    """On resuming, an option may be left out or repeated, but not changed."""
    from mmv2v_baselines.values import parse_assignments

    given: dict[str, tuple[Any, Any]] = {
        "--env": (env_ids and list(dict.fromkeys(env_ids)), list(run.scenarios)),
        "--seed": (seed, run.seed),
        "--algorithm": (algorithm, run.algorithm),
        "--horizon": (horizon, run.horizon),
    }
    changes = {name: pair for name, pair in given.items() if pair[0] not in (None, pair[1])}
    fields = parse_assignments(texts or [])
    for stored in run.scenarios.values():
        changes |= stored.from_settings(stored.settings() | fields).differences(stored)
    for name in sorted(changes, key=lambda name: name not in fields):  # a cause before its effects
        now, then = changes[name]
        raise ValueError(f"cannot resume with {name} = {now!r}: the run has {then!r}")
