"""A user's models, as the benchmarks try them."""

from typing import Any

import numpy as np
from scipy import stats

from mmv2v_gym import Antenna, Arrivals, Channel, Fading, Scenario

_ROWS = np.array(Scenario.path_loss_table)


def _paper_db(distance_m: Any, blockers: Any) -> Any:
    return 10 * _ROWS[blockers, 0] * np.log10(distance_m) + _ROWS[blockers, 1] + 0.015 * distance_m


def _parabolic_dbi(off_deg: Any, width_deg: Any) -> Any:
    return 10 * np.log10(300 / width_deg) - np.minimum(12 * (off_deg / width_deg) ** 2, 30)


PAPER = Channel(_paper_db)
SHADOWED = Channel(_paper_db, shadowing_db=4)
PARABOLIC = Antenna(_parabolic_dbi)
RAYLEIGH = Fading.nakagami(1)
POISSON = Arrivals(stats.expon(scale=2))
