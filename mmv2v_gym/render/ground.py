"""The road's surface: the highway's lanes, or wherever a trace's vehicles drive."""

import itertools
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from mmv2v_gym.core.model import Array
from mmv2v_gym.render import palette
from mmv2v_gym.render.camera import Camera
from mmv2v_gym.scenario import Scenario

_DASH_M = 4
_TRACK_WIDTH_M, _MAP_PX_PER_M, _MAP_SIDE_PX = 3.6, 3.0, 6000


class Lanes:
    margin_m = 0.0

    def __init__(self, scenario: Scenario) -> None:
        self.length_m, lanes = scenario.road_length_m, len(scenario.lane_speeds_kmh)
        self.edges_m = np.arange(lanes + 1) * scenario.lane_width_m
        across = 1j * self.edges_m[-1]
        self.outline = np.array([0, self.length_m, self.length_m + across, across])

    def draw(self, camera: Camera) -> Image.Image:
        canvas = Image.new("RGB", camera.canvas_px, palette.PAPER)
        pen = ImageDraw.Draw(canvas)
        pen.polygon(camera.pixels(self.outline).ravel().tolist(), palette.ASPHALT)
        starts = (
            np.arange(0, self.length_m - _DASH_M, 2 * _DASH_M)[:, None] + 1j * self.edges_m[1:-1]
        )
        dashes = camera.pixels(starts.reshape(-1, 1) + np.array([0, _DASH_M])).reshape(-1, 4)
        seen = (dashes[:, 2] >= 0) & (dashes[:, 0] <= canvas.width)
        for dash in dashes[seen].tolist():
            pen.line(dash, palette.MARKING, 2)
        return canvas


class Trails:
    """A trace has no map, so its tracks are painted once, a lane wide."""

    margin_m = 4.0

    def __init__(self, tracks: Any) -> None:
        self.outline: Array = tracks.x_m + 1j * tracks.y_m
        self.first = tracks.first
        self._map: Image.Image | None = None

    def draw(self, camera: Camera) -> Image.Image:
        size_m = camera.high - camera.low
        px_per_m = min(_MAP_PX_PER_M, _MAP_SIDE_PX / max(size_m.real, size_m.imag))
        corner = complex(camera.low.real, camera.high.imag)
        if self._map is None:
            self._map = Image.new(
                "L", (int(size_m.real * px_per_m), int(size_m.imag * px_per_m) + 1)
            )
            pen, width = ImageDraw.Draw(self._map), max(round(_TRACK_WIDTH_M * px_per_m), 1)
            points = ((self.outline * camera.turn - corner).conj() * px_per_m).view(float)
            for start, stop in itertools.pairwise(self.first):
                pen.line(points[2 * start : 2 * stop].tolist(), 255, width)
        centre = (camera.centre - corner).conjugate() * px_per_m
        half = complex(*camera.canvas_px) / 2 / camera.px_per_m * px_per_m
        box = (
            (centre - half).real,
            (centre - half).imag,
            (centre + half).real,
            (centre + half).imag,
        )
        canvas = Image.new("RGB", camera.canvas_px, palette.PAPER)
        canvas.paste(palette.ASPHALT, self._map.transform(canvas.size, Image.Transform.EXTENT, box))
        return canvas
