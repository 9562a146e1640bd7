"""Links as columns of numbers for a network, worked out from the observation 16 at a time.

Nothing here depends on the number of vehicles, so one network serves any density and any road.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.antenna import main_lobe_gain, usual_sidelobe
from mmv2v_gym.core.entries import (
    DRIFT,
    DVX,
    DVY,
    DX,
    DY,
    IS_TX,
    LAST_PARTNER,
    OWN,
    PATH_LOSS,
    PRESENT,
    QUEUE,
    ROW,
    STAY,
    VALID,
    VX,
    VY,
    X,
    Y,
    received_power,
)
from mmv2v_gym.core.horizon import within
from mmv2v_gym.core.jit import inline, kernel, routine
from mmv2v_gym.core.model import Array, Packets, Radio
from mmv2v_gym.core.observe import (
    DRIFT_SCALE_DEG,
    SPEED_SCALE_MPS,
    Frame,
)
from mmv2v_gym.core.packmath import from_db, log2, log2_1p, padded
from mmv2v_gym.core.road import sort_by
from mmv2v_gym.core.simd import (
    WIDTH,
    Pack,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    total,
    where,
)

CONES_DEG = (3, 8, 180)  # half-angles within which other vehicles are summed
IN_LINE_DEG, IN_LINE_FADE_M = 2.6, 200
IN_LINE_REACH_M = 1500.0  # a vehicle farther along the road would count less than e^−7.5
LINK_FEATURES = 20
_LOG10_OF_2, _LN2 = math.log10(2), math.log(2)
_NARROW, _WIDE = (math.cos(math.radians(cone_deg)) for cone_deg in CONES_DEG[:2])
_IN_LINE_SLOPE = math.tan(math.radians(IN_LINE_DEG))
_FADE_DB_PER_M = 10 / math.log(10) / IN_LINE_FADE_M


class Seen(NamedTuple):
    """The neighbour entries of some rows, field by field. Row r's start at r × `stride`."""

    fields: Array  # (neighbour fields, entries), float32
    stride: int  # `neighbours`, padded to whole packs


@routine
def unpack(rows: Array, neighbours: int) -> Seen:
    stride, each = padded(neighbours), (rows.shape[1] - OWN) // neighbours
    fields = np.zeros((LAST_PARTNER + 1, len(rows) * stride), np.float32)
    for row in range(len(rows)):
        for rank in range(neighbours):
            for field in range(each):
                fields[field, row * stride + rank] = rows[row, OWN + rank * each + field]
    return Seen(fields, stride)


@inline
def length(x: Pack, y: Pack) -> Pack:
    return sqrt(x * x + y * y)


@inline
def log10(x: Pack) -> Pack:
    return log2(maximum(x, 1e-30)) * _LOG10_OF_2


@inline
def clip(x: Pack, low: float, high: float) -> Pack:
    return minimum(maximum(x, low), high)


@routine
def list_links(rows: Array, seen: Seen) -> tuple[Array, Array, Array]:
    """Every link that either end lists, by vTx: its two rows, and the entry that shows it."""
    vehicles, fields = len(rows), seen.fields
    others = np.empty(fields.shape[1], np.int64)
    for entry in range(len(others)):
        others[entry] = min(max(int(fields[ROW, entry] * vehicles + 0.5), 0), vehicles - 1)
    # Chain each vTx's entries in the vRx's rows, so that it can add those that it lacks.
    chains, following = np.zeros(vehicles, np.int64), np.empty(len(others) + 1, np.int64)
    for row in range(vehicles):
        for entry in range(row * seen.stride, (row + 1) * seen.stride):
            if rows[row, IS_TX] <= 0 and fields[VALID, entry] > 0:
                following[entry + 1], chains[others[entry]] = chains[others[entry]], entry + 1
    links = np.empty((3, len(others) + 1), np.int64)
    listed_by = np.zeros(vehicles, np.int64)
    count = 0
    for tx in range(vehicles):
        if rows[tx, IS_TX] <= 0:
            continue
        for entry in range(tx * seen.stride, (tx + 1) * seen.stride):
            if fields[VALID, entry] > 0:
                links[0, count], links[1, count], links[2, count] = tx, others[entry], entry
                listed_by[others[entry]], count = tx + 1, count + 1
        chain = chains[tx]
        while chain:
            rx = (chain - 1) // seen.stride
            links[0, count], links[1, count], links[2, count] = tx, rx, chain - 1
            count, chain = count + (listed_by[rx] != tx + 1), following[chain]
    return links[0, :count], links[1, :count], links[2, :count]


