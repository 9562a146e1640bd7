"""Draws the pictures that explain the model: `python docs/make_drawings.py`."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, Wedge

from mmv2v_gym import Channel, Scenario
from mmv2v_gym.radio import gains_towards
from mmv2v_gym.render import palette

FOLDER = Path(__file__).with_name("img")
BLUE = "#1f4e9c"
GREEN = "#00966e"
ORANGE = "#eb9600"
RED = "#c81446"
PURPLE = "#7846dc"
GREY = "#6e747c"
ASPHALT = [part / 255 for part in palette.ASPHALT]


def note(axes: Any, text: str, at: tuple[float, float], to: tuple[float, float]) -> None:
    arrow = {"arrowstyle": "-", "color": GREY, "lw": 0.8}
    axes.annotate(text, to, at, ha="center", va="center", arrowprops=arrow)


def body(axes: Any, x_m: float, y_m: float, length_m: float = 4.4, **style: Any) -> None:
    width_m = 2.6 if length_m > 7 else 1.8
    corner = (x_m - length_m / 2, y_m - width_m / 2)
    axes.add_patch(Rectangle(corner, length_m, width_m, ec="k", zorder=3, **style))


def draw_link() -> Figure:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.add_patch(Rectangle((-5, -1.5), 52, 12, fc=ASPHALT))
    axes.hlines([1.5, 4.5, 7.5], -5, 47, "w", "dashed")

    aim_deg = math.degrees(math.atan2(9, 12))
    axes.add_patch(Wedge((0, 0), 17, aim_deg - 6, aim_deg + 6, fc=GREEN, alpha=0.3))
    axes.add_patch(Wedge((0, 0), 3.2, 0, 360, fc=GREEN, alpha=0.15))
    body(axes, 0, 0, fc=BLUE)
    body(axes, 12, 9, fc="w")
    body(axes, 19, 9, fill=False, ls=":")
    axes.plot([0, 12], [0, 9], color=GREEN, zorder=4)
    axes.plot([0, 19], [0, 9], color=RED, ls=":", zorder=4)
    axes.annotate("", (16.7, 9), (14.3, 9), arrowprops={"arrowstyle": "->"})
    note(axes, "the vTx, with its\nsidelobes all around", (0, -4.5), (0, -1))
    note(axes, "the beam: φ wide, and\nheld for the whole period", (0.5, 13), (7, 6))
    note(axes, "the vRx at the\nperiod's start", (12, 13), (12, 10))
    note(axes, "and at its end,\noutside the beam", (21.5, 13), (19.5, 10))
    note(axes, "drift θ: the angle\nbetween the two lines", (13, -4.5), (9, 5.2))

    body(axes, 25, 0, fc=BLUE)
    body(axes, 34, 3, 13, fc="w")
    body(axes, 43, 6, fc="w")
    axes.plot([25, 43], [0, 6], color=ORANGE, zorder=4)
    note(axes, "a blocker: any third body\non the line between the antennas", (35, -4.5), (35, 1.7))
    axes.set(xlim=(-6, 48), ylim=(-6.5, 15), aspect="equal")
    axes.set_axis_off()
    return figure


def draw_slots(axes: Any, y: float, waiting_slots: int) -> None:
    for slot in range(10):
        colour = PURPLE if slot < waiting_slots else GREEN
        axes.add_patch(Rectangle((slot, y), 1, 0.6, fc=colour, ec="w", lw=2, alpha=0.55))
    axes.add_patch(Rectangle((waiting_slots, y), 0.3, 0.6, fc=ORANGE, ec="w", lw=2))


def draw_period() -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes = figure.subplots()
    draw_slots(axes, 1.6, waiting_slots=0)
    draw_slots(axes, 0, waiting_slots=5)
    axes.text(-0.15, 1.9, "a link", ha="right", va="center")
    axes.text(-0.15, 0.3, "a new pair,\non Backlog", ha="right", va="center")
    axes.vlines([0, 10], -0.2, 3.3, "k", lw=1)
    axes.text(0, 3.4, "the agent pairs,\nand the beams are aimed", ha="center")
    axes.text(10, 3.4, "the reward, and\nthe next observation", ha="center")
    axes.annotate("", (0, 3.1), (10, 3.1), arrowprops={"arrowstyle": "<->"})
    axes.text(5, 3.2, "one step: a period of N slots (50 by default, and 10 here)", ha="center")
    note(axes, "alignment τ (eq. 3)", (1.1, 2.65), (0.15, 2.2))
    note(axes, "in each slot: positions, SINR, rate, service", (4.9, 2.65), (4.5, 2.2))
    note(axes, "packets arrive at slots' ends", (8.5, 2.65), (8, 2.2))
    note(axes, "it waits for association_ms, and does not interfere", (2.6, 1.05), (2.5, 0.6))
    note(axes, "then it aligns, and sends", (7, 1.05), (5.15, 0.6))
    axes.set(xlim=(-1.4, 11.1), ylim=(-0.3, 4.1))
    axes.set_axis_off()
    return figure


def draw_patterns() -> Figure:
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    off_aim_deg = np.linspace(-180, 180, 7201)
    curves = (
        ("sector", "sector", 0, {"color": GREY, "lw": 2}),
        ("array, aimed straight ahead", "array", 0, {"color": BLUE, "lw": 1}),
        ("array, aimed 40° to the left", "array", 40, {"color": ORANGE, "lw": 1}),
    )
    for axes, width_deg in zip(figure.subplots(3, sharex=True), (5, 15, 45)):
        for label, antenna, aim_deg, style in curves:
            aim = np.exp(1j * np.radians([aim_deg]))
            towards = aim * np.exp(1j * np.radians(off_aim_deg))
            gain = gains_towards(Scenario(antenna=antenna), aim, np.ones(1), width_deg, towards)
            axes.plot(off_aim_deg, 10 * np.log10(gain + 1e-9), label=label, **style)
        axes.set(xlim=(-180, 180), ylim=(-35, 22), xticks=range(-180, 181, 30), ylabel="gain (dBi)")
        axes.text(0.01, 0.95, f"a width of {width_deg}°", transform=axes.transAxes, va="top")
        axes.grid(alpha=0.2)
    axes.set_xlabel("degrees to the left of the aim")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def two_ray_db(distance_m: Any, blockers: Any) -> Any:
    """As in `own_model.md`."""
    bounced_m = np.hypot(distance_m, 2 * 1.5)
    phase = 2 * np.pi * (bounced_m - distance_m) / 0.005
    field = 1 / distance_m - np.exp(1j * phase) / bounced_m
    return 68 - 20 * np.log10(abs(field)) + 0.015 * distance_m + 10 * blockers


if __name__ == "__main__":
    draw_link().savefig(FOLDER / "link.png", dpi=100)
    draw_period().savefig(FOLDER / "period.png", dpi=100)
    draw_patterns().savefig(FOLDER / "patterns.png", dpi=100)
    Channel(two_ray_db, name="two-ray").plot().savefig(FOLDER / "two_ray.png", dpi=100)
