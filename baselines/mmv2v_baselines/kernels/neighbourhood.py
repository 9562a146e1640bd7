"""What a vehicle can tell of each neighbour, from its own row and the scenario's constants."""

import math

import numpy as np

from mmv2v_baselines.kernels.features import length, log10, unpack
from mmv2v_gym.core import entries
from mmv2v_gym.core.jit import inline, kernel
from mmv2v_gym.core.model import Array, Packets, Radio
from mmv2v_gym.core.observe import SPEED_SCALE_MPS
from mmv2v_gym.core.packmath import log2
from mmv2v_gym.core.simd import WIDTH, load, maximum, minimum, ramp, spread, store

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
CAPACITY, COVER, UNCOVERED, AHEAD, DISTANCE = 1, 3, 4, 5, 6
_COUNT, _AIR_TIME, _SHORTFALL, _CHOICES = len(NEIGHBOUR_FEATURES), 2, 14, 15


@kernel
def neighbour_features(radio: Radio, packets: Packets, rows: Array, neighbours: int) -> Array:
    """(features, rows × padded neighbours). No row has any part in another's."""
    seen = unpack(rows, neighbours)
    out = np.empty((_COUNT, seen.fields.shape[1]), np.float32)
    for row in range(len(rows)):
        for rank in range(0, seen.stride, WIDTH):
            _describe(radio, packets, rows[row], seen.fields, rank, row * seen.stride + rank, out)
        _compare(out, row * seen.stride, (row + 1) * seen.stride)
    return out


@inline
def _compare(out: Array, start: int, stop: int) -> None:
    best, choices = -1.0, 0.0
    for k in range(start, stop):
        best = max(best, (out[CAPACITY, k] + 1) * out[0, k] - 1)
        choices += (3 - out[_AIR_TIME, k]) / 4 * out[0, k]
    for k in range(start, stop, WIDTH):
        store(out, (_SHORTFALL, k), 2 * (load(out, (CAPACITY, k)) - best) * load(out, (0, k)))
        store(out, (_CHOICES, k), (choices / 4 - 2) * load(out, (0, k)))


@inline
def _describe(
    radio: Radio, packets: Packets, own: Array, fields: Array, rank: int, k: int, out: Array
) -> None:
    dx, dy = load(fields, (entries.DX, k)), load(fields, (entries.DY, k))
    vx, vy, distance = own[entries.VX], own[entries.VY], maximum(length(dx, dy), 1e-9)
    needed_deg = entries.needed_width_deg(load(fields, (entries.DRIFT, k)))
    width_deg = entries.allowed_width_deg(radio, needed_deg)
    path_loss = load(fields, (entries.PATH_LOSS, k))
    sendable = entries.sendable_packets(radio, packets, path_loss, width_deg)
    parting = length(load(fields, (entries.DVX, k)), load(fields, (entries.DVY, k)))
    along_x = abs(vx) >= abs(vy)
    columns = (
        spread(1),
        log2(sendable) / 4 - 1,
        entries.scaled_air_time(sendable),
        entries.width_in_ratio(radio, width_deg),
        4 - 4 * radio.sector_deg / maximum(needed_deg, radio.sector_deg),
        2 * (dx if along_x else dy),
        log10(maximum(distance * radio.coverage_m, 1)) * 2 - 3,
        abs(dx * vy - dy * vx) / (distance * max(math.hypot(vx, vy), 1e-9)) * 2 - 1,
        minimum(parting * (SPEED_SCALE_MPS / 10), 3),
        (ramp() + rank) / 8 - 1,
        spread(2 * own[entries.IS_TX] - 1),
        spread(own[entries.X] if along_x else own[entries.Y]),
        (4 * own[entries.IS_TX] - 2) * (dx if along_x else dy),
        2 * distance - 1,
    )
    for line in range(_SHORTFALL):
        store(out, (line, k), columns[line] * load(fields, (entries.VALID, k)))
