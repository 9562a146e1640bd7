"""One frame: the last slot of the period just run, under a header and over a legend."""

import functools
import sys
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mmv2v_gym.core.diagnosis import ASSOCIATING, BEHIND_BUILDING, NO_LINK, link_states
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.model import Array, Record
from mmv2v_gym.render import palette
from mmv2v_gym.render.camera import AREA_PX, STRIP_GAP_PX, Camera
from mmv2v_gym.render.ground import Lanes, Trails
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.simulator import Simulator

SIDE_PX, HEADER_PX, LEGEND_PX = 8, 40, 40
FRAME_PX = AREA_PX[0] + 2 * SIDE_PX, HEADER_PX + AREA_PX[1] + LEGEND_PX
BEAM_LENGTH_M = 30  # at most: a wedge shows direction and width, not range
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j]) / 2


class Renderer:
    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        tracks = getattr(simulator.traffic, "tracks", None)
        self.ground = Lanes(simulator.scenario) if tracks is None else Trails(tracks)
        self.camera = Camera(self.ground.outline, self.ground.margin_m)
        self._still_ground = None if self.camera.follows else self._draw_ground()
        self._blank = _legend(self.camera, simulator.scenario)
        self._followed: dict[int, int] = {}  # road → vehicle id
        self._window: Any = None

    def draw(self, road: int, metrics: Record) -> Array:
        """An RGB array of (height, width, 3)."""
        simulator, radio, world = self.simulator, self.simulator.radio, self.simulator.world
        period = int(simulator.periods[road])
        fleet = simulator.past_fleets[road] if period else simulator.fleets[road]
        slot = radio.slots - 1 if period else 0
        partner, width_deg = world.partner[road], world.beamwidth_deg[road]
        states = link_states(radio, fleet, partner, width_deg, slot)
        states[world.associated[road] & (states != NO_LINK)] = ASSOCIATING
        start = fleet["x_m"] + 1j * fleet["y_m"]
        place = start + (fleet["vx_mps"] + 1j * fleet["vy_mps"]) * slot * radio.slot_s
        present = fleet["leave_slot"] > slot

        if self._still_ground is None:
            self._follow(road, fleet["vehicle_id"][present], place[present], not period)
            canvas = self._draw_ground()
        else:
            canvas = self._still_ground.copy()
        pen = ImageDraw.Draw(canvas, "RGBA")
        tx = np.flatnonzero(states != NO_LINK)
        for own, other in ((tx, partner[tx]), (partner[tx], tx)):
            self._draw_beams(pen, place[own], start[other] - start[own], width_deg[own], states[tx])
        self._draw_vehicles(pen, fleet[present], place[present])
        if simulator.reports:
            told = (simulator.reports.past_fleets if period else simulator.reports.fleets)[road]
            error = told["x_m"] + 1j * told["y_m"] - start
            self._draw_reports(pen, place[present], (place + error)[present])
        ends = self.camera.pixels(np.stack([place[tx], place[partner[tx]]], 1)).reshape(-1, 4)
        for line, state in zip(ends.tolist(), states[tx].tolist()):
            _draw_link(pen, line, state, 2)
        return np.array(self._compose(canvas, period, metrics))

    def show(self, frame: Array, frames_per_s: float) -> None:
        """Put a frame in a Matplotlib window, and wait out its time."""
        import matplotlib.pyplot as plt

        if self._window is None:
            figure = plt.figure("mmv2v-gym", figsize=np.divide(FRAME_PX, 100).tolist(), dpi=100)
            self._window = figure.figimage(frame)
            if figure.canvas.required_interactive_framework:
                plt.show(block=False)
            else:
                print('mmv2v-gym: no display for a window; use "rgb_array"', file=sys.stderr)
        self._window.set_data(frame)
        canvas = self._window.figure.canvas
        if canvas.required_interactive_framework and plt.fignum_exists("mmv2v-gym"):
            canvas.draw_idle()
            canvas.start_event_loop(1 / frames_per_s)

    def close(self) -> None:
        if self._window is not None:
            import matplotlib.pyplot as plt

            plt.close(self._window.figure)

    def _draw_ground(self) -> Image.Image:
        canvas, walls = self.ground.draw(self.camera), self.simulator.radio.walls
        if walls is not None:
            pen, corners = ImageDraw.Draw(canvas), self.camera.pixels(walls.corners_m @ [1, 1j])
            boxes = [f.reduceat(corners, walls.first[:-1]) for f in (np.minimum, np.maximum)]
            for k in self._in_view(np.stack(boxes, axis=1)):
                ring = corners[walls.first[k] : walls.first[k + 1]]
                pen.polygon(ring.ravel().tolist(), palette.BUILDING, palette.WALL)
        return canvas

    def _draw_reports(self, pen: Any, place: Array, reported: Array) -> None:
        """A ring where each vehicle is thought to be, tied to where it is."""
        ties = self.camera.pixels(np.stack([place, reported], axis=1))
        for k in self._in_view(ties):
            pen.line(ties[k].ravel().tolist(), palette.FAINT)
            pen.circle(ties[k, 1].tolist(), 3, outline=palette.INK)

    def _follow(self, road: int, ids: Array, places: Array, anew: bool) -> None:
        """Stay with one vehicle until it leaves, then take the one most amid the others."""
        if not len(ids):
            return
        if anew or self._followed.get(road) not in ids:
            middle = complex(np.median(places.real), np.median(places.imag))
            self._followed[road] = ids[abs(places - middle).argmin()]
        self.camera.aim(places[ids == self._followed[road]][0])

    def _draw_beams(
        self, pen: Any, apex: Array, aim: Array, width_deg: Array, states: Array
    ) -> None:
        reach = np.minimum(abs(aim), BEAM_LENGTH_M) * np.exp(1j * np.angle(aim))
        fan = np.exp(1j * np.radians(width_deg)[:, None] * np.linspace(-0.5, 0.5, 17))
        wedges = self.camera.pixels(apex[:, None] + np.c_[0 * reach, reach[:, None] * fan])
        for k in self._in_view(wedges):
            colour = (*palette.STATES[states[k]][1], palette.BEAM_OPACITY)
            pen.polygon(wedges[k].ravel().tolist(), colour)

    def _draw_vehicles(self, pen: Any, fleet: Fleet, place: Array) -> None:
        body = np.outer(fleet["length_m"], _CORNERS.real) + 1j * np.outer(
            fleet["width_m"], _CORNERS.imag
        )
        heading = fleet["heading_x"] + 1j * fleet["heading_y"]
        shapes = self.camera.pixels(place[:, None] + body * heading[:, None])
        for k in self._in_view(shapes):
            fill = palette.TX if fleet["is_tx"][k] else palette.RX
            pen.polygon(shapes[k].ravel().tolist(), fill, palette.INK)

    def _in_view(self, shapes: Array) -> list[int]:
        seen = (shapes.max(1) >= 0) & (shapes.min(1) <= self.camera.canvas_px)
        return np.flatnonzero(seen.all(1)).tolist()

    def _compose(self, canvas: Image.Image, period: int, metrics: Record) -> Image.Image:
        frame, camera = self._blank.copy(), self.camera
        pen = ImageDraw.Draw(frame)
        for strip in range(camera.strips):
            left, top = strip * AREA_PX[0], HEADER_PX + strip * (camera.strip_px + STRIP_GAP_PX)
            part = canvas.crop((left, 0, left + AREA_PX[0], camera.strip_px))
            frame.paste(part, (SIDE_PX, top + STRIP_GAP_PX))
            if camera.strips > 1:
                from_centre_m = (left - canvas.width / 2) / camera.px_per_m
                along_m = camera.centre.real + from_centre_m - camera.low.real
                label = f"from {max(along_m, 0):.0f} m"
                pen.text((SIDE_PX, top + STRIP_GAP_PX), label, palette.FAINT, _font(12), "ld")
        figures = [f"{period * self.simulator.scenario.period_ms / 1000:.1f} s"]
        if period:
            settled = max(metrics["delivered"] + metrics["dropped"], 1)
            figures += [
                f"reward {metrics['reward']:.3f}",
                f"delivered {metrics['delivered'] / settled:.1%}",
                f"delay {metrics['delay_ms']:.3f} ms",
                f"paired {metrics['links']} of {metrics['transmitters']} vTx",
                f"beams {metrics['beamwidth_deg']:.1f} deg",
            ]
        for x_px, text in zip((0, 110, 280, 470, 650, 860), figures):
            pen.text((SIDE_PX + x_px, HEADER_PX // 2), text, palette.INK, _font(19), "lm")
        return frame


@functools.cache
def _font(size_px: int) -> Any:
    return ImageFont.load_default(size_px)


def _draw_link(pen: Any, ends: list[float], state: int, width_px: int) -> None:
    """A hidden link is dashed."""
    start, end = np.reshape(ends, (2, 2))
    dashes = int(np.hypot(*(end - start)) / 10) * (state == BEHIND_BUILDING)
    for dash in np.linspace(start, end, 2 * dashes + 2).reshape(-1, 4).tolist():
        pen.line(dash, palette.STATES[state][1], width_px)


def _legend(camera: Camera, scenario: Scenario) -> Image.Image:
    frame = Image.new("RGB", FRAME_PX, palette.PAPER)
    pen, font = ImageDraw.Draw(frame, "RGBA"), _font(17)
    gap_px = 14 if scenario.buildings or scenario.position_error_m else 36
    x, y = float(SIDE_PX), FRAME_PX[1] - LEGEND_PX // 2

    def label(text: str, after_px: float = 30) -> None:
        nonlocal x
        pen.text((x + after_px + 8, y), text, palette.INK, font, "lm")
        x += after_px + pen.textlength(text, font) + gap_px

    for text, fill in (("vTx", palette.TX), ("vRx", palette.RX)):
        pen.rectangle((x, y - 7, x + 30, y + 7), fill, palette.INK)
        label(text)
    if scenario.position_error_m:
        pen.circle((x + 4, y), 4, outline=palette.INK)
        label("reported", 8)
    occurs = {ASSOCIATING: scenario.association_slots, BEHIND_BUILDING: scenario.buildings}
    for state, (text, _) in palette.STATES.items():
        if occurs.get(state, True):
            _draw_link(pen, [x, y, x + 30, y], state, 3)
            label(text)
    pen.polygon((x, y, x + 30, y - 7, x + 30, y + 7), (*palette.FAINT, 2 * palette.BEAM_OPACITY))
    label("beam")
    pen.line((x, y, x + 10 * camera.px_per_m, y), palette.INK, 2)
    label("10 m", 10 * camera.px_per_m)
    return frame
