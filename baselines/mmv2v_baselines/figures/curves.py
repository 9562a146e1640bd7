"""An episode's distributions as counts, which are small and add up over episodes."""

import itertools
from collections.abc import Iterable

import numpy as np

from mmv2v_baselines.metrics import inter_reception_gaps_ms, prr_by_distance
from mmv2v_baselines.recording import Episode
from mmv2v_gym.core.physics.model import Array

BINS_PER_COVERAGE = 10
TIME_GRID_MS = np.logspace(-7, 9, 641)
SINR_GRID_DB = np.arange(-300, 300.5, 0.5)
Counts = dict[str, Array]


def count_curves(episode: Episode) -> Counts:
    """A distribution is the count of its samples up to each value of its grid."""
    packets = episode.packets
    reception = prr_by_distance(episode, episode.scenario.coverage_m / BINS_PER_COVERAGE)
    delays_ms = (packets["settled_ms"] - packets["arrived_ms"])[packets["delivered"]]
    sinr_db = episode.links["sinr_db"]
    return {
        "delivered": reception.delivered,
        "settled": reception.settled,
        "unlinked": np.array([reception.unlinked]),
        "delay": _up_to(TIME_GRID_MS, delays_ms),
        "sinr": _up_to(SINR_GRID_DB, sinr_db[~np.isnan(sinr_db)]),
        "gap": _up_to(TIME_GRID_MS, inter_reception_gaps_ms(episode)),
    }


def pooled(episodes: Iterable[Counts]) -> Counts:
    """Their sums. Some may have more bins of distance than others."""
    episodes = list(episodes)
    return {
        name: np.sum(list(itertools.zip_longest(*(one[name] for one in episodes), fillvalue=0)), 1)
        for name in episodes[0]
    }


def _up_to(grid: Array, samples: Array) -> Array:
    return np.sort(np.minimum(samples, grid[-1])).searchsorted(grid, "right")
