"""The distributed action: each vehicle ranks its own neighbours, and Algorithm 1 pairs them.

A vehicle's action is a score and a beamwidth for each listed neighbour in turn, all in [−1, 1]. A
higher score is preferred, the nearer of two equals comes first, and −1 refuses. Widths run evenly
in ratio. So zeros mean nearest first, with beams midway between the narrowest and the sector.
"""

import numpy as np

from mmv2v_gym.core.model import Array
from mmv2v_gym.core.preferences import pair_by_preferences
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule, width_in_ratio_deg


def match(scenario: Scenario, rows: Array, actions: Array) -> Schedule:
    """The schedule for the observed `rows` and their actions, with the vRx proposing."""
    layout = ObservationLayout.of(scenario, len(rows))
    wanted = (len(rows), 2 * scenario.neighbours)
    if actions.shape != wanted:
        raise ValueError(f"the vehicles' actions must have shape {wanted}, got {actions.shape}")
    rows = np.ascontiguousarray(rows, np.float32)
    actions = np.ascontiguousarray(actions, np.float64)
    partner, widths = pair_by_preferences(rows, len(layout.neighbour_fields), actions)
    return Schedule(partner, width_in_ratio_deg(scenario, widths))
