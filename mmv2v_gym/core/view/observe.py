"""Writes the observation. `mmv2v_gym.observation` names its parts and gives their scales."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, routine, unsigned
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.compiler.simd import WIDTH, bits, load, lowest_bit, where
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array, Packets, Radio, Record
from mmv2v_gym.core.physics.queues import Queues
from mmv2v_gym.core.physics.road import survey
from mmv2v_gym.core.view import fields
from mmv2v_gym.core.view.fields import (
    DRIFT_SCALE_DEG,
    LENGTH_SCALE_M,
    LOSS_CENTRE_DB,
    LOSS_SCALE_DB,
    SPEED_SCALE_MPS,
)
from mmv2v_gym.core.view.neighbours import Roles, nearest_partners, roles_of, split_roles
from mmv2v_gym.core.view.reports import measured_losses_db

_EACH = len(fields.NEIGHBOUR_FIELDS)
_DX, _DY, _DVX, _DVY, _DRIFT, _LOSS, _WORKED_OUT = range(7)  # lines of the entries' values


class Frame(NamedTuple):
    """The box that the traffic stays in, and how many neighbours a row lists."""

    centre_x_m: float
    centre_y_m: float
    half_x_m: float
    half_y_m: float
    neighbours: int


class _Entries(NamedTuple):
    """Every row's listed neighbours. Most pairs are listed from both ends, and measured once.

    The vTx's entries come first, and each is a pair of its own, with the same number.
    """

    row: Array  # (entries,)
    other: Array
    rank: Array
    pair: Array
    tx: Array  # (pairs,) rows
    rx: Array
    first: Array  # by place in `Roles`: a vTx's first entry
    lists: Array  # (places, padded neighbours), float32: the places that a vTx lists, from 1


@routine
def observe(
    radio: Radio,
    packets: Packets,
    frame: Frame,
    clock: Record,
    fleet: Fleet,
    true_fleet: Fleet,
    queues: Queues,
    last_partner: Array,
    out: Array,
) -> None:
    """Fill `out`, which has a line for each row of the reported `fleet`."""
    road = survey(radio, true_fleet, 0, 1)
    is_exact = true_fleet.ctypes.data == fleet.ctypes.data
    roles = split_roles(fleet, road.rows, road.along_x) if is_exact else roles_of(fleet)
    most = len(fleet) * frame.neighbours + 1
    entries = _Entries(
        row=np.empty(most, np.int32),
        other=np.empty(most, np.int32),
        rank=np.empty(most, np.int32),
        pair=np.empty(most, np.int32),
        tx=np.empty(most, np.int64),
        rx=np.empty(most, np.int64),
        first=np.empty(len(fleet), np.int64),
        lists=np.zeros((len(fleet), padded(frame.neighbours)), np.float32),
    )
    listed, pairs = _list_entries(radio, frame, roles, entries)

    keys = clock.channel_key, clock.error_key, clock.period
    loss_db = measured_losses_db(
        radio, keys, true_fleet, road, entries.tx[:pairs], entries.rx[:pairs]
    )

    _clear(out)
    _write_own(radio, packets, frame, clock, fleet, roles.rows, queues, out)
    values = np.empty((_WORKED_OUT, listed))
    _gather(fleet, entries, loss_db, values)
    _scale(radio, values)
    _write_neighbours(radio, entries, values, last_partner, out)


@inline
def _list_entries(radio: Radio, frame: Frame, roles: Roles, entries: _Entries) -> tuple[int, int]:
    """Count the entries and the pairs."""
    listed = 0
    pairs = 0
    for place in range(len(roles.rows) - 1, -1, -1):  # so that the vTx come first
        row = roles.rows[place]
        found = nearest_partners(radio, roles, row, frame.neighbours)
        entries.first[place] = listed
        for rank in range(unsigned(min(found, frame.neighbours))):
            other = unsigned(roles.nearest[rank])
            other_row = roles.rows[other]
            # Every pair is written, and only a new one is kept: a branch would often mispredict.
            pair = pairs
            if place >= roles.first_tx:
                entries.lists[unsigned(place), rank] = other + 1
                entries.tx[unsigned(pair)] = row
                entries.rx[unsigned(pair)] = other_row
            else:
                entries.tx[unsigned(pair)] = other_row
                entries.rx[unsigned(pair)] = row
                pair = _pair_of(entries, other, place, pair)
            pairs += pair == pairs
            entry = unsigned(listed)
            entries.row[entry] = row
            entries.other[entry] = other_row
            entries.rank[entry] = rank
            entries.pair[entry] = pair
            listed += 1
    return listed, pairs


@inline
def _pair_of(entries: _Entries, tx: int, rx: int, new: int) -> int:
    """The number of the pair at these places if its vTx has listed it, and else `new`."""
    pair = new
    for k in range(0, entries.lists.shape[1], WIDTH):
        found = bits(abs(load(entries.lists, (tx, k)) - (rx + 1)) < 0.5)
        pair = entries.first[tx] + k + lowest_bit(found) if found else pair
    return pair


@inline
def _clear(out: Array) -> None:
    """Much quicker than `fill`, and quicker to compile."""
    for row in range(unsigned(len(out))):
        for field in range(unsigned(out.shape[1])):
            out[row, field] = 0


@inline
def _unit(value: float) -> float:
    return where(value < -1, -1.0, where(value > 1, 1.0, value))


@inline
def _write_own(
    radio: Radio,
    packets: Packets,
    frame: Frame,
    clock: Record,
    fleet: Fleet,
    rows: Array,
    queues: Queues,
    out: Array,
) -> None:
    for row in rows:
        v = fleet[row]
        queue = queues.state[row]
        line = out[row]
        line[fields.PRESENT] = 1
        line[fields.IS_TX] = v.is_tx
        line[fields.X] = _unit((v.x_m - frame.centre_x_m) / frame.half_x_m)
        line[fields.Y] = _unit((v.y_m - frame.centre_y_m) / frame.half_y_m)
        line[fields.VX] = _unit(v.vx_mps / SPEED_SCALE_MPS)
        line[fields.VY] = _unit(v.vy_mps / SPEED_SCALE_MPS)
        line[fields.LENGTH] = _unit(v.length_m / LENGTH_SCALE_M)
        line[fields.STAY] = _unit(v.leave_slot / radio.slots)
        if queue.size:
            fullness = math.log(1 + queue.size) / math.log(1 + packets.buffer_packets)
            waited = clock.period * radio.slots - queues.arrival_time[row, queue.head]
            line[fields.QUEUE] = _unit(fullness)
            line[fields.OLDEST_AGE] = _unit(waited / packets.deadline_slots)


@inline
def _turn_deg(across: float, along: float) -> float:
    """atan2 in degrees, within 0.02°, up to ±45°: a Padé form, as the library's call is slow."""
    tangent = _unit(across / where(along > 1e-12, along, 1e-12))
    t2 = tangent * tangent
    ratio = (945 + t2 * (735 + t2 * 64)) / (945 + t2 * (1050 + t2 * 225))
    return math.degrees(tangent * ratio)


