"""What vehicles report and measure: the truth, and errors that depend on the seed alone."""

import math

from mmv2v_gym.core.compiler.draws import derive, normal
from mmv2v_gym.core.compiler.jit import kernel, routine
from mmv2v_gym.core.physics.channel import losses_now_db
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.road import Road
from mmv2v_gym.core.physics.shadowing import pair_key

Keys = tuple[int, int, int]  # the channel's key, the errors' key, and the period


@kernel
def report_positions(
    sigma_m: float, keep: float, clocks: Array, ahead: int, past: Fleet, told: Fleet, out: Fleet
) -> None:
    """Add the errors of `ahead` periods from now to the true fleets in `out`, all (B, V).

    Each axis is a Gauss-Markov process: it keeps the share `keep` of its error in the period
    before, when `told` was reported of `past`. A new vehicle's error has its full size at once.
    """
    for road in range(len(out)):
        key = derive(derive(clocks[road].error_key, -2), clocks[road].period + ahead)
        for row in range(out.shape[1]):
            v = out[road, row]
            before = past[road, row]
            report = told[road, row]
            if v.leave_slot > 0:
                kept = keep * (before.vehicle_id == v.vehicle_id)
                fresh_m = sigma_m * math.sqrt(1 - kept * kept)
                v.x_m += kept * (report.x_m - before.x_m) + fresh_m * normal(key, 2 * row)
                v.y_m += kept * (report.y_m - before.y_m) + fresh_m * normal(key, 2 * row + 1)


@routine
def measured_losses_db(
    radio: Radio, keys: Keys, fleet: Fleet, road: Road, rows_a: Array, rows_b: Array
) -> Array:
    """`losses_now_db` on the true road, with each pair's error in this period."""
    loss_db = losses_now_db(radio, keys[0], fleet, road, rows_a, rows_b)
    for k in range(len(rows_a) if radio.loss_error_db else 0):
        own_key = pair_key(derive(keys[1], keys[2]), fleet[rows_a[k]], fleet[rows_b[k]])
        loss_db[k] += radio.loss_error_db * normal(own_key, 0)
    return loss_db
