"""The antenna: all that the core and the policies' kernels may ask of its pattern.

`sectors`, `panels` and `pattern` each answer every question here, under the same name. The radio's
type picks one as a kernel is compiled, so none costs another any time. Every function takes the
radio first, and all gains are linear.

A `Beam` is five numbers, or five packs for 16 beams. The first two are its aim, as a unit vector.
The other three are the antenna's own.
"""

from collections.abc import Callable
from typing import Any

from mmv2v_gym.core.compiler.jit import by_kind, inline
from mmv2v_gym.core.compiler.simd import Pack
from mmv2v_gym.core.physics.antennas import panels, pattern, sectors
from mmv2v_gym.core.physics.antennas.kinds import Panels, Pattern, Sectors
from mmv2v_gym.core.physics.geometry import direction
from mmv2v_gym.core.physics.model import Beam, Radio, Record


def _asked(name: str) -> Callable[..., Any]:
    modules = {Sectors: sectors, Panels: panels, Pattern: pattern}
    return by_kind("antenna", {kind: getattr(module, name) for kind, module in modules.items()})


# (aim, heading, width_deg): the beam along a unit vector, of a vehicle that heads along another
beam_along = _asked("beam_along")
# (aims_m, heading): 16 of the narrowest beams of one vehicle, at once
narrowest_beams = _asked("narrowest_beams")
# (beam, dx_m, dy_m): the gain towards the point at (dx, dy) from the antenna
antenna_gain = _asked("antenna_gain")
# (beam_a, beam_b, dx_m, dy_m): the product of both ends' gains, on the path from a to b
both_gains = _asked("both_gains")
# (beam): the gain along its aim
aimed_gain = _asked("aimed_gain")

# Estimates, for policies that do not follow a beam slot by slot
# (width_deg): the gain along the aim of a beam that points straight ahead
main_lobe_gain = _asked("main_lobe_gain")
# (): the mean gain outside the main lobe
usual_sidelobe = _asked("usual_sidelobe")
# (width_deg, needed_deg): the share of a period for which a beam holds a partner whose drift needs
# `needed_deg`, and the share of its aimed gain that it gives meanwhile
under_drift = _asked("under_drift")

# Ceilings, which the bounds on skipping and on the reward rely on
# (): on the gain of any beam in any direction
peak_gain = _asked("peak_gain")
# (): on the gain of the narrowest beam, beyond half of its width from its aim
gain_beside_beam = _asked("gain_beside_beam")
# (walls, tx_beams, rx_beam, paths): on the product of both ends' gains, while the paths sway
gain_ceiling = _asked("gain_ceiling")
# (narrowest beam, widest_deg, dx_m, dy_m): on the gain towards a point, at any width up to that
any_width_ceiling = _asked("any_width_ceiling")
# (aim_m, heading, dx_m, dy_m): the same for any legal width, but close to what the best one gives
best_width_gain = _asked("best_width_gain")

# The gain towards a fixed point as `factor × gain_at(width_deg, lobe, term)`, for a search that
# tries many widths. Along the aim it is `factor × lobe`.
# (beam, dx_m, dy_m): the factor and the term, which do not depend on the width
bearing_terms = _asked("bearing_terms")
# (beam, width_deg): the lobe, which does not depend on the point
lobe_at = _asked("lobe_at")
gain_at = _asked("gain_at")


@inline
def steer(radio: Radio, vehicle: Record, target: Record, beamwidth_deg: float) -> Beam:
    """The beam that `vehicle` aims at where `target` is at the period's start."""
    aim = direction(target.x_m - vehicle.x_m, target.y_m - vehicle.y_m)
    return beam_along(radio, aim, (vehicle.heading_x, vehicle.heading_y), beamwidth_deg)


@inline
def alignment_share(radio: Radio, tx_width_deg: Pack, rx_width_deg: Pack) -> Pack:
    """Eq. 3, as τ / Tt: the share of a period's first slot that the beam search takes."""
    return radio.pilot_share * radio.sector_deg**2 / (tx_width_deg * rx_width_deg)
