"""Other forms of the one action. `mmv2v_baselines.wrappers` has the form with beamwidths only."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from mmv2v_gym import checks
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.actions import from_ranks, width_from
from mmv2v_gym.core.model import Array, radio_of
from mmv2v_gym.schedule import with_link_widths


class _OverCandidates(gym.ActionWrapper):
    """Keeps `candidates`, (V, neighbours): the rows that each vTx observes, or −1."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.core: Any = env.unwrapped
        self.radio = radio_of(env.get_wrapper_attr("scenario"))
        self._candidates: Array | None = None

    @property
    def candidates(self) -> Array:
        if self._candidates is None:
            raise ResetNeeded("call reset() first")
        return self._candidates

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        result = super().reset(**kwargs)
        self._look()
        return result

    def step(self, action: Any) -> Any:
        result = super().step(action)
        self._look()
        return result

    def _look(self) -> None:
        observation = self.core.simulator.observe(0)  # the wrapped one may have been rescaled
        is_tx = self.core.view(observation)["is_tx"] > 0
        self._candidates = np.where(
            is_tx[:, None], self.core.layout.neighbour_rows(observation), -1
        )


class LinkScores(_OverCandidates, RecordConstructorArgs):
    """A score and a beamwidth for each vTx's observed neighbours, decoded by optimal assignment.

    The action is (V, neighbours, 2), flat, in [−1, 1]. A link that scores 0 or less is left out,
    and the rows of the vRx are ignored.
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._size = self.core.vehicles * self.core.scenario.neighbours * 2
        self.action_space = gym.spaces.Box(-1, 1, (self._size,), np.float32)

    def action(self, action: Any) -> Array:
        scenario, vehicles = self.core.scenario, self.core.vehicles
        table = checks.real_array("action", action, (self._size,)).reshape(vehicles, -1, 2)
        tx, rank = np.nonzero(self.candidates >= 0)
        rx, (score, width) = self.candidates[tx, rank], table[tx, rank].clip(-1, 1).T
        chosen = best_links(tx, rx, score)
        links = tx[chosen], rx[chosen], width_from(self.radio, width[chosen])
        return self.core.encode(with_link_widths(scenario, vehicles, *links))


class DiscreteChoices(_OverCandidates, RecordConstructorArgs):
    """A flat `MultiDiscrete` with `action_masks()`, for MaskablePPO.

    Each row has two entries: a neighbour's rank (`neighbours` itself means no link), and one of
    `width_levels` beamwidths, evenly spaced in ratio. Two claims on one vRx go to the nearer.
    """

    def __init__(self, env: gym.Env, width_levels: int = 5) -> None:
        RecordConstructorArgs.__init__(self, width_levels=width_levels)
        super().__init__(env)
        scenario, levels = self.core.scenario, checks.whole("width_levels", width_levels, 1, 1000)
        self.widths_deg = np.geomspace(scenario.min_beamwidth_deg, scenario.sector_deg, levels)
        self._counts = np.tile([scenario.neighbours + 1, levels], self.core.vehicles)
        self.action_space = gym.spaces.MultiDiscrete(self._counts)

    def action_masks(self) -> Array:
        """True for each choice that exists, in the order of the action's entries."""
        always = np.ones((self.core.vehicles, 1 + len(self.widths_deg)), bool)
        return np.hstack([self.candidates >= 0, always]).ravel()

    def action(self, action: Any) -> Array:
        choices = checks.real_array("action", action, self._counts.shape)
        wrong = (choices < 0) | (choices >= self._counts) | (choices != np.round(choices))
        if wrong.any():
            k = wrong.argmax()
            raise ValueError(
                f"action[{k}] must be a whole number below {self._counts[k]}, got {choices[k]:g}"
            )
        rank, level = choices.astype(int).reshape(-1, 2).T
        exists = rank < (self.candidates >= 0).sum(axis=1)
        return from_ranks(self.radio, np.where(exists, rank, -1), self.widths_deg[level])
