"""Each candidate link as a short vector, from the observation and the scenario's constants alone.

`mmv2v_baselines.kernels.features` works them out, with no regard to the road's direction.
"""

from typing import NamedTuple

import numpy as np

from mmv2v_baselines.kernels import features as kernels
from mmv2v_gym import Scenario
from mmv2v_gym.core.physics.model import Array, packets_of
from mmv2v_gym.core.view.observe import Frame
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.radio import radio_for

CONES_DEG = kernels.CONES_DEG
IN_LINE_DEG = kernels.IN_LINE_DEG
IN_LINE_FADE_M = kernels.IN_LINE_FADE_M
FEATURES = kernels.FEATURES


class LinkFeatures(NamedTuple):
    """The links that could be made, each with its features."""

    tx: Array  # (links,) rows
    rx: Array
    features: Array  # (links, FEATURES), float32, mostly within ±2


Candidates = LinkFeatures  # its name up to 0.3.0


def candidates(observation: Array, scenario: Scenario, frame: Frame) -> LinkFeatures:
    """Every link that either end lists among its neighbours. `frame` gives x's and y's scale."""
    rows = np.ascontiguousarray(observation, np.float32)
    rows = rows.reshape(-1, ObservationLayout.of(scenario, 1).row_size)
    frame = frame._replace(neighbours=scenario.neighbours)
    tx, rx, columns = kernels.link_features(radio_for(scenario), packets_of(scenario), frame, rows)
    return LinkFeatures(tx, rx, columns[:, : len(tx)].T)
