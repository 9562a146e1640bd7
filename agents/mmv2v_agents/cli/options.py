"""The options that the subcommands share."""

import os
from typing import Annotated, Any

import typer

from mmv2v_gym import ENV_IDS, make_scenario

Env = Annotated[str, typer.Option(metavar="ID", help=f"One of {', '.join(ENV_IDS)}.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Any scenario field; 1/60 is a number. Repeatable."
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="The first seed.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Local processes.", show_default="all cores")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, not locally.")
]
Metric = Annotated[
    list[str] | None,
    typer.Option(
        metavar="MODULE:NAME", help="A metric of your own, or age_ms or pir_ms. Repeatable."
    ),
]
POLICIES_HELP = (
    "Separated by commas: names, agents' folders, model.zip files, or module:Class. LABEL=PATTERN,"
    " such as dqn=runs/{task}-*, is one method's training runs."
)


def checked_settings(env_id: str, texts: list[str] | None) -> dict[str, Any]:
    """The `--set` options as keywords that make a valid scenario."""
    from mmv2v_baselines.values import parse_assignments

    settings = parse_assignments(texts or [])
    make_scenario(env_id, **settings)
    return settings


def resolve_policies(text: str) -> dict[str, Any]:
    """A label and a policy for each entry of a `--policies` list."""
    from mmv2v_baselines.catalogue import label_policies
    from mmv2v_baselines.values import split_list

    policies: dict[str, Any] = {}
    for label, policy in map(_labelled, split_list(text)):
        if policies.setdefault(label, policy) != policy:
            raise ValueError(f"the label {label!r} is given to two policies")
    return label_policies(policies) if policies else {}


def _labelled(entry: str) -> tuple[str, str]:
    """The `=` of `waf@csi=exact` or of `runs/lr=0.1` gives no label."""
    label, equals, policy = entry.partition("=")
    is_plain = not any(mark in label for mark in "@/\\*") and not os.path.exists(entry)  # noqa: PTH110
    return (label.strip(), policy.strip()) if label and equals and is_plain else (entry, entry)


def resolve_metrics(texts: list[str] | None) -> dict[str, Any]:
    """The `--metric` options, each labelled by its function's name, or as `LABEL=MODULE:NAME`."""
    from mmv2v_baselines.running.measuring import checked_metrics

    names: dict[str, str] = {}
    for text in texts or []:
        label, _, name = text.rpartition("=")
        label = label or name.rpartition(":")[2]
        if names.setdefault(label, name) != name:
            raise ValueError(f"two metrics are called {label!r}; label one, as LABEL={name}")
    return checked_metrics(names)
