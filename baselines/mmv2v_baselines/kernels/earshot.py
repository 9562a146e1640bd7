"""The pairs of a vTx and a vRx that policies weigh against each other, laid out in packs.

On a small road those are all. On a large one, a vTx is heard by its `NEAREST` vRx and by all within
its coverage, so that time and memory grow in line with the road.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from mmv2v_gym import Snapshot
from mmv2v_gym.core.compiler.jit import inline, kernel, unsigned
from mmv2v_gym.core.compiler.simd import WIDTH, load_less
from mmv2v_gym.core.physics.geometry import Vector
from mmv2v_gym.core.physics.model import Array

SMALL_ROAD_VEHICLES = 400
NEAREST = 96
TX, RX = range(2)  # the two sides


class Earshot(NamedTuple):
    """Senders and listeners are numbered apart, from 0. On a large road, by where they are."""

    senders: Array  # rows
    listeners: Array
    number: Array  # (V,): each row's on its own side
    t: Array  # (pairs,): ascending by sender, and then by listener
    r: Array

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        """By the reported places."""
        senders = snapshot.tx_rows
        listeners = snapshot.rx_rows
        is_small = len(senders) + len(listeners) <= SMALL_ROAD_VEHICLES
        if is_small or len(listeners) <= NEAREST or not len(senders):
            t, r = np.indices((len(senders), len(listeners))).reshape(2, -1)
            return cls(senders, listeners, _numbers(snapshot, senders, listeners), t, r)

        place_m = np.column_stack([snapshot.x_m, snapshot.y_m])
        senders = senders[KDTree(place_m[senders]).indices]
        listeners = listeners[KDTree(place_m[listeners]).indices]
        number = _numbers(snapshot, senders, listeners)
        _, nearest = KDTree(place_m[listeners]).query(place_m[senders], NEAREST)
        near_keys = nearest + len(listeners) * np.arange(len(senders))[:, None]
        tx, rx, _ = snapshot.feasible_links()
        keys = np.sort(np.append(near_keys, number[tx] * len(listeners) + number[rx]))
        t, r = np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(listeners))
        return cls(senders, listeners, number, t, r)

    @property
    def is_whole(self) -> bool:
        """Whether every sender is heard by every listener."""
        return len(self.t) == len(self.senders) * len(self.listeners)

    @property
    def rows(self) -> tuple[Array, Array]:
        """Those of each pair's vTx, and of its vRx."""
        return self.senders[self.t], self.listeners[self.r]

    def find(self, tx: Array, rx: Array) -> Array:
        """Where the pairs of these rows are listed, or −1."""
        if not len(self.t):
            return np.full(len(tx), -1)
        keys = self.t * len(self.number) + self.r
        found = keys.searchsorted(self.number[tx] * len(self.number) + self.number[rx])
        found = np.minimum(found, len(keys) - 1)
        is_listed = (self.senders[self.t[found]] == tx) & (self.listeners[self.r[found]] == rx)
        return np.where(is_listed, found, -1)


def _numbers(snapshot: Snapshot, senders: Array, listeners: Array) -> Array:
    number = np.zeros(snapshot.vehicles, np.int64)
    number[senders] = np.arange(len(senders))
    number[listeners] = np.arange(len(listeners))
    return number


class Reach(NamedTuple):
    """From each vehicle of one side to the packs of *columns* in which any is within its earshot.

    A column is a vehicle of the other side, or a link that has one at its far end.
    """

    first: Array  # (vehicles + 1,): vehicle k has the packs first[k] to first[k + 1], ascending
    column: Array  # (packs,): the first in each
    power: Array  # (packs, 16), float32: over the noise and before antenna gains; 0 out of earshot
    own_m: Array  # (vehicles,), complex: their places
    ends_m: Array  # (2, columns + padding): the x and y of each column's vehicle


