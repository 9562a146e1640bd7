"""The flat observation, by row and by name."""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.fields import (
    DRIFT_SCALE_DEG,
    LAST_PARTNER,
    LENGTH_SCALE_M,
    LOSS_CENTRE_DB,
    LOSS_SCALE_DB,
    NEIGHBOUR_FIELDS,
    OWN_FIELDS,
    SPEED_SCALE_MPS,
)
from mmv2v_gym.core.view.observe import Frame
from mmv2v_gym.scenario import Scenario


class Graph(NamedTuple):
    """An observation in PyTorch Geometric's terms, with the fields as observed."""

    x: Array
    """(V, own fields): a node for each row."""
    edge_index: Array
    """(2, E), int64: a listed neighbour's row, and then the row that lists it."""
    edge_attr: Array
    """(E, fields): that neighbour's fields, without `valid` and `row`."""


@dataclass(frozen=True)
class ObservationLayout:
    """V rows, each with the vehicle's own fields and then those of each neighbour.

    It also tells a policy what the flat action holds beside picks and widths.
    """

    vehicles: int
    neighbours: int
    marks_last_partner: bool = False
    chooses_power: bool = False
    bands: int = 1

    @classmethod
    def of(cls, scenario: Scenario, vehicles: int) -> Self:
        """The layout of `vehicles` rows under `scenario`."""
        marks_last_partner = scenario.association_slots > 0
        chooses_power = scenario.min_power_dbm is not None
        return cls(vehicles, scenario.neighbours, marks_last_partner, chooses_power, scenario.bands)

    @property
    def has_tuning(self) -> bool:
        """Whether the flat action holds powers or bands."""
        return self.chooses_power or self.bands > 1

    @property
    def action_size(self) -> int:
        """The number of entries in the flat action."""
        return self.vehicles * (2 + self.chooses_power + (self.bands > 1))

    def action_space(self) -> Box:
        """A new space for the flat action."""
        return Box(-1, 1, (self.action_size,), np.float32)

    @property
    def neighbour_fields(self) -> tuple[str, ...]:
        """The names of one neighbour's fields, in their order."""
        return (*NEIGHBOUR_FIELDS, LAST_PARTNER) if self.marks_last_partner else NEIGHBOUR_FIELDS

    @functools.cached_property
    def row_size(self) -> int:
        """The number of entries in one vehicle's row."""
        return len(OWN_FIELDS) + self.neighbours * len(self.neighbour_fields)

    def space(self) -> Box:
        """A plain `Box` that carries this as its `layout`, which its size alone cannot tell."""
        space = Box(-1, 1, (self.vehicles * self.row_size,), np.float32)
        vars(space)["layout"] = self
        return space

    def rows(self, observation: ArrayLike) -> Array:
        """The observation as (…, V, row_size). Another size raises a ValueError."""
        array = np.asarray(observation)
        size = self.vehicles * self.row_size
        if array.shape[-1:] != (size,):
            raise ValueError(f"observation must end in an axis of {size}, got shape {array.shape}")
        return array.reshape(*array.shape[:-1], self.vehicles, self.row_size)

    def is_plain(self, observation: ArrayLike) -> bool:
        """Whether this could be our observation, or a batch of them, with no wrapper's changes."""
        if np.shape(observation)[-1:] != (self.vehicles * self.row_size,):
            return False
        rows = self.rows(observation)
        flags = rows[..., [OWN_FIELDS.index("present"), OWN_FIELDS.index("is_tx")]]
        are_flags = ((flags == 0) | (flags == 1)).all()
        return bool(are_flags and -1 <= rows.min() <= rows.max() <= 1)

    def is_listed(self, observation: ArrayLike) -> bool:
        """Whether the lists of neighbours are intact: each entry is empty, or names a whole row.

        :meta private:
        """
        rows = self.rows(observation)
        valid = self.field(rows, "valid")
        named = self.field(rows, "row")[valid == 1] * self.vehicles
        are_flags = ((valid == 0) | (valid == 1)).all()
        return bool(are_flags and (abs(named - named.round()) < 0.01).all())

    def field(self, rows: Array, name: str) -> Array:
        """A view of one field of `rows`: (…,) for a vehicle's own, else (…, neighbours)."""
        if name in OWN_FIELDS:
            return rows[..., OWN_FIELDS.index(name)]
        fields = self.neighbour_fields
        return rows[..., len(OWN_FIELDS) + fields.index(name) :: len(fields)]

    def view(self, observation: ArrayLike) -> dict[str, Array]:
        """Views by name: (…, V) for a vehicle's own fields, (…, V, neighbours) for the others."""
        rows = self.rows(observation)
        return {name: self.field(rows, name) for name in (*OWN_FIELDS, *self.neighbour_fields)}

    def neighbour_rows(self, observation: ArrayLike) -> Array:
        """(…, V, neighbours): the row of each listed neighbour, and −1 past the last."""
        rows = self.rows(observation)
        others = np.rint(self.field(rows, "row") * self.vehicles).astype(np.int64)
        return np.where(self.field(rows, "valid") > 0, others, -1)

    def graph(self, observation: ArrayLike) -> Graph:
        """One observation as a graph. Its edges go by the row that lists them, nearest first."""
        rows = self.rows(observation)
        if rows.ndim != 2:
            raise ValueError(f"graph takes one observation, got a batch of {rows.shape[:-2]}")
        own = rows[:, : len(OWN_FIELDS)]
        listed = rows[:, len(OWN_FIELDS) :].reshape(self.vehicles, self.neighbours, -1)
        neighbour_rows = self.neighbour_rows(observation)
        row, rank = np.nonzero(neighbour_rows >= 0)
        return Graph(
            x=own.copy(),
            edge_index=np.stack([neighbour_rows[row, rank], row]),
            edge_attr=listed[row, rank, NEIGHBOUR_FIELDS.index("dx") :],
        )

    def physical(
        self, observation: ArrayLike, scenario: Scenario, frame: Frame
    ) -> dict[str, Array]:
        """`view` with its scales undone, and units in the names. What is not there is NaN.

        A value that the observation clipped stays clipped.
        """
        view = {name: part.astype(float) for name, part in self.view(observation).items()}
        own = {
            "x_m": frame.centre_x_m + view["x"] * frame.half_x_m,
            "y_m": frame.centre_y_m + view["y"] * frame.half_y_m,
            "vx_mps": view["vx"] * SPEED_SCALE_MPS,
            "vy_mps": view["vy"] * SPEED_SCALE_MPS,
            "length_m": view["length"] * LENGTH_SCALE_M,
            "stay_ms": view["stay"] * scenario.period_ms,
            "queue_packets": np.rint((1 + scenario.buffer_packets) ** view["queue"] - 1),
            "oldest_age_ms": view["oldest_age"] * scenario.deadline_ms,
        }
        listed = {
            "dx_m": view["dx"] * scenario.coverage_m,
            "dy_m": view["dy"] * scenario.coverage_m,
            "dvx_mps": view["dvx"] * SPEED_SCALE_MPS,
            "dvy_mps": view["dvy"] * SPEED_SCALE_MPS,
            "drift_deg": view["drift"] * DRIFT_SCALE_DEG,
            "path_loss_db": LOSS_CENTRE_DB + view["path_loss"] * LOSS_SCALE_DB,
        }
        flags = ("present", "is_tx", "valid", LAST_PARTNER)
        fields = {name: view[name] > 0 for name in flags if name in view}
        fields["row"] = self.neighbour_rows(observation)
        for name, values in own.items():
            fields[name] = np.where(fields["present"], values, np.nan)
        for name, values in listed.items():
            fields[name] = np.where(fields["valid"], values, np.nan)
        return fields
