"""The option `air="best"`: any policy's pairs and widths, with the best powers and bands."""

import math
from typing import Any

import numpy as np

from mmv2v_baselines.kernels.tuning import Dials, improve, paths_at_full_power
from mmv2v_baselines.policies.base import Policy
from mmv2v_baselines.policies.interference import reward_by_sinr, usable_share
from mmv2v_baselines.policies.margins import planned_road, surplus_db
from mmv2v_baselines.policies.ranges import Crowd
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.compiler.simd import WIDTH
from mmv2v_gym.core.physics.fleet import copy_records
from mmv2v_gym.core.physics.interference import Paths
from mmv2v_gym.core.physics.model import Array, leaks_of
from mmv2v_gym.core.view.tuning import usual_tuning

# Tuned on Jam and Town, on other seeds than the leaderboard's
_PASSES = 6
_BLUR_DB = 3.0
# Under errors in position, a narrow beam seldom hits whom the reports say. So giving up a dB costs
# this much reward, times the error in metres over the narrowest width in degrees.
_COST_OF_DOUBT = 0.05
_POWER_STEP_DB = 2.5  # at most, between the powers that are tried
_MOST_POWER_STEPS = 24

_BYTES_PER_PATH = 100


class BestAir(Policy):
    """It improves one link's power and band at a time, on the links' summed reward."""

    def __init__(self, env: Any, pairing: Policy) -> None:
        super().__init__(env)
        self.pairing = pairing
        self.rng = pairing.rng

    def needed_bytes(self, crowd: Crowd) -> float:
        """At worst, every link hears every other."""
        return (crowd.vehicles / 2) ** 2 * _BYTES_PER_PATH

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        self.pairing.rng = self.rng  # which each road of a batch has its own of
        pairs = self.pairing.schedule(snapshot)
        if not scenario.tuning_entries:
            return pairs
        tx, paths = _foreseen_paths(snapshot, pairs)
        rx = pairs.partner[tx]
        lowered_db = _tried_db(scenario)
        doubt = scenario.position_error_m / scenario.min_beamwidth_deg
        _, usual_band = usual_tuning(scenario, snapshot.vehicle_id[tx])
        dials = Dials(
            powers=10 ** (lowered_db / -10),
            costs=_COST_OF_DOUBT * doubt * lowered_db,
            leaks=leaks_of(scenario),
            level=np.zeros(len(tx), np.int64),
            band=usual_band,
            stay=usable_share(snapshot, tx, rx),
        )
        improve(paths, dials, reward_by_sinr(scenario, _BLUR_DB), _PASSES)
        power_dbm = scenario.tx_power_dbm - lowered_db[dials.level]
        return Schedule.from_links(
            snapshot.vehicles, tx, rx, pairs.beamwidth_deg, power_dbm, dials.band
        )


def _tried_db(scenario: Scenario) -> Array:
    """By how much each power that is tried lies below the full one."""
    steps = min(math.ceil(scenario.power_span_db / _POWER_STEP_DB), _MOST_POWER_STEPS)
    return np.linspace(0, scenario.power_span_db, steps + 1)


def _foreseen_paths(snapshot: Snapshot, pairs: Schedule) -> tuple[Array, Paths]:
    """The links' vTx rows, and their paths at 16 instants from the first slot to the last."""
    radio, fleet = planned_road(snapshot)
    stride_slots = (radio.slots - 1) / (WIDTH - 1)
    instants = radio._replace(slots=WIDTH, slot_s=stride_slots * radio.slot_s)
    staying = copy_records(fleet)
    staying["leave_slot"] = snapshot.present * (WIDTH + 1)
    tx, paths = paths_at_full_power(
        instants, snapshot.channel_key, staying, pairs.partner, pairs.beamwidth_deg
    )
    if snapshot.scenario.has_errors:  # each path starts from its measured loss
        rx = pairs.partner[tx]
        sources = tx.repeat(np.diff(paths.first))
        own_db = surplus_db(snapshot, radio, fleet, tx, rx)
        others_db = surplus_db(snapshot, radio, fleet, sources, rx[paths.hearer])
        paths.signal[:] *= 10 ** (own_db[:, None] / -10)
        paths.power[:-1] *= 10 ** (others_db[:, None] / -10)
    return tx, paths
