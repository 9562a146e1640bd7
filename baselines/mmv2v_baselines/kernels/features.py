"""Links as columns of numbers for a network, worked out from the observation 16 at a time.

Nothing here depends on the number of vehicles, so one network serves any density and any road.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel, routine
from mmv2v_gym.core.compiler.packmath import from_db, log2, log2_1p, padded
from mmv2v_gym.core.compiler.simd import (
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
from mmv2v_gym.core.physics.antenna import main_lobe_gain, usual_sidelobe
from mmv2v_gym.core.physics.horizon import within
from mmv2v_gym.core.physics.model import Array, Packets, Radio
from mmv2v_gym.core.physics.road import sort_by
from mmv2v_gym.core.view.entries import received_power
from mmv2v_gym.core.view.fields import (
    DRIFT,
    DRIFT_SCALE_DEG,
    DVX,
    DVY,
    DX,
    DY,
    IS_LAST_PARTNER,
    IS_TX,
    OWN,
    PATH_LOSS,
    PRESENT,
    QUEUE,
    ROW,
    SPEED_SCALE_MPS,
    STAY,
    VALID,
    VX,
    VY,
    X,
    Y,
)
from mmv2v_gym.core.view.observe import Frame

CONES_DEG = (3, 8, 180)  # half-angles within which other vehicles are summed
IN_LINE_DEG = 2.6
IN_LINE_FADE_M = 200
IN_LINE_REACH_M = 1500.0  # a vehicle farther along the road would count less than e^−7.5
# Each is mostly within ±2. Stored networks hold these names, and were trained on these scales.
FEATURES = (
    "snr",
    "distance",
    "air_time",
    "log_air_time",
    "packets_per_deadline",
    "drift",
    "log_drift",
    "relative_speed",
    "off_course",
    "link_stay",
    "tx_stay",
    "queue",
    *(f"{way}_within_{cone}_deg" for way in ("heard", "reached") for cone in CONES_DEG),
    "tx_in_line",
    "rx_in_line",
)
_FEATURE_COUNT = len(FEATURES)
# The lines of a link's raw terms. `_HEARD` and `_REACHED` each start a line for every cone.
_POWER, _DISTANCE_M, _TX_VX, _TX_VY, _DVX, _DVY, _DRIFT, _ASIDE = range(8)
_LINK_STAY, _TX_STAY, _QUEUE, _TX_IN_LINE, _RX_IN_LINE, _HEARD = range(8, 14)
_CONES = len(CONES_DEG)
_REACHED = _HEARD + _CONES
_TERM_COUNT = _REACHED + _CONES
_LOG10_OF_2 = math.log10(2)
_LN2 = math.log(2)
_NARROW, _WIDE = (math.cos(math.radians(cone_deg)) for cone_deg in CONES_DEG[:2])
_IN_LINE_SLOPE = math.tan(math.radians(IN_LINE_DEG))
_FADE_DB_PER_M = 10 / math.log(10) / IN_LINE_FADE_M


class Seen(NamedTuple):
    """The neighbour entries of some rows, field by field. Row r's start at r × `stride`."""

    fields: Array  # (neighbour fields, entries), float32
    stride: int  # `neighbours`, padded to whole packs


@routine
def unpack(rows: Array, neighbours: int) -> Seen:
    stride = padded(neighbours)
    each = (rows.shape[1] - OWN) // neighbours
    fields = np.zeros((IS_LAST_PARTNER + 1, len(rows) * stride), np.float32)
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
    vehicles = len(rows)
    fields = seen.fields
    others = np.empty(fields.shape[1], np.int64)
    for entry in range(len(others)):
        others[entry] = min(max(int(fields[ROW, entry] * vehicles + 0.5), 0), vehicles - 1)
    # Chain each vTx's entries in the vRx's rows, so that it can add those that it lacks.
    chains = np.zeros(vehicles, np.int64)
    following = np.empty(len(others) + 1, np.int64)
    for row in range(vehicles):
        for entry in range(row * seen.stride, (row + 1) * seen.stride):
            if rows[row, IS_TX] <= 0 and fields[VALID, entry] > 0:
                following[entry + 1] = chains[others[entry]]
                chains[others[entry]] = entry + 1
    link_tx = np.empty(len(others) + 1, np.int64)
    link_rx = np.empty(len(others) + 1, np.int64)
    link_entry = np.empty(len(others) + 1, np.int64)
    listed_by = np.zeros(vehicles, np.int64)  # the last vTx that listed a row, counted from 1
    count = 0
    for tx in range(vehicles):
        if rows[tx, IS_TX] <= 0:
            continue
        for entry in range(tx * seen.stride, (tx + 1) * seen.stride):
            if fields[VALID, entry] > 0:
                link_tx[count] = tx
                link_rx[count] = others[entry]
                link_entry[count] = entry
                listed_by[others[entry]] = tx + 1
                count += 1
        chain = chains[tx]
        while chain:
            rx = (chain - 1) // seen.stride
            link_tx[count] = tx
            link_rx[count] = rx
            link_entry[count] = chain - 1
            count += listed_by[rx] != tx + 1
            chain = following[chain]
    return link_tx[:count], link_rx[:count], link_entry[:count]


