"""How far along the road a receiver must listen, so that cost grows in line with the road.

The bound. No 100 m of road holds more senders than the busiest does, and none delivers more than
the peak gain at both ends gives under the most favourable loss. Adding those ceilings up
from the far end inwards, on both sides, gives a distance beyond which all senders together stay
within a budget, whatever their beams and blockers.
"""

import math

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.lookup import count_below
from mmv2v_gym.core.compiler.packmath import from_db
from mmv2v_gym.core.compiler.simd import WIDTH, spread, total
from mmv2v_gym.core.physics.antenna import peak_gain
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.pathloss import least_loss_db

_STRETCH_M = 100.0


@inline
def closing_m(radio: Radio, fleet: Fleet) -> float:
    """The most by which the distance between two vehicles can change in a period."""
    fastest_mps = 0.0
    for row in range(len(fleet)):
        fastest_mps = max(fastest_mps, abs(fleet[row].vx_mps) + abs(fleet[row].vy_mps))
    return 2 * fastest_mps * radio.slots * radio.slot_s


@inline
def horizon_m(radio: Radio, along_m: Array, blur_m: float, budget: float) -> float:
    """For senders at `along_m` (ascending, and true within `blur_m`). Infinite on a short road."""
    crowd = first = 0
    for last in range(len(along_m)):
        while along_m[last] - along_m[first] > _STRETCH_M:
            first += 1
        crowd = max(crowd, last - first + 1)
    if not crowd:
        return math.inf
    gain = peak_gain(radio) ** 2
    found_m = math.inf
    reach_m = along_m[-1] - along_m[0]
    senders = len(along_m)
    while reach_m > blur_m:
        power = from_db(radio.budget_db - least_loss_db(radio, spread((reach_m - blur_m) ** 2)))
        budget -= senders * gain * total(power) / WIDTH
        if budget < 0:
            break
        found_m = reach_m
        reach_m -= _STRETCH_M
        senders = 2 * crowd  # one stretch on either side
    return found_m


@inline
def within(along_m: Array, centre_m: float, reach_m: float) -> tuple[int, int]:
    """The first and last-plus-one places of ascending `along_m` within reach of the centre."""
    return count_below(along_m, centre_m - reach_m), count_below(along_m, centre_m + reach_m)
