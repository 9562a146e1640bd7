"""The one door to `core/` for code that is no kernel. What needs Numba loads on first use.

Only the modules of `mmv2v_gym` that wrap a kernel go to `core/` themselves, and only for that.
"""

from typing import TYPE_CHECKING

from mmv2v_gym._lazy import lazily
from mmv2v_gym.core.fleet import Fleet, copy_records
from mmv2v_gym.core.model import Array, Radio, Record, Walls, packets_of, radio_of

if TYPE_CHECKING:
    from mmv2v_gym.core.actions import from_ranks, pick_for, width_from
    from mmv2v_gym.core.batch import Outcome
    from mmv2v_gym.core.draws import KEY_LIMIT
    from mmv2v_gym.core.matching import deferred_acceptance
    from mmv2v_gym.core.metrics import METRICS
    from mmv2v_gym.core.observe import (
        DRIFT_SCALE_DEG, LAST_PARTNER, LENGTH_SCALE_M, LOSS_CENTRE_DB, LOSS_SCALE_DB,
        NEIGHBOUR_FIELDS, OWN_FIELDS, SPEED_SCALE_MPS, Frame,
    )  # fmt: skip
    from mmv2v_gym.core.packmath import padded
    from mmv2v_gym.core.preview import pair_losses_db
    from mmv2v_gym.core.simd import WIDTH

__getattr__, __dir__ = lazily(__name__)
