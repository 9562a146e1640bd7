"""Path loss in dB: all that the core and the policies' kernels may ask of the channel.

`formulas` and `tables` each answer every question here, under the same name. The radio's type picks
one as a kernel is compiled. Every function takes the radio first.

A path's `obstruction` is what its channel needs to know of the blockers: their number, or for a
channel `by_height` the height of the tallest. It is 0 for none, and `HIDDEN` for a building.
"""

from collections.abc import Callable
from typing import Any

from mmv2v_gym.core.compiler.jit import by_kind, inline
from mmv2v_gym.core.compiler.simd import Pack
from mmv2v_gym.core.physics.channels import formulas, tables
from mmv2v_gym.core.physics.channels.kinds import Formulas, Tables
from mmv2v_gym.core.physics.geometry import distance_and_db
from mmv2v_gym.core.physics.model import Radio


def _asked(name: str) -> Callable[..., Any]:
    return by_kind("channel", {Formulas: getattr(formulas, name), Tables: getattr(tables, name)})


# (key, road, a, b, span, out): turn `out`, each slot's obstruction beyond the span's least, to loss
losses_over_slots = _asked("losses_over_slots")
# (terms, k): the losses of the 16 paths from k, from what was gathered of them
loss_of_terms_db = _asked("loss_of_terms_db")

# Floors, which the bound on skipping relies on. Each takes a distance of at least 1 m, and a floor
# under 10·log10 of it.
# (distance_m, distance_db): under the loss at this ground distance or more, whatever blocks it
least_loss_at_db = _asked("least_loss_at_db")
# (distance_m, distance_db): by how much a building raises that floor
least_wall_loss_db = _asked("least_wall_loss_db")


@inline
def least_loss_db(radio: Radio, square_m2: Pack) -> Pack:
    """`least_loss_at_db`, from the distance's square."""
    distance_m, distance_db = distance_and_db(square_m2)
    return least_loss_at_db(radio, distance_m, distance_db)
