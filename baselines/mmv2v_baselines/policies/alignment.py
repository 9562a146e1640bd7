"""Widths that weigh the time to align (eq. 3), for the rules that otherwise only cover the drift.

Aligning the narrowest beams takes most of a slot. That is little in a long period, but in a short
one a wider beam earns more, in spite of its lower gain and of the interference that it adds.
"""

import functools
import math
import warnings
from typing import Any

import numpy as np

from mmv2v_baselines.kernels.forecast import rates_mbps, reward_at_rate
from mmv2v_baselines.policies.base import Policy
from mmv2v_baselines.policies.ranges import RangeWarning
from mmv2v_gym import ENV_IDS, Scenario, Snapshot, make_scenario
from mmv2v_gym.core.physics.antenna import alignment_share, main_lobe_gain
from mmv2v_gym.core.physics.fleet import empty_fleet
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.preview import pair_losses_db
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.scenario import CAR_HEIGHT_M

# Tuned on UltraHeavy and Jam, on other seeds than the leaderboard's
_COST_OF_WIDTH = 0.08  # the share of a link's worth, for each factor of e on its beams
_USUAL_DISTANCE_M = 25
_WORTH_A_WARNING = 0.011  # of that usual link's reward, and so about 0.01 of the road's

_WIDTHS = 48  # tried, evenly in ratio
_SNR_GRID_DB = np.arange(-50.0, 70.0)  # before the antennas' gains
# What the cost of aligning depends on
_SETTINGS = (
    *("period_ms", "slot_ms", "association_ms", "pilot_share", "sector_deg", "min_beamwidth_deg"),
    *("packet_bits", "deadline_ms", "rate_model", "bandwidth_hz"),
)


class DriftRule(Policy):
    """A rule whose beams cover the drift. With `weigh_alignment` they are wider where that pays."""

    has_range = True
    weigh_alignment = False
    usual_width_deg: float | None = 0.0  # of a link with no drift; None if a network sets it

    def __init__(self, env: Any, seed: int | None = None, *, weigh_alignment: bool = False) -> None:
        self.weigh_alignment = checks.flag("weigh_alignment", weigh_alignment)
        super().__init__(env, seed)

    def least_width_deg(self, scenario: Scenario, loss_db: Array) -> Array:
        """What links with these losses should have at least, whatever their drift."""
        if not self.weigh_alignment:
            return np.zeros(np.shape(loss_db))
        return np.interp(
            scenario.link_budget_db - loss_db, _SNR_GRID_DB, _best_widths_deg(scenario)
        )

    def least_link_width_deg(self, snapshot: Snapshot, tx: Array, rx: Array) -> Array:
        """`least_width_deg`, which measures the links only if it has to."""
        loss_db = snapshot.link_loss_db(tx, rx) if self.weigh_alignment else np.zeros(len(tx))
        return self.least_width_deg(snapshot.scenario, loss_db)

    def warn_of_range(self, scenario: Scenario) -> None:
        super().warn_of_range(scenario)
        if self.weigh_alignment or self.usual_width_deg is None or _is_like_a_task(scenario):
            return
        lost = _lost_to_alignment(scenario, self.usual_width_deg)
        if lost > _WORTH_A_WARNING:
            warnings.warn(
                f"{type(self).__name__} ignores the time to align its beams, which at"
                f" period_ms={scenario.period_ms:g} costs a usual link about {lost:.2f} of reward."
                " Give it the option weigh_alignment=true, as in max-weight@weigh_alignment=true",
                RangeWarning,
                stacklevel=1,
            )


@functools.lru_cache(maxsize=64)
def _is_like_a_task(scenario: Scenario) -> bool:
    tasks = map(make_scenario, ENV_IDS)
    return any(all(getattr(own, n) == getattr(scenario, n) for n in _SETTINGS) for own in tasks)


def _tried_widths_deg(scenario: Scenario) -> Array:
    return np.geomspace(scenario.min_beamwidth_deg, scenario.sector_deg, _WIDTHS)


@functools.lru_cache(maxsize=64)
def _best_widths_deg(scenario: Scenario) -> Array:
    """For each of `_SNR_GRID_DB`."""
    worth = _worth(scenario, _SNR_GRID_DB)
    return _tried_widths_deg(scenario)[worth.argmax(axis=1)]


def _worth(scenario: Scenario, snr_db: Array) -> Array:
    """(SNRs, widths): a steady link's reward over a period, less the cost of its width."""
    radio = radio_for(scenario)
    widths_deg = _tried_widths_deg(scenario)
    snr = 10 ** (snr_db[:, None] / 10) * main_lobe_gain(radio, widths_deg) ** 2
    mbps = rates_mbps(radio, snr.astype(np.float32).ravel()).reshape(snr.shape)

    # The time to align is spread over the slots in which a packet that it delays may be sent.
    slots = scenario.slots_per_period - scenario.association_slots
    slowed_slots = min(math.ceil(scenario.deadline_ms / scenario.slot_ms), slots)
    data_share = 1 - alignment_share(radio, widths_deg, widths_deg) / slowed_slots
    slowed = reward_at_rate(scenario, mbps * data_share)
    unhindered = reward_at_rate(scenario, mbps)
    reward = unhindered - (unhindered - slowed) * slowed_slots / slots
    return reward * (1 - _COST_OF_WIDTH * np.log(widths_deg / widths_deg[0]))


@functools.lru_cache(maxsize=64)
def _lost_to_alignment(scenario: Scenario, usual_width_deg: float) -> float:
    """What a usual link in the open would gain from the best width, if that is a wider one."""
    pair = empty_fleet(2)
    pair["x_m"] = (0, _USUAL_DISTANCE_M)
    pair["height_m"] = CAR_HEIGHT_M
    pair["leave_slot"] = 1
    radio = radio_for(scenario)
    unshadowed = radio.channel._replace(shadowing=False)
    calm = radio._replace(walls=None, channel=unshadowed, loss_error_db=0.0)
    loss_db = pair_losses_db(calm, (0, 0, 0), pair, np.array([0]), np.array([1]))
    (worth,) = _worth(scenario, scenario.link_budget_db - loss_db)
    usual = min(_tried_widths_deg(scenario).searchsorted(usual_width_deg), _WIDTHS - 1)
    return float(worth[usual:].max() - worth[usual])
