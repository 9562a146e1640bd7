"""How many vehicles a trace has over time, and whether an episode meets them."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.traces.tracks import Understanding

_POINTS = 2000
_MOST_WINDOWS_TRIED = 500
_NEARLY_FULL = 0.98  # of the fullest window's vehicles
_THIN_SHARE = 0.7  # an episode is thin with less than this share of the best window's vehicles,
_THIN_BY_VEHICLES = 2  # if it also lacks this many


class Presence(NamedTuple):
    """The number of vehicles on the road, at evenly spaced times."""

    time_s: Array  # evenly over the part that was read
    vehicles: Array
    start_s: float  # of that part, from the file's first sample
    from_sumo: bool = False

    @classmethod
    def of(cls, found: Understanding) -> "Presence":
        """Count them in a trace."""
        tracks = found.tracks
        time_s = (np.arange(_POINTS) + 0.5) / _POINTS * found.lasts_s
        entered = np.sort(tracks.time_s[tracks.first[:-1]]).searchsorted(time_s, "right")
        left = np.sort(tracks.time_s[tracks.first[1:] - 1]).searchsorted(time_s, "left")
        return cls(time_s, entered - left, found.start_s, found.samples.from_sumo)

    def mean(self, from_s: float, to_s: float) -> float:
        """The mean number between two times, counted from the start of the part that was read."""
        start, stop = self.time_s.searchsorted([from_s, to_s])
        start = min(start, _POINTS - 1)
        return float(self.vehicles[start : max(stop, start + 1)].mean())

    def best_window_ms(self, length_s: float) -> tuple[int, int]:
        """From the first sample: the earliest window this long that is nearly the fullest."""
        lasts_s = self.time_s[-1] + self.time_s[0]
        latest_s = max(lasts_s - length_s, 0)
        stride_s = max(round(lasts_s / _MOST_WINDOWS_TRIED), 1)
        starts_s = np.arange(0, latest_s + 1e-9, stride_s)
        means = np.array([self.mean(start_s, start_s + length_s) for start_s in starts_s])
        start_s = self.start_s + starts_s[np.argmax(means >= _NEARLY_FULL * means.max())]
        return round(1000 * start_s), round(1000 * (start_s + min(length_s, lasts_s)))

    def doubts(self, from_s: float, to_s: float, length_s: float) -> list[str]:
        """For episodes of `length_s` between these times."""
        window_ms = self.best_window_ms(length_s)
        met = self.mean(from_s, to_s)
        best_from_s, best_to_s = np.divide(window_ms, 1000) - self.start_s
        best = self.mean(best_from_s, best_to_s)
        if met >= _THIN_SHARE * best or best - met < _THIN_BY_VEHICLES:
            return []
        cause = "SUMO starts empty, so " if self.from_sumo else ""
        return [
            f"the episode holds {met:.0f} of the {self.vehicles.max()} vehicles that the road has"
            f" at its fullest; {cause}start later with"
            f" trace_window_ms={window_ms[0]},{window_ms[1]} (or with trace_skip_ms)"
        ]
