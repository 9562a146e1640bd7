"""What a vehicle can work out from one neighbour's entry in its row."""

import math

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.packmath import from_db, log2
from mmv2v_gym.core.compiler.simd import Pack, maximum, minimum
from mmv2v_gym.core.physics.antenna import main_lobe_gain
from mmv2v_gym.core.physics.model import Packets, Radio
from mmv2v_gym.core.physics.rates import rate_mbps
from mmv2v_gym.core.view.fields import DRIFT_SCALE_DEG, LOSS_CENTRE_DB, LOSS_SCALE_DB


@inline
def received_power(radio: Radio, path_loss: Pack) -> Pack:
    """Over the noise and before antenna gains, from the observed `path_loss`."""
    return from_db(radio.budget_db - LOSS_CENTRE_DB - LOSS_SCALE_DB * path_loss)


@inline
def needed_width_deg(drift: Pack) -> Pack:
    """The narrowest beam that covers the observed `drift`, were any width allowed."""
    return abs(drift) * (2 * DRIFT_SCALE_DEG)


@inline
def allowed_width_deg(radio: Radio, width_deg: Pack) -> Pack:
    return minimum(maximum(width_deg, radio.min_beamwidth_deg), radio.sector_deg)


@inline
def width_in_ratio(radio: Radio, width_deg: Pack) -> Pack:
    """The action for this width, where widths run evenly in ratio from −1 to 1."""
    octaves = max(math.log2(radio.sector_deg / radio.min_beamwidth_deg), 1e-3)
    return log2(width_deg / radio.min_beamwidth_deg) * (2 / octaves) - 1


@inline
def sendable_packets(radio: Radio, packets: Packets, path_loss: Pack, width_deg: Pack) -> Pack:
    """How many packets a link with no interference sends in one deadline."""
    gain = main_lobe_gain(radio, width_deg)
    snr = received_power(radio, path_loss) * gain * gain
    per_mbps = 1e6 * radio.slot_s * packets.deadline_slots / packets.packet_bits
    return rate_mbps(radio, snr) * per_mbps


@inline
def scaled_air_time(sendable: Pack) -> Pack:
    """A packet's share of the deadline, and at most all of it: × 4, less 1."""
    return 4 / maximum(sendable, 1) - 1
