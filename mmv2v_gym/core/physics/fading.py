"""Fast fading: a factor on each path's power, drawn anew for each pair in each slot.

Its `gains` are equally likely factors, ascending. Without fading they are None, for which none of
this compiles. They are no part of the radio, so that no measurement or forecast can see them.
"""

from mmv2v_gym.core.compiler.draws import derive, two_below
from mmv2v_gym.core.compiler.jit import inline, unsigned
from mmv2v_gym.core.physics.model import Array, Record
from mmv2v_gym.core.physics.road import Road
from mmv2v_gym.core.physics.shadowing import pair_key

_NO_VEHICLE = -2  # among the ids, from which the keys for packets are derived


@inline
def fading_key(arrival_key: int, period: int) -> int:
    """It comes from the packets' key, as a snapshot shows policies the channel's."""
    return derive(derive(arrival_key, _NO_VEHICLE), period)


@inline
def peak_fade(gains: Array | None) -> float:
    """The greatest factor, which the bound on skipping must allow for."""
    if gains is None:
        return 1.0
    return gains[-1]


@inline
def fade(gains: Array | None, key: int, road: Road, a: Record, b: Record, power: Array) -> None:
    """Scale a path's power in each slot of the block. `power` is padded to whole packs."""
    if gains is None:
        return
    own_key = pair_key(key, a, b)
    for slot in range(0, road.slots, 2):
        first, second = two_below(own_key, road.first_slot + slot, len(gains))
        power[unsigned(slot)] *= gains[unsigned(first)]
        power[unsigned(slot + 1)] *= gains[unsigned(second)]
