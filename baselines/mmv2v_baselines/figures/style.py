"""The one style of all our figures. Series differ in dashes and markers, and so read in grey."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from mmv2v_baselines.files import replacing

COLUMN_IN = 3.5  # of a two-column paper
BLUE, RED, GREEN, ORANGE = "#0072B2", "#CC3311", "#009E73", "#E69F00"
SCREEN_DPI = 130
_PRINT_DPI = 300
GREY = "#555555"
_COLOURS = (BLUE, RED, GREEN, ORANGE, "#000000", "#CC79A7", "#56B4E9")  # for colour-blind eyes
_MARKERS = "os^DvPX<>*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 3)))
_MARKED_EVERY = 0.2  # of the panel's diagonal
_FEW_DECADES = 500
_LONGEST_LABEL = 40
_LEGEND_CHARACTERS_PER_IN = 17
_KEY_CHARACTERS = 7  # the room that a legend's line takes
_LEGEND_LINE_IN = 0.17
_SIZES = {
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "legend.fontsize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 7),
    "figure.titlesize": 10,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
}
# Publishers refuse the Type 3 fonts that Matplotlib writes by default.
_SETTINGS: Any = _SIZES | {"pdf.fonttype": 42, "text.usetex": False}


def styled() -> Any:
    """A decorator for a function that draws and saves."""
    return mpl.rc_context(_SETTINGS)


def sheet(
    rows: int = 1, columns: int = 1, size_in: tuple[float, float] = (COLUMN_IN, 2.3), **layout: Any
) -> tuple[Figure, Any]:
    """A figure, and its panels as (rows, columns)."""
    figure = Figure(figsize=size_in, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **layout)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    return figure, panels


def series(number: int) -> dict[str, Any]:
    """How one of several series is drawn."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markerfacecolor": "white" if number % 2 else None,
    }


def draw_curve(axes: Any, x: Any, y: Any, number: int) -> None:
    """A line of many points, with a few markers that do not fall on the other series'."""
    offset = _MARKED_EVERY * (0.37 * number % 1)
    axes.plot(x, y, markevery=(offset, _MARKED_EVERY), **series(number))


def draw_intervals(axes: Any, x: Any, mean: Any, low: Any, high: Any, **style: Any) -> None:
    """Means with their intervals, which need not lie evenly around them."""
    spans = abs(np.subtract(mean, low)), abs(np.subtract(high, mean))
    axes.errorbar(x, mean, spans, capsize=2, elinewidth=0.8, **style)


def plain_log_ticks(axis: Any) -> None:
    """Over few decades, a logarithmic axis gets the ticks 1, 2 and 5, as plain numbers."""
    least, most = axis.get_view_interval()
    if most / least < _FEW_DECADES:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def name_rows(axes: Any, labels: Sequence[str]) -> None:
    """Label the places 0, 1, … from the top down."""
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.5)


def shortened(label: str) -> str:
    """Its end, in which paths differ."""
    return label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"


def keys_for(labels: Sequence[str]) -> dict[str, Artist]:
    """The legend's lines for the series of these labels, in order."""
    return {label: Line2D([], [], **series(number)) for number, label in enumerate(labels)}


def add_legend(figure: Figure, keys: dict[str, Artist]) -> None:
    """Below the panels, which keep their size."""
    labels = list(map(shortened, keys))
    width_in, height_in = figure.get_size_inches()
    each = max(map(len, labels)) + _KEY_CHARACTERS
    columns = max(int(_LEGEND_CHARACTERS_PER_IN * width_in / each), 1)
    figure.set_size_inches(width_in, height_in + _LEGEND_LINE_IN * -(-len(keys) // columns))
    legend = figure.legend(
        list(keys.values()),
        ["key"] * len(keys),  # as Matplotlib would hide a label that starts with an underscore
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handlelength=2.8,
        columnspacing=1,
    )
    for text, label in zip(legend.get_texts(), labels):
        text.set(text=label, parse_math=False)


def save(figure: Figure, path: Path, dpi: int = _PRINT_DPI) -> None:
    """In the format that its ending names, whole or not at all."""
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix.lstrip(".").lower(), dpi=dpi)


def from_zero_to_one(cdf: np.ndarray) -> np.ndarray:
    """True from a distribution's last 0 to its first 1."""
    before = np.r_[0, cdf[:-1]]
    rising = (cdf > 0) & (before < 1)
    return rising | np.r_[rising[1:], False]
