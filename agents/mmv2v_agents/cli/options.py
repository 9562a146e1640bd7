"""The options that the subcommands share."""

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
POLICIES_HELP = "Separated by commas: names, agents' folders, model.zip files, or module:Class."


def checked_settings(env_id: str, texts: list[str] | None) -> dict[str, Any]:
    """The `--set` options as keywords that make a valid scenario."""
    from mmv2v_baselines.values import parse_assignments

    settings = parse_assignments(texts or [])
    make_scenario(env_id, **settings)
    return settings


def resolve_policies(text: str) -> dict[str, Any]:
    """A label and a policy for each entry of a `--policies` list."""
    from mmv2v_baselines.catalogue import opened
    from mmv2v_baselines.values import split_list

    return {name: opened(name) for name in split_list(text)}
