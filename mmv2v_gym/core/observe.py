"""Writes the observation. `mmv2v_gym.observation` names its parts and gives their scales."""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.jit import inline, routine
from mmv2v_gym.core.model import Array, Packets, Radio, Record
from mmv2v_gym.core.neighbours import Roles, nearest_partners, split_roles
from mmv2v_gym.core.queues import Queues
from mmv2v_gym.core.reports import measured_losses_db
from mmv2v_gym.core.road import Road, is_city, survey

OWN_FIELDS = ("present", "is_tx", "x", "y", "vx", "vy", "length", "stay", "queue", "oldest_age")
NEIGHBOUR_FIELDS = ("valid", "row", "dx", "dy", "dvx", "dvy", "drift", "path_loss")
LAST_PARTNER = "last_partner"  # one more neighbour field, where changing partner takes time
_OWN, _EACH = len(OWN_FIELDS), len(NEIGHBOUR_FIELDS)
_NEARBY = 64  # a vTx notes its pairs with the vRx in this many places around it
_NEARBY_IN_A_CITY = 256

SPEED_SCALE_MPS = 100.0
LENGTH_SCALE_M = 25.0
DRIFT_SCALE_DEG = 45.0
LOSS_CENTRE_DB, LOSS_SCALE_DB = 110.0, 60.0


class Frame(NamedTuple):
    """The box that the traffic stays in, and how many neighbours a row lists."""

    centre_x_m: float
    centre_y_m: float
    half_x_m: float
    half_y_m: float
    neighbours: int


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
    road = survey(radio, fleet, 0, 1)
    roles, most = split_roles(fleet, road), len(fleet) * frame.neighbours + 1
    entries, pairs = np.empty((4, most), np.int32), np.empty((2, most), np.int64)
    nearby = _NEARBY_IN_A_CITY if is_city(radio.walls, len(road.rows)) else _NEARBY
    noted = np.zeros((len(roles.rows) - roles.first_tx, nearby), np.int32)
    listed, count = _list_entries(radio, frame, roles, entries, pairs, noted)
    tx, rx = pairs[0, :count], pairs[1, :count]
    is_exact = true_fleet.ctypes.data == fleet.ctypes.data
    true_road = road if is_exact else survey(radio, true_fleet, 0, 1)
    keys = clock.channel_key, clock.error_key, clock.period
    loss_db = measured_losses_db(radio, keys, true_fleet, true_road, tx, rx)
    _clear(out)
    _write_own(radio, packets, frame, clock, fleet, road, queues, out)
    _write_neighbours(radio, fleet, entries, listed, loss_db, last_partner, out)


@inline
def _list_entries(
    radio: Radio, frame: Frame, roles: Roles, entries: Array, pairs: Array, noted: Array
) -> tuple[int, int]:
    """Each entry's row, neighbour, rank and pair. Most pairs are listed from both ends."""
    listed = count = 0
    nearby = noted.shape[1]
    for place in range(len(roles.rows) - 1, -1, -1):  # so that the vTx come first
        row = roles.rows[place]
        for rank in range(
            min(nearest_partners(radio, roles, row, frame.neighbours), frame.neighbours)
        ):
            other = roles.found[1, rank]
            tx, rx = max(place, other), min(place, other)
            note = rx - roles.abreast[roles.rows[tx]] + nearby // 2
            pair = noted[tx - roles.first_tx, note] if 0 <= note < nearby else 0
            if not pair:
                pairs[0, count], pairs[1, count] = roles.rows[tx], roles.rows[rx]
                pair = count = count + 1
                if 0 <= note < nearby:
                    noted[tx - roles.first_tx, note] = pair
            entries[0, listed], entries[1, listed] = row, roles.rows[other]
            entries[2, listed], entries[3, listed] = rank, pair - 1
            listed += 1
    return listed, count


@inline
def _clear(out: Array) -> None:
    """Much quicker than `fill`, and quicker to compile."""
    for row in range(np.uint64(len(out))):
        for field in range(np.uint64(out.shape[1])):
            out[row, field] = 0


@inline
def _unit(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inline
def _write_own(
    radio: Radio,
    packets: Packets,
    frame: Frame,
    clock: Record,
    fleet: Fleet,
    road: Road,
    queues: Queues,
    out: Array,
) -> None:
    for row in road.rows:
        v, queue, line = fleet[row], queues.state[row], out[row]
        line[0], line[1] = 1, v.is_tx
        line[2] = _unit((v.x_m - frame.centre_x_m) / frame.half_x_m)
        line[3] = _unit((v.y_m - frame.centre_y_m) / frame.half_y_m)
        line[4], line[5] = _unit(v.vx_mps / SPEED_SCALE_MPS), _unit(v.vy_mps / SPEED_SCALE_MPS)
        line[6] = _unit(v.length_m / LENGTH_SCALE_M)
        line[7] = _unit(v.leave_slot / radio.slots)
        if queue.size:
            line[8] = _unit(math.log(1 + queue.size) / math.log(1 + packets.buffer_packets))
            waited = clock.period * radio.slots - queues.arrival_time[row, queue.head]
            line[9] = _unit(waited / packets.deadline_slots)


@inline
def _turn_deg(across: float, along: float) -> float:
    """atan2 in degrees, within 0.02°, up to ±45°: a Padé form, as the library's call is slow."""
    tangent = _unit(across / max(along, 1e-12))
    t2 = tangent * tangent
    ratio = (945 + t2 * (735 + t2 * 64)) / (945 + t2 * (1050 + t2 * 225))
    return math.degrees(tangent * ratio)


@inline
def _write_neighbours(
    radio: Radio,
    fleet: Fleet,
    entries: Array,
    count: int,
    loss_db: Array,
    last_partner: Array,
    out: Array,
) -> None:
    period_s, per_m, per_row = radio.slots * radio.slot_s, 1 / radio.coverage_m, 1 / len(fleet)
    marks = radio.association_slots > 0
    for k in range(np.uint64(count)):
        row, other = np.uint32(entries[0, k]), np.uint32(entries[1, k])
        a, b = fleet[row], fleet[other]
        dx_m, dy_m = b.x_m - a.x_m, b.y_m - a.y_m
        dvx_mps, dvy_mps = b.vx_mps - a.vx_mps, b.vy_mps - a.vy_mps
        across = (dx_m * dvy_mps - dy_m * dvx_mps) * period_s
        along = dx_m * (dx_m + dvx_mps * period_s) + dy_m * (dy_m + dvy_mps * period_s)
        at = np.uint64(_OWN + (_EACH + marks) * entries[2, k])
        values = (
            1.0,
            other * per_row,
            _unit(dx_m * per_m),
            _unit(dy_m * per_m),
            _unit(dvx_mps * (1 / SPEED_SCALE_MPS)),
            _unit(dvy_mps * (1 / SPEED_SCALE_MPS)),
            _unit(_turn_deg(across, along) * (1 / DRIFT_SCALE_DEG)),
            _unit((loss_db[np.uint32(entries[3, k])] - LOSS_CENTRE_DB) * (1 / LOSS_SCALE_DB)),
        )  # in the order of `NEIGHBOUR_FIELDS`
        for field in range(_EACH):
            out[row, at + np.uint64(field)] = values[field]
        if marks:
            out[row, at + np.uint64(_EACH)] = last_partner[row] == other