class Sides(NamedTuple):
    """The senders' and the listeners' `Reach`, for any guess at where they are."""

    earshot: Earshot
    ends: tuple[Array, Array]  # the far vehicle of each side's columns
    unplaced: tuple[tuple[Array, Array, Array], ...]  # each side's `Reach`, but for its places

    @classmethod
    def of(cls, earshot: Earshot, power: Array, t: Array, r: Array) -> Self:
        """`power` goes by pair. The senders' columns end at `r`, and the listeners' at `t`."""
        counts = len(earshot.senders), len(earshot.listeners)
        from_senders = _list_packs(earshot.t, earshot.r, power, r, counts[TX], counts[RX])
        from_listeners = _list_packs(earshot.r, earshot.t, power, t, counts[RX], counts[TX])
        return cls(earshot, (r, t), (from_senders, from_listeners))

    def at(self, place_m: Array) -> tuple[Reach, ...]:
        """With the rows at these complex places."""
        places_m = place_m[self.earshot.senders], place_m[self.earshot.listeners]
        reaches = []
        for side in (TX, RX):
            far_m = places_m[1 - side][self.ends[side]]
            ends_m = np.zeros((2, len(far_m) + WIDTH))
            ends_m[:, : len(far_m)] = far_m.real, far_m.imag
            reaches.append(Reach(*self.unplaced[side], places_m[side], ends_m))
        return tuple(reaches)


@inline
def packs_of(reach: Reach, vehicle: int) -> range:
    return range(reach.first[vehicle], reach.first[vehicle + 1])


@inline
def offsets_m(reach: Reach, vehicle: int, pack: int) -> Vector:
    """From a vehicle to the columns in one of its packs."""
    k = unsigned(reach.column[pack])
    own_m = reach.own_m[unsigned(vehicle)]
    return load_less(reach.ends_m, (0, k), own_m.real), load_less(reach.ends_m, (1, k), own_m.imag)


@inline
def entry_of(reach: Reach, vehicle: int, column: int) -> tuple[int, int]:
    """The pack and the place in it. The pack is −1 if the vehicle has none with this column."""
    for pack in packs_of(reach, vehicle):
        if 0 <= column - reach.column[pack] < WIDTH:
            return pack, column - reach.column[pack]
    return -1, 0


@kernel
def entries_of(reach: Reach, vehicles: Array, columns: Array) -> Array:
    """`entry_of` for each of those within earshot, as places in the flattened `power`."""
    entries = np.empty(len(vehicles), np.int64)
    for k in range(len(vehicles)):
        pack, place = entry_of(reach, vehicles[k], columns[k])
        entries[k] = WIDTH * pack + place
    return entries


@kernel
def _list_packs(
    own: Array, other: Array, power: Array, ends: Array, vehicles: int, others: int
) -> tuple[Array, Array, Array]:
    """A `Reach`'s first three. `own`, `other` and `power` go by pair, and `ends` by column."""
    first_pair = np.zeros(vehicles + 1, np.int64)
    pairs = np.empty(len(own), np.int64)
    _group(own, first_pair, pairs)
    first_column = np.zeros(others + 1, np.int64)
    columns = np.empty(len(ends), np.int64)
    _group(ends, first_column, columns)

    first = np.zeros(vehicles + 1, np.int64)
    column = np.empty(0, np.int64)
    table = np.zeros((0, WIDTH), np.float32)
    line_of = np.empty(len(ends) // WIDTH + 1, np.int64)  # by pack of columns, for one vehicle
    for writing in (False, True):  # the first pass only counts
        for vehicle in range(vehicles):
            own_pairs = pairs[first_pair[vehicle] : first_pair[vehicle + 1]]
            line_of.fill(0)
            for pair in own_pairs:
                for k in range(first_column[other[pair]], first_column[other[pair] + 1]):
                    line_of[columns[k] // WIDTH] = 1
            first[vehicle + 1] = _number_marked(line_of, first[vehicle])
            for pair in own_pairs[: len(own_pairs) * writing]:
                for k in range(first_column[other[pair]], first_column[other[pair] + 1]):
                    pack, place = divmod(columns[k], WIDTH)
                    column[line_of[pack]] = WIDTH * pack
                    table[line_of[pack], place] = power[pair]
        if not writing:
            column = np.empty(first[-1], np.int64)
            table = np.zeros((first[-1], WIDTH), np.float32)
    return first, column, table


@inline
def _group(keys: Array, first: Array, order: Array) -> None:
    """A counting sort: key k is at `order[first[k] : first[k + 1]]`. `first` must start as 0."""
    for key in keys:
        first[key] += 1
    for key in range(1, len(first)):
        first[key] += first[key - 1]
    for place in range(len(keys) - 1, -1, -1):
        first[keys[place]] -= 1
        order[first[keys[place]]] = place


@inline
def _number_marked(marks: Array, count: int) -> int:
    """Replace each 1 with a number, from `count` on. Returns the next."""
    for k in range(len(marks)):
        is_marked = marks[k]
        marks[k] = count
        count += is_marked
    return count
