"""One frame: the last slot of the period just run, under a header and over a legend."""

import sys
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Record
from mmv2v_gym.core.view.diagnosis import ASSOCIATING, NO_LINK, link_states
from mmv2v_gym.render import palette
from mmv2v_gym.render.beams import beam_outlines
from mmv2v_gym.render.camera import AREA_PX, STRIP_GAP_PX, Camera
from mmv2v_gym.render.ground import Lanes, Trails
from mmv2v_gym.render.legend import draw_band, draw_legend, draw_link, font
from mmv2v_gym.simulator import Simulator

SIDE_PX = 8
HEADER_PX = 40
LEGEND_PX = 40
FRAME_PX = AREA_PX[0] + 2 * SIDE_PX, HEADER_PX + AREA_PX[1] + LEGEND_PX
BEAM_LENGTH_M = 30  # at most: an outline shows direction and shape, not range
_HEADER_COLUMNS_PX = (0, 110, 280, 470, 650, 860)
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j]) / 2


class Renderer:
    """Draws the roads of one simulator. Places are complex numbers, x + iy."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        tracks = getattr(simulator.traffic, "tracks", None)
        self.ground = Lanes(simulator.scenario) if tracks is None else Trails(tracks)
        self.camera = Camera(self.ground.outline, self.ground.margin_m)
        self._still_ground = None if self.camera.follows else self._draw_ground()
        self._blank = Image.new("RGB", FRAME_PX, palette.PAPER)
        legend_start_px = (SIDE_PX, FRAME_PX[1] - LEGEND_PX // 2)
        draw_legend(self._blank, legend_start_px, simulator.scenario, self.camera.px_per_m)
        self._followed: dict[int, int] = {}  # road → vehicle id
        self._window: Any = None

    def draw(self, road: int, metrics: Record) -> Array:
        """An RGB array of (height, width, 3)."""
        simulator = self.simulator
        period = int(simulator.periods[road])
        if period:  # the last slot of the period just run
            fleet = simulator.past_fleets[road]
            reported = simulator.reported_past_fleets[road]
            slot = simulator.radio.slots - 1
        else:
            fleet = simulator.fleets[road]
            reported = simulator.reported_fleets[road]
            slot = 0
        start = fleet["x_m"] + 1j * fleet["y_m"]
        velocity = fleet["vx_mps"] + 1j * fleet["vy_mps"]
        place = start + velocity * slot * simulator.radio.slot_s
        present = fleet["leave_slot"] > slot

        states = self._link_states(road, fleet, slot)
        tx = np.flatnonzero(states != NO_LINK)
        rx = simulator.world.partner[road, tx]
        width_deg = simulator.world.beamwidth_deg[road]

        if self._still_ground is None:
            self._follow(road, fleet["vehicle_id"][present], place[present], anew=not period)
            canvas = self._draw_ground()
        else:
            canvas = self._still_ground.copy()
        pen = ImageDraw.Draw(canvas, "RGBA")
        for own, other in ((tx, rx), (rx, tx)):
            aim_m = start[other] - start[own]
            self._draw_beams(pen, fleet[own], place[own], aim_m, width_deg[own], states[tx])
        self._draw_vehicles(pen, fleet[present], place[present])
        if simulator.reports is not None:
            error = reported["x_m"] + 1j * reported["y_m"] - start
            self._draw_reports(pen, place[present], (place + error)[present])
        self._draw_links(pen, place[tx], place[rx], states[tx])
        if simulator.tuning is not None and simulator.scenario.bands > 1:
            self._draw_bands(pen, (place[tx] + place[rx]) / 2, simulator.tuning.band[road, tx])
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
        """Close the window, if there is one."""
        if self._window is not None:
            import matplotlib.pyplot as plt

            plt.close(self._window.figure)

    def _draw_ground(self) -> Image.Image:
        canvas = self.ground.draw(self.camera)
        walls = self.simulator.radio.walls
        if walls is None:
            return canvas
        pen = ImageDraw.Draw(canvas)
        corners = self.camera.pixels(walls.corners_m[:, 0] + 1j * walls.corners_m[:, 1])
        low = np.minimum.reduceat(corners, walls.first[:-1])
        high = np.maximum.reduceat(corners, walls.first[:-1])
        for building in self._in_view(np.stack([low, high], axis=1)):
            ring = corners[walls.first[building] : walls.first[building + 1]]
            pen.polygon(ring.ravel().tolist(), palette.BUILDING, palette.WALL)
        return canvas

    def _link_states(self, road: int, fleet: Fleet, slot: int) -> Array:
        """By vTx row."""
        world = self.simulator.world
        radio = self.simulator.radio
        states = link_states(radio, fleet, world.partner[road], world.beamwidth_deg[road], slot)
        states[world.associated[road] & (states != NO_LINK)] = ASSOCIATING
        return states

    def _draw_links(self, pen: Any, tx_place: Array, rx_place: Array, states: Array) -> None:
        ends = self.camera.pixels(np.stack([tx_place, rx_place], axis=1)).reshape(-1, 4)
        for line, state in zip(ends.tolist(), states.tolist()):
            draw_link(pen, line, state, width_px=2)

    def _draw_bands(self, pen: Any, middle: Array, band: Array) -> None:
        centres = self.camera.pixels(middle[:, None])
        for k in self._in_view(centres):
            draw_band(pen, centres[k, 0].tolist(), int(band[k]))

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
        self, pen: Any, fleet: Fleet, place: Array, aim_m: Array, width_deg: Array, states: Array
    ) -> None:
        aim = np.exp(1j * np.angle(aim_m))
        heading = fleet["heading_x"] + 1j * fleet["heading_y"]
        outlines = beam_outlines(self.simulator.scenario, aim, heading, width_deg)
        reach_m = np.minimum(abs(aim_m), BEAM_LENGTH_M)
        shapes = self.camera.pixels(place[:, None] + reach_m[:, None] * outlines)
        for k in self._in_view(shapes):
            _, colour = palette.STATES[states[k]]
            pen.polygon(shapes[k].ravel().tolist(), (*colour, palette.BEAM_OPACITY))

    def _draw_vehicles(self, pen: Any, fleet: Fleet, place: Array) -> None:
        along_m = np.outer(fleet["length_m"], _CORNERS.real)
        across_m = np.outer(fleet["width_m"], _CORNERS.imag)
        heading = fleet["heading_x"] + 1j * fleet["heading_y"]
        shapes = self.camera.pixels(place[:, None] + (along_m + 1j * across_m) * heading[:, None])
        for k in self._in_view(shapes):
            fill = palette.TX if fleet["is_tx"][k] else palette.RX
            pen.polygon(shapes[k].ravel().tolist(), fill, palette.INK)

    def _in_view(self, shapes: Array) -> list[int]:
        """Those of (shapes, points, 2) in pixels whose box meets the canvas."""
        overlaps = (shapes.max(axis=1) >= 0) & (shapes.min(axis=1) <= self.camera.canvas_px)
        return np.flatnonzero(overlaps.all(axis=1)).tolist()

    def _compose(self, canvas: Image.Image, period: int, metrics: Record) -> Image.Image:
        """The whole frame: the header, the canvas cut into strips, and the legend."""
        frame = self._blank.copy()
        for strip in range(self.camera.strips):
            self._paste_strip(frame, canvas, strip)
        pen = ImageDraw.Draw(frame)
        for x_px, text in zip(_HEADER_COLUMNS_PX, self._header(period, metrics)):
            pen.text((SIDE_PX + x_px, HEADER_PX // 2), text, palette.INK, font(19), "lm")
        return frame

    def _paste_strip(self, frame: Image.Image, canvas: Image.Image, strip: int) -> None:
        camera = self.camera
        left_px = strip * AREA_PX[0]
        top_px = HEADER_PX + STRIP_GAP_PX + strip * (camera.strip_px + STRIP_GAP_PX)
        part = canvas.crop((left_px, 0, left_px + AREA_PX[0], camera.strip_px))
        frame.paste(part, (SIDE_PX, top_px))
        if camera.strips > 1:
            from_centre_m = (left_px - canvas.width / 2) / camera.px_per_m
            along_m = camera.centre.real + from_centre_m - camera.low.real
            label = f"from {max(along_m, 0):.0f} m"
            ImageDraw.Draw(frame).text((SIDE_PX, top_px), label, palette.FAINT, font(12), "ld")

    def _header(self, period: int, metrics: Record) -> list[str]:
        clock = f"{period * self.simulator.scenario.period_ms / 1000:.1f} s"
        if not period:
            return [clock]
        settled = max(metrics["delivered"] + metrics["dropped"], 1)
        return [
            clock,
            f"reward {metrics['reward']:.3f}",
            f"delivered {metrics['delivered'] / settled:.1%}",
            f"delay {metrics['delay_ms']:.3f} ms",
            f"paired {metrics['links']} of {metrics['transmitters']} vTx",
            f"beams {metrics['beamwidth_deg']:.1f} deg",
        ]