@kernel
def observed_ranks(radio: Radio, frame: Frame, rows: Array, partner: Array) -> Array:
    """For each vTx, its partner's rank in distance as the observation shows it; else −1."""
    ranks = np.empty(len(rows), np.int64)
    each = (rows.shape[1] - OWN) // frame.neighbours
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
            ranks[tx] = 0
            place_m = listeners.place_m
            for k in range(listeners.windows[tx, 0], listeners.windows[tx, 1]):
                ranks[tx] += (place_m[0, k] - x_m) ** 2 + (place_m[1, k] - y_m) ** 2 < mine_m2
    return ranks


@kernel
def link_features(
    radio: Radio, packets: Packets, frame: Frame, rows: Array
) -> tuple[Array, Array, Array]:
    """The link network's candidates: vTx rows, vRx rows, and (`FEATURES`, links + padding)."""
    seen = unpack(rows, frame.neighbours)
    tx, rx, entries = list_links(rows, seen)
    _to_bearings_and_powers(radio, seen.fields)
    terms = np.zeros((_TERM_COUNT, padded(len(tx))), np.float32)
    senders = _line_up(frame, rows, True, IN_LINE_REACH_M)
    listeners = _line_up(frame, rows, False, IN_LINE_REACH_M)
    _gather(frame, rows, seen, senders, listeners, tx, rx, entries, terms)
    out = np.zeros((_FEATURE_COUNT, padded(len(tx))), np.float32)
    for k in range(0, len(tx), WIDTH):
        columns = _scaled(radio, packets, terms, k)
        for line in range(_FEATURE_COUNT):
            store(out, (line, k), columns[line])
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
    order = np.empty(len(rows) + 1, np.int64)
    along_m = np.empty(len(rows) + 1)
    count = 0
    for row in range(len(rows)):
        order[count] = row
        along_m[count] = rows[row, axis] * half_m
        count += rows[row, PRESENT] > 0 and (rows[row, IS_TX] > 0) == is_tx
    sort_by(along_m[:count], order[:count])
    line = _Line(np.zeros((3, count + WIDTH), np.float32), np.empty((len(rows), 2), np.int64))
    for k in range(count):
        line.place_m[0, k] = rows[order[k], X] * frame.half_x_m
        line.place_m[1, k] = rows[order[k], Y] * frame.half_y_m
        line.place_m[2, k] = 1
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
    terms: Array,
) -> None:
    """Write each link's raw terms."""
    fields = seen.fields
    for link in range(len(tx)):
        a = tx[link]
        b = rx[link]
        entry = entries[link]
        is_in_tx_row = 0 <= entry - a * seen.stride < seen.stride
        sign = np.float32(1 if is_in_tx_row else -1)
        aim = sign * fields[DX, entry], sign * fields[DY, entry]
        back = -aim[0], -aim[1]
        terms[_POWER, link] = fields[PATH_LOSS, entry]
        terms[_DISTANCE_M, link] = fields[VALID, entry]
        terms[_TX_VX, link] = rows[a, VX]
        terms[_TX_VY, link] = rows[a, VY]
        terms[_DVX, link] = fields[DVX, entry]
        terms[_DVY, link] = fields[DVY, entry]
        terms[_DRIFT, link] = fields[DRIFT, entry]
        terms[_ASIDE, link] = aim[1] * rows[a, VX] - aim[0] * rows[a, VY]
        terms[_LINK_STAY, link] = min(rows[a, STAY], rows[b, STAY])
        terms[_TX_STAY, link] = rows[a, STAY]
        terms[_QUEUE, link] = rows[a, QUEUE]

        # The other vTx that the vRx may hear, and the other vRx that the vTx may reach.
        heard = _in_cones(seen, b, a / len(rows), back)
        reached = _in_cones(seen, a, b / len(rows), aim)
        for cone in range(_CONES):
            terms[_HEARD + cone, link] = heard[cone]
            terms[_REACHED + cone, link] = reached[cone]
        # Two main lobes that face each other interfere from far beyond the listed neighbours.
        terms[_TX_IN_LINE, link] = _in_line(frame, rows, senders, b, back)
        terms[_RX_IN_LINE, link] = _in_line(frame, rows, listeners, a, aim)


