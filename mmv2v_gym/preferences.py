"""The distributed action: each vehicle ranks its own neighbours, and Algorithm 1 pairs them.

A vehicle's action is a score and a beamwidth for each listed neighbour in turn, all in [−1, 1]. A
higher score is preferred, the nearer of two equals comes first, and −1 refuses. Widths run evenly
in ratio. So zeros mean nearest first, with beams midway between the narrowest and the sector.
"""

import operator
from collections.abc import Callable

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.preferences import pair_roads
from mmv2v_gym.core.view.tuning import from_entries
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule, width_in_ratio_deg


def match(
    scenario: Scenario, rows: Array, actions: Array, entries: Array | None = None
) -> Schedule:
    """The schedule for the observed `rows` and their actions, with the vRx proposing.

    `entries` are any powers and bands, as `view.tuning` takes them.
    """
    wanted = (len(rows), 2 * scenario.neighbours)
    if actions.shape != wanted:
        raise ValueError(f"the vehicles' actions must have shape {wanted}, got {actions.shape}")
    partner, width_deg = match_roads(scenario, np.asarray(rows)[None], actions[None])
    if entries is None:
        return Schedule(partner[0], width_deg[0])
    return Schedule(partner[0], width_deg[0], *from_entries(scenario, entries))


def match_roads(
    scenario: Scenario, rows: Array, actions: Array, call: Callable[..., None] = operator.call
) -> tuple[Array, Array]:
    """`match` for a batch, as partners and widths of (roads, V). `call` may use several threads."""
    row_size = ObservationLayout.of(scenario, 1).row_size
    if rows.shape[-1] != row_size:
        raise ValueError(f"a vehicle's row must have {row_size} entries, got {rows.shape[-1]}")
    rows = np.ascontiguousarray(rows, np.float32)
    actions = np.ascontiguousarray(actions, np.float64)
    partner = np.empty(rows.shape[:2], np.int64)
    widths = np.full(rows.shape[:2], -1.0)
    call(pair_roads, rows, actions, np.zeros(1, np.int64), partner, widths)
    return partner, width_in_ratio_deg(scenario, widths)
