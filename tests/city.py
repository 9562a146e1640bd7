"""A city of Town's copies side by side, each with all its buildings and a time of its own."""

import itertools

import numpy as np

from mmv2v_gym import make_scenario
from mmv2v_gym.buildings.reading import read_buildings
from mmv2v_gym.traces.tracks import understand

TOWN = "MmV2V-Town-v0"
PITCH_M = (600, 966)
_APART_S = 23  # between the times of one copy and the next


def city(folder, side, lasts_s=3):
    """Write `side` × `side` copies to `folder`. Returns the settings that put Town on them."""
    town = make_scenario(TOWN)
    tracks = understand(town).tracks
    rings = read_buildings(town).rings()
    rows = []
    polygons = []
    for copy, place in enumerate(itertools.product(range(side), repeat=2)):
        shift_m = np.multiply(place, PITCH_M)
        rows.append(_traffic(tracks, copy, shift_m, lasts_s))
        for ring in rings:
            shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in ring + shift_m)
            polygons.append(f'<poly type="building" shape="{shape}"/>')

    trace = folder / f"city{side}.csv"
    header = "time,id,x,y,heading,length,width,height"
    np.savetxt(trace, np.vstack(rows), "%.10g", ",", header=header, comments="")
    buildings = folder / f"city{side}.poly.xml"
    buildings.write_text("\n".join(["<additional>", *polygons, "</additional>"]))
    return {"trace": str(trace), "buildings": str(buildings), "trace_random_start": False}


def _traffic(tracks, copy, shift_m, lasts_s):
    time_s = tracks.time_s - copy * _APART_S
    vehicle = np.repeat(tracks.vehicle, np.diff(tracks.first))
    table = np.column_stack(
        [
            time_s,
            vehicle + copy * len(tracks.role),
            tracks.x_m + shift_m[0],
            tracks.y_m + shift_m[1],
            90 - np.degrees(tracks.heading_rad),
            tracks.size_m[vehicle],
        ]
    )
    return table[(time_s >= 0) & (time_s <= lasts_s)]
