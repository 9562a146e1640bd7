"""What a vehicle can tell of each neighbour, from its own row and the scenario's constants."""

import math

import numpy as np

from mmv2v_baselines.kernels.features import length, log10, unpack
from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.compiler.packmath import log2
from mmv2v_gym.core.compiler.simd import WIDTH, load, maximum, minimum, ramp, spread, store
from mmv2v_gym.core.physics.model import Array, Packets, Radio
from mmv2v_gym.core.view import entries, fields
from mmv2v_gym.core.view.fields import SPEED_SCALE_MPS

# Each is mostly within ±2, and 0 where there is no neighbour.
NEIGHBOUR_FEATURES = (
    "valid",
    "capacity",  # log2 of the packets that a covering beam sends in a deadline, / 4, less 1
    "air_time",  # a packet's share of the deadline at that rate, × 4, less 1
    "cover",  # the width action of the narrowest beam that covers the drift
    "uncovered",  # the share of the period for which not even the sector does, × 4
    "ahead",  # how far east it is (north, on a road that runs so), / half the coverage
    "distance",  # log10 of the metres, × 2, less 3
    "off_course",  # the sine of its bearing from one's own course, × 2, less 1
    "parting",  # the relative speed, / 10 m/s
    "rank",  # in distance, / 8, less 1
    "is_tx",  # one's own role, ±1
    "place",  # one's own, along the road
    "downstream",  # `ahead` as seen from the link's vTx
    "reach",  # the distance, / half the coverage, less 1
    "shortfall",  # its `capacity` less the best neighbour's, × 2
    "choices",  # the sum over all neighbours of 1 − a packet's share of the deadline, / 4, less 2
)
_VALID, _CAPACITY, _AIR_TIME, COVER = range(4)
SCALED = len(NEIGHBOUR_FEATURES)
_SHORTFALL, _CHOICES = range(SCALED - 2, SCALED)
# After the features come four lines for rules, with no network's scales on them.
CAPACITY_OCTAVES, UNCOVERED_SHARE, DISTANCE_M, COVERAGES_AHEAD, _COUNT = range(SCALED, SCALED + 5)


@kernel
def neighbour_features(radio: Radio, packets: Packets, rows: Array, neighbours: int) -> Array:
    """(lines, rows × padded neighbours). No row has any part in another's."""
    seen = unpack(rows, neighbours)
    out = np.empty((_COUNT, seen.fields.shape[1]), np.float32)
    for row in range(len(rows)):
        for rank in range(0, seen.stride, WIDTH):
            _describe(radio, packets, rows[row], seen.fields, rank, row * seen.stride + rank, out)
        _compare(out, row * seen.stride, (row + 1) * seen.stride)
    return out


@inline
def _compare(out: Array, start: int, stop: int) -> None:
    best = -1.0
    choices = 0.0
    for k in range(start, stop):
        best = max(best, (out[_CAPACITY, k] + 1) * out[_VALID, k] - 1)
        choices += (3 - out[_AIR_TIME, k]) / 4 * out[_VALID, k]
    for k in range(start, stop, WIDTH):
        valid = load(out, (_VALID, k))
        store(out, (_SHORTFALL, k), 2 * (load(out, (_CAPACITY, k)) - best) * valid)
        store(out, (_CHOICES, k), (choices / 4 - 2) * valid)


@inline
def _describe(
    radio: Radio, packets: Packets, own: Array, seen: Array, rank: int, k: int, out: Array
) -> None:
    dx, dy = load(seen, (fields.DX, k)), load(seen, (fields.DY, k))
    vx, vy = own[fields.VX], own[fields.VY]
    distance = maximum(length(dx, dy), 1e-9)
    needed_deg = entries.needed_width_deg(load(seen, (fields.DRIFT, k)))
    width_deg = entries.allowed_width_deg(radio, needed_deg)
    path_loss = load(seen, (fields.PATH_LOSS, k))
    sendable = entries.sendable_packets(radio, packets, path_loss, width_deg)
    parting = length(load(seen, (fields.DVX, k)), load(seen, (fields.DVY, k)))
    along_x = abs(vx) >= abs(vy)
    capacity_octaves = log2(maximum(sendable, 1e-9))
    uncovered_share = 1 - radio.sector_deg / maximum(needed_deg, radio.sector_deg)
    distance_m = maximum(distance * radio.coverage_m, 1)
    ahead = dx if along_x else dy
    columns = (
        spread(1),
        maximum(capacity_octaves, 0) / 4 - 1,
        entries.scaled_air_time(sendable),
        entries.width_in_ratio(radio, width_deg),
        4 * uncovered_share,
        2 * ahead,
        log10(distance_m) * 2 - 3,
        abs(dx * vy - dy * vx) / (distance * max(math.hypot(vx, vy), 1e-9)) * 2 - 1,
        minimum(parting * (SPEED_SCALE_MPS / 10), 3),
        (ramp() + rank) / 8 - 1,
        spread(2 * own[fields.IS_TX] - 1),
        spread(own[fields.X] if along_x else own[fields.Y]),
        (4 * own[fields.IS_TX] - 2) * ahead,
        2 * distance - 1,
    )
    valid = load(seen, (fields.VALID, k))
    for line in range(_SHORTFALL):
        store(out, (line, k), columns[line] * valid)
    store(out, (CAPACITY_OCTAVES, k), capacity_octaves * valid)
    store(out, (UNCOVERED_SHARE, k), uncovered_share * valid)
    store(out, (DISTANCE_M, k), distance_m * valid)
    store(out, (COVERAGES_AHEAD, k), ahead * valid)
