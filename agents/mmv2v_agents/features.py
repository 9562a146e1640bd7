"""Each candidate link as a short vector, from the observation and the scenario's constants alone.

Nothing here depends on the number of vehicles or on the road's direction, so one network serves
any density and any road.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_gym import Scenario
from mmv2v_gym.core.antenna import main_lobe_gain
from mmv2v_gym.core.model import Array, radio_of
from mmv2v_gym.core.observe import (
    DRIFT_SCALE_DEG,
    LOSS_CENTRE_DB,
    LOSS_SCALE_DB,
    SPEED_SCALE_MPS,
    Frame,
)
from mmv2v_gym.observation import ObservationLayout

CONES_DEG = (3, 8, 180)  # half-angles within which other vehicles are summed
IN_LINE_DEG, IN_LINE_FADE_M = 2.6, 200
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


class Candidates(NamedTuple):
    tx: Array  # (links,) rows
    rx: Array
    features: Array  # (links, FEATURES), float32, mostly within ±2


def candidates(observation: Array, scenario: Scenario, frame: Frame) -> Candidates:
    """Every link that either end lists among its neighbours. `frame` gives x's and y's scale."""
    vehicles = len(observation) // ObservationLayout(1, scenario.neighbours).row_size
    layout, radio = ObservationLayout(vehicles, scenario.neighbours), radio_of(scenario)
    view, others = layout.view(observation), layout.neighbour_rows(observation)
    row, rank = np.nonzero(others >= 0)
    from_tx = view["is_tx"][row] > 0
    tx, rx = np.where(from_tx, row, others[row, rank]), np.where(from_tx, others[row, rank], row)
    _, once = np.unique(tx * layout.vehicles + rx, return_index=True)
    tx, rx, entry = tx[once], rx[once], (row[once], rank[once])

    offset = view["dx"] + 1j * view["dy"]
    bearing = offset / np.maximum(abs(offset), 1e-9)
    power_db = radio.budget_db - LOSS_CENTRE_DB - LOSS_SCALE_DB * view["path_loss"]
    power = view["valid"] * 10 ** (power_db / 10)  # over the noise, before antenna gains
    aim = np.where(from_tx[once], 1, -1).astype(np.float32) * bearing[entry]

    gain = main_lobe_gain(radio, scenario.min_beamwidth_deg)
    snr = power[entry] * gain**2
    bits_per_deadline = (
        scenario.bandwidth_hz * np.log1p(snr) / np.log(2) * scenario.deadline_ms / 1e3
    )
    air_time = scenario.packet_bits / np.maximum(bits_per_deadline, 1e-9)
    drift = abs(view["drift"][entry]) * DRIFT_SCALE_DEG / scenario.min_beamwidth_deg
    course = view["vx"][tx] + 1j * view["vy"][tx]
    columns = [
        np.log10(snr) / 2 - 1,
        np.log10(np.maximum(abs(offset[entry]) * scenario.coverage_m, 1)) * 2 - 3,
        np.minimum(air_time, 1) * 4 - 1,
        np.log10(air_time).clip(-4, 1) / 2 + 1,
        np.full(len(tx), np.log10(scenario.packets_per_ms * scenario.deadline_ms).clip(-2, 2)),
        np.minimum(drift, 1) * 2 - 1,
        np.log(np.maximum(2 * drift, 0.5)),
        np.minimum(np.hypot(view["dvx"][entry], view["dvy"][entry]) * SPEED_SCALE_MPS / 10, 3),
        np.sqrt(abs((aim * course.conj()).imag) / np.maximum(abs(course), 1e-9)) * 2 - 1,
        (np.minimum(view["stay"][tx], view["stay"][rx]) - 1) * 2,
        (view["stay"][tx] - 1) * 2,
        view["queue"][tx],
    ]
    # Interference: the other vTx that the vRx may hear, and the other vRx that the vTx may reach.
    for end, mate, towards in ((rx, tx, -aim), (tx, rx, aim)):
        cosine = (bearing[end] * towards[:, None].conj()).real
        rivals = power[end] * (others[end] != mate[:, None]) * (gain * scenario.sidelobe_gain)
        for cone_deg in CONES_DEG:
            inside = cosine >= np.float32(np.cos(np.radians(cone_deg)))
            columns.append(np.log10(1 + np.einsum("ij,ij->i", rivals, inside)))
    # Two main lobes that face each other interfere from far beyond the listed neighbours.
    place_m = np.stack([view["x"] * frame.half_x_m, view["y"] * frame.half_y_m], axis=1)
    is_tx, present = view["is_tx"] > 0, view["present"] > 0
    columns.append(_in_line(place_m[rx], -aim, place_m[is_tx]))
    columns.append(_in_line(place_m[tx], aim, place_m[present & ~is_tx]))
    return Candidates(tx, rx, np.stack(columns, axis=1, dtype=np.float32))


def _in_line(origin_m: Array, aim: Array, others_m: Array) -> Array:
    """How many of `others_m` lie along each aim, the far ones counting less, on a log scale."""
    ahead, left = np.stack([aim.real, aim.imag], 1), np.stack([-aim.imag, aim.real], 1)
    counts = np.zeros(len(aim), np.float32)
    for start in range(0, len(aim), 1024):  # in parts, to bound memory on a long road
        part = slice(start, start + 1024)
        along_m, across_m = (
            axis[part] @ others_m.T - (axis[part] * origin_m[part]).sum(1, keepdims=True)
            for axis in (ahead, left)
        )
        inside = abs(across_m) < math.tan(math.radians(IN_LINE_DEG)) * along_m
        counts[part] = np.einsum("ij,ij->i", inside, np.exp(-abs(along_m) / IN_LINE_FADE_M))
    return np.log1p(counts) - 0.7
