"""A batch of observations, read as each vTx's list of the vRx that it could choose."""

import functools
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import torch
from torch import Tensor

from mmv2v_agents.pairing.network import Candidates
from mmv2v_gym.core.compiler.jit import inline, kernel, unsigned
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.fields import (
    IS_TX,
    LAST_PARTNER,
    NEIGHBOUR_FIELDS,
    OWN,
    OWN_FIELDS,
    PRESENT,
    ROW,
    VALID,
)
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.plumbing import checks

ALTERED = (
    "V2VPolicy needs the environment's own observation, and this one is normalised, stacked,"
    " reshaped or of another layout. Remove the wrapper that alters it (for VecNormalize, pass"
    " norm_obs=False), and transform the fields in a V2VNetwork of your own"
)
_LINK_FIELDS = (*NEIGHBOUR_FIELDS, LAST_PARTNER)  # the last stays 0 for a task that has none
_SENDERS, _RECEIVERS = range(2)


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
        self.rows = np.ascontiguousarray(layout.rows(observations)).reshape(-1, layout.row_size)
        self.roads = len(self.rows) // self.vehicles
        self.own = dict(zip(OWN_FIELDS, self.rows[:, : len(OWN_FIELDS)].T.copy()))

        senders = np.flatnonzero(self.own["is_tx"])
        self.road = senders // self.vehicles
        self.tx = senders[np.lexsort((self.own["x"][senders], self.road))]
        shape = len(self.tx), layout.neighbours
        by_field = np.zeros((len(_LINK_FIELDS), *shape), np.float32)
        self.rx = np.empty(shape, np.int64)
        roles = np.zeros((2, self.roads), np.float32)
        if not _read(self.rows, self.tx, self.vehicles, by_field, self.rx, roles):
            raise ValueError(ALTERED)
        self.link = dict(zip(_LINK_FIELDS, by_field))
        self.valid = self.link["valid"] > 0
        self.senders = np.maximum(roles[_SENDERS], 1)
        self.receivers = roles[_RECEIVERS]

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


@kernel
def _read(rows: Array, tx: Array, vehicles: int, by_field: Array, rx: Array, roles: Array) -> bool:
    """Fill the last three. False if a wrapper has left other values than 0 and 1 in the flags."""
    is_intact = True
    for row in range(len(rows)):
        is_intact &= _is_flag(rows[row, PRESENT]) & _is_flag(rows[row, IS_TX])
        roles[_SENDERS, row // vehicles] += rows[row, IS_TX]
        roles[_RECEIVERS, row // vehicles] += rows[row, PRESENT] - rows[row, IS_TX]
    neighbours = rx.shape[1]
    each = (rows.shape[1] - OWN) // neighbours
    for turn in range(len(tx)):
        line = rows[tx[turn]]
        for field in range(each):
            for rank in range(neighbours):
                by_field[field, turn, rank] = line[unsigned(OWN + rank * each + field)]
        for rank in range(neighbours):
            is_intact &= _is_flag(by_field[VALID, turn, rank])
            row_on_road = np.rint(by_field[ROW, turn, rank] * vehicles)
            rx[turn, rank] = row_on_road + tx[turn] // vehicles * vehicles
    return is_intact


@inline
def _is_flag(value: float) -> bool:
    return (value == 0) | (value == 1)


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
