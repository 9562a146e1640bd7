"""How our rules plan when positions and losses are only reported and measured."""

from collections.abc import Callable

import numpy as np

from mmv2v_gym import Scenario, Snapshot
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.view.fields import (
    DRIFT_SCALE_DEG,
    LOSS_CENTRE_DB,
    LOSS_SCALE_DB,
    SPEED_SCALE_MPS,
)
from mmv2v_gym.core.view.preview import pair_losses_db
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.radio import radio_for

# Tuned on UltraHeavy and Town, in units of `position_error_m`
_CLOSER_SIGMAS = 2.0
_ASIDE_SIGMAS = 0.5


def covering_deg(scenario: Scenario, offset_m: Array, velocity_mps: Array) -> Array:
    """Twice the turn of a bearing in one period, with a margin. Both arguments are complex.

    The partner is taken to be nearer along its relative motion than reported, and off its line.
    """
    sigma_m = scenario.position_error_m
    stride_m = abs(velocity_mps) * scenario.period_ms / 1000
    turned_m = offset_m * np.exp(-1j * np.angle(velocity_mps))  # so that it moves along x
    midway_m = abs(turned_m.real + stride_m / 2)
    along_m = np.maximum(midway_m - _CLOSER_SIGMAS * sigma_m, 0)
    aside_m = np.hypot(turned_m.imag, _ASIDE_SIGMAS * sigma_m)
    # The angle between its first place and its last, from their cross and dot products
    cross_m2 = stride_m * aside_m
    dot_m2 = along_m**2 + aside_m**2 - stride_m**2 / 4
    return 2 * np.degrees(np.arctan2(cross_m2, dot_m2))


def link_covering_deg(snapshot: Snapshot, tx: Array, rx: Array) -> Array:
    """`covering_deg` for these links."""
    place = snapshot.x_m + 1j * snapshot.y_m
    velocity = snapshot.vx_mps + 1j * snapshot.vy_mps
    return covering_deg(snapshot.scenario, place[rx] - place[tx], velocity[rx] - velocity[tx])


def with_margin(scenario: Scenario, rows: Array) -> Array:
    """Observed rows, with each `drift` as large as `covering_deg` allows for."""
    layout = ObservationLayout.of(scenario, 1)
    if not scenario.position_error_m or np.shape(rows)[-1:] != (layout.row_size,):
        return rows
    rows = np.array(rows, np.float32)
    offset = layout.field(rows, "dx") + 1j * layout.field(rows, "dy")
    velocity = layout.field(rows, "dvx") + 1j * layout.field(rows, "dvy")
    width_deg = covering_deg(scenario, offset * scenario.coverage_m, velocity * SPEED_SCALE_MPS)
    drift = layout.field(rows, "drift")
    drift[:] = np.maximum(abs(drift), width_deg / (2 * DRIFT_SCALE_DEG))
    return rows


def with_least_widths(scenario: Scenario, rows: Array, least_deg: Callable[..., Array]) -> Array:
    """Observed rows, with each `drift` as large as needs `least_deg(scenario, loss_db)`."""
    layout = ObservationLayout.of(scenario, 1)
    if np.shape(rows)[-1:] != (layout.row_size,):
        return rows
    rows = np.array(rows, np.float32)
    loss_db = LOSS_CENTRE_DB + LOSS_SCALE_DB * layout.field(rows, "path_loss")
    drift = layout.field(rows, "drift")
    drift[:] = np.maximum(abs(drift), least_deg(scenario, loss_db) / (2 * DRIFT_SCALE_DEG))
    return rows


def planned_road(snapshot: Snapshot) -> tuple[Radio, Fleet]:
    """What a loss's change is worked out on. Reports cannot tell when a blocker comes or goes."""
    radio = radio_for(snapshot.scenario)
    fleet = snapshot.foreseen_fleet
    if snapshot.scenario.position_error_m:
        fleet["length_m"] = fleet["width_m"] = -1  # a body that meets no path
        radio = radio._replace(walls=None)
    return radio, fleet


def surplus_db(snapshot: Snapshot, radio: Radio, fleet: Fleet, a: Array, b: Array) -> Array:
    """By how much each path's measured loss now exceeds that on the planned road."""
    if not snapshot.scenario.has_errors:
        return np.zeros(len(a), np.float32)
    return snapshot.link_loss_db(a, b) - planned_loss_db(snapshot, radio, fleet, a, b)


def planned_loss_db(snapshot: Snapshot, radio: Radio, fleet: Fleet, a: Array, b: Array) -> Array:
    """Each path's loss on the planned road, with no error of measurement."""
    exact = radio._replace(loss_error_db=0.0)
    return pair_losses_db(exact, (snapshot.channel_key, 0, 0), fleet, a, b)
