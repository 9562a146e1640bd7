"""Stable-Baselines3 keeps `reset`'s options for each road, and Gymnasium's batches take one set."""

from typing import Any

from gymnasium.utils.env_checker import data_equivalence


def shared_options(by_slot: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The options that all slots have, or a ValueError if they differ."""
    first = by_slot[0]
    for options in by_slot:
        if options is not first and not data_equivalence(options, first, exact=True):
            raise ValueError(
                "a Gymnasium batch resets all its roads with the same options, and these differ;"
                " give set_options one dict, or use a DummyVecEnv, which keeps the roads apart"
            )
    return dict(first) or None
