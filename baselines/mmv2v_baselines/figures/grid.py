"""One metric of a sweep against its grid, from the folder's `results.csv`."""

import collections
import csv
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mmv2v_baselines.figures import style
from mmv2v_baselines.files import text_of_cell, write_csv
from mmv2v_baselines.intervals import estimate
from mmv2v_gym.plumbing import checks
from mmv2v_gym.settings.fixed import SETTING_NAMES

Row = dict[str, Any]
_FORMATS = (".pdf", ".png", ".svg")
_MARKING_COLUMNS = ["env", "policy", "seed", "reward"]
_MOST_PANELS = 24
_PANEL_IN = 2.1
_LOG_FROM_RATIO = 20  # of the greatest value of the axis to its least
_MOST_TICKS = 7
_SIDESTEP = 0.06  # between the policies' points at one named value, so that their bars stay apart


@style.styled()
def plot_sweep(folder: Path, out: Path, metric: str = "reward", x: str | None = None) -> Path:
    """Draw a line for each policy, and a panel for each value of the grid's other fields.

    The numbers go into a CSV beside `out`, whose path is returned.
    """
    checks.choice("the ending of --out", out.suffix.lower(), _FORMATS)
    if out.with_suffix(".csv").resolve().parent == folder.resolve() and out.stem in (
        "results",
        "failures",
    ):
        raise ValueError(f"its numbers would replace the sweep's {out.stem}.csv; rename {out.name}")
    rows = _read(folder)
    columns = list(rows[0])
    grid = columns[1 : columns.index("policy")]
    figures = [name for name in columns[columns.index("seed") + 1 :] if name not in SETTING_NAMES]
    _check_among("metric", metric, [name for name in figures if name not in ("pairing", "run")])
    varied = [name for name in grid if len({row[name] for row in rows}) > 1]
    x = x or next(iter(varied or grid), "env")
    _check_among("field of the grid", x, grid or ["env"])
    others = [name for name in varied if name != x]

    points = _points(rows, [*others, x, "policy"], metric)
    out.parent.mkdir(parents=True, exist_ok=True)
    style.save(_draw(points, others, x, metric), out)
    return write_csv(out.with_suffix(".csv"), points)


def _read(folder: Path) -> list[Row]:
    path = folder / "results.csv"
    if not path.is_file():
        raise ValueError(f"{folder} holds no results.csv; give the --out folder of mmv2v sweep")
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, restval=""))
    if not _is_as_written(rows):
        raise ValueError(f"{path} is not as a sweep wrote it; run that again, which rewrites it")
    return [{text_of_cell(name): text_of_cell(cell) for name, cell in row.items()} for row in rows]


def _is_as_written(rows: list[Row]) -> bool:
    """A spreadsheet may have moved columns, or added rows such as a total."""
    columns = list(rows[0]) if rows else []
    marks = [name for name in columns if name in _MARKING_COLUMNS]
    if marks != _MARKING_COLUMNS or columns[0] != "env":
        return False
    env_id = rows[0]["env"]
    return all(None not in row and row["env"] == env_id and row["seed"].isdigit() for row in rows)


def _check_among(kind: str, name: str, known: list[str]) -> None:
    if name not in known:
        raise ValueError(checks.unknown_name(kind, name, known))


def _points(rows: list[Row], fields: list[str], metric: str) -> list[Row]:
    """A row for each value of the fields, with the mean over its seeds and any training runs."""
    groups: dict[tuple[str, ...], list[Row]] = collections.defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in fields)].append(row)
    points = []
    for values, group in groups.items():
        cells = {(row.get("run"), row["seed"]): float(row[metric] or "nan") for row in group}
        runs, seeds = (dict.fromkeys(axis) for axis in zip(*cells))
        by_run = np.array([[cells.get((run, seed), math.nan) for seed in seeds] for run in runs])
        mean, margin = estimate(by_run)
        counted = {"episodes": np.count_nonzero(~np.isnan(by_run))}
        points.append(
            dict(zip(fields, values)) | {metric: mean, f"{metric}_ci95": margin} | counted
        )
    if not any(point["episodes"] for point in points):
        raise ValueError(f"no run of this sweep has a value for {metric}")
    return points


def _draw(points: list[Row], others: list[str], x: str, metric: str) -> Figure:
    by_panel: dict[str, list[Row]] = collections.defaultdict(list)
    for point in points:
        by_panel[", ".join(f"{name} = {_shown(point[name])}" for name in others)].append(point)
    if len(by_panel) > _MOST_PANELS:
        raise ValueError(f"this grid needs {len(by_panel)} panels; draw it from its results.csv")
    size_in = style.COLUMN_IN, 0.3 + _PANEL_IN * len(by_panel)
    figure, panels = style.sheet(len(by_panel), size_in=size_in, sharex=True)
    policies = list(dict.fromkeys(point["policy"] for point in points))
    places, sidestep = _lay_out(panels[-1, 0], list(dict.fromkeys(point[x] for point in points)))
    for axes, (title, own) in zip(panels[:, 0], by_panel.items()):
        for number, policy in enumerate(policies):
            line = sorted(
                (one for one in own if one["policy"] == policy), key=lambda p: places[p[x]]
            )
            mean = np.array([point[metric] for point in line])
            margin = np.array([point[f"{metric}_ci95"] for point in line])
            shift = sidestep * (number - (len(policies) - 1) / 2)
            look = style.series(number) | ({"linestyle": ""} if sidestep else {})
            at = [places[point[x]] + shift for point in line]
            style.draw_intervals(axes, at, mean, mean - margin, mean + margin, **look)
        axes.set_title(title, parse_math=False)
        axes.set_ylabel(style.shortened(metric), parse_math=False)
    panels[-1, 0].set_xlabel(x)
    style.add_legend(figure, style.keys_for(policies))
    return figure


def _lay_out(axes: Any, values: list[str]) -> tuple[dict[str, float], float]:
    """Each value's place on the axis, and how far apart the policies stand there."""
    labels = list(map(_shown, values))
    try:
        places = {value: float(value) for value in values}
    except ValueError:  # they are names
        axes.set_xticks(range(len(values)), labels, parse_math=False)
        axes.set_xlim(-0.5, len(values) - 0.5)
        return dict(zip(values, range(len(values)))), _SIDESTEP
    if 0 < _LOG_FROM_RATIO * min(places.values()) <= max(places.values()):
        axes.set_xscale("log")
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(list(places.values()), labels)
        axes.minorticks_off()
    return places, 0.0


def _shown(cell: str) -> str:
    try:
        return f"{float(cell):.4g}"
    except ValueError:
        return style.shortened(cell) or "none"
