"""A comparison's five figures, each as PDF, PNG and CSV, and its table as LaTeX."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mmv2v_baselines.comparison import Comparison
from mmv2v_baselines.figures import style
from mmv2v_baselines.figures.curves import BINS_PER_COVERAGE, SINR_GRID_DB, TIME_GRID_MS, Counts
from mmv2v_baselines.files import write_csv, write_text
from mmv2v_baselines.intervals import shares_of
from mmv2v_gym import Scenario
from mmv2v_gym.core.physics.model import Array

Rows = list[dict[str, Any]]
_ROW_IN = 0.19
_TAIL_FROM = 0.999  # a tail is drawn from where it falls below this


@style.styled()
def write_report(
    folder: Path, comparison: Comparison, scenario: Scenario, counts: dict[str, Counts]
) -> None:
    """`counts` are each policy's, pooled over its episodes."""
    drawn = {
        "reception": _reception(scenario, counts),
        "delay": _delay_tail(scenario, counts),
        "sinr": _sinr(counts),
        "inter_reception": _gap_tail(counts),
        "reward": _estimates(comparison, "reward"),
    }
    for number, metric in enumerate(comparison.own_metrics, 1):  # a label may be no file's name
        drawn[f"metric_{number}"] = _estimates(comparison, metric)
    for name, (figure, rows) in drawn.items():
        style.save(figure, folder / f"{name}.pdf")
        style.save(figure, folder / f"{name}.png")
        write_csv(folder / f"{name}.csv", rows)
    write_text(folder / "table.tex", comparison.to_latex())
    write_text(folder / "comparison.json", json.dumps(comparison.to_dict(), indent=1) + "\n")


def _reception(scenario: Scenario, counts: dict[str, Counts]) -> tuple[Figure, Rows]:
    """Beside the curves is the share of packets that are in none of them, for want of a link."""
    figure, ((axes, beside),) = style.sheet(1, 2, width_ratios=(4, 1))
    bin_m = scenario.coverage_m / BINS_PER_COVERAGE
    rows: Rows = []
    for number, (policy, own) in enumerate(counts.items()):
        ratios = shares_of(own["delivered"], own["settled"])
        starts_m = bin_m * np.arange(len(ratios))
        unlinked_share = shares_of(own["unlinked"], _all_settled(own))[0]
        axes.plot(starts_m + bin_m / 2, ratios, **style.series(number))
        beside.plot(number, unlinked_share, clip_on=False, **style.series(number))
        for start_m, ratio, settled in zip(starts_m, ratios, own["settled"]):
            row = {"policy": policy, "from_m": start_m, "to_m": start_m + bin_m, "packets": settled}
            rows.append(row | {"reception_ratio": ratio, "unlinked_share": unlinked_share})
    axes.set(xlabel="length of the link (m)", ylabel="packet reception ratio", xlim=(0, None))
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.02))
    beside.set(xticks=[], xlim=(-1, len(counts)), ylim=(0, 1.15 * beside.get_ylim()[1]))
    beside.set_xlabel("no link")
    beside.set_ylabel("share of all packets")
    beside.yaxis.tick_right()
    beside.yaxis.set_label_position("right")
    style.add_legend(figure, style.keys_for(list(counts)))
    return figure, rows


def _delay_tail(scenario: Scenario, counts: dict[str, Counts]) -> tuple[Figure, Rows]:
    """A lost packet is never delivered, so each curve ends on the share of those."""
    end = TIME_GRID_MS.searchsorted(scenario.deadline_ms)
    grid_ms = np.append(TIME_GRID_MS[:end], scenario.deadline_ms)
    curves = {}
    for policy, own in counts.items():
        tail = 1 - shares_of(np.append(own["delay"][:end], own["delay"][-1]), _all_settled(own))
        curves[policy] = _from_its_fall(grid_ms, tail)
    figure, rows = _curves(curves, "delay_ms", "share_not_delivered", log=True)
    figure.axes[0].set(xlabel="delay (ms)", ylabel="share not delivered by then")
    return figure, rows


def _gap_tail(counts: dict[str, Counts]) -> tuple[Figure, Rows]:
    curves = {}
    for policy, own in counts.items():
        tail = 1 - shares_of(own["gap"], own["gap"][-1])
        curves[policy] = _from_its_fall(TIME_GRID_MS[tail > 0], tail[tail > 0])
    figure, rows = _curves(curves, "gap_ms", "share_longer", log=True)
    figure.axes[0].set(xlabel="inter-reception time (ms)", ylabel="share of gaps that are longer")
    return figure, rows


def _sinr(counts: dict[str, Counts]) -> tuple[Figure, Rows]:
    curves = {}
    for policy, own in counts.items():
        cdf = shares_of(own["sinr"], own["sinr"][-1])
        shown = style.from_zero_to_one(cdf)
        curves[policy] = SINR_GRID_DB[shown], cdf[shown]
    figure, rows = _curves(curves, "sinr_db", "cdf", log=False)
    figure.axes[0].set(xlabel="a link's mean SINR in a period (dB)", ylabel="CDF")
    return figure, rows


def _curves(
    curves: dict[str, tuple[Array, Array]], x_name: str, y_name: str, log: bool
) -> tuple[Figure, Rows]:
    figure, ((axes,),) = style.sheet()
    if log:
        axes.set(xscale="log", yscale="log")
    rows: Rows = []
    for number, (policy, (x, y)) in enumerate(curves.items()):
        shown = y > 0 if log else np.isfinite(y)
        if shown.any():
            style.draw_curve(axes, x[shown], y[shown], number)
        rows += [{"policy": policy, x_name: at, y_name: share} for at, share in zip(x, y)]
    for axis in (axes.xaxis, axes.yaxis) if log else ():
        style.plain_log_ticks(axis)
    style.add_legend(figure, style.keys_for(list(curves)))
    return figure, rows or [dict.fromkeys(("policy", x_name, y_name))]


def _estimates(comparison: Comparison, metric: str) -> tuple[Figure, Rows]:
    policies = list(comparison.episodes)
    figure, ((axes,),) = style.sheet(size_in=(style.COLUMN_IN, 0.6 + _ROW_IN * len(policies)))
    rows: Rows = []
    for number, policy in enumerate(policies):
        mean, margin = comparison.estimate(policy, metric)
        axes.errorbar(
            mean, number, xerr=margin, capsize=2, **style.series(number) | {"linestyle": ""}
        )
        row = {"policy": policy, "pairing": comparison.pairings.get(policy)}
        rows.append(row | {metric: mean, f"{metric}_ci95": margin})
    style.name_rows(axes, list(map(style.shortened, policies)))
    axes.set_xlabel(f"{style.shortened(metric)}, with its 95% interval", parse_math=False)
    return figure, rows


def _from_its_fall(grid: Array, tail: Array) -> tuple[Array, Array]:
    """A tail that never falls keeps its last two points."""
    has_fallen = np.append(tail[1:-1] < _TAIL_FROM, True)
    return grid[has_fallen.argmax() :], tail[has_fallen.argmax() :]


def _all_settled(own: Counts) -> int:
    return int(own["settled"].sum() + own["unlinked"].sum())
