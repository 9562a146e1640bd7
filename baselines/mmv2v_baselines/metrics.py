"""Metrics as functions of a recorded `Episode`. The manual's page on metrics has their formulas."""

import math
from typing import Self

import numpy as np

from mmv2v_baselines.intervals import shares_of
from mmv2v_baselines.recording import Episode
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks

__all__ = ["Reception", "age_ms", "inter_reception_gaps_ms", "pir_ms", "prr_by_distance"]


class Reception(tuple[Array, Array]):
    """`edges_m, ratios = prr_by_distance(episode)`. A bin that holds no packet has the ratio NaN.

    Attributes:
        delivered: The packets delivered in each bin.
        settled: Those delivered or dropped in each.
        unlinked: The packets dropped while their vTx had no link, which are in no bin.
    """

    delivered: Array
    settled: Array
    unlinked: int

    def __new__(cls, edges_m: Array, delivered: Array, settled: Array, unlinked: int) -> Self:
        reception = super().__new__(cls, (edges_m, shares_of(delivered, settled)))
        vars(reception).update(delivered=delivered, settled=settled, unlinked=unlinked)
        return reception

    def __getnewargs__(self) -> tuple[Array, Array, Array, int]:
        return self[0], self.delivered, self.settled, self.unlinked

    @property
    def unlinked_share(self) -> float:
        """Of all settled packets, those that are in no bin."""
        packets = self.unlinked + int(self.settled.sum())
        return self.unlinked / packets if packets else math.nan

    def __repr__(self) -> str:
        shown = f"edges_m={self[0]}, ratios={self[1].round(4)}"
        return f"Reception({shown}, unlinked_share={self.unlinked_share:.4f})"


def prr_by_distance(episode: Episode, bin_m: float = 20) -> Reception:
    """Of the packets settled while their vTx had a link of each length, the share delivered.

    The bins run from 0 to the coverage, or to the longest link if that is longer.
    """
    bin_m = checks.number("bin_m", bin_m, 1e-3)
    is_linked = episode.packets["rx_id"] >= 0
    distance_m = episode.packets["distance_m"][is_linked]
    farthest_m = distance_m.max(initial=episode.scenario.coverage_m)
    bins = math.ceil(round(farthest_m / bin_m, 9))
    places = np.minimum(distance_m // bin_m, bins - 1).astype(int)
    return Reception(
        edges_m=bin_m * np.arange(bins + 1),
        delivered=np.bincount(places[episode.packets["delivered"][is_linked]], minlength=bins),
        settled=np.bincount(places, minlength=bins),
        unlinked=int(np.count_nonzero(~is_linked)),
    )


def inter_reception_gaps_ms(episode: Episode) -> Array:
    """Every gap between two successive deliveries from one vTx to one vRx."""
    tx, rx, time_ms = _of_delivered(episode, "tx_id", "rx_id", "settled_ms")
    order = np.lexsort((time_ms, rx, tx))
    is_same_pair = (np.diff(tx[order]) == 0) & (np.diff(rx[order]) == 0)
    return np.diff(time_ms[order])[is_same_pair]


def pir_ms(episode: Episode) -> float:
    """The mean packet inter-reception time. It hides starvation: a starved vTx has no gaps."""
    gaps_ms = inter_reception_gaps_ms(episode)
    return float(gaps_ms.mean()) if len(gaps_ms) else math.nan


def age_ms(episode: Episode) -> float:
    """The age of information, averaged over time and every vTx.

    A vTx's age is the time since its newest delivered packet arrived, or since it appeared.
    """
    stays = episode.stays or episode.vehicles
    tx, arrived_ms, settled_ms = _of_delivered(episode, "tx_id", "arrived_ms", "settled_ms")
    order = np.lexsort((arrived_ms, tx))
    sorted_tx = tx[order]
    area_ms2 = 0.0
    time_ms = 0.0
    for stay in np.flatnonzero(stays["is_tx"]):
        appeared_ms = stays["appeared_ms"][stay]
        left_ms = stays["left_ms"][stay]
        start, stop = np.searchsorted(sorted_tx, stays["id"][stay] + np.arange(2))
        own = order[start:stop]
        own = own[(appeared_ms <= arrived_ms[own]) & (arrived_ms[own] <= left_ms)]
        # With no delivery the age is a ramp. Each one lowers all that is left of it.
        falls_ms = np.diff(arrived_ms[own], prepend=appeared_ms)
        area_ms2 += (left_ms - appeared_ms) ** 2 / 2 - falls_ms @ (left_ms - settled_ms[own])
        time_ms += left_ms - appeared_ms
    return float(area_ms2 / time_ms) if time_ms else math.nan


def _of_delivered(episode: Episode, *columns: str) -> list[Array]:
    return [episode.packets[column][episode.packets["delivered"]] for column in columns]