@inline
def _gather(fleet: Fleet, entries: _Entries, loss_db: Array, values: Array) -> None:
    """Each entry's values in units, but for the drift."""
    for k in range(unsigned(values.shape[1])):
        a = fleet[np.uint32(entries.row[k])]
        b = fleet[np.uint32(entries.other[k])]
        values[_DX, k], values[_DY, k] = b.x_m - a.x_m, b.y_m - a.y_m
        values[_DVX, k], values[_DVY, k] = b.vx_mps - a.vx_mps, b.vy_mps - a.vy_mps
        values[_LOSS, k] = loss_db[np.uint32(entries.pair[k])]


@inline
def _scale(radio: Radio, values: Array) -> None:
    """Turn them into the observed ones. The compiler can do several at once in this loop."""
    period_s = radio.slots * radio.slot_s
    per_m = 1 / radio.coverage_m
    for k in range(unsigned(values.shape[1])):
        dx_m, dy_m = values[_DX, k], values[_DY, k]
        dvx_mps, dvy_mps = values[_DVX, k], values[_DVY, k]
        across = (dx_m * dvy_mps - dy_m * dvx_mps) * period_s
        along = dx_m * (dx_m + dvx_mps * period_s) + dy_m * (dy_m + dvy_mps * period_s)
        values[_DX, k] = _unit(dx_m * per_m)
        values[_DY, k] = _unit(dy_m * per_m)
        values[_DVX, k] = _unit(dvx_mps * (1 / SPEED_SCALE_MPS))
        values[_DVY, k] = _unit(dvy_mps * (1 / SPEED_SCALE_MPS))
        values[_DRIFT, k] = _unit(_turn_deg(across, along) * (1 / DRIFT_SCALE_DEG))
        values[_LOSS, k] = _unit((values[_LOSS, k] - LOSS_CENTRE_DB) * (1 / LOSS_SCALE_DB))


@inline
def _write_neighbours(
    radio: Radio, entries: _Entries, values: Array, last_partner: Array, out: Array
) -> None:
    per_row = 1 / len(out)
    marks = radio.association_slots > 0
    for k in range(unsigned(values.shape[1])):
        row = np.uint32(entries.row[k])
        other = np.uint32(entries.other[k])
        at = unsigned(fields.OWN + (_EACH + marks) * entries.rank[k])
        out[row, at + unsigned(fields.VALID)] = 1
        out[row, at + unsigned(fields.ROW)] = other * per_row
        for line in range(_WORKED_OUT):  # which are in the order of `NEIGHBOUR_FIELDS`
            out[row, at + unsigned(fields.DX + line)] = values[line, k]
        if marks:
            out[row, at + unsigned(_EACH)] = last_partner[row] == other
