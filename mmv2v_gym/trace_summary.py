"""What we understood of a trace, in words and as a picture."""

from collections import defaultdict
from typing import Any

import numpy as np

from mmv2v_gym.buildings.doubts import doubts_of
from mmv2v_gym.buildings.index import walls_of
from mmv2v_gym.buildings.reading import read_buildings
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.traces.presence import Presence
from mmv2v_gym.traces.tracks import understand

_MOST_TYPES = 12


class Summary:
    def __init__(self, scenario: Scenario) -> None:
        self.found = found = understand(scenario)
        self.presence, tracks = Presence.of(found), found.tracks
        driven = np.ones(len(tracks.time_s) - 1, bool)
        driven[tracks.first[1:-1] - 1] = False
        self._steps_s = np.diff(tracks.time_s)[driven]
        self.speeds_mps = np.diff(tracks.odometer_m)[driven] / self._steps_s
        skip_s, length_s = scenario.trace_skip_ms / 1000, scenario.episode_ms / 1000
        self.window_ms = self.presence.best_window_ms(length_s)
        self.doubts = found.doubts + self.presence.doubts(skip_s, skip_s + length_s, length_s)
        self._buildings = None
        if scenario.buildings is not None:
            self._buildings = read_buildings(str(scenario.buildings))
            self.doubts += doubts_of(scenario, walls_of(scenario))

    def __str__(self) -> str:
        found, tracks, samples = self.found, self.found.tracks, self.found.samples
        tenths = self.presence.vehicles.reshape(10, -1).mean(axis=1)
        speeds = "none, as no vehicle has two samples"
        if len(self.speeds_mps):
            low, median, high = np.percentile(
                self.speeds_mps, [5, 50, 95], weights=self._steps_s, method="inverted_cdf"
            )
            speeds = f"median {median:.3g} m/s, and nine in ten from {low:.3g} to {high:.3g}"
        span_s = f"{found.start_s:g} to {found.start_s + found.lasts_s:g} s from the first sample"
        axes = ("x", tracks.x_m), ("y", tracks.y_m)
        vehicles = [
            f"{len(tracks.role):,} in all, and at most {len(tracks.row_first) - 1:,} at once",
            "by tenths of the time: " + " ".join(f"{round(n, int(n < 1)):g}" for n in tenths),
        ]
        if found.breaks:
            vehicles.append(f"{found.breaks:,} time(s), an id leaves and enters again")
        lines = {
            "layout": [f"{samples.layout.name}, {len(tracks.time_s):,} samples"],
            "time": [f"{span_s}, of {samples.last_s - samples.first_s:.6g} s"],
            "place": [", ".join(f"{k} from {v.min():.0f} to {v.max():.0f} m" for k, v in axes)],
            "vehicles": vehicles,
            "speeds": [speeds],
            "sizes": self._sizes(),
            "buildings": [
                f"{len(one.first) - 1:,}, and {one.left_out:,} other polygons left out"
                for one in filter(None, [self._buildings])
            ],
            "left out": [
                f"{count:,} rows: {cause}" for cause, count in samples.left_out.items() if count
            ],
            "doubts": self.doubts or ["none"],
            "suggested": ["--set trace_window_ms={},{}".format(*self.window_ms)],
        }
        return "\n".join(
            f"{'' if k else name:10} {text}"
            for name, texts in lines.items()
            for k, text in enumerate(texts)
        )

    def figure(self) -> Any:
        from matplotlib.collections import LineCollection, PolyCollection
        from matplotlib.figure import Figure

        figure, tracks = Figure(figsize=(11, 7), layout="constrained"), self.found.tracks
        panels = figure.subplot_mosaic("aa;bc", height_ratios=[3, 2])
        paths = np.split(np.c_[tracks.x_m, tracks.y_m], tracks.first[1:-1])
        panels["a"].add_collection(
            LineCollection(paths[:: len(paths) // 5000 + 1], lw=0.6, alpha=0.4)
        )
        if self._buildings is not None:
            shapes = PolyCollection(self._buildings.rings(), fc="#d8cbb8", ec="#8a7a62", lw=0.4)
            panels["a"].add_collection(shapes, autolim=bool(self.doubts)).set_zorder(0)
        panels["a"].plot(*np.transpose([path[0] for path in paths]), "k.", ms=3, label="enters")
        panels["a"].set(xlabel="x (m)", ylabel="y (m)", title=self.found.samples.layout.name)
        panels["a"].set_aspect("equal", adjustable="datalim")
        panels["b"].plot(self.found.start_s + self.presence.time_s, self.presence.vehicles)
        panels["b"].axvspan(*np.divide(self.window_ms, 1000), alpha=0.15, label="suggested window")
        panels["b"].set(xlabel="time from the first sample (s)", ylabel="vehicles", ylim=(0, None))
        panels["c"].hist(
            self.speeds_mps,
            40,
            weights=self._steps_s,
            range=(0, 1.05 * self.speeds_mps.max(initial=0.01)),
        )
        panels["c"].set(xlabel="speed (m/s)", ylabel="time driven (s)")
        for name in "ab":
            panels[name].legend(loc="lower right")
        return figure

    def _sizes(self) -> list[str]:
        groups: dict[tuple[str, str], list[int]] = defaultdict(list)
        for vehicle, key in enumerate(zip(self.found.types, self.found.size_sources)):
            groups[key].append(vehicle)
        lines = []
        for (kind, source), own in sorted(groups.items(), key=lambda group: -len(group[1])):
            size = " × ".join(f"{m:.4g}" for m in np.median(self.found.tracks.size_m[own], axis=0))
            lines.append(f"{len(own):,} {kind!r}: {size} m, from {source}")
        more = len(lines) - _MOST_TYPES
        return lines if more <= 0 else [*lines[:_MOST_TYPES], f"and {more} more"]
