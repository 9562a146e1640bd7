"""Other forms of the one action. `mmv2v_baselines.wrappers` has the form with beamwidths only."""

from collections.abc import Iterator
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.view.actions import from_ranks, width_from
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import with_link_widths


def layers_of(env: Any) -> Iterator[gym.Wrapper]:
    """The wrappers around an environment, outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def as_action_of(env: Any, action: Array) -> Array:
    """The flat `action` in the form that `env` takes: cut short or rescaled, or else as it is."""
    for layer in reversed(list(layers_of(env))):
        if isinstance(layer, PairsAndWidths):
            action = action[: layer.size]
        if isinstance(layer, gym.wrappers.RescaleAction):
            inner = cast(Any, layer.env.action_space)
            outer = cast(Any, layer.action_space)
            if outer.shape == action.shape:
                share = (action.astype(float) - inner.low) / (inner.high - inner.low)
                action = outer.low + share * (outer.high - outer.low)
    return action


def require_flat_action(env: Any, user: str) -> None:
    """Refuse an `env` whose wrappers have given the action another form."""
    for layer in layers_of(env):
        undone = isinstance(
            layer, gym.wrappers.RescaleAction | gym.wrappers.ClipAction | PairsAndWidths
        )
        if not undone and layer.action_space != layer.env.action_space:
            raise ValueError(
                f"{user} gives the environment's own action, which {type(layer).__name__} does"
                " not take; remove one of the two"
            )


def recording_slots(env: Any) -> Any:
    """`env` itself, whose road from now on acts as under `record_slots=True`.

    It is for the `wrap` of an agent that reads `info["slots"]`.
    """
    env.unwrapped.simulator.record_slots = True
    return env


class PairsAndWidths(gym.ActionWrapper, RecordConstructorArgs):
    """The action is only picks and widths, (2·V,). Each link has the usual power and band.

    It is for a learner that cannot choose those, on a road with `min_power_dbm` or `bands`.
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        require_flat_action(env, type(self).__name__)
        self.size = 2 * cast(Any, env.unwrapped).vehicles
        self.action_space = gym.spaces.Box(-1, 1, (self.size,), np.float32)

    def action(self, action: Any) -> Array:
        """The flat action for these picks and widths."""
        return _as_whole_action_of(self.env, checks.real_array("action", action, (self.size,)))


def takes_tuning(env: Any) -> bool:
    """Whether powers and bands in an action for `env` would reach its road."""
    return not any(isinstance(layer, PairsAndWidths) for layer in layers_of(env))


def _as_whole_action_of(env: Any, picks_and_widths: Array) -> Array:
    return as_action_of(env, env.unwrapped.simulator.completed(picks_and_widths[None])[0])


class _OverCandidates(gym.ActionWrapper):
    """Keeps `candidates`, (V, neighbours): the rows that each vTx observes, or −1."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        require_flat_action(env, type(self).__name__)
        self.core = cast(Any, env.unwrapped)
        self._candidates: Array | None = None

    @property
    def radio(self) -> Radio:
        return radio_for(self.core.scenario)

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
        neighbour_rows = self.core.layout.neighbour_rows(observation)
        self._candidates = np.where(is_tx[:, None], neighbour_rows, -1)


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
        """The flat action for the best links by these scores."""
        scenario = self.core.scenario
        vehicles = self.core.vehicles
        table = checks.real_array("action", action, (self._size,)).reshape(vehicles, -1, 2)
        tx, rank = np.nonzero(self.candidates >= 0)
        rx = self.candidates[tx, rank]
        score, width = table[tx, rank].clip(-1, 1).T
        chosen = best_links(tx, rx, score)
        width_deg = width_from(self.radio, width[chosen])
        schedule = with_link_widths(scenario, vehicles, tx[chosen], rx[chosen], width_deg)
        return as_action_of(self.env, self.core.encode(schedule))


class DiscreteChoices(_OverCandidates, RecordConstructorArgs):
    """A flat `MultiDiscrete` with `action_masks()`, for MaskablePPO.

    Each row has two entries: a neighbour's rank (`neighbours` itself means no link), and one of
    `width_levels` beamwidths, evenly spaced in ratio. Two claims on one vRx go to the nearer.
    """

    def __init__(self, env: gym.Env, width_levels: int = 5) -> None:
        RecordConstructorArgs.__init__(self, width_levels=width_levels)
        super().__init__(env)
        scenario = self.core.scenario
        levels = checks.whole("width_levels", width_levels, 1, 1000)
        self.widths_deg = np.geomspace(scenario.min_beamwidth_deg, scenario.sector_deg, levels)
        self._counts = np.tile([scenario.neighbours + 1, levels], self.core.vehicles)
        self.action_space = gym.spaces.MultiDiscrete(self._counts)

    def action_masks(self) -> Array:
        """True for each choice that exists, in the order of the action's entries."""
        always = np.ones((self.core.vehicles, 1 + len(self.widths_deg)), bool)
        return np.hstack([self.candidates >= 0, always]).ravel()

    def action(self, action: Any) -> Array:
        """The flat action for these choices. One that is out of range raises a ValueError."""
        choices = checks.real_array("action", action, self._counts.shape)
        wrong = (choices < 0) | (choices >= self._counts) | (choices != np.round(choices))
        if wrong.any():
            k = wrong.argmax()
            raise ValueError(
                f"action[{k}] must be a whole number below {self._counts[k]}, got {choices[k]:g}"
            )
        rank, level = choices.astype(int).reshape(-1, 2).T
        exists = rank < (self.candidates >= 0).sum(axis=1)
        flat = from_ranks(self.radio, np.where(exists, rank, -1), self.widths_deg[level])
        return _as_whole_action_of(self.env, flat)
