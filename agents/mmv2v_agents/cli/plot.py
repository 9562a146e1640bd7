"""`mmv2v plot`"""

from pathlib import Path
from typing import Annotated

import typer


def plot(
    sweep: Annotated[Path, typer.Argument(metavar="SWEEP", help="The folder of a sweep.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf, .png or .svg file.")],
    metric: Annotated[str, typer.Option(help="Any metric among the sweep's columns.")] = "reward",
    x: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The grid's field on the axis.", show_default="the first"
        ),
    ] = None,
) -> None:
    """Draw a metric of a sweep against its grid, with 95% intervals."""
    from mmv2v_baselines.figures.grid import plot_sweep

    numbers = plot_sweep(sweep, out, metric, x)
    print(f"Wrote {out}, and its numbers in {numbers}.")
