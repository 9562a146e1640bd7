"""The road's surface: the highway's lanes, or wherever a trace's vehicles drive."""

import itertools
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.render import palette
from mmv2v_gym.render.camera import Camera
from mmv2v_gym.scenario import Scenario

_DASH_M = 4
_TRACK_WIDTH_M = 3.6
_MAP_PX_PER_M = 3.0
_MAP_SIDE_PX = 6000


class Lanes:
    """The built-in highway: asphalt, with dashes between the lanes."""

    margin_m = 0.0

    def __init__(self, scenario: Scenario) -> None:
        self.length_m = scenario.road_length_m
        lanes = len(scenario.lane_speeds_kmh)
        self.edges_m = np.arange(lanes + 1) * scenario.lane_width_m
        across = 1j * self.edges_m[-1]
        self.outline = np.array([0, self.length_m, self.length_m + across, across])

    def draw(self, camera: Camera) -> Image.Image:
        """A new canvas with the lanes that the camera sees."""
        canvas = Image.new("RGB", camera.canvas_px, palette.PAPER)
        pen = ImageDraw.Draw(canvas)
        pen.polygon(camera.pixels(self.outline).ravel().tolist(), palette.ASPHALT)
        along_m = np.arange(0, self.length_m - _DASH_M, 2 * _DASH_M)
        starts = (along_m[:, None] + 1j * self.edges_m[1:-1]).ravel()
        ends = np.stack([starts, starts + _DASH_M], axis=1)
        dashes = camera.pixels(ends).reshape(-1, 4)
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
        """A new canvas with the part of the map that the camera sees."""
        size_m = camera.high - camera.low
        px_per_m = min(_MAP_PX_PER_M, _MAP_SIDE_PX / max(size_m.real, size_m.imag))
        corner = complex(camera.low.real, camera.high.imag)  # the upper left
        if self._map is None:
            size_px = int(size_m.real * px_per_m), int(size_m.imag * px_per_m) + 1
            points_px = (self.outline * camera.turn - corner).conj() * px_per_m
            self._map = self._paint(size_px, points_px, _TRACK_WIDTH_M * px_per_m)

        centre = (camera.centre - corner).conjugate() * px_per_m
        half = complex(*camera.canvas_px) / 2 / camera.px_per_m * px_per_m
        low = centre - half
        high = centre + half
        canvas = Image.new("RGB", camera.canvas_px, palette.PAPER)
        box = (low.real, low.imag, high.real, high.imag)
        canvas.paste(palette.ASPHALT, self._map.transform(canvas.size, Image.Transform.EXTENT, box))
        return canvas

    def _paint(self, size_px: tuple[int, int], points_px: Array, width_px: float) -> Image.Image:
        """A mask of wherever a vehicle drives."""
        mask = Image.new("L", size_px)
        pen = ImageDraw.Draw(mask)
        for start, stop in itertools.pairwise(self.first):
            xs_and_ys = points_px[start:stop].view(float).tolist()
            pen.line(xs_and_ys, 255, max(round(width_px), 1))
        return mask
