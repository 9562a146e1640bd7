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

_STAYS_MS = 1000  # a vTx that leaves sooner is never counted as starved
_STARVED_ONE_IN = 10  # one that stays is, if it delivers less than one of this many packets


class Tally:
    """Sums periods' `info` into an episode's figures, in constant memory."""

    def __init__(self) -> None:
        self.periods = 0
        self._sums: dict[str, list[float]] = {}

    def add(self, info: Info) -> None:
        """Count one period. Its `info` must hold its `reward` too."""
        self.periods += 1
        settled = info["delivered"] + info["dropped"]
        linked = info["links"] > 0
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
        # By id: periods, delivered and dropped. The last line takes the rows with no vTx, id −1.
        self._counts = np.zeros((1, 3), np.int64)

    def add(self, info: Info) -> None:
        ids = info["tx_ids"]
        if ids.max() + 1 >= len(self._counts):
            more = np.zeros((ids.max() + 2, 3), np.int64)
            self._counts = np.vstack([self._counts[:-1], more])
        self._counts[ids, 0] += 1
        self._counts[ids, 1] += info["vehicle_delivered"]
        self._counts[ids, 2] += info["vehicle_dropped"]

    def share(self, period_ms: float) -> float:
        """Of the vTx that stayed, those that starved."""
        periods, delivered, dropped = self._counts[:-1].T
        stayed = periods * period_ms > _STAYS_MS - 1e-6
        starved = _STARVED_ONE_IN * delivered < delivered + dropped
        return float(starved[stayed].mean()) if stayed.any() else math.nan


def run_episode(
    env: Any, policy: Any, seed: int, watch: Callable[[Info], None] | None = None
) -> dict[str, float]:
    """An episode's figures. `watch` sees each period's `info`."""
    tally = Tally()
    starvation = _Starvation()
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
    idle = Schedule.from_links(core.vehicles, [], [], core.scenario.sector_deg)
    ceilings = []
    for _ in range(core.episode_periods):
        ceilings.append(pairing_ceiling(core.snapshot()))
        core.run(idle, observe=False)
    known = [ceiling for ceiling in ceilings if not math.isnan(ceiling)]
    return float(np.mean(known)) if known else math.nan