@inline
def _in_cones(
    seen: Seen, row: int, mate: float, aim: tuple[float, float]
) -> tuple[float, float, float]:
    """The power of a row's neighbours within each cone, but for the one whose ROW is `mate`."""
    narrow = spread(0)
    wide = spread(0)
    every = spread(0)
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
        along_m = dx_m * aim[0] + dy_m * aim[1]
        across_m = dy_m * aim[0] - dx_m * aim[1]
        weight = from_db(abs(along_m) * -_FADE_DB_PER_M) * load(line.place_m, (2, k))
        count += where(abs(across_m) < _IN_LINE_SLOPE * along_m, weight, 0)
    return total(count)


@inline
def _scaled(radio: Radio, packets: Packets, terms: Array, k: int) -> tuple[Pack, ...]:
    """The `FEATURES` of the 16 links from k, in their order."""
    gain = main_lobe_gain(radio, radio.min_beamwidth_deg)
    side_gain = gain * usual_sidelobe(radio)  # of a main lobe that faces a sidelobe
    deadline_s = packets.deadline_slots * radio.slot_s
    packets_per_deadline = packets.per_period / radio.slots * packets.deadline_slots

    snr = load(terms, (_POWER, k)) * gain**2
    # By Shannon under any `rate_model`, as the shipped weights were trained so
    bits_per_deadline = log2_1p(snr) * (radio.bandwidth_hz * deadline_s)
    air_time = packets.packet_bits / maximum(bits_per_deadline, 1e-9)
    drift_widths = abs(load(terms, (_DRIFT, k))) * (DRIFT_SCALE_DEG / radio.min_beamwidth_deg)
    speed = maximum(length(load(terms, (_TX_VX, k)), load(terms, (_TX_VY, k))), 1e-9)
    parting = length(load(terms, (_DVX, k)), load(terms, (_DVY, k)))
    return (
        log10(snr) / 2 - 1,
        log10(maximum(load(terms, (_DISTANCE_M, k)), 1)) * 2 - 3,
        minimum(air_time, 1) * 4 - 1,
        clip(log10(air_time), -4, 1) / 2 + 1,
        spread(min(max(math.log10(packets_per_deadline), -2.0), 2.0)),
        minimum(drift_widths, 1) * 2 - 1,
        log2(maximum(2 * drift_widths, 0.5)) * _LN2,
        minimum(parting * (SPEED_SCALE_MPS / 10), 3),
        sqrt(abs(load(terms, (_ASIDE, k))) / speed) * 2 - 1,
        (load(terms, (_LINK_STAY, k)) - 1) * 2,
        (load(terms, (_TX_STAY, k)) - 1) * 2,
        load(terms, (_QUEUE, k)),
        log10(1 + load(terms, (_HEARD, k)) * side_gain),
        log10(1 + load(terms, (_HEARD + 1, k)) * side_gain),
        log10(1 + load(terms, (_HEARD + 2, k)) * side_gain),
        log10(1 + load(terms, (_REACHED, k)) * side_gain),
        log10(1 + load(terms, (_REACHED + 1, k)) * side_gain),
        log10(1 + load(terms, (_REACHED + 2, k)) * side_gain),
        log2_1p(load(terms, (_TX_IN_LINE, k))) * _LN2 - 0.7,
        log2_1p(load(terms, (_RX_IN_LINE, k))) * _LN2 - 0.7,
    )
