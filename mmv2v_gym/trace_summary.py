"""What we understood of a trace, in words and as a picture."""

import shlex
from collections import defaultdict
from typing import Any

import numpy as np

from mmv2v_gym.buildings.doubts import doubts_of
from mmv2v_gym.buildings.index import walls_of
from mmv2v_gym.buildings.reading import read_buildings
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.traces.presence import Presence
from mmv2v_gym.traces.sizes import Sizer
from mmv2v_gym.traces.tracks import Understanding, understand
from mmv2v_gym.traces.types import may_lack_radio, plain_name

_MOST_TYPES = 12
_MOST_PATHS_DRAWN = 5000
_SPEED_BINS = 40


def _suggested_skip_types(found: Understanding, scenario: Scenario) -> list[str]:
    """The types that may be no radios, with those that are skipped already; or none."""
    sizer = Sizer(found.samples, scenario)
    kinds = {
        plain_name(kind)
        for kind in set(found.types)
        if may_lack_radio(kind) or may_lack_radio(sizer.vehicle_class(kind) or "")
    }
    return sorted({*kinds, *scenario.trace_skip_types}) if kinds else []


class Summary:
    """What `mmv2v trace` shows of a scenario's trace and buildings. Print it for the words."""

    def __init__(self, scenario: Scenario) -> None:
        self.found = understand(scenario)
        self.presence = Presence.of(self.found)

        tracks = self.found.tracks
        driven = tracks.driven_steps()
        self._steps_s = np.diff(tracks.time_s)[driven]
        self.speeds_mps = np.diff(tracks.odometer_m)[driven] / self._steps_s

        skip_s = scenario.trace_skip_ms / 1000
        length_s = scenario.episode_ms / 1000
        self.window_ms = self.presence.best_window_ms(length_s)
        self.doubts = self.found.doubts + self.presence.doubts(skip_s, skip_s + length_s, length_s)
        self._skip_types = _suggested_skip_types(self.found, scenario)
        self._buildings = None
        self._buildings_lie_elsewhere = False
        if scenario.buildings is not None:
            self._buildings = read_buildings(scenario)
            walls = walls_of(scenario)
            self._buildings_lie_elsewhere = walls is None
            self.doubts += doubts_of(scenario, walls)

    def __str__(self) -> str:
        samples = self.found.samples
        left_out = [
            f"{count:,} rows: {cause}" for cause, count in samples.left_out.items() if count
        ]
        sections = {
            "layout": [f"{samples.layout.name}, {len(self.found.tracks.time_s):,} samples"],
            "time": [self._time()],
            "place": [self._place()],
            "vehicles": self._vehicles(),
            "speeds": [self._speeds()],
            "sizes": self._sizes(),
            "buildings": self._counted_buildings(),
            "left out": left_out,
            "doubts": self.doubts or ["none"],
            "suggested": self._suggestions(),
        }
        lines = []
        for name, texts in sections.items():
            for k, text in enumerate(texts):
                heading = "" if k else name
                lines.append(f"{heading:10} {text}")
        return "\n".join(lines)

    def _time(self) -> str:
        samples = self.found.samples
        start_s = self.found.start_s
        end_s = start_s + self.found.lasts_s
        whole_s = samples.last_s - samples.first_s
        return f"{start_s:g} to {end_s:g} s from the first sample, of {whole_s:.6g} s"

    def _place(self) -> str:
        x_m = self.found.tracks.x_m
        y_m = self.found.tracks.y_m
        along_x = f"x from {x_m.min():.0f} to {x_m.max():.0f} m"
        return f"{along_x}, y from {y_m.min():.0f} to {y_m.max():.0f} m"

    def _vehicles(self) -> list[str]:
        tracks = self.found.tracks
        tenths = self.presence.vehicles.reshape(10, -1).mean(axis=1)
        rounded = [round(count, 1 if count < 1 else 0) for count in tenths]
        lines = [
            f"{len(tracks.role):,} in all, and at most {len(tracks.row_first) - 1:,} at once",
            "by tenths of the time: " + " ".join(f"{count:g}" for count in rounded),
        ]
        if self.found.breaks:
            lines.append(f"{self.found.breaks:,} time(s), an id leaves and enters again")
        return lines

    def _speeds(self) -> str:
        if not len(self.speeds_mps):
            return "none, as no vehicle has two samples"
        low, median, high = np.percentile(
            self.speeds_mps, [5, 50, 95], weights=self._steps_s, method="inverted_cdf"
        )
        return f"median {median:.3g} m/s, and nine in ten from {low:.3g} to {high:.3g}"

    def _sizes(self) -> list[str]:
        groups: dict[tuple[str, str], list[int]] = defaultdict(list)
        for vehicle, type_and_source in enumerate(zip(self.found.types, self.found.size_sources)):
            groups[type_and_source].append(vehicle)
        lines = []
        for (kind, source), vehicles in sorted(groups.items(), key=lambda group: -len(group[1])):
            sides_m = np.median(self.found.tracks.size_m[vehicles], axis=0)
            size = " × ".join(f"{side_m:.4g}" for side_m in sides_m)
            lines.append(f"{len(vehicles):,} {kind!r}: {size} m, from {source}")
        if len(lines) > _MOST_TYPES:
            return [*lines[:_MOST_TYPES], f"and {len(lines) - _MOST_TYPES} more"]
        return lines

    def _counted_buildings(self) -> list[str]:
        if self._buildings is None:
            return []
        count = len(self._buildings.first) - 1
        lines = [f"{count:,}, and {self._buildings.left_out:,} other polygons left out"]
        other_types = self._buildings.other_types.most_common()
        lines += [f"{polygons:,} of type {kind!r}" for kind, polygons in other_types]
        if other_types:
            lines.append(
                "add a type only if all of it has walls, and not for a school's grounds:"
                " --set building_types=building,TYPE"
            )
        return lines

    def _suggestions(self) -> list[str]:
        from_ms, to_ms = self.window_ms
        lines = [f"--set trace_window_ms={from_ms},{to_ms}"]
        if self._skip_types:
            setting = shlex.quote(f"trace_skip_types={','.join(self._skip_types)}")
            lines.append(f"--set {setting}  # if these should neither send nor block")
        return lines

    def figure(self) -> Any:
        """A Matplotlib figure of the paths, the vehicles over time, and their speeds."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 7), layout="constrained")
        mosaic: Any = [["map", "map"], ["presence", "speeds"]]
        panels = figure.subplot_mosaic(mosaic, height_ratios=[3, 2])
        self._draw_map(panels["map"])
        self._draw_presence(panels["presence"])
        self._draw_speeds(panels["speeds"])
        return figure

    def _draw_map(self, axes: Any) -> None:
        from matplotlib.collections import LineCollection, PolyCollection

        tracks = self.found.tracks
        paths = np.split(np.column_stack([tracks.x_m, tracks.y_m]), tracks.first[1:-1])
        stride = len(paths) // _MOST_PATHS_DRAWN + 1
        axes.add_collection(LineCollection(paths[::stride], lw=0.6, alpha=0.4))
        if self._buildings is not None:
            rings = self._buildings.rings()
            shapes = PolyCollection(rings, fc="#d8cbb8", ec="#8a7a62", lw=0.4, zorder=0)
            axes.add_collection(shapes, autolim=self._buildings_lie_elsewhere)
        starts = tracks.first[:-1]
        axes.plot(tracks.x_m[starts], tracks.y_m[starts], "k.", ms=3, label="enters")
        axes.set(xlabel="x (m)", ylabel="y (m)", title=self.found.samples.layout.name)
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend(loc="lower right")

    def _draw_presence(self, axes: Any) -> None:
        axes.plot(self.found.start_s + self.presence.time_s, self.presence.vehicles)
        axes.axvspan(*np.divide(self.window_ms, 1000), alpha=0.15, label="suggested window")
        axes.set(xlabel="time from the first sample (s)", ylabel="vehicles", ylim=(0, None))
        axes.legend(loc="lower right")

    def _draw_speeds(self, axes: Any) -> None:
        top_mps = 1.05 * self.speeds_mps.max(initial=0.01)
        axes.hist(self.speeds_mps, _SPEED_BINS, weights=self._steps_s, range=(0, top_mps))
        axes.set(xlabel="speed (m/s)", ylabel="time driven (s)")
