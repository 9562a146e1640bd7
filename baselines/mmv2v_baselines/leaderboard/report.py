"""The leaderboard as Markdown and as a picture."""

import collections
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.lines import Line2D

from mmv2v_baselines.figures import style
from mmv2v_baselines.intervals import Estimate
from mmv2v_baselines.markdown import code, table
from mmv2v_baselines.methods import weakest_pairing
from mmv2v_baselines.shipped_agents import SHIPPED_AGENTS, is_twin
from mmv2v_baselines.tasks import LEADERBOARD_IDS, TEST_IDS
from mmv2v_gym.registry import short_name

_COLOURS = {"classical": style.GREY, "shipped": style.BLUE, "own": style.RED}
_MARKERS = {"central": "s", "talking": "^", "distributed": "o"}
_LINEAR_WITHIN = 0.02  # of the bar; farther off, the axis is logarithmic
_TICKS = (-0.5, -0.2, -0.1, -0.05, -0.02, 0, 0.02, 0.05, 0.1, 0.2, 0.5)
_BOUND_COLOUR = style.GREEN
_KINDS_IN_WORDS = {"classical": "classical", "shipped": "network", "own": "yours"}
_LEADERS_PER_TRACK = 3


def markdown(board: dict[str, Any], picture: str = "leaderboard.png") -> str:
    """The board's page, which leads with each task's best policies."""
    seeds = board["seeds"]
    brief = ""
    if board["quick"]:
        brief = (
            f" **A quick run of {board['settings']['episode_ms']} ms episodes: do not cite it.**"
        )
    parts = [
        "# Leaderboard",
        f"mmv2v-gym {board['release']}, seeds {seeds[0]} to {seeds[-1]}.{brief} ± is the 95%"
        " Student interval. Differences are paired by seed, from each task's best classical policy"
        " and from its best distributed one. A decision is for the whole road, on one core.",
        "Talking vehicles send their neighbours one round of four numbers, unless marked."
        " Starved is the share of the vTx that deliver under a tenth of their packets. A declared"
        " pairing is its author's word. A privileged policy copied the environment or read the"
        " truth. These marks guard against honest mistakes, and not against cheats.",
        f"![Each policy against its task's best classical one]({picture})",
    ]
    parts += _score_parts(board)
    for env_id, task in board["tasks"].items():
        parts.append(f"## {env_id}")
        if env_id in TEST_IDS:
            parts.append(f"Agents train on this very recording, so report {TEST_IDS[env_id]}.")
        parts.append(task_table(leaders_of(task)))
        parts += [
            f"{code(label)} was not run: {code(why)}" for label, why in task["not_run"].items()
        ]
    for title, part_of in (("The other policies", others_of), ("Untrained twins", twins_of)):
        tasks = {short_name(env_id): part_of(task) for env_id, task in board["tasks"].items()}
        tables = [
            f"### {name}\n\n{task_table(one)}" for name, one in tasks.items() if one["policies"]
        ]
        parts += [f"## {title}", *tables] if tables else []
    return "\n\n".join(parts) + "\n"


def _score_parts(board: dict[str, Any]) -> list[str]:
    rows = []
    for label, figures in board.get("scores", {}).items():
        owns = [board["tasks"][env_id]["policies"][label] for env_id in LEADERBOARD_IDS]
        marks = dict.fromkeys(mark for own in owns for mark in _marks(label, own))
        name = ", ".join([code(label), *marks])
        rows.append([name, weakest_pairing(owns), f"{_figure(figures, 'score'):.3f}"])
    about = "0 is `da-pso`, and 1 is each task's best central rule of release 0.4.0."
    scores = table(["policy", "pairing", "score"], rows)
    return ["## The score over all five tasks", about, scores] if rows else []


def leaders_of(task: dict[str, Any]) -> dict[str, Any]:
    """The task with only each track's best few, the bars, `da-pso`, and the user's own policies."""
    wanted = {task["best_classical"], task["best_distributed_classical"], "da-pso"}
    ahead: collections.Counter[str] = collections.Counter()
    for label, own in task["policies"].items():  # from best to worst
        if own["kind"] == "own":
            wanted.add(label)
        elif is_twin(label) or own.get("excess_talk"):
            continue
        elif ahead[own["pairing"]] < _LEADERS_PER_TRACK:
            wanted.add(label)
            ahead[own["pairing"]] += 1
    return _only(task, wanted)


def twins_of(task: dict[str, Any]) -> dict[str, Any]:
    """The task with only its untrained twins."""
    twins = set(filter(is_twin, task["policies"])) - set(leaders_of(task)["policies"])
    return _only(task, twins) | {"upper_bound": None}


def others_of(task: dict[str, Any]) -> dict[str, Any]:
    """The task with the policies that are neither leaders nor twins."""
    shown = {*leaders_of(task)["policies"], *twins_of(task)["policies"]}
    return _only(task, set(task["policies"]) - shown) | {"upper_bound": None}


def _only(task: dict[str, Any], labels: set[str]) -> dict[str, Any]:
    policies = {label: own for label, own in task["policies"].items() if label in labels}
    return task | {"policies": policies}


