"""The link network as plain arrays: one small network, shared by every candidate link.

Its critic estimates the reward that a link would earn, which is the link's score in an optimal
assignment. Its actor gives the link's beamwidth.
"""

import itertools
from dataclasses import dataclass
from typing import IO, ClassVar, Self

import numpy as np

from mmv2v_agents.features import FEATURES, LinkFeatures
from mmv2v_agents.formats import reading_weights, write_weights
from mmv2v_baselines.kernels.dense import dense
from mmv2v_gym import Scenario, Schedule
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.schedule import width_in_ratio_deg, with_link_widths

FORMAT_VERSION = 1
HIDDEN = (64, 64)
REWARD_CENTRE = 0.5  # the critic learns the reward less this, so that it starts mid-range
_LINKS_AT_ONCE = 1008  # whose hidden values still fit the processor's cache

Layers = list[tuple[Array, Array]]  # a matrix (inputs, outputs) and a bias each; tanh between


@dataclass(frozen=True, eq=False)
class LinkNetwork:
    """Two small networks on the same features."""

    file_name: ClassVar[str] = "network.npz"
    critic: Layers
    actor: Layers

    @classmethod
    def untrained(cls, rng: np.random.Generator) -> Self:
        """Drawn as Stable-Baselines3 starts it: orthogonal matrices, and zero biases."""

        def layers(last_gain: float) -> Layers:
            shapes = itertools.pairwise((len(FEATURES), *HIDDEN, 1))
            gains = [2**0.5] * len(HIDDEN) + [last_gain]
            return [_orthogonal(rng, shape, gain) for shape, gain in zip(shapes, gains)]

        return cls(critic=layers(1.0), actor=layers(0.01))

    def scores(self, features: Array) -> Array:
        """The reward that each link is expected to earn."""
        return REWARD_CENTRE + _forward(self.critic, features)

    def schedule(self, links: LinkFeatures, scenario: Scenario, vehicles: int) -> Schedule:
        """The optimal assignment on the critic's scores, with the actor's widths."""
        chosen = best_links(links.tx, links.rx, self.scores(links.features))
        actions = _forward(self.actor, links.features[chosen])
        return schedule_links(scenario, vehicles, links.tx[chosen], links.rx[chosen], actions)

    def save(self, file: IO[bytes]) -> None:
        """Write `network.npz`."""
        arrays = {}
        for part, layers in (("critic", self.critic), ("actor", self.actor)):
            for depth, (matrix, bias) in enumerate(layers):
                arrays[f"{part}_matrix_{depth}"] = matrix
                arrays[f"{part}_bias_{depth}"] = bias
        write_weights(file, FORMAT_VERSION, FEATURES, **arrays)

    @classmethod
    def load(cls, file: IO[bytes], name: str) -> Self:
        """Read what `save` wrote. `name` stands for the file in errors."""
        with reading_weights(file, name, FORMAT_VERSION, FEATURES) as arrays:
            return cls(_stored_layers(arrays, "critic"), _stored_layers(arrays, "actor"))


def schedule_links(
    scenario: Scenario, vehicles: int, tx: Array, rx: Array, actions: Array
) -> Schedule:
    """Each action sets both ends' width, evenly in ratio from the narrowest (−1) to the sector."""
    return with_link_widths(scenario, vehicles, tx, rx, width_in_ratio_deg(scenario, actions))


def _stored_layers(arrays: dict[str, Array], part: str) -> Layers:
    depths = range(len(HIDDEN) + 1)
    return [(arrays[f"{part}_matrix_{depth}"], arrays[f"{part}_bias_{depth}"]) for depth in depths]


def _forward(layers: Layers, values: Array) -> Array:
    if len(values) > _LINKS_AT_ONCE:
        parts = range(0, len(values), _LINKS_AT_ONCE)
        return np.concatenate([_forward(layers, values[k : k + _LINKS_AT_ONCE]) for k in parts])
    columns = np.zeros((values.shape[1], padded(len(values))), np.float32)
    columns[:, : len(values)] = values.T
    for depth, (matrix, bias) in enumerate(layers):
        if len(matrix) != len(columns):
            raise ValueError(f"a layer takes {len(matrix)} inputs, got {len(columns)}")
        if depth:
            np.tanh(columns, out=columns)
        matrix = np.ascontiguousarray(matrix, np.float32)
        columns = dense(matrix, np.asarray(bias, np.float32), columns)
    return columns[0, : len(values)]


def _orthogonal(
    rng: np.random.Generator, shape: tuple[int, int], gain: float
) -> tuple[Array, Array]:
    left, _, right = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
    return (gain * left @ right).astype(np.float32), np.zeros(shape[1], np.float32)
