"""How many vehicles a trace has over time, and whether an episode meets them."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.model import Array
from mmv2v_gym.traces.tracks import Understanding

_POINTS = 2000


class Presence(NamedTuple):
    time_s: Array  # evenly over the part that was read
    vehicles: Array
    start_s: float  # of that part, from the file's first sample
    from_sumo: bool = False

    @classmethod
    def of(cls, found: Understanding) -> "Presence":
        tracks, time_s = found.tracks, (np.arange(_POINTS) + 0.5) / _POINTS * found.lasts_s
        entered = np.sort(tracks.time_s[tracks.first[:-1]]).searchsorted(time_s, "right")
        left = np.sort(tracks.time_s[tracks.first[1:] - 1]).searchsorted(time_s, "left")
        return cls(time_s, entered - left, found.start_s, found.samples.from_sumo)

    def mean(self, from_s: float, to_s: float) -> float:
        start, stop = self.time_s.searchsorted([from_s, to_s])
        start = min(start, _POINTS - 1)
        return float(self.vehicles[start : max(stop, start + 1)].mean())

    def best_window_ms(self, length_s: float) -> tuple[int, int]:
        """From the first sample: the earliest window this long that is nearly the fullest."""
        lasts_s = self.time_s[-1] + self.time_s[0]
        starts_s = np.arange(0, max(lasts_s - length_s, 0) + 1e-9, max(round(lasts_s / 500), 1))
        means = np.array([self.mean(start_s, start_s + length_s) for start_s in starts_s])
        start_s = self.start_s + starts_s[np.argmax(means >= 0.98 * means.max())]
        return round(1000 * start_s), round(1000 * (start_s + min(length_s, lasts_s)))

    def doubts(self, from_s: float, to_s: float, length_s: float) -> list[str]:
        """For episodes of `length_s` between these times."""
        window_ms = self.best_window_ms(length_s)
        met, best = self.mean(from_s, to_s), self.mean(*(np.divide(window_ms, 1000) - self.start_s))
        if met >= 0.7 * best or best - met < 2:
            return []
        return [
            f"the episode holds {met:.0f} of the {self.vehicles.max()} vehicles that the road has"
            f" at its fullest; {'SUMO starts empty, so ' * self.from_sumo}start later with"
            f" trace_window_ms={window_ms[0]},{window_ms[1]} (or with trace_skip_ms)"
        ]
