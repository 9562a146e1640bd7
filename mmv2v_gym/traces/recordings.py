"""Recordings of one NGSIM site that share their clock. When their frame 0 was tells them apart."""

import itertools
from collections import defaultdict

_FRAME_S = 0.1
_MOST = 12  # with more starts than this, the frames are not counted from a recording's start


class Recordings:
    """By site and by the time of its frame 0, each recording's first and last time."""

    def __init__(self) -> None:
        self._spans_s: dict[str, dict[float, tuple[float, float]]] = defaultdict(dict)

    def note(self, site: str, time_s: float, frame: float) -> str:
        """The name of the recording that a row belongs to."""
        spans_s = self._spans_s[site]
        zero_s = time_s - _FRAME_S * frame
        if len(spans_s) > _MOST:
            return site
        for known_s in spans_s:
            if abs(known_s - zero_s) < _FRAME_S / 2:
                zero_s = known_s
                break
        first_s, last_s = spans_s.get(zero_s, (time_s, time_s))
        spans_s[zero_s] = min(first_s, time_s), max(last_s, time_s)
        return _name(site, zero_s)

    def names(self) -> list[str]:
        """Every name that `trace_site` may give."""
        return [_name(site, zero_s) for site, own in self._spans_s.items() for zero_s in own]

    def overlapping(self, site: str, from_s: float, to_s: float) -> list[str]:
        """The names of a site's recordings, if two of them run at once between these times."""
        spans_s = self._spans_s.get(site, {})
        if len(spans_s) > _MOST:
            return []
        for (start_a, end_a), (start_b, end_b) in itertools.combinations(spans_s.values(), 2):
            if max(start_a, start_b, from_s) < min(end_a, end_b, to_s):
                return [_name(site, zero_s) for zero_s in sorted(spans_s)]
        return []


def _name(site: str, zero_s: float) -> str:
    return f"{site or 'recording'}@{1000 * zero_s:.0f}"
