"""The leaderboard as Markdown and as a picture."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmv2v_baselines.files import replacing
from mmv2v_baselines.intervals import Estimate
from mmv2v_baselines.markdown import code, table
from mmv2v_baselines.tasks import STARTING_RULES
from mmv2v_gym.registry import short_name

_COLOURS = {"classical": "#555555", "shipped": "#0072B2", "own": "#CC3311"}
_MARKERS = {"central": "s", "distributed": "o"}
_LINEAR_WITHIN = 0.02  # of the bar; farther off, the axis is logarithmic
_TICKS = (-0.5, -0.2, -0.1, -0.05, -0.02, 0, 0.02, 0.05, 0.1, 0.2, 0.5)


def markdown(board: dict[str, Any], picture: str = "leaderboard.png") -> str:
    seeds, brief = board["seeds"], ""
    if board["quick"]:
        brief = (
            f" **A quick run of {board['settings']['episode_ms']} ms episodes: do not cite it.**"
        )
    parts = [
        "# Leaderboard",
        f"mmv2v-gym {board['release']}, seeds {seeds[0]} to {seeds[-1]}.{brief} ± is the 95%"
        " Student interval. Differences are paired by seed, from each task's best classical policy"
        " and from its best distributed one. A decision is for the whole road, on one core.",
        "Starved is the share of the vTx that deliver under a tenth of their packets. A declared"
        " pairing is its author's word. A privileged policy copied the environment or read the"
        " truth. These marks guard against honest mistakes, and not against cheats.",
        f"![Each policy against its task's best classical one]({picture})",
    ]
    for env_id, task in board["tasks"].items():
        parts += [f"## {env_id}", task_table(task)]
        parts += [
            f"{code(label)} was not run: {code(why)}" for label, why in task["not_run"].items()
        ]
    return "\n\n".join(parts) + "\n"


def task_table(task: dict[str, Any]) -> str:
    bars = {
        "minus_best": task["best_classical"],
        "minus_best_distributed": task["best_distributed_classical"],
    }

    def cells(label: str, figures: dict[str, Any]) -> list[str]:
        gaps = (
            "" if label == bar else f"{_figure(figures, key):+.4f}" for key, bar in bars.items()
        )
        return [f"{_figure(figures, 'reward'):.3f}", *gaps]

    rows = [
        [
            code(label) + "".join(f", {mark}" for mark in _marks(label, own)),
            own["pairing"] + ", declared" * own.get("declared", False),
            *cells(label, own),
            "n/a" if own.get("starved_share") is None else f"{own['starved_share']:.1%}",
            f"{own['decision_ms']:.2f}",
        ]
        for label, own in task["policies"].items()
    ]
    if task["upper_bound"]:
        rows.insert(0, ["*upper bound*", "", *cells("", task["upper_bound"]), "", ""])
    gaps = [f"minus {code(bar)}" for bar in bars.values()]
    return table(["policy", "pairing", "reward", *gaps, "starved", "ms a decision"], rows)


def _marks(label: str, own: dict[str, Any]) -> Iterator[str]:
    if rule := STARTING_RULES.get(label.partition("@")[0]):
        yield f"from {rule}"
    if own.get("privileged"):
        yield "privileged"
    if not own.get("rechecked", True):
        yield f"not rechecked since {own['release']}"


def _figure(figures: dict[str, Any], name: str) -> Estimate:
    return Estimate(figures[name], figures[f"{name}_ci95"])


def draw(board: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    tasks = board["tasks"]
    heights = [len(task["policies"]) + 1 for task in tasks.values()]
    figure = Figure(
        figsize=(10, 0.6 + 0.8 * len(tasks) + 0.19 * sum(heights)), layout="constrained"
    )
    panels = figure.subplots(len(tasks), squeeze=False, height_ratios=heights)
    for axes, (env_id, task) in zip(panels[:, 0], tasks.items()):
        _draw_task(axes, short_name(env_id), task)
    if board["quick"]:
        figure.suptitle("A quick run: do not cite it")
    kinds = {own["kind"] for task in tasks.values() for own in task["policies"].values()}
    words = {"classical": "classical", "shipped": "network", "own": "yours"}
    keys = [Line2D([], [], color=_COLOURS[k], lw=4, label=words[k]) for k in words if k in kinds]
    keys += [
        Line2D([], [], color="k", ls="", marker=m, mfc="w", label=k) for k, m in _MARKERS.items()
    ]
    keys.append(Line2D([], [], color="#009E73", ls="--", label="upper bound"))
    figure.legend(handles=keys, loc="outside lower center", ncols=6, frameon=False)
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=100)


def _draw_task(axes: Any, title: str, task: dict[str, Any]) -> None:
    labels = []
    for place, (label, own) in enumerate(task["policies"].items()):
        gap, style = _figure(own, "minus_best"), _MARKERS[own["pairing"]]
        axes.errorbar(
            gap.mean, place, xerr=gap.margin, fmt=style, ms=5, color=_COLOURS[own["kind"]]
        )
        name = label if len(label) <= 40 else f"…{label[-39:]}"
        labels.append(
            ", ".join([name, *_marks(label, own), *["declared"] * own.get("declared", 0)])
        )
    if task["upper_bound"]:
        axes.axvline(task["upper_bound"]["minus_best"], color="#009E73", ls="--")
    axes.set_yticks(range(len(labels)), labels, parse_math=False, size=9)
    rewards = [f"{own['reward']:.3f}" for own in task["policies"].values()]
    axes.secondary_yaxis("right").set_yticks(range(len(labels)), rewards, size=9)
    axes.axvline(0, color="0.6", lw=0.8, zorder=0)
    low, high = axes.dataLim.intervalx
    axes.set_xscale("symlog", linthresh=_LINEAR_WITHIN, linscale=0.5)
    axes.set_xticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
    axes.set(
        title=title, xlabel=f"reward minus {task['best_classical']}'s (logarithmic beyond 0.02)"
    )
    axes.set(xlim=(min(1.2 * low, -0.8), max(1.2 * high, 0.12)), ylim=(len(labels) - 0.5, -0.5))
    axes.grid(alpha=0.2)
