"""Tables III and IV: the share of periods that meet a delay bound and a drop bound together."""

import csv
import functools
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.paper.experiments import DEFAULTS, POLICIES, TABLE_TRAFFIC, Experiments

READINGS = ("paper", "pooled")  # the prefixes of the two pairs of metrics in `info`


class Cell(NamedTuple):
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
    delay_ms, drop_ratio = periods[f"{reading}_delay_ms"], periods[f"{reading}_drop_ratio"]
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
    ours = {reading: our_cells(found, reading=reading) for reading in READINGS}
    rows = []
    for cell, percent in published().items():
        row = cell._asdict() | {"published_percent": percent}
        for prefix, reading in zip(("our", "pooled"), READINGS):
            row[f"{prefix}_percent"], row[f"{prefix}_percent_ci95"] = estimate(ours[reading][cell])
        rows.append(row)
    return rows


def sensitivity_rows(found: Experiments) -> list[dict[str, Any]]:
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
