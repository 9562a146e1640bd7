"""One score over the five tasks: 0 is `da-pso`, and 1 the best central rule of release 0.4.0."""

from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.comparison import with_margins
from mmv2v_baselines.intervals import Estimate, estimate_of_sum


class Scale(NamedTuple):
    """A task's rewards on the test seeds."""

    da_pso: float
    lead: float  # of the best central rule over it


# These never change, or scores could not be compared between releases.
SCALES = {
    "MmV2V-Ultra-v0": Scale(0.85463, 0.0479),  # local-search
    "MmV2V-UltraHeavy-v0": Scale(0.54480, 0.1034),  # priced
    "MmV2V-Jam-v0": Scale(0.58563, 0.0786),  # priced
    "MmV2V-Backlog-v0": Scale(0.37573, 0.3594),  # drain
    "MmV2V-TownTest-v0": Scale(0.44272, 0.1084),  # tracker
}


def scores_of(board: dict[str, Any]) -> dict[str, dict[str, float | None]]:
    """From best to worst, for the entrants on all five tasks. A quick board has none."""
    if board["quick"] or not SCALES.keys() <= board["tasks"].keys():
        return {}
    rows = {env_id: board["tasks"][env_id]["policies"] for env_id in SCALES}
    first, *others = rows.values()
    scores = {label: _score(rows, label) for label in first if all(label in one for one in others)}
    ranked = sorted(scores, key=lambda label: -scores[label].mean)
    return {label: with_margins({"score": scores[label]}) for label in ranked}


def rewards_of(row: dict[str, Any]) -> Any:
    """By seed, and for a method as (training runs, seeds)."""
    return row.get("rewards_by_run", row["rewards"])


def _score(rows: dict[str, dict[str, Any]], label: str) -> Estimate:
    """Its interval is that of the differences from `da-pso`, paired by seed."""
    shares = []
    paired = []
    for env_id, scale in SCALES.items():
        own = rows[env_id][label]
        shares.append((np.mean(own["rewards"]) - scale.da_pso) / scale.lead)
        differences = np.subtract(rewards_of(own), rows[env_id]["da-pso"]["rewards"])
        paired.append(differences / scale.lead / len(SCALES))
    return Estimate(float(np.mean(shares)), estimate_of_sum(paired).margin)
