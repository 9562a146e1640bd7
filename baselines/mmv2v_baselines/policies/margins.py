"""How our rules plan when positions and losses are only reported and measured."""

import numpy as np

from mmv2v_gym import Scenario, Snapshot
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.model import Array, Radio
from mmv2v_gym.core.observe import DRIFT_SCALE_DEG, SPEED_SCALE_MPS
from mmv2v_gym.core.preview import pair_losses_db
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.radio import radio_for

# In units of `position_error_m`, and tuned on UltraHeavy and Town
_CLOSER, _ASIDE = 2.0, 0.5


def covering_deg(scenario: Scenario, offset_m: Array, velocity_mps: Array) -> Array:
    """Twice the turn of a bearing in one period, with a margin. Both arguments are complex.

    The partner is taken to be nearer along its relative motion than reported, and off its line.
    """
    stride_m, sigma_m = abs(velocity_mps) * scenario.period_ms / 1000, scenario.position_error_m
    seen_m = offset_m * np.exp(-1j * np.angle(velocity_mps))
    along_m = np.maximum(abs(seen_m.real + stride_m / 2) - _CLOSER * sigma_m, 0)
    aside_m = np.hypot(seen_m.imag, _ASIDE * sigma_m)
    return 2 * np.degrees(np.arctan2(stride_m * aside_m, along_m**2 + aside_m**2 - stride_m**2 / 4))


def link_covering_deg(snapshot: Snapshot, tx: Array, rx: Array) -> Array:
    place, velocity = snapshot.x_m + 1j * snapshot.y_m, snapshot.vx_mps + 1j * snapshot.vy_mps
    return covering_deg(snapshot.scenario, place[rx] - place[tx], velocity[rx] - velocity[tx])


def with_margin(scenario: Scenario, rows: Array) -> Array:
    """Observed rows, with each `drift` as large as `covering_deg` allows for."""
    layout = ObservationLayout.of(scenario, 1)
    if not scenario.position_error_m or np.shape(rows)[-1:] != (layout.row_size,):
        return rows
    rows = np.array(rows, np.float32)
    dx, dy, dvx, dvy, drift = (layout.field(rows, k) for k in ("dx", "dy", "dvx", "dvy", "drift"))
    motion = (dx + 1j * dy) * scenario.coverage_m, (dvx + 1j * dvy) * SPEED_SCALE_MPS
    drift[:] = np.maximum(abs(drift), covering_deg(scenario, *motion) / (2 * DRIFT_SCALE_DEG))
    return rows


def planned_road(snapshot: Snapshot) -> tuple[Radio, Fleet]:
    """What a loss's change is worked out on. Reports cannot tell when a blocker comes or goes."""
    radio, fleet = radio_for(snapshot.scenario), snapshot.foreseen_fleet
    if snapshot.scenario.position_error_m:
        fleet["length_m"] = fleet["width_m"] = -1  # a body that meets no path
        radio = radio._replace(walls=None)
    return radio, fleet


def surplus_db(snapshot: Snapshot, radio: Radio, fleet: Fleet, a: Array, b: Array) -> Array:
    """By how much each path's measured loss now exceeds that on the planned road."""
    if not snapshot.scenario.has_errors:
        return np.zeros(len(a), np.float32)
    exact, keys = radio._replace(loss_error_db=0.0), (snapshot.channel_key, 0, 0)
    return snapshot.link_loss_db(a, b) - pair_losses_db(exact, keys, fleet, a, b)
