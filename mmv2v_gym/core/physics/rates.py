"""From SINR to bits per second."""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.compiler.packmath import log2_1p
from mmv2v_gym.core.compiler.simd import Pack, maximum, spread, where
from mmv2v_gym.core.physics.model import Radio

# 802.11ad's control and single-carrier modes: Mbit/s, and the SINR in dB that each needs for a bit
# error rate of 1e-6. Derived from the error tables of wigig-tools/wigig-module.
MODES_80211AD = (
    (27.5, -11.2),
    (385, -2.0),
    (770, 0.4),
    (962.5, 1.8),
    (1155, 3.2),
    (1251.25, 4.0),
    (1540, 3.4),
    (1925, 4.8),
    (2310, 6.0),
    (2502.5, 7.2),
    (3080, 9.2),
    (3850, 10.8),
    (4620, 12.6),
)
_MODE_MBPS = np.array([mbps for mbps, _ in MODES_80211AD], np.float32)
_MODE_SINR = np.array([10 ** (need_db / 10) for _, need_db in MODES_80211AD], np.float32)


@inline
def rate_mbps(radio: Radio, sinr: Pack) -> Pack:
    """Eq. 5 before its alignment factor, or the fastest 802.11ad mode that the SINR allows.

    In Mbit/s, since float32 holds the modes' rates exactly in that unit.
    """
    if not radio.is_80211ad:
        return radio.bandwidth_hz * 1e-6 * log2_1p(sinr)
    best = spread(0)
    for mode in range(len(_MODE_MBPS)):
        best = maximum(best, where(sinr >= _MODE_SINR[mode], _MODE_MBPS[mode], 0))
    return best