def task_table(task: dict[str, Any]) -> str:
    """One task's policies, from best to worst."""
    bars = {
        "minus_best": task["best_classical"],
        "minus_best_distributed": task["best_distributed_classical"],
    }
    rows = []
    if task["upper_bound"]:
        rows.append(["*upper bound*", "", *_reward_cells("", task["upper_bound"], bars), "", ""])
    for label, own in task["policies"].items():
        name = ", ".join([code(label), *_marks(label, own)])
        pairing = own["pairing"] + (", declared" if own.get("declared") else "")
        starved = "n/a" if own.get("starved_share") is None else f"{own['starved_share']:.1%}"
        rewards = _reward_cells(label, own, bars)
        rows.append([name, pairing, *rewards, starved, f"{own['decision_ms']:.2f}"])
    gaps = [f"minus {code(bar)}" for bar in bars.values()]
    return table(["policy", "pairing", "reward", *gaps, "starved", "ms a decision"], rows)


def _reward_cells(label: str, figures: dict[str, Any], bars: dict[str, str]) -> list[str]:
    cells = [f"{_figure(figures, 'reward'):.3f}"]
    for key, bar in bars.items():
        cells.append("" if label == bar else f"{_figure(figures, key):+.4f}")
    return cells


def _marks(label: str, own: dict[str, Any]) -> Iterator[str]:
    agent = SHIPPED_AGENTS.get(label.partition("@")[0])
    if agent is not None and agent.starts_from:
        yield f"from {agent.starts_from}"
    if "rewards_by_run" in own:
        yield f"{len(own['rewards_by_run'])} runs"
    if own.get("excess_talk"):
        yield own["excess_talk"]
    if own.get("privileged"):
        yield "privileged"
    if own.get("trained_on_test"):
        yield "trained on TownTest"
    if not own.get("rechecked", True):
        yield f"not rechecked since {own['release']}"


def _figure(figures: dict[str, Any], name: str) -> Estimate:
    return Estimate(figures[name], figures[f"{name}_ci95"])


@style.styled()
def draw(board: dict[str, Any], path: Path) -> None:
    """Write the board's picture, with a panel for each task's leaders."""
    tasks = {env_id: leaders_of(task) for env_id, task in board["tasks"].items()}
    lines = [len(task["policies"]) + 1 for task in tasks.values()]
    height_in = 0.6 + 0.8 * len(tasks) + 0.19 * sum(lines)  # the legend, the axes and the lines
    figure, panels = style.sheet(len(tasks), size_in=(8, height_in), height_ratios=lines)
    for axes, (env_id, task) in zip(panels[:, 0], tasks.items()):
        _draw_task(axes, short_name(env_id), task)
    if board["quick"]:
        figure.suptitle("A quick run: do not cite it")
    kinds = {own["kind"] for task in tasks.values() for own in task["policies"].values()}
    style.add_legend(figure, _keys(kinds))
    style.save(figure, path, style.SCREEN_DPI)


def _keys(kinds: set[str]) -> dict[str, Any]:
    keys = {}
    for kind, words in _KINDS_IN_WORDS.items():
        if kind in kinds:
            keys[words] = Line2D([], [], color=_COLOURS[kind], lw=4)
    for pairing, marker in _MARKERS.items():
        keys[pairing] = Line2D([], [], color="k", ls="", marker=marker, mfc="w")
    return keys | {"upper bound": Line2D([], [], color=_BOUND_COLOUR, ls="--")}


def _draw_task(axes: Any, title: str, task: dict[str, Any]) -> None:
    policies = task["policies"]
    for place, own in enumerate(policies.values()):
        gap = _figure(own, "minus_best")
        marker = _MARKERS[own["pairing"]]
        colour = _COLOURS[own["kind"]]
        axes.errorbar(gap.mean, place, xerr=gap.margin, fmt=marker, ms=5, color=colour)
    if task["upper_bound"]:
        axes.axvline(task["upper_bound"]["minus_best"], color=_BOUND_COLOUR, ls="--")
    axes.axvline(0, color="0.6", lw=0.8, zorder=0)

    places = range(len(policies))
    labels = [_tick_label(label, own) for label, own in policies.items()]
    rewards = [f"{own['reward']:.3f}" for own in policies.values()]
    style.name_rows(axes, labels)
    axes.secondary_yaxis("right").set_yticks(places, rewards)

    low, high = axes.dataLim.intervalx
    axes.set_xscale("symlog", linthresh=_LINEAR_WITHIN, linscale=0.5)
    axes.set_xticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
    axes.set_xlim(min(1.2 * low, -0.12), max(1.2 * high, 0.12))
    best = task["best_classical"]
    axes.set_xlabel(f"reward minus {best}'s (logarithmic beyond {_LINEAR_WITHIN})")
    axes.set_title(title)


def _tick_label(label: str, own: dict[str, Any]) -> str:
    marks = list(_marks(label, own))
    if own.get("declared"):
        marks.append("declared")
    return ", ".join([style.shortened(label), *marks])