@kernel
def observed_ranks(radio: Radio, frame: Frame, rows: Array, partner: Array) -> Array:
    """For each vTx, its partner's rank in distance as the observation shows it; else −1."""
    ranks, each = np.empty(len(rows), np.int64), (rows.shape[1] - OWN) // frame.neighbours
    listeners = _line_up(frame, rows, False, radio.coverage_m + 1)
    for tx in range(len(rows)):
        ranks[tx] = -1
        if rows[tx, IS_TX] <= 0 or partner[tx] < 0:
            continue
        for rank in range(frame.neighbours):
            entry = rows[tx, OWN + rank * each :]
            if entry[VALID] > 0 and int(entry[ROW] * len(rows) + 0.5) == partner[tx]:
                ranks[tx] = rank
        if ranks[tx] < 0:  # only the vRx lists the link, so count the nearer ones by their places
            x_m, y_m = rows[tx, X] * frame.half_x_m, rows[tx, Y] * frame.half_y_m
            mate_x_m = rows[partner[tx], X] * frame.half_x_m
            mate_y_m = rows[partner[tx], Y] * frame.half_y_m
            mine_m2 = (np.float32(mate_x_m) - x_m) ** 2 + (np.float32(mate_y_m) - y_m) ** 2
            ranks[tx], place_m = 0, listeners.place_m
            for k in range(listeners.windows[tx, 0], listeners.windows[tx, 1]):
                ranks[tx] += (place_m[0, k] - x_m) ** 2 + (place_m[1, k] - y_m) ** 2 < mine_m2
    return ranks


@kernel
def link_features(
    radio: Radio, packets: Packets, frame: Frame, rows: Array
) -> tuple[Array, Array, Array]:
    """The link network's candidates: vTx rows, vRx rows, and (`LINK_FEATURES`, links + padding)."""
    seen = unpack(rows, frame.neighbours)
    tx, rx, entries = list_links(rows, seen)
    _to_bearings_and_powers(radio, seen.fields)
    out = np.zeros((LINK_FEATURES, padded(len(tx))), np.float32)
    senders = _line_up(frame, rows, True, IN_LINE_REACH_M)
    listeners = _line_up(frame, rows, False, IN_LINE_REACH_M)
    _gather(frame, rows, seen, senders, listeners, tx, rx, entries, out)
    _finish(radio, packets, out)
    return tx, rx, out


@inline
def _to_bearings_and_powers(radio: Radio, fields: Array) -> None:
    """In place: DX and DY become a unit vector, PATH_LOSS a power, and VALID the distance."""
    for k in range(0, fields.shape[1], WIDTH):
        dx, dy = load(fields, (DX, k)), load(fields, (DY, k))
        distance = maximum(length(dx, dy), 1e-9)
        power = received_power(radio, load(fields, (PATH_LOSS, k))) * load(fields, (VALID, k))
        store(fields, (DX, k), dx / distance)
        store(fields, (DY, k), dy / distance)
        store(fields, (PATH_LOSS, k), power)
        store(fields, (VALID, k), distance * radio.coverage_m)


class _Line(NamedTuple):
    """One role's vehicles in order along the road."""

    place_m: Array  # (3, vehicles + padding), float32: x, y, and 1 for a vehicle
    windows: Array  # (V, 2): for each row, the places within reach


@routine
def _line_up(frame: Frame, rows: Array, is_tx: bool, reach_m: float) -> _Line:
    axis, half_m = (X, frame.half_x_m) if frame.half_x_m >= frame.half_y_m else (Y, frame.half_y_m)
    order, along_m, count = np.empty(len(rows) + 1, np.int64), np.empty(len(rows) + 1), 0
    for row in range(len(rows)):
        order[count], along_m[count] = row, rows[row, axis] * half_m
        count += rows[row, PRESENT] > 0 and (rows[row, IS_TX] > 0) == is_tx
    sort_by(along_m[:count], order[:count])
    line = _Line(np.zeros((3, count + WIDTH), np.float32), np.empty((len(rows), 2), np.int64))
    for k in range(count):
        line.place_m[0, k] = rows[order[k], X] * frame.half_x_m
        line.place_m[1, k], line.place_m[2, k] = rows[order[k], Y] * frame.half_y_m, 1
    for row in range(len(rows)):
        window = within(along_m[:count], rows[row, axis] * half_m, reach_m)
        line.windows[row, 0], line.windows[row, 1] = window
    return line


