"""A batch of observations, read as each vTx's list of the vRx that it could choose."""

import functools
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import torch
from torch import Tensor

from mmv2v_agents.pairing.network import Candidates
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.fields import LAST_PARTNER, OWN_FIELDS
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.plumbing import checks

ALTERED = (
    "V2VPolicy needs the environment's own observation, and this one is normalised, stacked,"
    " reshaped or of another layout. Remove the wrapper that alters it (for VecNormalize, pass"
    " norm_obs=False), and transform the fields in a V2VNetwork of your own"
)


class Listing:
    """The N vTx of all roads in their turns, each with its K listed neighbours, nearest first.

    The turns go road by road, and on each road from the rear. Rows count through the whole batch.

    Attributes:
        rows: (roads × V, row size), the observations.
        own: By name, each row's own fields.
        tx: (N,), the row of each vTx.
        road: (N,), its road.
        link: By name, its neighbours' fields, each (N, K).
        rx: (N, K), its neighbours' rows.
        valid: (N, K), False past its last neighbour.
        senders: (roads,), how many vTx each road has, but at least 1.
        receivers: (roads,), how many vRx.
    """

    def __init__(self, observations: Array, layout: ObservationLayout) -> None:
        self.vehicles = layout.vehicles
        self.rows = layout.rows(observations).reshape(-1, layout.row_size)
        self.roads = len(self.rows) // self.vehicles
        self.own = dict(zip(OWN_FIELDS, self.rows[:, : len(OWN_FIELDS)].T.copy()))

        senders = np.flatnonzero(self.own["is_tx"])
        self.road = senders // self.vehicles
        self.tx = senders[np.lexsort((self.own["x"][senders], self.road))]
        self.link = _neighbour_fields(self.rows[self.tx], layout)
        _check_flags(self.own["present"], self.own["is_tx"], self.link["valid"])

        row_on_road = np.rint(self.link["row"] * self.vehicles).astype(int)
        self.rx = row_on_road + self.vehicles * self.road[:, None]
        self.valid = self.link["valid"] > 0
        self.senders = np.maximum(self._count_by_road(self.own["is_tx"]), 1)
        self.receivers = self._count_by_road(self.own["present"] - self.own["is_tx"])

    def candidates(self, device: torch.device) -> Candidates:
        """The same as tensors, for the network."""
        tensor = functools.partial(as_tensor, device=device)
        rx_per_tx = self.receivers / self.senders
        return Candidates(
            tx=_Fields(OWN_FIELDS, lambda name: tensor(self.own[name][self.tx, None])),
            rx=_Fields(OWN_FIELDS, lambda name: tensor(self.own[name][self.rx])),
            link=_Fields(tuple(self.link), lambda name: tensor(self.link[name])),
            rx_per_tx=tensor(rx_per_tx[self.road, None]),
            rows=tensor(self.rows),
            tx_row=tensor(self.tx),
            rx_row=tensor(self.rx),
        )

    def _count_by_road(self, flags: Array) -> Array:
        return flags.reshape(self.roads, -1).sum(axis=1)


def as_tensor(array: Array, device: torch.device) -> Tensor:
    """`torch.as_tensor`, but quicker on the CPU."""
    tensor = torch.from_numpy(array)
    return tensor if tensor.device == device else tensor.to(device)


def example_observation(layout: ObservationLayout) -> Array:
    """(1, size): a made-up road with both roles and full lists, to try a network on."""
    rows = np.zeros((layout.vehicles, layout.row_size), np.float32)
    own_row = np.arange(layout.vehicles)
    rank = np.arange(layout.neighbours)
    layout.field(rows, "present")[:] = 1
    layout.field(rows, "stay")[:] = 1
    layout.field(rows, "is_tx")[:] = own_row % 2 == 0
    layout.field(rows, "x")[:] = own_row / layout.vehicles
    layout.field(rows, "valid")[:] = 1
    layout.field(rows, "row")[:] = (own_row[:, None] + 2 * rank + 1) % layout.vehicles / len(rows)
    for name in ("dx", "dy", "dvx", "dvy", "drift", "path_loss"):
        layout.field(rows, name)[:] = (rank + 1) / (10 * layout.neighbours)
    return rows.reshape(1, -1)


def _neighbour_fields(rows: Array, layout: ObservationLayout) -> dict[str, Array]:
    names = layout.neighbour_fields
    listed = rows[:, len(OWN_FIELDS) :].reshape(len(rows), layout.neighbours, len(names))
    by_field = listed.transpose(2, 0, 1).copy()
    fields = {LAST_PARTNER: np.zeros_like(by_field[0])}  # for a task that has no such field
    fields.update(zip(names, by_field))
    return fields


def _check_flags(*fields: Array) -> None:
    """A wrapper that alters the observation leaves other values than 0 and 1 in these."""
    for flags in fields:
        if np.count_nonzero(flags) != np.count_nonzero(flags == 1):
            raise ValueError(ALTERED)


class _Fields(Mapping[str, Tensor]):
    """Tensors by name, made only when asked for, as a network reads few of them."""

    def __init__(self, names: tuple[str, ...], make: Callable[[str], Tensor]) -> None:
        self._names = names
        self._make = make

    def __getitem__(self, name: str) -> Tensor:
        if name not in self._names:
            raise KeyError(checks.unknown_name("field", name, self._names))
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
