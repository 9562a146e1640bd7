"""What one road and a batch of roads share: their scenario, and reading an observation."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.observation import Graph
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.settings.fixed import FixedSettings
from mmv2v_gym.settings.idle import warn_of_idle_settings
from mmv2v_gym.simulator import Simulator


class BaseEnv(FixedSettings):
    """One road or a batch of them, over a `simulator`."""

    simulator: Simulator
    _unreviewed: Mapping[str, Any]  # the keywords that made it, until reviewed

    if not TYPE_CHECKING:  # where Gymnasium's plain attribute stands

        @property
        def spec(self) -> EnvSpec | None:
            """Gymnasium's record of how it was made."""
            return vars(self).get("spec")

        @spec.setter
        def spec(self, spec: EnvSpec | None) -> None:
            vars(self)["spec"] = spec
            self._review_settings()

    def _review_settings(self) -> None:
        """Warn once of settings with no effect.

        Only the id tells the user's from its own. So this waits until `gym.make` has set `spec`,
        or, for an environment that is made with no id, until the first reset.
        """
        settings = vars(self).pop("_unreviewed", None)
        if settings is not None:
            registered = gym.registry.get(getattr(vars(self).get("spec"), "id", ""))
            warn_of_idle_settings(self.scenario, settings, registered.kwargs if registered else {})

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
