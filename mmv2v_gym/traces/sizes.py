"""A recorded vehicle's length, width and height, which SUMO's output leaves out."""

import numpy as np

from mmv2v_gym import checks
from mmv2v_gym.core.model import Array
from mmv2v_gym.scenario import CAR_HEIGHT_M, TRUCK_HEIGHT_M, Scenario
from mmv2v_gym.traces.samples import Samples

DEFAULT_SIZE_M = (5.0, 1.8)  # SUMO's default car
TRUCK_WORDS = ("truck", "lorry", "trailer", "bus", "coach")
TALL_FROM_LENGTH_M = 7.0


def vehicle_sizes_m(samples: Samples, scenario: Scenario) -> Array:
    """(vehicles, 3). The file's own columns come first, then `type_sizes_m`, then the defaults."""
    given = {kind.lower(): size for kind, size in scenario.type_sizes_m}
    kinds = sorted({traits.get("type", "default") for traits in samples.traits} | {"default"})
    for kind in given:
        if kind not in kinds:
            raise ValueError(f"type_sizes_m has an {checks.unknown_name('type', kind, kinds)}")

    sizes_m = []
    for traits in samples.traits:
        kind = traits.get("type", "default")
        is_truck = any(word in kind for word in TRUCK_WORDS)
        usual = scenario.truck_size_m if is_truck else given.get("default", DEFAULT_SIZE_M)
        length_m, width_m, *height_m = given.get(kind, usual)
        length_m = traits.get("length", length_m)
        height_m.append(
            TRUCK_HEIGHT_M if is_truck or length_m >= TALL_FROM_LENGTH_M else CAR_HEIGHT_M
        )
        sizes_m.append((length_m, traits.get("width", width_m), traits.get("height", height_m[0])))
    return np.array(sizes_m)
