"""From a network's verdicts on links to the flat action, with its exact probability.

The vTx choose in road order, each among its listed vRx that are still free, or no link. So no two
picks collide. Each link made gets a Gaussian log-width, which both its ends use. Where the
road has powers or bands, `tuner` gives it those.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mmv2v_agents.pairing import choices
from mmv2v_agents.pairing.listing import ALTERED, Listing, as_tensor
from mmv2v_agents.pairing.network import V2VNetwork
from mmv2v_agents.pairing.tuner import Tuner, Tunings
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.observation import ObservationLayout

__all__ = ["ALTERED", "Pairing", "PairingHead"]

_IMPOSSIBLE = -1e9  # a logit. Unlike −inf, it makes no NaN of the entropy
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class PairingHead(nn.Module):
    """Calling it on observations gives their `Pairing`: a distribution over flat actions.

    Args:
        network: Anything with the `forward` of `V2VNetwork`, which is the default.
        width_std: The spread of the exploring widths at the start. It is learned.
        layout: `env.unwrapped.layout`, for a road with powers or bands. Without it, the actions
            are only picks and widths.
    """

    def __init__(
        self,
        network: nn.Module | None = None,
        width_std: float = 0.2,
        layout: ObservationLayout | None = None,
    ) -> None:
        super().__init__()
        self.network = V2VNetwork() if network is None else network
        self.log_std = nn.Parameter(torch.tensor(math.log(width_std)))
        if layout is not None and layout.has_tuning:
            self.tuner = Tuner(layout.chooses_power, layout.bands)

    def forward(self, observations: Array | Tensor, layout: ObservationLayout) -> "Pairing":
        """`observations` is (roads, size), and `layout` is `env.unwrapped.layout`.

        Raises:
            ValueError: If a wrapper has altered the observations, or the network gives NaN.
        """
        if isinstance(observations, Tensor):
            observations = observations.numpy(force=True)
        return Pairing(self, np.asarray(observations, np.float32), layout)


class _Turns(NamedTuple):
    """What each of the N vTx met in its turn, and what it did."""

    log_probs: Tensor  # (N, K + 1): of the choices that were open to it. The last is no link
    rank: Tensor  # (N,): its choice
    is_linked: Tensor
    counts: Tensor  # False if the head could not have made that choice
    log_width: Tensor
    tunings: Tunings | None  # those of its link
    entries: Array  # (N, chosen): its link's power and band


class Pairing:
    """The actions that a `PairingHead` may take on a batch of roads.

    Attributes:
        links: The `Candidates` that the network was given.
        value: (roads,), the mean of the network's values over each road's vTx.
    """

    def __init__(self, head: PairingHead, observations: Array, layout: ObservationLayout) -> None:
        self._log_std = head.log_std
        self._device = head.log_std.device
        self._tuner: Tuner | None = getattr(head, "tuner", None)
        self._listing = Listing(observations, layout)
        self._road = self._tensor(self._listing.road)

        self.links = self._listing.candidates(self._device)
        self._logits, self._mean_widths, values = self._ask(head.network)
        self.value = self._sum_by_road(values) / self._tensor(self._listing.senders)

    def sample(self, deterministic: bool = False) -> Tensor:
        """A flat action for each road. If `deterministic`, each vTx takes its likeliest choice."""
        return self.sample_with_log_prob(deterministic)[0]

    def sample_with_log_prob(self, deterministic: bool = False) -> tuple[Tensor, Tensor]:
        """`sample`, and its `log_prob` with no gradient. For acting, this is much quicker."""
        listing = self._listing
        logits = self._logits.numpy(force=True)  # over making no link, whose logit is 0
        turns, neighbours = logits.shape
        gains = logits
        if not deterministic:
            # With Gumbel noise on every logit, the best free choice is a draw from their softmax.
            noise = _gumbel_noise(turns, neighbours + 1)
            gains = (logits + noise[:, :-1]) - noise[:, -1:]
        rank, of_choice = choices.choose_in_turn(listing, logits, gains)

        log_std = self._log_std.item()
        listed_rank = np.minimum(rank, neighbours - 1)
        mean_width = self._mean_widths.numpy(force=True)[np.arange(turns), listed_rank]
        stray = 0 if deterministic else math.exp(log_std) * torch.randn(turns).numpy()
        log_width = choices.finite_log_width(mean_width + stray)
        of_link = _log_density((log_width - mean_width) / math.exp(log_std), log_std)
        actions = choices.to_actions(listing, choices.Choices(rank, log_width))

        tunings = self._tunings(rank)
        if tunings is not None:
            entries = tunings.sample(deterministic)
            actions = choices.with_tuning(listing, actions, entries)
            of_link += tunings.log_prob(entries).numpy(force=True)
        by_tx = of_choice + (rank < neighbours) * of_link
        log_prob = np.bincount(listing.road, by_tx, listing.roads).astype(np.float32)
        return self._tensor(actions), self._tensor(log_prob)

    def log_prob(self, actions: Tensor) -> Tensor:
        """(roads,): the joint log-probability of `actions`. It is finite for any finite action.

        An action that `sample` could not have given is read as the road would run it: a vTx that
        loses its pick to a nearer one makes no link, and a link's width is its vTx's. A vTx that
        picks an unlisted vRx, or one whose logit is −inf, is left out of the sum.
        """
        return self._log_prob(self._replay(actions))

    def entropy(self, actions: Tensor) -> Tensor:
        """(roads,): the summed entropy of the choices that were met on the way to `actions`."""
        return self._entropy(self._replay(actions))

    def log_prob_and_entropy(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Both at once, which reads `actions` only once."""
        turns = self._replay(actions)
        return self._log_prob(turns), self._entropy(turns)

    def _ask(self, network: nn.Module) -> tuple[Tensor, Tensor, Tensor]:
        """The network's logits, widths and values, with whatever it has masked made finite."""
        if not len(self._listing.tx):  # many layers cannot take an empty batch
            nothing = self._log_std.expand(self._listing.valid.shape)
            return nothing, nothing, nothing[:, 0]
        logits, widths, values = network(self.links)
        if _is_moderate(logits) and _is_moderate(widths) and _is_moderate(values):
            return logits, widths, values
        logits = logits.clamp(min=_IMPOSSIBLE)
        is_masked = self._tensor(~self._listing.valid) | (logits == _IMPOSSIBLE)
        widths = widths.masked_fill(widths.isinf() & is_masked, 0)
        _check_finite(logits=logits, widths=widths, values=values)
        return logits, widths, values

    def _tunings(self, rank: Array) -> Tunings | None:
        if self._tuner is None:
            return None
        road = self._listing.road
        turn = np.arange(len(road)) - road.searchsorted(road)
        listed_rank = np.minimum(rank, self._listing.valid.shape[1] - 1)
        return self._tuner(self.links, self._tensor(turn), self._tensor(listed_rank))

    def _replay(self, actions: Tensor) -> _Turns:
        flat = actions.numpy(force=True)
        chosen, is_unlisted = choices.from_actions(self._listing, flat)
        is_open = choices.open_in_turn(self._listing, chosen.rank)
        logits = self._logits.masked_fill(self._tensor(~is_open), _IMPOSSIBLE)
        with_no_link = functional.pad(logits, (0, 1))
        rank = self._tensor(chosen.rank)
        is_masked = _at(with_no_link.detach(), rank) == _IMPOSSIBLE
        return _Turns(
            log_probs=with_no_link.log_softmax(dim=-1),
            rank=rank,
            is_linked=rank < is_open.shape[1],
            counts=~(self._tensor(is_unlisted) | is_masked),
            log_width=self._tensor(chosen.log_width),
            tunings=self._tunings(chosen.rank),
            entries=choices.tuning_in(self._listing, flat),
        )

    def _log_prob(self, turns: _Turns) -> Tensor:
        of_choice = _at(turns.log_probs, turns.rank)
        last_rank = self._mean_widths.shape[1] - 1
        mean_width = _at(self._mean_widths, turns.rank.clamp(max=last_rank))
        deviation = (turns.log_width - mean_width) / self._log_std.exp()
        of_link = _log_density(deviation, self._log_std)
        if turns.tunings is not None:
            of_link = of_link + turns.tunings.log_prob(turns.entries)
        return self._sum_by_road(turns.counts * (of_choice + turns.is_linked * of_link))

    def _entropy(self, turns: _Turns) -> Tensor:
        of_link = self._log_std + _LOG_ROOT_TWO_PI + 0.5
        if turns.tunings is not None:
            of_link = of_link + turns.tunings.entropy()
        of_choice = -(turns.log_probs.exp() * turns.log_probs).sum(dim=-1)
        return self._sum_by_road(of_choice + turns.is_linked * of_link)

    def _sum_by_road(self, by_tx: Tensor) -> Tensor:
        return by_tx.new_zeros(self._listing.roads).index_add_(0, self._road, by_tx)

    def _tensor(self, array: Array) -> Tensor:
        return as_tensor(array, self._device)


def _log_density(deviation: Any, log_std: Any) -> Any:
    """A Gaussian's, at so many standard deviations. It takes tensors or arrays."""
    return deviation**2 / -2 - (log_std + _LOG_ROOT_TWO_PI)


def _is_moderate(output: Tensor) -> bool:
    """False for NaN too."""
    return abs(output.numpy(force=True)).max() < -_IMPOSSIBLE


def _check_finite(**outputs: Tensor) -> None:
    for name, output in outputs.items():
        if not np.isfinite(output.numpy(force=True)).all():
            raise ValueError(
                f"the network gives NaN or infinity in its {name}. Its weights may have diverged,"
                " so try a lower learning rate. If it attends over a vTx's neighbours, leave one"
                " unmasked: a vTx may have none, and a softmax over nothing is NaN"
            )


def _at(table: Tensor, column: Tensor) -> Tensor:
    """One entry of each line."""
    return table.gather(1, column[:, None])[:, 0]


def _gumbel_noise(*shape: int) -> Array:
    uniform = torch.rand(shape).numpy() + 1e-30  # never 0
    return -np.log(-np.log(uniform))
