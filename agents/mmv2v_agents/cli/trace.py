"""`mmv2v trace`"""

from pathlib import Path
from typing import Annotated

import typer

from mmv2v_agents.cli import options
from mmv2v_gym import make_scenario


def trace(
    file: Annotated[Path, typer.Argument(help="Recorded traffic, in any layout that we read.")],
    settings: options.Settings = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the paths, vehicles and speeds.")
    ] = None,
) -> None:
    """Show what we understand of a trace, and what we doubt."""
    from mmv2v_baselines.files import replacing
    from mmv2v_baselines.values import parse_assignments
    from mmv2v_gym.trace_summary import Summary

    if picture is not None and (picture.suffix.lower() != ".png" or picture.is_dir()):
        raise ValueError(f"--picture must name a .png file, got {picture}")
    fields = parse_assignments(settings or []) | {"trace": file}
    if fields.get("buildings"):  # which need this channel, though no radio runs here
        fields.setdefault("channel", "3gpp-urban")
    summary = Summary(make_scenario(**fields))
    print(summary)
    if picture is not None:
        picture.parent.mkdir(parents=True, exist_ok=True)
        with replacing(picture) as out:
            summary.figure().savefig(out, format="png", dpi=100)
        print(f"Wrote {picture}.")
