"""The network that `V2VPolicy` shares among all links, and what it is given."""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from mmv2v_gym.core.view.fields import LAST_PARTNER, NEIGHBOUR_FIELDS, OWN_FIELDS
from mmv2v_gym.plumbing import checks

# The layers' outputs start near 0. These put them where a sensible policy starts, and set how fast
# each moves under `PPO_SETTINGS`. Stored weights depend on them.
_FIRST_LOGIT = 3  # any link is far likelier than none
_LOGIT_SCALE = 10
_FIRST_WIDTH = 0.2  # about 8° on the paper's tasks
_WIDTH_SCALE = 0.3
_FIRST_VALUE = 0.6  # a middling reward
_VALUE_SCALE = 0.25
_NEARBY = 4  # neighbours that the critic averages over
LINK_FEATURES = 9


class Candidates(NamedTuple):
    """The links that could be made: the K listed neighbours of each of a batch's N vTx.

    Fields go by their names in the observation, on its scales.
    """

    tx: Mapping[str, Tensor]
    """The vTx's own fields, each (N, 1)."""
    rx: Mapping[str, Tensor]
    """Each listed vRx's own fields, each (N, K)."""
    link: Mapping[str, Tensor]
    """The neighbour fields, each (N, K). `last_partner` is 0 where the task has none."""
    rx_per_tx: Tensor
    """(N, 1): the ratio of the roles on the vTx's road."""
    rows: Tensor
    """(roads × V, row size): the whole observation, for a network that wants more."""
    tx_row: Tensor
    """(N,): where each vTx is in `rows`."""
    rx_row: Tensor
    """(N, K): where each listed vRx is in `rows`. Without `link["valid"]`, it means nothing."""

    def listed(self, name: str) -> Tensor:
        """(roads × V, K): a neighbour field of every row, the vRx's too.

        So `links.listed("dx")[links.rx_row]` is (N, K, K): where each listed vRx sees its own.
        """
        entries = self.rows[:, len(OWN_FIELDS) :].unflatten(1, (self.rx_row.shape[1], -1))
        names = (*NEIGHBOUR_FIELDS, LAST_PARTNER)
        place = names.index(checks.choice("name", name, names))
        if place == entries.shape[-1]:  # `last_partner`, where the task has none
            return torch.zeros_like(entries[..., 0])
        return entries[..., place]


def link_features(links: Candidates) -> Tensor:
    """(N, K, `LINK_FEATURES`)."""
    link = links.link
    dx = link["dx"]
    dy = link["dy"]
    # The factors and offsets bring each feature's usual values within ±2.
    ahead = 3 * dx
    side = (10 * dy).tanh()
    distance = (4 * dx.hypot(dy) + 0.04).log()
    drift = (20 * link["drift"].abs() + 0.4).log()
    loss = 5 * link["path_loss"]
    stay = links.tx["stay"] * links.rx["stay"] - 1
    queue = links.tx["queue"].expand_as(dx)
    rank = torch.linspace(-1, 1, dx.shape[1], device=dx.device).expand_as(dx)
    columns = (ahead, side, distance, drift, loss, link["last_partner"], stay, queue, rank)
    return torch.stack(columns, dim=-1)


class V2VNetwork(nn.Module):
    """Judges every link with the same weights, so it fits any number of vehicles.

    Subclass it, or write any module with this `forward`, and give it to `V2VPolicy` as
    `policy_kwargs={"network_class": Mine}`.

    Args:
        hidden: The size of the one hidden layer.
    """

    def __init__(self, hidden: int = 32) -> None:
        super().__init__()
        self.body = nn.LazyLinear(hidden)
        self.actor = nn.Linear(hidden, 2)
        self.critic = nn.Sequential(nn.LazyLinear(hidden), nn.Tanh(), nn.Linear(hidden, 1))
        for weights in self.actor.parameters():  # so that it starts with no preference
            nn.init.zeros_(weights)

    def features(self, links: Candidates) -> Tensor:
        """(N, K, features), each mostly within ±2. An override may give any number of them."""
        return link_features(links)

    def forward(self, links: Candidates) -> tuple[Tensor, Tensor, Tensor]:
        """Returns each link's logit and width, both (N, K), and each vTx's value, (N,).

        Making no link has a logit of 0. A width of 0 is the narrowest beam, and 1 the widest.
        A logit of −inf forbids a link. N is never 0.
        """
        features = self.features(links)
        logit, width = self.actor(self.body(features).relu()).unbind(-1)

        nearest = features[:, 0]
        nearby = features[:, :_NEARBY].mean(dim=1)
        # Most of a reward is the road's luck in roles, which the critic must know to remove.
        shortage = 4 * links.rx_per_tx.clamp(max=1) - 3
        plenty = 2 * links.rx_per_tx.clamp(max=2) - 2
        value = self.critic(torch.cat([nearest, nearby, shortage, plenty], dim=1))[:, 0]
        return (
            _LOGIT_SCALE * logit + _FIRST_LOGIT,
            _WIDTH_SCALE * width + _FIRST_WIDTH,
            _VALUE_SCALE * value + _FIRST_VALUE,
        )
