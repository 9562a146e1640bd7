"""What every policy shares: Stable-Baselines3's `predict`, on top of its own `schedule`."""

import copy
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Protocol, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from mmv2v_baselines.policies.ranges import Crowd, warn_of_other_budget
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.compiler.draws import KEY_LIMIT
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks
from mmv2v_gym.simulator import encode
from mmv2v_gym.wrappers import as_action_of


class HasRoads(Protocol):
    """One environment, its PettingZoo form, or a batch of Gymnasium or of Stable-Baselines3."""

    @property
    def unwrapped(self) -> object: ...


class Policy(ABC):
    """Subclass this and write `schedule`.

    Args:
        env: One environment, its PettingZoo form, or a batch of any kind.
        seed: For `self.rng`. A policy that draws only from that is repeatable.
    """

    distributed = False  # whether vehicles could find its pairs among themselves
    reads_observation = False  # whether `predict` decides from its argument, and not a snapshot
    has_range = False  # whether `warn_of_range` may have something to say
    judges_absolute_db = False  # whether it holds path losses against fixed numbers
    memory_grows_with = "coverage_m"  # what to lower, if `needed_bytes` is too much

    def __init__(self, env: HasRoads, seed: int | None = None) -> None:
        self.env: Any = env
        if seed is not None:
            seed = checks.whole("seed", seed, 0)
        self.rng = np.random.default_rng(seed)
        self._twins: list[Policy] = []
        self._last_call: tuple[list[int], int] = ([], 0)  # the roads' states, and what was seen
        if self.has_range and env is not None:
            self.warn_of_range(attribute_of(env, "scenario"))

    @abstractmethod
    def schedule(self, snapshot: Snapshot) -> Schedule:
        """Decide the coming period. The schedule must be legal by `snapshot`."""

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = False,
    ) -> tuple[Array, None]:
        """The action for the environment's present state, which `observation` must belong to.

        Returns one action, or one for each road of a batch, and no state. The other arguments are
        Stable-Baselines3's, and unused. Another environment's observation raises a ValueError.
        """
        snapshots = snapshots_of(self.env)
        batch_size = count_observations(self.env, observation)
        if (batch_size or 1) != len(snapshots):
            raise ValueError(
                f"got {batch_size or 1} observation(s), but the policy was made for"
                f" {len(snapshots)} environment(s); give make_policy the environment that you step"
            )
        self._check_in_step(snapshots, observation)
        while len(self._twins) < len(snapshots) - 1:
            self._twins.append(self._twin())
        actions = [
            as_action_of(self.env, encode(policy.schedule(snapshot), snapshot))
            for policy, snapshot in zip([self, *self._twins], snapshots)
        ]
        return (np.stack(actions) if batch_size else actions[0]), None

    def warn_of_range(self, scenario: Scenario) -> None:
        """Warn if it was not made for such settings.

        :meta private:
        """
        if self.judges_absolute_db:
            warn_of_other_budget(Scenario(), scenario, type(self).__name__)

    def needed_bytes(self, crowd: Crowd) -> float:
        """About the most memory that a decision takes, beside a list of the feasible links.

        :meta private:
        """
        return 0

    def draw_key(self) -> int:
        """A key for a kernel's random numbers."""
        return int(self.rng.integers(KEY_LIMIT))

    def _check_in_step(self, snapshots: list[Snapshot], observation: Any) -> None:
        seen = 0
        for part in _arrays_in(observation):
            seen = zlib.crc32(np.ascontiguousarray(part).data, seen)
        moves = [snapshot.moves for snapshot in snapshots]
        last_moves, last_seen = self._last_call
        if moves == last_moves and seen != last_seen:
            raise ValueError(
                "the observation has changed, but the environment that this policy was made for"
                " has not moved; give make_policy the environment that you step"
            )
        self._last_call = moves, seen

    def _twin(self) -> "Policy":
        """A copy for another road of the batch, with a memory and random numbers of its own."""
        stand_ins = {id(self.env): self.env, id(self._twins): []}  # for what is not to be copied
        twin = copy.deepcopy(self, stand_ins)
        twin.rng = self.rng.spawn(1)[0]
        return twin


class FixedBeamPolicy(Policy):
    """A policy that only pairs. All beams are `beamwidth_deg` wide: by default, the narrowest."""

    def __init__(
        self, env: Any, seed: int | None = None, *, beamwidth_deg: float | None = None
    ) -> None:
        super().__init__(env, seed)
        if beamwidth_deg is not None:
            scenario = attribute_of(env, "scenario")
            span_deg = scenario.min_beamwidth_deg, scenario.sector_deg
            beamwidth_deg = checks.number("beamwidth_deg", beamwidth_deg, *span_deg)
        self.beamwidth_deg = beamwidth_deg

    @abstractmethod
    def pair(self, snapshot: Snapshot) -> Array:
        """Each row's partner, or −1."""

    def schedule(self, snapshot: Snapshot) -> Schedule:
        width_deg = self.beamwidth_deg or snapshot.scenario.min_beamwidth_deg
        return Schedule(self.pair(snapshot), np.full(snapshot.vehicles, width_deg))


def snapshots_of(env: Any) -> list[Snapshot]:
    """A snapshot of each road in an environment or a batch of any kind."""
    if hasattr(env, "env_method"):  # Stable-Baselines3
        return list(env.env_method("snapshot"))
    if hasattr(env, "num_envs"):
        return list(env.unwrapped.call("snapshot"))
    return [_road_of(env).snapshot()]


def attribute_of(env: Any, name: str) -> Any:
    """An attribute of the environment, or of the first one in a batch."""
    if hasattr(env, "env_method"):
        return env.get_attr(name, 0)[0]
    if hasattr(env, "num_envs"):
        return env.unwrapped.call(name)[0]
    return getattr(_road_of(env), name)


def count_observations(env: Any, observation: Any) -> int | None:
    """The length of a batch of `env`'s observations, and None for a single one."""
    space = getattr(env, "single_observation_space", env.observation_space)
    while isinstance(space, gym.spaces.Dict | gym.spaces.Tuple):
        key = next(iter(space.spaces)) if isinstance(space, gym.spaces.Dict) else 0
        space = cast(Any, space)[key]
        observation = observation[key]
    axes = len(getattr(space, "shape", None) or (0,))  # PettingZoo's space is a method
    return len(observation) if np.ndim(observation) > axes else None


def _road_of(env: Any) -> Any:
    core = env.unwrapped
    return core.env.unwrapped if hasattr(core, "possible_agents") else core


def _arrays_in(observation: Any) -> Iterator[Any]:
    if isinstance(observation, dict):
        observation = tuple(observation.values())
    if isinstance(observation, tuple):
        for part in observation:
            yield from _arrays_in(part)
    else:
        yield observation
