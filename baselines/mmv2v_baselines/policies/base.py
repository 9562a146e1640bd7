"""What every policy shares: Stable-Baselines3's `predict`, on top of its own `schedule`."""

import copy
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mmv2v_gym import Schedule, Snapshot, checks
from mmv2v_gym.core.draws import KEY_LIMIT
from mmv2v_gym.core.model import Array
from mmv2v_gym.simulator import encode


class Policy(ABC):
    """Subclass this and write `schedule`.

    `env` is one environment or a batch (native, Gymnasium's or Stable-Baselines3's).
    """

    def __init__(self, env: Any, seed: int | None = None) -> None:
        self.env = env
        self.rng = np.random.default_rng(None if seed is None else checks.whole("seed", seed, 0))
        self._twins: list[Policy] = []

    @abstractmethod
    def schedule(self, snapshot: Snapshot) -> Schedule:
        """Decide the coming period."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, None]:
        """The action for the environment's present state; `observation` gives only the shape."""
        snapshots = snapshots_of(self.env)
        batched = np.ndim(observation) > 1
        given = len(observation) if batched else 1
        if given != len(snapshots):
            raise ValueError(
                f"got {given} observation(s), but the policy was made for {len(snapshots)}"
                " environment(s); give make_policy the environment that you step"
            )
        while len(self._twins) < len(snapshots) - 1:
            self._twins.append(self._twin())
        deciders = zip([self, *self._twins], snapshots)
        actions = [encode(policy.schedule(snapshot), snapshot) for policy, snapshot in deciders]
        return (np.stack(actions) if batched else actions[0]), None

    def draw_key(self) -> int:
        """A key for a kernel's random numbers."""
        return int(self.rng.integers(KEY_LIMIT))

    def _twin(self) -> "Policy":
        """A copy for another road of the batch, with a memory and random numbers of its own."""
        twin = copy.deepcopy(self, {id(self.env): self.env, id(self._twins): []})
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
    if hasattr(env, "env_method"):  # Stable-Baselines3
        return list(env.env_method("snapshot"))
    if hasattr(env, "num_envs"):
        return list(env.unwrapped.call("snapshot"))
    return [env.unwrapped.snapshot()]


def attribute_of(env: Any, name: str) -> Any:
    """An attribute of the environment, or of the first one in a batch."""
    if hasattr(env, "env_method"):
        return env.get_attr(name)[0]
    if hasattr(env, "num_envs"):
        return env.unwrapped.call(name)[0]
    return getattr(env.unwrapped, name)
