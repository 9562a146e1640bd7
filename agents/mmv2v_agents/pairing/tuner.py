"""A power and a band for each link that a `PairingHead` makes, with their exact probability.

The power is Gaussian in the flat action's own entry, which the road clips. The band is categorical.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Categorical, Normal
from torch.nn import functional

from mmv2v_agents.pairing.network import LINK_FEATURES, Candidates, link_features
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.tuning import band_entry, band_from

# As in `network`, these put the outputs where a sensible policy starts, and set how fast they move.
_FIRST_POWER = 0.6  # of an entry: a fifth of the span below the full power
_POWER_SCALE = 1.0
_POWER_STD = 0.3
_FIRST_LEAN = 1.0  # a logit, towards the band that alternates along the road
_BAND_SCALE = 3.0
_FARTHEST_POWER = 100  # far outside the legal entries, and keeps a probability finite
_HIDDEN = 32


class Tuner(nn.Module):
    """One small network for all links. It sees a link's features, its lane and its turn.

    Neighbours along the road have neighbouring turns, and it starts by leaning to alternate their
    bands. With no lean, the likeliest band could be the same for all, though the draws spread well.
    """

    def __init__(self, chooses_power: bool, bands: int) -> None:
        super().__init__()
        self.chooses_power = chooses_power
        self.bands = bands
        self.body = nn.Linear(LINK_FEATURES + 1 + bands, _HIDDEN)
        self.out = nn.Linear(_HIDDEN, 1 + bands)
        self.log_std = nn.Parameter(torch.tensor(math.log(_POWER_STD)))
        for weights in self.out.parameters():  # so that it starts with no preference of its own
            nn.init.zeros_(weights)

    def forward(self, links: Candidates, turn: Tensor, rank: Tensor) -> "Tunings":
        """For each vTx's link to its neighbour of this `rank`. `turn` counts along its own road."""
        chosen = link_features(links)[torch.arange(len(rank)), rank]
        in_turn = functional.one_hot(turn % self.bands, self.bands)
        features = chosen, links.tx["y"], in_turn
        outputs = self.out(self.body(torch.cat(features, dim=1)).relu())
        power = Normal(_POWER_SCALE * outputs[:, 0] + _FIRST_POWER, self.log_std.exp(), False)
        logits = _BAND_SCALE * outputs[:, 1:] + _FIRST_LEAN * in_turn
        band = Categorical(logits=logits, validate_args=False)
        return Tunings(power if self.chooses_power else None, band if self.bands > 1 else None)


class Tunings(NamedTuple):
    """The distributions over N links' powers and bands, or None for what is not chosen.

    Entries are (N, chosen): a link's own in the flat action.
    """

    power: Normal | None
    band: Categorical | None

    def sample(self, deterministic: bool) -> Array:
        """The entries."""
        columns = []
        if self.power is not None:
            power = self.power.mode if deterministic else self.power.sample()
            columns.append(power.numpy(force=True))
        if self.band is not None:
            band = self.band.mode if deterministic else self.band.sample()
            columns.append(band_entry(self.band.param_shape[-1], band.numpy(force=True)))
        return np.column_stack(columns)

    def log_prob(self, entries: Array) -> Tensor:
        """(N,): that of the entries."""
        terms = []
        if self.power is not None:
            power = entries[:, 0].clip(-_FARTHEST_POWER, _FARTHEST_POWER)
            terms.append(self.power.log_prob(self.power.loc.new_tensor(power)))
        if self.band is not None:
            band = band_from(self.band.param_shape[-1], entries[:, -1])
            terms.append(self.band.log_prob(self.band.logits.new_tensor(band)))
        return torch.stack(terms).sum(dim=0)

    def entropy(self) -> Tensor:
        """(N,)."""
        return torch.stack([part.entropy() for part in self if part is not None]).sum(dim=0)
