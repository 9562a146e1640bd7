"""From a network's verdicts on links to the flat action, with its exact probability.

The vTx choose in road order, each among its listed vRx that are still free, or no link. So no two
picks collide. Each link made gets a Gaussian log-width, which both its ends use.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mmv2v_agents.pairing.network import Candidates, V2VNetwork
from mmv2v_baselines.kernels.matching import first_come
from mmv2v_gym import checks
from mmv2v_gym.core.actions import pick_for
from mmv2v_gym.core.model import Array
from mmv2v_gym.core.observe import LAST_PARTNER, OWN_FIELDS
from mmv2v_gym.observation import ObservationLayout

_WIDTH_RATIO = 9.0  # the widest beam over the narrowest on the paper's tasks, which sets the curve
_IMPOSSIBLE = -1e9  # a logit
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
ALTERED = (
    "V2VPolicy needs the environment's own observation, and this one is normalised, stacked,"
    " reshaped or of another layout. Remove the wrapper that alters it (for VecNormalize, pass"
    " norm_obs=False), and transform the fields in a V2VNetwork of your own"
)


class PairingHead(nn.Module):
    """Calling it on observations gives their `Pairing`: a distribution over flat actions.

    Args:
        network: Anything with the `forward` of `V2VNetwork`, which is the default.
        width_std: The spread of the exploring widths at the start. It is learned.
    """

    def __init__(self, network: nn.Module | None = None, width_std: float = 0.2) -> None:
        super().__init__()
        self.network = V2VNetwork() if network is None else network
        self.log_std = nn.Parameter(torch.tensor(math.log(width_std)))

    def forward(self, observations: Array | Tensor, layout: ObservationLayout) -> "Pairing":
        """`observations` is (roads, size), and `layout` is `env.unwrapped.layout`.

        Raises:
            ValueError: If a wrapper has altered the observations.
        """
        if isinstance(observations, Tensor):
            observations = observations.numpy(force=True)
        return Pairing(self, np.asarray(observations, np.float32), layout)


class Pairing:
    """The actions that a `PairingHead` may take on a batch of roads.

    Attributes:
        value: (roads,), the mean of the network's values over each road's vTx.
    """

    def __init__(self, head: PairingHead, observations: Array, layout: ObservationLayout) -> None:
        self._vehicles, self._log_std = vehicles, log_std = layout.vehicles, head.log_std
        self._tensor = tensor = functools.partial(torch.as_tensor, device=log_std.device)
        rows, names = (
            layout.rows(observations).reshape(-1, layout.row_size),
            layout.neighbour_fields,
        )
        own = rows[:, : len(OWN_FIELDS)].T.copy()
        present, is_tx, x = own[:3]
        self._roads, (tx,) = len(rows) // vehicles, is_tx.nonzero()
        road = tx // vehicles
        self._tx = tx = tx[(4 * road + x[tx]).argsort(kind="stable")]  # in road order
        listed = rows[tx, len(own) :].reshape(len(tx), layout.neighbours, len(names))
        listed = listed.transpose(2, 0, 1).copy()
        valid, other = listed[:2]
        if any(np.count_nonzero(flags * flags - flags) for flags in (own[:2], valid)):
            raise ValueError(ALTERED)
        self._valid = valid > 0
        self._rx = rx = (other * vehicles + 0.5).astype(int) + vehicles * road[:, None]

        senders = np.maximum(is_tx.reshape(self._roads, -1).sum(1), 1)
        rx_per_tx = (present - is_tx).reshape(self._roads, -1).sum(1) / senders
        link = {LAST_PARTNER: 0 * valid} | dict(zip(names, listed))
        links = Candidates(
            _Fields(OWN_FIELDS, lambda name: tensor(own[OWN_FIELDS.index(name), tx, None])),
            _Fields(OWN_FIELDS, lambda name: tensor(own[OWN_FIELDS.index(name)][rx])),
            _Fields(tuple(link), lambda name: tensor(link[name])),
            *map(tensor, (rx_per_tx[road, None], rows, tx, rx)),
        )
        logits, self._widths, values = head.network(links)
        self._logits, self._road = functional.pad(logits, (0, 1)), tensor(road)  # last, no link
        self.value = self._by_road(values) / tensor(senders)

    def sample(self, deterministic: bool = False) -> Tensor:
        """(roads, 2·V) flat actions. If `deterministic`, each vTx takes its likeliest choice."""
        scores, widths = self._logits.numpy(force=True), self._widths.numpy(force=True)
        if not deterministic:  # with Gumbel noise, the best free choice is a draw from the softmax
            scores = scores - np.log(-np.log(torch.rand(scores.shape).numpy() + 1e-30))
            widths = widths + math.exp(self._log_std.item()) * torch.randn(len(widths), 1).numpy()
        gains = (scores[:, :-1] - scores[:, -1:]) * self._valid
        turn, place = (np.sort(-gains) < 0).nonzero()
        rank = (-gains).argsort(kind="stable")[turn, place]
        tx, rx, rows = self._tx[turn], self._rx[turn, rank], self._roads * self._vehicles
        (made,) = (first_come(tx, rx, rows)[tx] == rx).nonzero()

        actions, tx, rx = np.empty((rows, 2), np.float32), tx[made], rx[made]
        actions[:] = 1, -1  # no link, and the narrowest beam
        actions[tx, 0] = pick_for(rank[made], self._vehicles)
        ratio = _WIDTH_RATIO ** np.minimum(np.maximum(widths[turn[made], rank[made]], -3), 4)
        actions[tx, 1] = actions[rx, 1] = (ratio - 1) * (2 / (_WIDTH_RATIO - 1)) - 1
        return self._tensor(actions.reshape(self._roads, -1))

    def log_prob(self, actions: Tensor) -> Tensor:
        """(roads,): the joint log-probability of `actions`, which `sample` gave."""
        log_choices, rank, linked, width = self._read(actions)
        mean = self._widths.gather(1, rank.clamp(max=self._widths.shape[1] - 1))
        off = (width - mean) / self._log_std.exp()
        log_width = off.square() / -2 - (self._log_std + _LOG_ROOT_TWO_PI)
        return self._by_road((log_choices.gather(1, rank) + linked * log_width)[:, 0])

    def entropy(self, actions: Tensor) -> Tensor:
        """(roads,): the summed entropy of the choices that were met on the way to `actions`."""
        log_choices, _, linked, _ = self._read(actions)
        of_widths = linked[:, 0] * (self._log_std + _LOG_ROOT_TWO_PI + 0.5)
        return self._by_road(of_widths - (log_choices.exp() * log_choices).sum(-1))

    def _read(self, actions: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """By vTx: the log-probabilities of the choices left to it; then as columns its choice,
        whether that is a link, and its width."""
        pick, width = actions.numpy(force=True).reshape(-1, 2)[self._tx].T
        turns, no_link = self._valid.shape
        rank = np.where(pick < 1, self._vehicles**pick, no_link).astype(int)
        (made,) = (linked := rank < no_link).nonzero()
        taken_at = np.zeros(self._roads * self._vehicles, int) + turns
        taken_at[self._rx[made, rank[made]]] = made
        shut = np.zeros((turns, no_link + 1), np.float32)
        shut[:, :-1][~self._valid | (taken_at[self._rx] < np.arange(turns)[:, None])] = _IMPOSSIBLE
        ratio = np.maximum((width + 1) * ((_WIDTH_RATIO - 1) / 2) + 1, 1e-6)
        rank, linked, width = (
            self._tensor(one[:, None])
            for one in (rank, linked, np.log(ratio) / math.log(_WIDTH_RATIO))
        )
        return (self._logits + self._tensor(shut)).log_softmax(-1), rank, linked, width

    def _by_road(self, by_tx: Tensor) -> Tensor:
        return by_tx.new_zeros(self._roads).index_add_(0, self._road, by_tx)


class _Fields(Mapping[str, Tensor]):
    """Tensors by name, made only when asked for, as a network reads few of them."""

    def __init__(self, names: tuple[str, ...], make: Callable[[str], Tensor]) -> None:
        self._names, self._make = names, make

    def __getitem__(self, name: str) -> Tensor:
        if name not in self._names:
            raise KeyError(checks.unknown_name("field", name, self._names))
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
