"""Where vehicles come from: the paper's highway, or a recording. Neither ever sees an action."""

from typing import Protocol

from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.scenario import Scenario


class Traffic(Protocol):
    """Moves the vehicles of a batch of roads from one period to the next."""

    vehicles: int  # V, the number of rows
    periods: int  # in an episode
    bounds_m: tuple[float, float, float, float]  # least x and y, greatest x and y
    note: str  # what a report should say of it

    def start(self, road: int, key: int) -> Fleet:
        """The first period's fleet on one road."""

    def advance(self, fleets: Fleet, periods: Array, out: Fleet) -> None:
        """Write the fleets that follow `fleets`, which are those of `periods`."""

    def fork(self) -> "Traffic":
        """A copy that goes on by itself."""


def make_traffic(scenario: Scenario, roads: int) -> Traffic:
    """The scenario's trace if it has one, and else the highway."""
    if scenario.trace is None:
        from mmv2v_gym.traffic.highway import Highway

        return Highway(scenario, roads)
    from mmv2v_gym.traffic.recorded import Recorded

    return Recorded(scenario, roads)