@inline
def _gather(
    frame: Frame,
    rows: Array,
    seen: Seen,
    senders: _Line,
    listeners: _Line,
    tx: Array,
    rx: Array,
    entries: Array,
    out: Array,
) -> None:
    """Each link's raw terms, in the lines of `out` that `_finish` reads."""
    fields = seen.fields
    for link in range(len(tx)):
        a, b, entry = tx[link], rx[link], entries[link]
        sign = np.float32(1 if 0 <= entry - a * seen.stride < seen.stride else -1)
        aim = sign * fields[DX, entry], sign * fields[DY, entry]
        back = -aim[0], -aim[1]
        out[0, link], out[1, link] = fields[PATH_LOSS, entry], fields[VALID, entry]
        out[2, link], out[3, link], out[5, link] = rows[a, VX], rows[a, VY], fields[DRIFT, entry]
        out[6, link], out[7, link] = fields[DVX, entry], fields[DVY, entry]
        out[8, link] = aim[1] * rows[a, VX] - aim[0] * rows[a, VY]
        out[9, link], out[10, link] = min(rows[a, STAY], rows[b, STAY]), rows[a, STAY]
        out[11, link] = rows[a, QUEUE]
        # The other vTx that the vRx may hear, and the other vRx that the vTx may reach.
        out[12, link], out[13, link], out[14, link] = _in_cones(seen, b, a / len(rows), back)
        out[15, link], out[16, link], out[17, link] = _in_cones(seen, a, b / len(rows), aim)
        # Two main lobes that face each other interfere from far beyond the listed neighbours.
        out[18, link] = _in_line(frame, rows, senders, b, back)
        out[19, link] = _in_line(frame, rows, listeners, a, aim)


@inline
def _in_cones(
    seen: Seen, row: int, mate: float, aim: tuple[float, float]
) -> tuple[float, float, float]:
    """The power of a row's neighbours within each cone, but for the one whose ROW is `mate`."""
    narrow, wide, every = spread(0), spread(0), spread(0)
    for k in range(row * seen.stride, (row + 1) * seen.stride, WIDTH):
        is_mate = abs(load(seen.fields, (ROW, k)) - mate) < 1e-5
        power = where(is_mate, 0, load(seen.fields, (PATH_LOSS, k)))
        cosine = load(seen.fields, (DX, k)) * aim[0] + load(seen.fields, (DY, k)) * aim[1]
        narrow += where(cosine >= _NARROW, power, 0)
        wide += where(cosine >= _WIDE, power, 0)
        every += power
    return total(narrow), total(wide), total(every)


@inline
def _in_line(frame: Frame, rows: Array, line: _Line, row: int, aim: tuple[float, float]) -> float:
    """How many of `line` lie along a row's aim, the far ones counting less."""
    x_m, y_m = rows[row, X] * frame.half_x_m, rows[row, Y] * frame.half_y_m
    count = spread(0)
    for k in range(line.windows[row, 0], line.windows[row, 1], WIDTH):
        dx_m, dy_m = load(line.place_m, (0, k)) - x_m, load(line.place_m, (1, k)) - y_m
        along_m, across_m = dx_m * aim[0] + dy_m * aim[1], dy_m * aim[0] - dx_m * aim[1]
        weight = from_db(abs(along_m) * -_FADE_DB_PER_M) * load(line.place_m, (2, k))
        count += where(abs(across_m) < _IN_LINE_SLOPE * along_m, weight, 0)
    return total(count)


@inline
def _finish(radio: Radio, packets: Packets, out: Array) -> None:
    """Scale the raw terms to the features that `mmv2v_agents.features.FEATURES` names."""
    gain = main_lobe_gain(radio, radio.min_beamwidth_deg)
    side_gain = gain * usual_sidelobe(radio)  # of a main lobe that faces a sidelobe
    deadline_s = packets.deadline_slots * radio.slot_s
    per_deadline = math.log10(packets.per_period / radio.slots * packets.deadline_slots)
    for k in range(0, out.shape[1], WIDTH):
        snr = load(out, (0, k)) * gain**2
        air_time = packets.packet_bits / maximum(
            log2_1p(snr) * (radio.bandwidth_hz * deadline_s), 1e-9
        )
        drift = abs(load(out, (5, k))) * (DRIFT_SCALE_DEG / radio.min_beamwidth_deg)
        speed = maximum(length(load(out, (2, k)), load(out, (3, k))), 1e-9)
        parting = length(load(out, (6, k)), load(out, (7, k))) * (SPEED_SCALE_MPS / 10)
        store(out, (0, k), log10(snr) / 2 - 1)
        store(out, (1, k), log10(maximum(load(out, (1, k)), 1)) * 2 - 3)
        store(out, (2, k), minimum(air_time, 1) * 4 - 1)
        store(out, (3, k), clip(log10(air_time), -4, 1) / 2 + 1)
        store(out, (4, k), min(max(per_deadline, -2.0), 2.0))
        store(out, (5, k), minimum(drift, 1) * 2 - 1)
        store(out, (6, k), log2(maximum(2 * drift, 0.5)) * _LN2)
        store(out, (7, k), minimum(parting, 3))
        store(out, (8, k), sqrt(abs(load(out, (8, k))) / speed) * 2 - 1)
        for line in range(9, 11):
            store(out, (line, k), (load(out, (line, k)) - 1) * 2)
        for line in range(12, 18):
            store(out, (line, k), log10(1 + load(out, (line, k)) * side_gain))
        for line in range(18, 20):
            store(out, (line, k), log2_1p(load(out, (line, k))) * _LN2 - 0.7)
