"""The line under a frame that explains its marks."""

import functools
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mmv2v_gym.core.view.diagnosis import ASSOCIATING, BEHIND_BUILDING
from mmv2v_gym.render import palette
from mmv2v_gym.scenario import Scenario

_MARK_PX = 30
_SHORT_MARK_PX = 18
_HALF_HEIGHT_PX = 7
_RING_PX = 4  # its radius
_BAND_PX = 7  # the radius of a band's disc
_TEXT_OFFSET_PX = 8
_GAP_PX = 36
_CROWDED_GAP_PX = 14
_DASH_AND_GAP_PX = 10
_SCALE_BAR_M = 10


@functools.cache
def font(size_px: int) -> Any:
    return ImageFont.load_default(size_px)


def draw_link(pen: Any, ends: list[float], state: int, width_px: int) -> None:
    """A line in its state's colour, from x, y to x, y. A hidden link is dashed."""
    start, end = np.reshape(ends, (2, 2))
    gaps = 0
    if state == BEHIND_BUILDING:
        gaps = int(np.hypot(*(end - start)) / _DASH_AND_GAP_PX)
    _, colour = palette.STATES[state]
    for dash in np.linspace(start, end, 2 * gaps + 2).reshape(-1, 4).tolist():
        pen.line(dash, colour, width_px)


def draw_band(pen: Any, centre_px: list[float], band: int) -> None:
    """Its number on a disc, in a colour that only the far bands share."""
    fill, ink = palette.BANDS[band % len(palette.BANDS)]
    pen.circle(centre_px, _BAND_PX, fill, palette.INK)
    pen.text(centre_px, str(band), ink, font(11), "mm")


def draw_legend(
    frame: Image.Image, start_px: tuple[float, int], scenario: Scenario, px_per_m: float
) -> None:
    """Draw each mark that can occur in `scenario`, with its name, from left to right."""
    pen = ImageDraw.Draw(frame, "RGBA")
    x, y = start_px
    top = y - _HALF_HEIGHT_PX
    bottom = y + _HALF_HEIGHT_PX
    is_crowded = scenario.buildings or scenario.position_error_m or scenario.bands > 1
    gap_px = _CROWDED_GAP_PX if is_crowded else _GAP_PX
    mark_px = _SHORT_MARK_PX if scenario.bands > 1 else _MARK_PX

    def label(x: float, text: str, width_px: float = mark_px) -> float:
        """Name the mark at `x`, and return where the next one goes."""
        pen.text((x + width_px + _TEXT_OFFSET_PX, y), text, palette.INK, font(17), "lm")
        return x + (width_px + pen.textlength(text, font(17)) + gap_px)

    for text, fill in (("vTx", palette.TX), ("vRx", palette.RX)):
        pen.rectangle((x, top, x + mark_px, bottom), fill, palette.INK)
        x = label(x, text)
    if scenario.position_error_m:
        pen.circle((x + _RING_PX, y), _RING_PX, outline=palette.INK)
        x = label(x, "reported", 2 * _RING_PX)

    occurs = {ASSOCIATING: scenario.association_slots, BEHIND_BUILDING: scenario.buildings}
    for state, (text, _) in palette.STATES.items():
        if occurs.get(state, True):
            draw_link(pen, [x, y, x + mark_px, y], state, width_px=3)
            x = label(x, text)

    if scenario.bands > 1:
        draw_band(pen, [x + _BAND_PX, y], 1)
        x = label(x, "band", 2 * _BAND_PX)
    beam_colour = (*palette.FAINT, 2 * palette.BEAM_OPACITY)
    pen.polygon((x, y, x + mark_px, top, x + mark_px, bottom), beam_colour)
    x = label(x, "beam")
    pen.line((x, y, x + _SCALE_BAR_M * px_per_m, y), palette.INK, 2)
    label(x, f"{_SCALE_BAR_M} m", _SCALE_BAR_M * px_per_m)
