"""The positions that vehicles report, where those differ from the truth."""

import copy
import math

from mmv2v_gym.core.physics.fleet import Fleet, copy_records, empty_fleet, run_backwards
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.reports import report_positions
from mmv2v_gym.scenario import Scenario


class Reports:
    """The reported twins of a simulator's `fleets` and `past_fleets`, each (roads, V)."""

    def __init__(self, scenario: Scenario, fleets: Fleet, past_fleets: Fleet) -> None:
        self.scenario = scenario
        self.fleets = fleets
        self.past_fleets = past_fleets

    def start(self, road: int, fleet: Fleet, clocks: Array) -> None:
        """Draw the first errors for the true `fleet` of one road."""
        own = slice(road, road + 1)
        nobody = empty_fleet(1, len(fleet))
        self.fleets[road] = fleet
        self._add_errors(self.fleets[own], clocks[own], 0, nobody, nobody)

        period_s = self.scenario.period_ms / 1000
        slots = self.scenario.slots_per_period
        self.past_fleets[road] = run_backwards(self.fleets[road], period_s, slots)

    def advance(self, fleets: Fleet, past_fleets: Fleet, clocks: Array) -> None:
        """Follow the true fleets, which are one period ahead of `clocks`."""
        self.past_fleets = self.fleets
        self.fleets = copy_records(fleets)
        self._add_errors(self.fleets, clocks, 1, past_fleets, self.past_fleets)

    def fork(self) -> "Reports":
        """A copy that goes on by itself."""
        twin = copy.copy(self)
        twin.fleets = copy_records(self.fleets)
        twin.past_fleets = copy_records(self.past_fleets)
        return twin

    def _add_errors(
        self, fleets: Fleet, clocks: Array, periods_ahead: int, past: Fleet, past_reports: Fleet
    ) -> None:
        sigma_m = self.scenario.position_error_m
        memory_ms = max(self.scenario.position_error_ms, 1e-9)
        kept_share = math.exp(-self.scenario.period_ms / memory_ms)
        report_positions(sigma_m, kept_share, clocks, periods_ahead, past, past_reports, fleets)
