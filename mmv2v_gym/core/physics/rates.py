"""From SINR to bits per second."""

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.packmath import log2_1p
from mmv2v_gym.core.compiler.simd import Pack, spread, where
from mmv2v_gym.core.physics.model import Radio


@inline
def rate_mbps(radio: Radio, sinr: Pack) -> Pack:
    """Eq. 5 before its alignment factor, or the fastest of the radio's modes that the SINR allows.

    In Mbit/s, since float32 holds the modes' rates exactly in that unit.
    """
    modes = radio.modes
    if not len(modes):
        return radio.bandwidth_hz * 1e-6 * log2_1p(sinr)
    best = spread(0)
    for mode in range(len(modes)):
        best = where(sinr >= modes[mode, 0], modes[mode, 1], best)
    return best
