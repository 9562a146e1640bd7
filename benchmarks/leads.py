"""The best rules' leads over da-pso under a user's models: `python benchmarks/leads.py`."""

from typing import Any

from mmv2v_baselines import TEST_SEEDS, evaluate
from mmv2v_gym import Arrivals, make_scenario
from mmv2v_gym.registry import short_name
from models import PARABOLIC, RAYLEIGH
from tables import show

BEST_RULES = {
    "MmV2V-Ultra-v0": "local-search",
    "MmV2V-UltraHeavy-v0": "priced",
    "MmV2V-Jam-v0": "priced",
    "MmV2V-Backlog-v0": "drain",
    "MmV2V-TownTest-v0": "tracker",
}
EPISODES = 10
EPISODE_MS = 5000


def changes(env_id: str) -> dict[str, dict[str, Any]]:
    gap_ms = 1 / make_scenario(env_id).packets_per_ms
    return {
        "as released": {},
        "Rayleigh fading": {"fading": RAYLEIGH},
        "parabolic lobe": {"antenna": PARABOLIC},
        "periodic packets": {"arrivals": Arrivals(gap_ms)},
    }


def lead(env_id: str, settings: dict[str, Any]) -> str:
    """The rule's reward less da-pso's, with its 95% interval, and then da-pso's own."""
    rule = BEST_RULES[env_id]
    found = evaluate(
        [rule, "da-pso"],
        env_id,
        episodes=EPISODES,
        seed=TEST_SEEDS[0],
        episode_ms=EPISODE_MS,
        **settings,
    )
    return f"{found.difference(rule):+.3f} over {found.estimate('da-pso').mean:.3f}"


if __name__ == "__main__":
    rows = [
        (short_name(env_id), f"`{rule}`", *(lead(env_id, one) for one in changes(env_id).values()))
        for env_id, rule in BEST_RULES.items()
    ]
    show(("task", "rule", *changes("MmV2V-Ultra-v0")), rows)
