"""The outline of each beam: a sector's wedge, or any other antenna's whole pattern."""

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.radio import gains_towards
from mmv2v_gym.scenario import Scenario

SHOWN_DB = 30  # of a pattern: its distance from the antenna falls to nothing over this range
_ARC_POINTS = 17
# Around the compass from a beam's aim, and closest together near it, where the lobes are finest
_STEPS = np.linspace(-1, 1, 401)
_AROUND = np.exp(1j * np.pi * _STEPS * (0.25 + 0.75 * abs(_STEPS)))


def beam_outlines(scenario: Scenario, aim: Array, heading: Array, width_deg: Array) -> Array:
    """(beams, points) around an antenna at 0, reaching 1 along the aim. Directions are complex."""
    if scenario.antenna == "sector":
        fan = np.exp(1j * np.radians(width_deg)[:, None] * np.linspace(-0.5, 0.5, _ARC_POINTS))
        return np.column_stack([np.zeros(len(aim)), aim[:, None] * fan])
    towards = aim[:, None] * _AROUND
    gain = gains_towards(scenario, aim[:, None], heading[:, None], width_deg[:, None], towards)
    aimed_gain = gains_towards(scenario, aim, heading, width_deg, aim)
    fall_db = -10 * np.log10(np.maximum(gain / aimed_gain[:, None], 1e-9))
    return towards * np.maximum(1 - fall_db / SHOWN_DB, 0)
