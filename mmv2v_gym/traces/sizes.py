"""A recorded vehicle's length, width and height, which SUMO's output leaves out."""

from typing import Any

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks
from mmv2v_gym.scenario import CAR_HEIGHT_M, TRUCK_HEIGHT_M, Scenario
from mmv2v_gym.traces.layouts import SIZES
from mmv2v_gym.traces.samples import Samples
from mmv2v_gym.traces.types import (
    CLASS_SIZES_M,
    DEFAULT_SIZE_M,
    TRUCK_WORDS,
    class_of,
    is_truck,
    plain_name,
)
from mmv2v_gym.traces.vtypes import read_vtypes

__all__ = ["DEFAULT_SIZE_M", "TALL_FROM_LENGTH_M", "TRUCK_WORDS", "Sizer", "vehicle_sizes_m"]

TALL_FROM_LENGTH_M = 7.0


class Sizer:
    """The file's own columns come first, then `type_sizes_m`, the vType file, and the name."""

    def __init__(self, samples: Samples, scenario: Scenario) -> None:
        self.truck_size_m = scenario.truck_size_m
        self.vtypes = read_vtypes(scenario.vtype_files)
        self.given = {
            kind.lower(): tuple(size) for kind, size in dict(scenario.type_sizes_m).items()
        }
        kinds = sorted(samples.types | {"default"})
        for kind in self.given:
            if kind not in kinds:
                raise ValueError(f"type_sizes_m has an {checks.unknown_name('type', kind, kinds)}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sizer) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.truck_size_m)

    def is_vehicle(self, kind: str) -> bool:
        """False for a type that `trace_vtypes` gives to persons or containers."""
        return self._vtype(kind).get("vclass") not in ("pedestrian", "container")

    def vehicle_class(self, kind: str) -> str | None:
        """SUMO's class for a type: by `trace_vtypes`, or else by its name."""
        return self._vtype(kind).get("vclass") or class_of(kind)

    def size_m(self, traits: dict[str, Any]) -> tuple[float, ...]:
        """Length, width and height, for a vehicle with this type and these sizes in the file."""
        kind = traits.get("type", "default")
        usual, _ = self.of_type(kind)
        length_m = traits.get("length", usual[0])
        width_m = traits.get("width", usual[1])
        tall = is_truck(kind) or length_m >= TALL_FROM_LENGTH_M
        height_m = TRUCK_HEIGHT_M if tall else CAR_HEIGHT_M
        if len(usual) == 3:
            height_m = usual[2]
        return length_m, width_m, traits.get("height") or height_m

    def of_type(self, kind: str) -> tuple[tuple[float, ...], str]:
        """Length, width and perhaps height, and where they are from."""
        if kind.lower() in self.given and kind != "default":
            return self.given[kind.lower()], "type_sizes_m"
        vtype = self._vtype(kind)
        if vtype:
            return tuple(vtype[name] for name in SIZES if name in vtype), "trace_vtypes"
        if is_truck(kind):
            return self.truck_size_m, "truck_size_m"
        named = class_of(kind)
        if named:
            return CLASS_SIZES_M[named], f"SUMO's {named}"
        return self.given.get("default", DEFAULT_SIZE_M), "the default car"

    def _vtype(self, kind: str) -> dict[str, Any]:
        return self.vtypes.get(plain_name(kind), {})


def vehicle_sizes_m(samples: Samples, scenario: Scenario) -> Array:
    """(vehicles, 3) in the order of `samples.numbers`, by each one's first row."""
    sizer = Sizer(samples, scenario)
    _, firsts = np.unique(samples.vehicle, return_index=True)
    return np.array([sizer.size_m(samples.traits[samples.kind[row]]) for row in firsts])
