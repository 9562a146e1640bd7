"""A network from a link's features to its score and its beamwidth, held as one flat vector."""

from dataclasses import dataclass
from typing import IO, ClassVar, Self

import numpy as np

from mmv2v_agents.formats import reading_weights, write_weights
from mmv2v_baselines.kernels.dense import dense
from mmv2v_gym.core.physics.model import Array

FORMAT_VERSION = 1
HIDDEN = 8
_OUTER_SPREAD = 0.05  # of the last layer's first weights: small, so that it starts nearly neutral


@dataclass(frozen=True, eq=False)
class Scorer:
    """One layer of tanh, and two outputs that see both that layer and the features themselves."""

    file_name: ClassVar[str] = "scorer.npz"
    features: tuple[str, ...]
    weights: Array  # float32: (features + 1, HIDDEN), and then (features + HIDDEN + 1, 2)

    @classmethod
    def untrained(cls, features: tuple[str, ...], rng: np.random.Generator) -> Self:
        """Random weights for these features."""
        inner = rng.normal(0, len(features) ** -0.5, (len(features) + 1) * HIDDEN)
        outer = rng.normal(0, _OUTER_SPREAD, (len(features) + HIDDEN + 1) * 2)
        return cls(features, np.r_[inner, outer].astype(np.float32))

    def __call__(self, columns: Array) -> Array:
        """(2, links) from float32 (features, links), both padded to whole packs."""
        split = (len(self.features) + 1) * HIDDEN
        inner = self.weights[:split].reshape(-1, HIDDEN)
        outer = self.weights[split:].reshape(-1, 2)
        columns = columns[: len(self.features)]  # any further lines are not for a network
        # The last line of each is its bias.
        hidden = np.tanh(dense(inner[:-1], inner[-1], columns))
        return dense(outer[:-1], outer[-1], np.concatenate([columns, hidden]))

    def save(self, file: IO[bytes]) -> None:
        """Write `scorer.npz`."""
        write_weights(file, FORMAT_VERSION, self.features, weights=self.weights)

    @classmethod
    def load(cls, file: IO[bytes], name: str, features: tuple[str, ...]) -> Self:
        """Read what `save` wrote for these features. `name` stands for the file in errors."""
        shape = cls.untrained(features, np.random.default_rng(0)).weights.shape
        with reading_weights(file, name, FORMAT_VERSION, features) as arrays:
            if arrays["weights"].shape != shape:
                raise ValueError("its size is not this agent's")
            return cls(features, arrays["weights"].astype(np.float32))
