"""One policy on one seed, and the figures of that episode."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmv2v_baselines.intervals import histogram_quantile
from mmv2v_baselines.running.driver import Info, play
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.assignment import best_links


class Tally:
    """Sums periods' `info` into an episode's figures, in constant memory."""

    def __init__(self) -> None:
        self.periods = 0
        self._sums: dict[str, list[float]] = {}

    def add(self, info: Info) -> None:
        self.periods += 1
        settled, linked = info["delivered"] + info["dropped"], info["links"] > 0
        delivery_ratio = info["delivered"] / max(settled, 1)
        for name, value, weight in (
            ("reward", info["reward"], 1),
            ("delivery_ratio", delivery_ratio, settled),
            ("drop_ratio", 1 - delivery_ratio, settled),
            ("delay_ms", info["delay_ms"], info["delivered"]),
            ("paired_share", info["paired_share"], info["transmitters"] > 0),
            ("beamwidth_deg", info["beamwidth_deg"], info["links"]),
            ("paper_delay_ms", info["paper_delay_ms"], linked),
            ("paper_drop_ratio", info["paper_drop_ratio"], linked),
        ):
            sums = self._sums.setdefault(name, [0.0, 0.0])
            sums[0] += value * weight
            sums[1] += weight

    def means(self) -> dict[str, float]:
        """NaN where there was nothing to average."""
        return {
            name: float(total / weight) if weight else math.nan
            for name, (total, weight) in self._sums.items()
        }


class _Starvation:
    """Follows each vTx through an episode, to tell how many got almost nothing through."""

    def __init__(self) -> None:
        self._counts = np.zeros((0, 3), np.int64)  # by id: periods, delivered and dropped

    def add(self, info: Info) -> None:
        ids, counts = info["tx_ids"], self._counts
        if (top := ids.max() + 1) >= len(counts):  # the last line takes the rows with no vTx
            counts = self._counts = np.vstack([counts[:-1], np.zeros((top + 64, 3), np.int64)])
        counts[ids, 0] += 1
        counts[ids, 1] += info["vehicle_delivered"]
        counts[ids, 2] += info["vehicle_dropped"]

    def share(self, period_ms: float) -> float:
        """Of the vTx present for a second or more, those that delivered under a tenth."""
        periods, delivered, dropped = self._counts[:-1].T
        starved = (10 * delivered < delivered + dropped)[periods * period_ms > 1000 - 1e-6]
        return float(starved.mean()) if len(starved) else math.nan


def run_episode(
    env: Any, policy: Any, seed: int, watch: Callable[[Info], None] | None = None
) -> dict[str, float]:
    """An episode's figures. `watch` sees each period's `info`."""
    tally, starvation = Tally(), _Starvation()
    for info in play(env, policy, seed):
        tally.add(info)
        starvation.add(info)
        if watch is not None:
            watch(info)
    counts, edges_ms = env.unwrapped.delay_histogram()
    return tally.means() | {
        "delay_p99_ms": histogram_quantile(counts, edges_ms, 0.99),
        "starved_share": starvation.share(env.unwrapped.scenario.period_ms),
    }


@dataclass(frozen=True)
class Yardstick:
    """A figure of a seed's traffic, which a job can measure in a policy's place."""

    metric: str
    measure: Callable[[Any, int], float]  # of an environment and a seed


def pairing_ceiling(snapshot: Snapshot) -> float:
    """The greatest share of the vTx that any schedule could pair; NaN with no vTx."""
    tx, rx, _ = snapshot.feasible_links()
    senders = len(snapshot.tx_rows)
    return len(best_links(tx, rx, np.ones(len(tx)))) / senders if senders else math.nan


def mean_pairing_ceiling(env: Any, seed: int) -> float:
    """The ceiling's mean over an episode. It is the same for every policy, as the traffic is."""
    core = env.unwrapped
    core.reset(seed=seed)
    idle, ceilings = Schedule.from_links(core.vehicles, [], [], core.scenario.sector_deg), []
    for _ in range(core.episode_periods):
        ceilings.append(pairing_ceiling(core.snapshot()))
        core.run(idle, observe=False)
    known = [ceiling for ceiling in ceilings if not math.isnan(ceiling)]
    return float(np.mean(known)) if known else math.nan
