"""What the forms of the environment share: settings that stay fixed, and reading an observation."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mmv2v_gym.core.model import Array
from mmv2v_gym.observation import Graph
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.simulator import Simulator

SETTING_NAMES = frozenset({"scenario", *(field.name for field in dataclasses.fields(Scenario))})


def fixed_setting(name: str) -> str:
    """The message for a setting that comes too late to apply."""
    return (
        f"{name} has no effect when set on an environment that is already made; give settings as"
        " keywords when you make it"
    )


class FixedSettings:
    """Refuses to have a setting assigned. A user's subclass may mean its own, and is only told."""

    if not TYPE_CHECKING:  # or any attribute would pass the type check

        def __setattr__(self, name: str, value: object) -> None:
            if name in SETTING_NAMES:
                _object_to_setting(self, name, value)
            super().__setattr__(name, value)


def _object_to_setting(env: Any, name: str, value: object) -> None:
    is_ours = type(env).__module__.startswith("mmv2v_")
    if is_ours or name == "scenario":
        raise ValueError(fixed_setting(name))
    if hasattr(env, "scenario") and value is not getattr(env.scenario, name):
        warnings.warn(fixed_setting(name), stacklevel=3)


class Form(FixedSettings):
    """One road or a batch of them, over a `simulator`."""

    simulator: Simulator

    @property
    def scenario(self) -> Scenario:
        """Every setting. Assigning it, or any one of them, raises a ValueError."""
        return self.simulator.scenario

    def view(self, observation: ArrayLike) -> dict[str, Array]:
        """An observation's fields by name, as observed.

        A vehicle's own are (V,), and its neighbours' (V, neighbours). A batch adds its axis first.
        """
        return self.simulator.layout.view(observation)

    def physical(self, observation: ArrayLike) -> dict[str, Array]:
        """Like `view`, in the units that the names end with. What is not there is NaN."""
        return self.simulator.layout.physical(observation, self.scenario, self.simulator.frame)

    def graph(self, observation: ArrayLike) -> Graph:
        """One road's observation as a graph, with an edge for each listed neighbour.

        Raises:
            ValueError: For a batch of observations, or one of another size.
        """
        return self.simulator.layout.graph(observation)
