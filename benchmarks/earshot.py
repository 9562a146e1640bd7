"""What leaving out far rivals costs, on large roads: `python benchmarks/earshot.py`."""

import tempfile
from typing import Any
from unittest import mock

import typer

from cases import TOWN, city_settings
from mmv2v_baselines import evaluate
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.kernels import earshot
from mmv2v_gym.scenario import MAX_VEHICLES
from tables import show

POLICIES = ("priced", "tracker", "local-search", "trained-jam")
EPISODE_MS = 500


def main(episodes: int = 8, policies: str = ",".join(POLICIES)) -> None:
    names = policies.split(",")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        roads: dict[str, tuple[str, dict[str, Any]]] = {
            "UltraHeavy, 5 km": ("MmV2V-UltraHeavy-v0", {"road_length_m": 5000}),
            "Jam, 2.5 km": ("MmV2V-Jam-v0", {"road_length_m": 2500}),
            "2 × 2 Towns": (TOWN, city_settings(folder, 2)),
        }
        for road, (env_id, settings) in roads.items():
            options = {"episodes": episodes, "episode_ms": EPISODE_MS, **settings}
            near = evaluate(names, env_id, **options).episodes
            with mock.patch.object(earshot, "SMALL_ROAD_VEHICLES", MAX_VEHICLES):
                whole = evaluate(names, env_id, **options).episodes
            gaps = (estimate(near[name]["reward"] - whole[name]["reward"]) for name in names)
            rows.append((road, *(f"{gap:+.4f}" for gap in gaps)))
    show(("the reward, minus that with every rival", *names), rows)


if __name__ == "__main__":
    typer.run(main)
