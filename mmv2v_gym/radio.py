"""A scenario's radio as the core takes it. Its files are read here, and the core gets arrays."""

import functools
import warnings

from mmv2v_gym.core.physics.model import Array, Radio, radio_of
from mmv2v_gym.scenario import Scenario


@functools.lru_cache(maxsize=64)
def radio_for(scenario: Scenario) -> Radio:
    """The radio's constants, with the walls of the scenario's buildings."""
    if scenario.buildings is None:
        return radio_of(scenario)
    from mmv2v_gym.buildings.index import walls_of  # late, as it loads Numba

    return radio_of(scenario, walls_of(scenario))


def radio_for_new_road(scenario: Scenario) -> Radio:
    """`radio_for`, with the buildings as their file stands now, and a warning for each doubt."""
    if scenario.buildings is None:
        return radio_for(scenario)
    from mmv2v_gym.buildings.doubts import doubts_of
    from mmv2v_gym.traces import TraceWarning

    radio_for.cache_clear()
    radio = radio_for(scenario)
    files = ", ".join(scenario.building_files)
    for doubt in doubts_of(scenario, radio.walls):
        warnings.warn(f"buildings {files}: {doubt}", TraceWarning, stacklevel=1)
    return radio


def gains_towards(
    scenario: Scenario, aim: Array, heading: Array, width_deg: Array | float, towards: Array
) -> Array:
    """The core's own pattern, on complex unit vectors."""
    from mmv2v_gym.core.physics.antenna import antenna_gain, beam_along  # late, as it loads Numba

    radio = radio_for(scenario)
    beam = beam_along(radio, (aim.real, aim.imag), (heading.real, heading.imag), width_deg)
    return antenna_gain(radio, beam, towards.real, towards.imag)
