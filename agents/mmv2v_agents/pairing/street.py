"""A `V2VNetwork` that also sees what rough reports and two-way streets call for."""

import torch
from torch import Tensor

from mmv2v_agents.pairing.network import Candidates, V2VNetwork

_BLUR = 0.04  # of the coverage: reports cannot tell shorter distances apart


class StreetNetwork(V2VNetwork):
    """Five more features of each link: how fast its ends part, and who else wants its vRx.

    Under errors in position, the speed tells how far the reported drift can be trusted. The rivals
    tell a vTx that chooses early which vRx it should leave to others. Give it to `V2VPolicy` as
    `policy_kwargs={"network_class": StreetNetwork}`.
    """

    def features(self, links: Candidates) -> Tensor:
        """(N, K, features): those of `V2VNetwork`, and then its own."""
        link = links.link
        distance = link["dx"].hypot(link["dy"]) + _BLUR
        speed = link["dvx"].hypot(link["dvy"])

        # What each row lists, and from that what each link's vRx does
        valid = links.listed("valid")
        dx = links.listed("dx")
        dy = links.listed("dy")
        nearest = (dx[:, 0].hypot(dy[:, 0]) + _BLUR)[links.rx_row]
        suitors = valid.sum(dim=1)[links.rx_row]
        later_suitors = (valid * (dx > 0)).sum(dim=1)[links.rx_row]

        # The factors and offsets bring each feature's usual values within ±2.
        own = (
            (40 * speed + 0.4).log(),
            (2 * speed / distance + 0.2).log(),
            (distance / nearest).log() - 0.5,
            (suitors + 1).log() - 1.5,
            ((later_suitors + 1) / (suitors - later_suitors + 1)).log(),
        )
        return torch.cat([super().features(links), torch.stack(own, dim=-1)], dim=-1)
