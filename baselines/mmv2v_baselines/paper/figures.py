"""Figs. 4 to 6. Each function draws its figure and returns the rows of data behind it."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mmv2v_baselines.figures import style
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.paper.experiments import (
    ARRIVAL_GAPS_MS,
    CDF_TRAFFIC,
    DEFAULTS,
    DENSITIES,
    LONG_BITS,
    POLICIES,
    SHORT_BITS,
    TABLE_TRAFFIC,
    Experiments,
)
from mmv2v_baselines.paper.tables import READINGS, linked_periods

Rows = list[dict[str, Any]]

COLOURS = {policy: style.series(number)["color"] for number, policy in enumerate(POLICIES)}
_DASHES: dict[Any, str] = {5: "-", "tuned": "-", 45: "--", 360: ":"}
_MOST_DOTS = 6000  # in one panel
_SIDESTEP = 0.05  # between the policies' points at one load, so that their bars stay apart


def _sheet(title: str, rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> Any:
    figure, panels = style.sheet(rows, columns, size, **sharing)
    figure.suptitle(title)
    return figure, panels


def _finish(figure: Figure, path: Path, more: dict[str, Any] | None = None) -> None:
    keys = {label: Line2D([], [], **_look(policy)) for policy, label in POLICIES.items()}
    style.add_legend(figure, {**keys, **(more or {})})
    style.save(figure, path, style.SCREEN_DPI)


def _look(policy: str) -> dict[str, Any]:
    """Here dashes stand for the beamwidth, and so not for the policy."""
    return style.series(list(POLICIES).index(policy)) | {"linestyle": "-"}


def _describe(traffic: dict[str, float]) -> str:
    return f"{traffic['packet_bits']:,.0f} bits every {1 / traffic['packets_per_ms']:.0f} ms"


@style.styled()
def draw_fig4(found: Experiments, path: Path) -> Rows:
    """The distributions of rate and delay, for each policy and beamwidth."""
    figure, panels = _sheet("Fig. 4: rate and delay by beamwidth", 2, 2, (9, 6), sharey=True)
    quantities = (
        ("rate", "rate_gbps", 1e9, "rate in a transmitting slot (Gbit/s)"),
        ("delay", "delay_ms", 1, "delay of a delivered packet (ms)"),
    )
    panels_by_case = dict(zip(CDF_TRAFFIC, panels))
    rows: Rows = []
    for (case, width), policy in found.beams.results:
        for axes, (name, column, unit, label) in zip(panels_by_case[case], quantities):
            grid, cdfs = found.beams.distributions((case, width), policy, name)
            grid = grid / unit
            cdf = cdfs.mean(axis=0)
            shown = style.from_zero_to_one(cdf)
            look = _look(policy) | {"linestyle": _DASHES[width], "markevery": 0.3}
            axes.plot(grid[shown], cdf[shown], **look)
            axes.set(xlabel=label, ylabel="CDF", title=_describe(CDF_TRAFFIC[case]))
            curve = {"packets": case, "policy": policy, "beamwidth_deg": width, "quantity": column}
            rows += [curve | {"value": x, "cdf": y} for x, y in zip(grid[shown], cdf[shown])]
    for rate_axes, delay_axes in panels:
        rate_axes.set_xlim(left=-0.5)
        delay_axes.set_xscale("log")
    widths = {f"{w}°": Line2D([], [], color=style.GREY, ls=_DASHES[w]) for w in (5, 45, 360)}
    _finish(figure, path, widths)
    return rows


@style.styled()
def draw_fig5(found: Experiments, path: Path) -> Rows:
    """Delay and success against the load, for each density and packet size."""
    title = "Fig. 5: delay and success on standing links, with 95% intervals"
    figure, panels = _sheet(title, 4, 4, (10, 8.5), sharex=True, sharey="row")
    rows: Rows = []
    for half, bits in enumerate((SHORT_BITS, LONG_BITS)):
        delay_panels = panels[2 * half]
        success_panels = panels[2 * half + 1]
        for density, delay_axes, success_axes in zip(DENSITIES, delay_panels, success_panels):
            delay_axes.set_title(f"{density}, {bits:,} bits")
            for policy in POLICIES:
                own = [_load_row(found, bits, density, gap, policy) for gap in ARRIVAL_GAPS_MS]
                _draw_against_load(delay_axes, own, "delay_ms", policy)
                _draw_against_load(success_axes, own, "success_percent", policy)
                rows += own
        delay_panels[0].set(ylabel="mean packet delay (ms)", ylim=(0, None))
        success_panels[0].set_ylabel("success (%)")
    for axes in panels[-1]:
        axes.set_xticks(range(len(ARRIVAL_GAPS_MS)), [f"1/{gap}" for gap in ARRIVAL_GAPS_MS])
        axes.set_xlabel("packets per ms")
    _finish(figure, path)
    return rows


def _draw_against_load(axes: Any, rows: Rows, name: str, policy: str) -> None:
    mean, low, high = ([row[name + ending] for row in rows] for ending in ("", "_low", "_high"))
    from_middle = list(POLICIES).index(policy) - (len(POLICIES) - 1) / 2
    places = np.arange(len(rows)) + _SIDESTEP * from_middle
    style.draw_intervals(axes, places, mean, low, high, **_look(policy))


def _load_row(found: Experiments, bits: int, density: str, gap_ms: int, policy: str) -> dict:
    row: dict[str, Any] = {"packet_bits": bits, "density": density, "packets_per_ms": 1 / gap_ms}
    row["policy"] = policy
    key = (bits, density, gap_ms)
    by_seed = {
        name: found.load.metric(key, policy, name)
        for name in ("delay_ms", "paper_delay_ms", "paired_share")
    }
    by_seed["success_percent"] = 100 - 100 * found.load.metric(key, policy, "paper_drop_ratio")
    for name, values in by_seed.items():
        figure = estimate(values)
        most = {"paired_share": 1, "success_percent": 100}
        row[name], row[f"{name}_ci95"] = figure
        row[f"{name}_low"], row[f"{name}_high"] = figure.within(0, most.get(name, np.inf))
    return row


@style.styled()
def draw_fig6(found: Experiments, path: Path) -> Rows:
    """Each period's delay against its drops, for both tables and both readings."""
    figure, panels = _sheet("Fig. 6: delay and drops, a dot for each period", 2, 2, (9, 6.5))
    rows: Rows = []
    for line, reading in zip(panels, READINGS):
        for axes, (table, traffic) in zip(line, TABLE_TRAFFIC.items()):
            dots = _dots(found, reading, table)
            rows += dots
            _scatter(axes, dots)
            kind = "per link" if reading == "paper" else reading
            axes.set(xscale="log", xlabel=f"delay, eq. 10 {kind} (ms)", title=_describe(traffic))
            axes.set_ylabel(f"drops, eq. 11 {kind} (%)")
    _finish(figure, path)
    return rows


def _dots(found: Experiments, reading: str, table: str) -> Rows:
    dots: Rows = []
    for policy in POLICIES:
        episodes = found.tables.detail((DEFAULTS, table), policy, "periods")
        for episode, periods in enumerate(episodes):
            series = {"reading": reading, "table": table, "policy": policy, "episode": episode}
            for delay_ms, drop_percent in zip(*linked_periods(periods, reading)):
                dots.append(series | {"delay_ms": delay_ms, "drop_percent": drop_percent})
    return dots


def _scatter(axes: Any, dots: Rows) -> None:
    """In a random order, so that no policy hides the others."""
    order = np.random.default_rng(0).permutation(len(dots))
    shown = [dots[k] for k in order[:_MOST_DOTS]]
    delay_ms = [dot["delay_ms"] for dot in shown]
    drop_percent = [dot["drop_percent"] for dot in shown]
    colours = [COLOURS[dot["policy"]] for dot in shown]
    axes.scatter(delay_ms, drop_percent, s=7, c=colours, alpha=0.55, lw=0)
