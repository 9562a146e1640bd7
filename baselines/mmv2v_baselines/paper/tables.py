"""Tables III and IV: the share of periods that meet a delay bound and a drop bound together."""

import csv
import functools
import itertools
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.paper.experiments import DEFAULTS, FITTED, POLICIES, TABLE_TRAFFIC, Experiments

READINGS = ("paper", "pooled")  # the prefixes of the two pairs of metrics in `info`


class Cell(NamedTuple):
    """One entry of Table III or IV."""

    table: str
    policy: str
    max_delay_ms: float
    max_drop_percent: float


@functools.cache
def published() -> dict[Cell, float]:
    """The paper's figures, in per cent of periods."""
    names = {label: name for name, label in POLICIES.items()}
    with files(__package__).joinpath("published_tables.csv").open() as file:
        return {
            Cell(table, names[label], float(delay_ms), float(drop_percent)): float(percent)
            for table, label, delay_ms, drop_percent, percent in list(csv.reader(file))[1:]
        }


def linked_periods(periods: dict[str, list[float]], reading: str) -> tuple[np.ndarray, np.ndarray]:
    """Delay in ms and drops in per cent, for the periods that had a link."""
    linked = np.array(periods["links"]) > 0
    delay_ms = periods[f"{reading}_delay_ms"]
    drop_ratio = periods[f"{reading}_drop_ratio"]
    return np.array(delay_ms)[linked], 100 * np.array(drop_ratio)[linked]


def our_cells(
    found: Experiments, variant: str = DEFAULTS, reading: str = "paper"
) -> dict[Cell, np.ndarray]:
    """Our figure for each published cell, by seed."""
    episodes = {
        (table, policy): [
            linked_periods(periods, reading)
            for periods in found.tables.detail((variant, table), policy, "periods")
        ]
        for table in TABLE_TRAFFIC
        for policy in POLICIES
    }

    def percent(cell: Cell, delay_ms: np.ndarray, drop_percent: np.ndarray) -> float:
        meets = (delay_ms <= cell.max_delay_ms) & (drop_percent <= cell.max_drop_percent)
        return 100 * meets.mean() if len(meets) else np.nan

    return {
        cell: np.array([percent(cell, *episode) for episode in episodes[cell[:2]]])
        for cell in published()
    }


def cells_by_reading(found: Experiments) -> dict[str, dict[Cell, np.ndarray]]:
    """`our_cells` under each of the three readings."""
    return {
        "default": our_cells(found),
        "pooled": our_cells(found, reading="pooled"),
        FITTED: our_cells(found, FITTED, "pooled"),
    }


def noise_floor(ours: dict[Cell, np.ndarray], table: str) -> tuple[float, float]:
    """`mean_difference` with one of our seeds in the paper's place: from another, and from the mean
    of the others. The second is what a true match would score."""
    seeds = np.array([values for cell, values in ours.items() if cell.table == table]).T
    if len(seeds) < 2:
        return np.nan, np.nan
    pairs = [abs(a - b).mean() for a, b in itertools.combinations(seeds, 2)]
    others = (seeds.sum(axis=0) - seeds) / (len(seeds) - 1)
    return float(np.mean(pairs)), float(abs(seeds - others).mean())


def hidden_percent(found: Experiments, table: str, policy: str) -> float:
    """The share of all packets that the fitted reading flushes, and so leaves out."""
    episodes = found.tables.detail((FITTED, table), policy, "periods")
    flushed = sum(sum(one.get("flushed", ())) for one in episodes)  # 0.1.0 stored neither
    return 100 * flushed / max(sum(sum(one.get("arrived", ())) for one in episodes), 1)


def mean_difference(ours: dict[Cell, np.ndarray], table: str, policy: str | None = None) -> float:
    """The mean absolute difference from the paper, in percentage points."""
    cells = [cell for cell in ours if cell.table == table and policy in (None, cell.policy)]
    return float(np.mean([abs(estimate(ours[cell]).mean - published()[cell]) for cell in cells]))


def ranking(cells: dict[Cell, Any], table: str) -> str:
    """The policies by their mean over the table's cells, best first."""
    means = {
        label: np.mean([v for cell, v in cells.items() if cell[:2] == (table, policy)])
        for policy, label in POLICIES.items()
    }
    return " > ".join(sorted(means, key=lambda label: -means[label]))


def cell_rows(found: Experiments) -> list[dict[str, Any]]:
    """The rows of `tables.csv`: each cell, the paper's figure and ours."""
    ours = cells_by_reading(found)
    rows = []
    for cell, percent in published().items():
        row = cell._asdict() | {"published_percent": percent}
        for reading, cells in ours.items():
            name = f"{reading.replace('default', 'our')}_percent"
            figure = estimate(cells[cell])
            row[name], row[f"{name}_ci95"] = figure
            row[f"{name}_low"], row[f"{name}_high"] = figure.within(0, 100)
        rows.append(row)
    return rows


def reading_rows(found: Experiments) -> list[dict[str, Any]]:
    """The rows of `readings.csv`: how near each reading comes to each table."""
    rows = []
    for (reading, ours), table in itertools.product(cells_by_reading(found).items(), TABLE_TRAFFIC):
        row: dict[str, Any] = {"reading": reading, "table": table}
        row["difference_points"] = mean_difference(ours, table)
        row["two_seeds_points"], row["noise_floor_points"] = noise_floor(ours, table)
        for policy in POLICIES:
            row[f"{policy}_difference_points"] = mean_difference(ours, table, policy)
            hidden = hidden_percent(found, table, policy) if reading == FITTED else 0.0
            row[f"{policy}_hidden_percent"] = hidden
        rows.append(row)
    return rows


def sensitivity_rows(found: Experiments) -> list[dict[str, Any]]:
    """The rows of `sensitivity.csv`: how near each variant comes to each table."""
    rows = []
    for variant in found.variants:
        ours, pooled = (our_cells(found, variant, reading) for reading in READINGS)
        for table in TABLE_TRAFFIC:
            row = {
                "variant": variant,
                "table": table,
                "difference_points": mean_difference(ours, table),
                "pooled_difference_points": mean_difference(pooled, table),
                "ranking": ranking(ours, table),
            }
            for policy in POLICIES:
                row[f"{policy}_difference_points"] = mean_difference(ours, table, policy)
                row[f"{policy}_pooled_difference_points"] = mean_difference(pooled, table, policy)
                rewards = found.tables.metric((variant, table), policy, "reward")
                row[f"{policy}_reward"] = rewards.mean()
            rows.append(row)
    return rows
